"""A board's one connection: it writes a request and reads the reply, within a deadline."""

from __future__ import annotations

import select
import socket

from .._platform import WITH_ANY_REQUEST, posix_now
from .._platform.micropython import free_heap, tidy_heap
from .._wire.deadline import MAX_IDLE_SECONDS
from .._wire.outgoing import asks_to_close, checked_pieces, frame_request, split_destination
from .._wire.retry import BROKEN, NOT_SENT, REFUSED, UNUSABLE
from ..canonical import DEFAULT_PORTS, split_host
from ..errors import InvalidInputError, TransportError
from ..responses import Response
from .reply_reader import ReplyReader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from .._wire.deadline import Deadline
    from .._wire.outgoing import Origin
    from ..sigv4 import SignedRequest


# A body up to this size leaves with its head. Apart, it would wait for the head's acknowledgement.
_SMALL_BODY_BYTES = 2048
# With less than this left for the handshake, mbedTLS may take its own want of memory for a fault
# in the certificate.
_HANDSHAKE_BYTES = 16 << 10
_FATAL_ALERT = -0x7780
# mbedTLS's errors come as bare numbers. Each with its cause, and whether a retry is in vain.
_TLS_ERRORS = {
    _FATAL_ALERT: (
        "it refused TLS: check that the device's certificate is registered and active",
        True,
    ),
    -0x2700: ("its certificate is not trusted: check ca, and set the clock", True),
    -0x7200: ("it does not speak TLS: if it is plain HTTP, start the URL with http://", True),
    -0x7280: ("it closed the connection", False),
    32: ("it closed the connection", False),  # EPIPE, which has no name on a board either
}
# ENOMEM, then "allocation failed" from mbedTLS's SSL, X509, PK, ECP, MD, CIPHER, PEM and DHM.
_ALLOCATION_ERRORS = (12, -0x7F00, -0x2880, -0x3F80, -0x4D80, -0x5180, -0x6180, -0x1180, -0x3400)


def _wire_pieces(request: SignedRequest, target: str) -> Iterator[bytes]:
    if WITH_ANY_REQUEST:
        headers, length = frame_request(request)
        pieces = checked_pieces(request.body, length)
        pieces = _in_chunks(pieces) if length is None else pieces
        start = next(pieces)
    else:
        headers, start = request.headers, request.body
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
    yield from parts
    if start:
        yield start
    if WITH_ANY_REQUEST:
        yield from pieces


def _in_chunks(pieces: Iterator[bytes]) -> Iterator[bytes]:
    for piece in pieces:
        if piece:
            yield b"%x\r\n" % len(piece) + piece + b"\r\n"
    yield b"0\r\n\r\n"


class Connection:
    """Stays open between calls. After a TransportError, `fault` tells how far the attempt got."""

    def __init__(self) -> None:
        self._socket: Any = None
        self._plain: Any = None  # under TLS, which does not always close it
        self._origin: Origin = ("", "")
        self._idle_since = 0
        self.fault, self._may_stay_open = NOT_SENT, False

    def send(self, request: SignedRequest, tls: Any, deadline: Deadline) -> Response:
        """Return the reply's status and headers. Its body then comes from `read_body`."""
        self.deadline, self.fault, self._may_stay_open = deadline, NOT_SENT, False
        self._reader = ReplyReader(self._receive, tidy_heap)
        origin, target = split_destination(request.url)
        if origin[0] == "https" and not tls:
            raise InvalidInputError("ca must be given on MicroPython, such as AmazonRootCA1.pem")
        # The wall clock, because the other one stops while a board sleeps.
        is_fresh = self._socket and abs(posix_now() - self._idle_since) <= MAX_IDLE_SECONDS
        if not is_fresh or origin != self._origin or self._poll(select.POLLIN, 0):
            self._origin = origin
            self._try(self._open, tls)
        is_whole = self._write_request(request, target)
        status = 0
        while status < 200:
            status, headers = self._try(self._reader.read_head, request.method)
        if status < 300 and not is_whole:
            raise self._failure(OSError(f"status {status} came before it was due"))
        self.fault, self._may_stay_open = UNUSABLE, is_whole  # unless the network fails
        if WITH_ANY_REQUEST and asks_to_close(request):
            self._may_stay_open = False
        return Response(status, headers, b"")

    def _write_request(self, request: SignedRequest, target: str) -> bool:
        """Return False if the server hung up before the end."""
        for piece in _wire_pieces(request, target):
            tidy_heap()  # the first write may make TLS's handshake, which needs the most memory
            if not self._try(self._write, piece):
                return False
        return True

    def read_body(self) -> Iterator[bytes]:
        while True:
            tidy_heap()  # before the read, and so before the values that are made from it
            piece = self._try(self._reader.read)
            if not piece:
                return
            yield piece

    def _try(self, step: Any, *arguments: Any) -> Any:
        """Only the network's steps come through here: a body's or a file's errors are their own."""
        try:
            return step(*arguments)
        except (OSError, ValueError) as error:
            raise self._failure(error) from None

    def _open(self, tls: Any) -> None:
        self.close()
        scheme, host = self._origin
        name, port = split_host(host)
        name, self._is_short_of_heap = name.strip("[]"), False
        self._dial(name, port or DEFAULT_PORTS[scheme])
        self._socket.setblocking(False)  # a blocking call would outlast the deadline on a drip
        if scheme == "https":  # the first write makes the handshake
            tidy_heap()
            self._socket = tls.wrap_socket(
                self._socket, server_hostname=name, do_handshake_on_connect=False
            )
            tidy_heap()
            self._is_short_of_heap = free_heap() < _HANDSHAKE_BYTES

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
                self._socket = self._plain = socket.socket(entry[0])
                self._socket.settimeout(self.deadline.next_wait())
                self._socket.connect(entry[-1])
                return
            except OSError:
                if entry is addresses[-1]:
                    raise

    def _poll(self, event: int, seconds: float) -> bool:
        poller = select.poll()
        poller.register(self._socket, event)
        return bool(poller.poll(int(seconds * 1000)))

    def _wait_for(self, event: int) -> None:
        if not self._poll(event, self.deadline.next_wait()):
            raise OSError("timed out")

    def _write(self, data: bytes) -> bool:
        """Return False if the server has hung up. It may have said why, so that is no error yet."""
        rest = memoryview(data)
        while rest:
            self._wait_for(select.POLLOUT)
            try:
                sent: int | None = self._socket.write(rest)
            except OSError:
                if self.fault == BROKEN:
                    return False
                if self._has_unread_alert():
                    raise OSError(_FATAL_ALERT) from None
                raise
            if sent:
                rest, self.fault = rest[sent:], BROKEN
                self.deadline.count_moved(sent)
        return True

    def _has_unread_alert(self) -> bool:
        """A server can refuse a certificate and hang up while the handshake is still writing."""
        try:
            return self._plain is not self._socket and self._plain.read(2) == b"\x15\x03"
        except OSError:
            return False

    def _receive(self) -> bytes:
        while True:
            self.deadline.next_wait()
            data: bytes | None = self._socket.read(512)
            if data is not None:
                return data
            self._wait_for(select.POLLIN)

    def _failure(self, error: Exception) -> TransportError:
        cause, is_final = self._describe(error)
        if is_final:
            self.fault = REFUSED
        elif self.fault == UNUSABLE:
            self.fault = BROKEN
        return TransportError(f"the request to {self._origin[1]} failed: {cause}")

    def _describe(self, error: Exception) -> tuple[str, bool]:
        """Return the cause in words, and whether TLS refused, which no retry can cure."""
        cause = " ".join(str(error).split())
        code = error.args[0] if error.args and isinstance(error.args[0], int) else 0
        # The low seven bits of any mbedTLS error may say "no room for a big number" (0x10) or
        # "no room for ASN.1 data" (0x6A). Alone, those two arrive as positive numbers.
        if code in _ALLOCATION_ERRORS or abs(code) & 0x7F in (0x10, 0x6A):
            return (
                "the heap is too full for TLS: free memory, and connect early",
                self.fault == NOT_SENT,
            )
        if self._is_short_of_heap and (code == -0x2700 or "signed" in cause):
            return "the heap is too full to check its certificate: free memory, then check ca", True
        if "future" in cause or "expired" in cause:
            cause += ": if the date is wrong, set the clock"
        return _TLS_ERRORS.get(code) or (cause, "certificate" in cause or "X509" in cause)

    def finish(self) -> None:
        """End an attempt. The connection stays open only after a whole request and reply."""
        if not (self._may_stay_open and self._reader.leaves_connection_clean()):
            self.close()
        self._idle_since = posix_now()

    def close(self) -> None:
        for each in (self._socket, self._plain):
            if each:
                each.close()
        self._socket = self._plain = None
