"""A board's one connection: it writes a request and reads the reply, within a deadline."""

from __future__ import annotations

import select
import socket

from .._platform import WITH_ANY_REQUEST, posix_now
from .._platform.micropython import measure_heap, tidy_heap
from .._wire.deadline import MAX_IDLE_SECONDS
from .._wire.outgoing import checked_pieces, frame_request, split_destination
from .._wire.retry import BROKEN, NOT_SENT, REFUSED, UNUSABLE
from ..canonical import DEFAULT_PORTS, split_host
from ..errors import InvalidInputError, TransportError
from .reply_reader import ReplyReader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from .._wire.deadline import Deadline
    from ..responses import Response
    from ..sigv4 import SignedRequest


# A body up to this size leaves with its head. Apart, it would wait for the head's acknowledgement.
_SMALL_BODY_BYTES = 2048
# With less than this left for the handshake, mbedTLS may take its own want of memory for a fault
# in the certificate.
_HANDSHAKE_BYTES = 16 << 10
_READ_BYTES = 512
# On a board, errors come as bare numbers. The negative ones are mbedTLS's.
_FATAL_ALERT = -0x7780
_UNTRUSTED = -0x2700
_NOT_TLS = -0x7200
_END_OF_FILE = -0x7280
_EPIPE = 32
# ENOMEM, then "allocation failed" from mbedTLS's SSL, X509, PK, ECP, MD, CIPHER, PEM and DHM.
_ALLOCATION_ERRORS = (12, -0x7F00, -0x2880, -0x3F80, -0x4D80, -0x5180, -0x6180, -0x1180, -0x3400)


def _wire_pieces(request: SignedRequest, target: str, reader: ReplyReader) -> Iterator[bytes]:
    """Yield a request as it is written: its head, and then its body in small pieces."""
    headers, start = request.headers, request.body
    if WITH_ANY_REQUEST:
        headers, length, reader.is_last = frame_request(request)
        pieces: Any = ()
        if not (isinstance(start, bytes) and len(start) == length):
            pieces = checked_pieces(start, length)
            pieces = _in_chunks(pieces) if length is None else pieces
            start = next(pieces)  # a body that fails at once sends nothing
    else:
        headers["Content-Length"] = str(len(start))
    texts = [f"{request.method} {target} HTTP/1.1\r\n"]
    for name, value in headers.items():
        texts += (name, ": ", value, "\r\n")
    texts.append("\r\n")
    parts = list(map(str.encode, texts))
    if len(start) <= _SMALL_BODY_BYTES:
        parts.append(start)
        start = b""
    tidy_heap()
    try:  # one join, because each partial copy of a long session token would need a gap in the heap
        parts = [b"".join(parts)]
    except MemoryError:  # many writes are slower, but need no copy
        pass
    del texts
    yield from parts
    if start:
        yield start
    if WITH_ANY_REQUEST:
        yield from pieces


def _in_chunks(pieces: Iterator[bytes]) -> Iterator[bytes]:
    for piece in pieces:
        if piece:
            yield b"%x\r\n%s\r\n" % (len(piece), piece)
    yield b"0\r\n\r\n"


class Connection:
    """Stays open between calls. After an error, `fault` tells how far the attempt got.

    An attempt calls `open`, `write`, `read_head` and `read_body`. Only the network's
    failures become a TransportError here: a body's or a file's errors are their own.
    """

    def __init__(self) -> None:
        self.socket: Any = None
        self._plain: Any = None  # under TLS, which does not always close it
        self.origin: Any = None
        self._idle_since = 0

    def open(self, url: str, tls: Any, deadline: Deadline) -> str:
        """Connect, unless the last attempt's socket still serves. Return what to ask for."""
        self.deadline, self.fault = deadline, REFUSED
        self.reader, self._is_sent_whole = ReplyReader(self.receive), False
        origin, target = split_destination(url)
        if origin[0] == "https" and not tls:
            raise InvalidInputError("ca must be given on MicroPython, such as AmazonRootCA1.pem")
        # The wall clock, because the other one stops while a board sleeps.
        is_fresh = self.socket and abs(posix_now() - self._idle_since) <= MAX_IDLE_SECONDS
        if not is_fresh or origin != self.origin or self.poll(select.POLLIN, 0):
            self.origin, self._is_short_of_heap = origin, False
            name, port = split_host(origin[1])
            name = name.strip("[]")
            try:
                self._dial(name, port or DEFAULT_PORTS[origin[0]])
                if origin[0] == "https":  # the first write makes the handshake
                    measure_heap()
                    self.socket = tls.wrap_socket(
                        self.socket, server_hostname=name, do_handshake_on_connect=False
                    )
                    self._is_short_of_heap = measure_heap() < _HANDSHAKE_BYTES
            except (OSError, ValueError) as error:
                raise self._failure(error) from None
        return target

    def _dial(self, host: str, port: int) -> None:
        try:
            addresses = socket.getaddrinfo(host, port, 0, socket.SOCK_STREAM)
        except OSError:  # a bare number, which differs between ports
            addresses = []
        if not addresses:
            raise OSError("its name was not found: check the endpoint, and that the network is up")
        for entry in addresses:
            self.close()
            try:
                self.socket = self._plain = socket.socket(entry[0])
                self.socket.settimeout(self.deadline.next_wait())
                self.socket.connect(entry[-1])
                break
            except OSError:
                if entry is addresses[-1]:
                    raise
        self.socket.setblocking(False)  # a blocking call would outlast the deadline on a drip

    def write(self, request: SignedRequest, target: str) -> None:
        """Stop early if the server refuses the request or hangs up. Its reply may say why.

        The first write makes the handshake, which needs more of the stack than anything else.
        So it stands here, and not in a function of its own.
        """
        for piece in _wire_pieces(request, target, self.reader):
            tidy_heap()
            rest = memoryview(piece)
            try:
                while rest:
                    if not self._wait_to_write():
                        return
                    try:
                        sent: int | None = self.socket.write(rest)
                    except OSError:
                        if self.fault == UNUSABLE:
                            return
                        self._raise_unread_alert()
                        raise
                    if sent:
                        rest, self.fault = rest[sent:], UNUSABLE
                        self.deadline.count_moved(sent)
            except (OSError, ValueError) as error:
                raise self._failure(error) from None
        self._is_sent_whole = True

    def _wait_to_write(self) -> bool:
        """Meanwhile, listen. Return False if the server sends an error status or hangs up."""
        reader = self.reader
        is_listening = self.fault == UNUSABLE and not reader.response
        self._wait_for(select.POLLOUT | select.POLLIN * is_listening)
        if not (is_listening and self.poll(select.POLLIN, 0)):
            return True
        data = self.socket.read(_READ_BYTES)  # None for a TLS record that holds no data
        reader.buffer = data or b""
        while reader.buffer and not reader.response:
            reader.read_head()
        return data != b"" and not (reader.response and reader.response.status >= 300)

    def _raise_unread_alert(self) -> None:
        """A server can refuse a certificate and hang up while the handshake is still writing."""
        try:
            is_alert = self._plain is not self.socket and self._plain.read(2) == b"\x15\x03"
        except OSError:
            return
        if is_alert:
            raise OSError(_FATAL_ALERT)

    def read_head(self) -> Response:
        """Return the reply's final status and headers."""
        try:
            while not (response := self.reader.response):
                self.reader.read_head()
            if response.status < 300 and not self._is_sent_whole:
                raise OSError(f"status {response.status} came before it was due")
        except (OSError, ValueError) as error:
            raise self._failure(error) from None
        return response

    def read_body(self, response: Response, method: str) -> Iterator[bytes]:
        try:
            yield from self.reader.read_body(response, method)
        except (OSError, ValueError) as error:
            raise self._failure(error) from None

    def receive(self) -> bytes:
        tidy_heap()  # before the read, and so before the values that are made from it
        while True:
            self.deadline.next_wait()
            data: bytes | None = self.socket.read(_READ_BYTES)
            if data is not None:
                return data
            self._wait_for(select.POLLIN)

    def poll(self, flags: int, timeout: float) -> bool:
        poller = select.poll()
        poller.register(self.socket, flags)
        return bool(poller.poll(int(timeout * 1000)))

    def _wait_for(self, flags: int) -> None:
        if not self.poll(flags, self.deadline.next_wait()):
            raise OSError("timed out")

    def _failure(self, error: Exception) -> TransportError:
        """Put the cause into words, and set `fault`."""
        cause = " ".join(str(error).split())
        code = error.args[0] if error.args and isinstance(error.args[0], int) else 0
        has_sent, is_final = self.fault == UNUSABLE, True
        # The low seven bits of any mbedTLS error may say "no room for a big number" (0x10) or
        # "no room for ASN.1 data" (0x6A). Alone, those two arrive as positive numbers.
        if code in _ALLOCATION_ERRORS or abs(code) & 0x7F in [0x10, 0x6A]:
            cause = "the heap is too full for TLS: free memory, and connect early"
            is_final = not has_sent
        elif self._is_short_of_heap and (code == _UNTRUSTED or "signed" in cause):
            cause = "the heap is too full to check its certificate: free memory, then check ca"
        elif code == _UNTRUSTED:
            cause = "its certificate is not trusted: check ca, and set the clock"
        elif code == _FATAL_ALERT:
            cause = "it refused TLS: check that the device's certificate is registered and active"
        elif code == _NOT_TLS:
            cause = "it does not speak TLS: if it is plain HTTP, start the URL with http://"
        elif code in [_END_OF_FILE, _EPIPE]:
            cause, is_final = "it closed the connection", False
        else:
            if "future" in cause or "expired" in cause:
                cause += ": if the date is wrong, set the clock"
            is_final = "certificate" in cause or "X509" in cause
        self.fault = REFUSED if is_final else BROKEN if has_sent else NOT_SENT
        return TransportError(f"the request to {self.origin[1]} failed: {cause}")

    def finish(self) -> None:
        """End an attempt. The connection stays open only after a whole request and reply."""
        if not (self._is_sent_whole and self.reader.is_clean):
            self.close()
        self.reader.response = None  # the caller's, which we must not keep alive
        self._idle_since = posix_now()

    def close(self) -> None:
        for each in (self.socket, self._plain):
            if each:
                each.close()
        self.socket = self._plain = None
