"""Guard http.client where it overstays or misreads. No other file uses its undocumented names.

Left alone, it gives each address, read and write the whole timeout, and cannot see a refusal while
it sends. It reads headers as e-mail's, so one odd name hides the rest. It stops at a 103, guesses
at unclear lengths, and takes a cut-off reply for a whole one. So we use:

    connection._create_connection   to race a name's addresses
    connection._context             to let a slow handshake finish
    connection.sock                 to time each read and write, and to watch for a refusal
    connection.response_class       to time a proxy's answer, and to read replies as WholeReply
    reply.begin, reply.fp           to show it only a checked head
    reply._read_next_chunk_size     to check each chunk's size
    reply._safe_read, .chunk_left   to check each chunk's end
    reply.length                    to notice a body that is cut short

They are set on one connection at a time. A subclass would hide the connection from test tools,
which replace the class. tests/wire/test_http_client.py checks these names on every Python.
"""

from __future__ import annotations

import io
import re
import ssl
from http.client import HTTPMessage, HTTPResponse

from .._formats.bodies import PIECE_SIZE
from .._wire.framing import (
    CHUNKED,
    CUT_SHORT,
    HEAD_TOO_LONG,
    NOT_HTTP,
    add_field,
    body_length,
    read_number,
)
from ..responses import Response
from ._dialing import dial
from ._waiting import PatientTls, is_ready, is_real_socket, wait_while_draining

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .._wire.deadline import Deadline

_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)
_FINAL_STATUS = rb"(?:\A|\n\r?\n)HTTP/1\.\d ([2-9])"  # its first digit, after any 1xx replies
_STATUS_LINE = r"HTTP/[01]\.[0-9][ \t]+([1-9][0-9][0-9])(?:[ \t].*)?"
_LEAVES_AT_ONCE = 4096  # no send buffer takes long over a request of this size
_LONGEST_LINE = 1 << 16
_MOST_HEADERS = 1200  # S3's 2 KB of metadata can hold about a thousand
_LONGEST_HEAD = 100 * _LONGEST_LINE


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
        self.sent_bytes = 0
        self.has_received = False
        self._early = b""  # what the server said while we were sending
        self._early_error: OSError | None = None
        self._is_accepted = False
        self.is_new = not self.is_connected

    def _connect(self) -> None:
        connection = self._connection
        context = getattr(connection, "_context", None)
        connection._context = PatientTls(context, self._deadline)
        try:
            type(connection).connect(connection)  # with the tunnel and TLS, if any
        finally:
            connection._context = context
        self._socket, connection.sock = connection.sock, self
        self.is_connected = True
        self.is_real = is_real_socket(self._socket)

    def _dial(self, address: tuple[str, int], *unused: object) -> Any:
        self._socket = dial(*address, self._deadline)
        self._socket.settimeout(self._deadline.next_wait())
        return self._socket

    def sendall(self, data: bytes) -> None:
        self._socket.settimeout(0)
        done = 0
        while done < len(data):
            self._deadline.next_wait()
            if self._is_refused():
                raise SendingStopped
            try:
                sent = self._socket.send(data[done : done + PIECE_SIZE])
            except _WOULD_BLOCK:
                self._wait_for_room()
            except OSError:
                raise SendingStopped from None
            else:
                done += sent
                self.sent_bytes += sent
                self._deadline.count_moved(sent)

    def _wait_for_room(self) -> None:
        link, deadline = self._socket, self._deadline
        events = {"to_read": not self._is_accepted, "to_write": True}
        if not (
            wait_while_draining(link, deadline, **events)
            or is_ready(link, deadline.next_wait(), **events)
        ):
            raise OSError("timed out") from None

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
        return is_ready(self._socket, 0, to_read=True, to_write=False)

    def _new_reply(self, unused: object, *arguments: Any, **options: Any) -> HTTPResponse:
        if self.sent_bytes > _LEAVES_AT_ONCE and self.is_real:
            self._wait_until_sent()
        self._socket.settimeout(self._deadline.next_wait())  # sending left it at zero
        return WholeReply(_Incoming(self._socket, self._read_into), *arguments, **options)  # type: ignore[arg-type]

    def _wait_until_sent(self) -> None:
        """The wait for a reply starts only once the request has left, unless it comes early."""
        while not (self._early_error or re.search(_FINAL_STATUS, self._early)):
            speaks = wait_while_draining(self._socket, self._deadline, to_read=True, to_write=False)
            if not speaks or self._is_refused():
                return

    def _read_into(self, buffer: Any, file: Any) -> int:
        if self._early:
            size, self.has_received = min(len(buffer), len(self._early)), True
            buffer[:size], self._early = self._early[:size], self._early[size:]
            return size
        if self._early_error:
            raise self._early_error
        self._socket.settimeout(self._deadline.next_wait())
        received: int = file.readinto(buffer)
        if self.is_connected:
            self.has_received |= bool(received)
        else:  # this is the proxy's answer, and TLS's handshake comes next
            self._socket.settimeout(self._deadline.next_wait())
        return received

    def close(self) -> None:
        if self._socket:
            self._socket.close()


class _Incoming(io.RawIOBase):
    """The file that one reply is read from."""

    def __init__(self, sock: Any, read_into: Callable[[Any, Any], int]) -> None:
        self._file = sock.makefile("rb", 0)  # which keeps the socket open until it is closed itself
        self._read_into = read_into

    def makefile(self, mode: str) -> Any:
        return io.BufferedReader(self)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._read_into(buffer, self._file)

    def close(self) -> None:
        self._file.close()
        super().close()


class WholeReply(HTTPResponse):
    """A final reply, which raises OSError if it ends early or its end is unclear.

    Attributes:
        response: Its status and all its headers, as they came.
    """

    def begin(self) -> None:
        status = 100
        while status < 200 and status != 101:  # we never ask to switch protocols
            first_line, status, fields = self._read_head()
        self.response = Response(status, fields, b"")
        headers = self.response.headers
        length, stays_open = body_length(self._method, status, headers)  # type: ignore[attr-defined]
        head = [first_line]
        if length == CHUNKED:
            head.append("Transfer-Encoding: chunked")
        elif length >= 0:
            head.append(f"Content-Length: {length}")
        if not stays_open:
            head.append("Connection: close")
        elif "keep-alive" in headers.get("connection", "").lower():  # as HTTP/1.0 must say
            head.append("Connection: keep-alive")
        stream, self.fp = self.fp, io.BytesIO("\r\n".join([*head, "", ""]).encode("latin-1"))  # type: ignore[assignment]
        try:
            super().begin()
        finally:
            self.fp = stream
        self.headers = self.msg = HTTPMessage()  # for tools that watch http.client
        for name, value in fields:
            self.headers.set_raw(name, value)
            if self.debuglevel:
                print("header:", name + ":", value)

    def _read_head(self) -> tuple[str, int, list[tuple[str, str]]]:
        first_line = self._line() or self._line()  # some servers end a body with a stray line break
        match = re.fullmatch(_STATUS_LINE, first_line)
        if not match:
            raise OSError(NOT_HTTP)
        fields: list[tuple[str, str]] = []
        room = _LONGEST_HEAD
        for _ in range(_MOST_HEADERS + 1):
            line = self._line()
            room -= len(line)
            if not line:
                return first_line, int(match[1]), fields
            if room < 0:
                break
            add_field(fields, line)
        raise OSError(HEAD_TOO_LONG)

    def _line(self) -> str:
        line = self.fp.readline(_LONGEST_LINE)
        if not line.endswith(b"\n"):
            raise OSError(HEAD_TOO_LONG if len(line) == _LONGEST_LINE else CUT_SHORT)
        return line.decode("latin-1").rstrip("\r\n")

    def _read_next_chunk_size(self) -> int:
        return read_number(self._line().partition(";")[0].strip(" \t"), 16)

    def _safe_read(self, size: int) -> bytes:
        """After a chunk, http.client drops two bytes unseen. They must be the line break."""
        if self.chunked and self.chunk_left == 0:
            if self._line():
                raise OSError(NOT_HTTP)
            return b""
        return super()._safe_read(size)  # type: ignore[misc, no-any-return]

    def read_piece(self) -> bytes:
        piece = self.read1(PIECE_SIZE)
        if not piece and self.length:
            raise OSError(CUT_SHORT)
        return piece


def is_open(connection: Any) -> bool:
    """http.client drops the socket after a reply that says that the server will close it."""
    return connection.sock is not None
