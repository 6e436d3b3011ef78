"""Hold http.client to a deadline. This is the only file that uses its undocumented names.

Left alone, http.client gives each address, read and write the whole timeout. It cannot see a
refusal while it sends, takes a cut-off head for a whole one, and stops at a 103. So we use:

    connection._create_connection   to share the deadline among a name's addresses
    connection.sock                 to time each read and write, and to watch for a refusal
    connection.response_class       to time a proxy's answer, and to skip interim replies
    reply.begin, reply.length       for that skipping, and to notice a body that is cut short

They are set on one connection at a time. A subclass would hide the connection from test tools,
which replace the class. tests/wire/test_http_client.py checks these names on every Python.
"""

from __future__ import annotations

import io
import os
import re
import select
import socket
import ssl
import stat
from http.client import HTTPResponse

from .._formats.bodies import PIECE_SIZE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .._wire.deadline import Deadline

_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)
_SECONDS_PER_ADDRESS = 10
_FINAL_STATUS = rb"(?:\A|\n\r?\n)HTTP/1\.\d ([2-9])"  # its first digit, after any 1xx replies
CUT_SHORT = "its reply is cut short"


class SendingStopped(Exception):
    """The server has refused the request or hung up. Its reply may say why."""


class TimedSocket:
    """Stands in for a connection's socket. A wait gets only the time that the deadline leaves."""

    def __init__(self, connection: Any, deadline: Deadline) -> None:
        self._connection = connection
        self._socket: Any = None
        self.is_connected = self.is_real = False
        self.start_request(deadline)
        connection.connect = self._connect
        connection._create_connection = self._dial
        connection.response_class = self._new_reply

    def start_request(self, deadline: Deadline) -> None:
        self._deadline = deadline
        self.has_sent = False
        self._early = b""  # what the server said while we were sending
        self._early_error: OSError | None = None
        self._is_accepted = False

    def _connect(self) -> None:
        type(self._connection).connect(self._connection)  # with the tunnel and TLS, if any
        self._socket, self._connection.sock = self._connection.sock, self
        self.is_connected = True
        self.is_real = _is_real(self._socket)

    def _dial(self, address: tuple[str, int], *unused: object) -> Any:
        failure = OSError("its name has no address")
        for family, kind, _, _, target in socket.getaddrinfo(*address, 0, socket.SOCK_STREAM):
            try:
                self._socket = socket.socket(family, kind)
                self._socket.settimeout(min(self._deadline.next_wait(), _SECONDS_PER_ADDRESS))
                self._socket.connect(target)
                self._socket.settimeout(self._deadline.next_wait())
                return self._socket
            except OSError as error:
                failure = error
                self.close()
        raise failure

    def sendall(self, data: bytes) -> None:
        self._socket.settimeout(0)
        done = 0
        while done < len(data):
            seconds = self._deadline.next_wait()
            if self._is_refused():
                raise SendingStopped
            try:
                sent = self._socket.send(data[done : done + PIECE_SIZE])
            except _WOULD_BLOCK:
                if not self._wait(seconds, to_read=not self._is_accepted, to_write=True):
                    raise OSError("timed out") from None
            except OSError:
                raise SendingStopped from None
            else:
                done, self.has_sent = done + sent, True
                self._deadline.count_moved(sent)

    def _is_refused(self) -> bool:
        """Whether the server has sent an error status, or hung up, before the request's end.

        What it has sent so far is kept, and is read later as the start of the reply.
        """
        if self._is_accepted or not (self.is_real and self.is_readable()):
            return False
        try:
            more = self._socket.recv(PIECE_SIZE)
        except _WOULD_BLOCK:  # TLS also sends records that hold no data
            return False
        except OSError as error:
            self._early_error = error
            return True
        self._early += more
        if status := re.search(_FINAL_STATUS, self._early):
            self._is_accepted = status[1] == b"2"
            return not self._is_accepted
        return not more or len(self._early) > PIECE_SIZE

    def is_readable(self) -> bool:
        return self._wait(0, to_read=True, to_write=False)

    def _wait(self, seconds: float, *, to_read: bool, to_write: bool) -> bool:
        if not hasattr(select, "poll"):  # Windows
            own = [self._socket]
            return any(select.select(own * to_read, own * to_write, [], seconds))
        poller = select.poll()
        poller.register(self._socket, select.POLLIN * to_read | select.POLLOUT * to_write)
        return bool(poller.poll(seconds * 1000))

    def _new_reply(self, unused: object, *arguments: Any, **options: Any) -> HTTPResponse:
        self._socket.settimeout(self._deadline.next_wait())  # sending left it at zero
        return WholeReply(_Incoming(self._socket, self._read_into), *arguments, **options)  # type: ignore[arg-type]

    def _read_into(self, buffer: Any, file: Any) -> int:
        if self._early:
            size = min(len(buffer), len(self._early))
            buffer[:size], self._early = self._early[:size], self._early[size:]
            return size
        if self._early_error:
            raise self._early_error
        self._socket.settimeout(self._deadline.next_wait())
        received: int = file.readinto(buffer)
        if not self.is_connected:  # this is the proxy's answer, and TLS's handshake comes next
            self._socket.settimeout(self._deadline.next_wait())
        return received

    def close(self) -> None:
        if self._socket:
            self._socket.close()


def _is_real(sock: Any) -> bool:
    """A test tool's socket has a file or a pipe for its descriptor, so it cannot be watched."""
    if any(kind.__module__ == "_socket" for kind in type(sock).__mro__):
        return True
    try:
        return stat.S_ISSOCK(os.fstat(sock.fileno()).st_mode)  # a wrapper, such as gevent's
    except (OSError, TypeError):
        return False


class _Incoming(io.RawIOBase):
    """The file that one reply is read from."""

    def __init__(self, sock: Any, read_into: Callable[[Any, Any], int]) -> None:
        self._file = sock.makefile("rb", 0)  # which keeps the socket open until it is closed itself
        self._read_into = read_into
        self.has_ended = False

    def makefile(self, mode: str) -> Any:
        return io.BufferedReader(self)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = self._read_into(buffer, self._file)
        self.has_ended = not size
        return size

    def close(self) -> None:
        self._file.close()
        super().close()


class WholeReply(HTTPResponse):
    """A final reply, which raises OSError if it ends early."""

    def begin(self) -> None:
        incoming: Any = self.fp.raw
        super().begin()
        while 101 < self.status < 200:
            # An interim reply. `begin` reads the next one only if it finds no headers.
            self.headers = None  # type: ignore[assignment]
            super().begin()
        if incoming.has_ended:
            raise OSError(CUT_SHORT)

    def read_piece(self) -> bytes:
        piece = self.read1(PIECE_SIZE)
        if not piece and self.length:
            raise OSError(CUT_SHORT)
        return piece


def is_open(connection: Any) -> bool:
    """http.client drops the socket after a reply that says that the server will close it."""
    return connection.sock is not None
