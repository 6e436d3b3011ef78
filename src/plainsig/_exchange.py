"""One request and its reply, on a kept-alive connection."""

from __future__ import annotations

from ._body import PIECE_SIZE, length_of, pieces_of
from ._connection import (
    NETWORK_ERRORS,
    Connection,
    describe_failure,
    seconds_since,
    ticks,
    tls_context,
)
from ._platform import made_of, posix_now
from .canonical import DEFAULT_PORTS, DIGITS, split_host, split_url
from .errors import InvalidInputError, PlainsigError, TransportError
from .responses import Response

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from .sigv4 import SignedRequest

_MAX_IDLE_SECONDS = 15  # servers and NAT boxes drop idle links, often without a word
_MAX_IDLE_CONNECTIONS = 16


class Deadline:
    def __init__(self, seconds: float, stall: float | None) -> None:
        self._seconds = seconds
        self._stall = stall or 86400
        self._start = ticks()
        self._moved = 0

    def left(self) -> float:
        return self._seconds - seconds_since(self._start)

    def next_wait(self) -> float:
        left = self.left()
        if left <= 0:
            raise OSError("timed out")
        return min(left, self._stall)

    def moved(self, size: int) -> None:
        """A large transfer earns a new deadline with every 64 KiB. A drip does not."""
        self._moved += size
        if self._moved >= PIECE_SIZE:
            self._start, self._moved = ticks(), 0


def _wire_bytes(request: SignedRequest, target: str) -> Iterator[bytes]:
    given = {name.lower(): value for name, value in request.headers.items()}
    lines = [f"{request.method} {target} HTTP/1.1"]
    lines += [f"{name}: {value}" for name, value in request.headers.items()]
    if "user-agent" not in given:
        lines.append("User-Agent: plainsig")
    length = None
    if "content-length" in given:
        if not made_of(given["content-length"], DIGITS) or "transfer-encoding" in given:
            raise InvalidInputError("Content-Length must be a number, without Transfer-Encoding")
        length = int(given["content-length"])
    elif "transfer-encoding" not in given:
        length = length_of(request.body)
        if length is None:
            lines.append("Transfer-Encoding: chunked")
        elif length or request.method in ("POST", "PUT", "PATCH"):
            lines.append(f"Content-Length: {length}")

    # One piece is held back, so that a body of the wrong length never arrives looking whole.
    held, size = "\r\n".join(lines + ["", ""]).encode(), 0
    for piece in pieces_of(request.body, PIECE_SIZE):
        size += len(piece)
        if length is not None and size > length:
            break
        if size > len(piece):
            yield held
            held = b""
        held += (b"%x\r\n" % len(piece) + piece + b"\r\n") if length is None else piece
    if length not in (None, size):
        raise InvalidInputError(f"the body is not the {length} bytes that Content-Length says")
    yield held + b"0\r\n\r\n" if length is None else held


def _failure(host: str, error: Exception, delivered: bool) -> PlainsigError:
    if isinstance(error, PlainsigError):
        return error
    cause, refused = describe_failure(error)
    failure = TransportError(f"the request to {host} failed: {cause}")
    failure._transient, failure._delivered = not refused, delivered and not refused
    return failure


class Pool:
    """Lends each request a connection of its own, so threads need no lock."""

    def __init__(self, tls_options: tuple[Any, ...], proxy: str | None, limit: int) -> None:
        self._tls_options = tls_options
        self._tls: Any = None
        self._proxy = proxy
        self._limit = limit
        self._idle: list[tuple[Connection, tuple[str, str], int]] = []

    def tls(self) -> Any:
        self._tls = self._tls or tls_context(*self._tls_options)
        return self._tls

    def exchange(self, request: SignedRequest, deadline: Deadline, output: Any) -> Response:
        scheme, host, path, query = split_url(request.url)
        if scheme not in ("http", "https"):
            raise InvalidInputError("only http(s) can be sent")
        connection = self._take((scheme, host))
        keep = False
        try:
            if connection:
                connection.deadline = deadline
            else:
                tls = self.tls() if scheme == "https" else None
                name, port = split_host(host)
                try:
                    connection = Connection(deadline)
                    connection.open(name, port or DEFAULT_PORTS[scheme], tls, self._proxy)
                except NETWORK_ERRORS as error:
                    raise _failure(host, error, False) from None

            delivered, whole = False, True
            for piece in _wire_bytes(request, f"{path}?{query}" if query else path):
                try:
                    connection.write(piece)
                except NETWORK_ERRORS:
                    whole = False  # the server may have said why before it hung up
                    break
                delivered = True
                deadline.moved(len(piece))
            try:
                status, headers = connection.read_head(request.method)
                if status < 200 or not (whole or status >= 300):
                    raise OSError(f"status {status} came out of turn")
            except NETWORK_ERRORS as error:
                raise _failure(host, error, delivered) from None
            body = self._read_body(connection, host, output if status < 300 else None)
            keep = whole
            return Response(status, headers, body)
        finally:
            if connection and keep and len(self._idle) < _MAX_IDLE_CONNECTIONS:
                self._idle.append((connection, (scheme, host), posix_now()))
            elif connection:
                connection.close()

    def _read_body(self, connection: Connection, host: str, output: Any) -> bytes:
        pieces: list[bytes] = []
        size = 0
        while True:
            try:
                piece = connection.read()
            except NETWORK_ERRORS as error:
                failure: Any = _failure(host, error, True)
                failure._transient = output is None or not size  # what is written stays written
                raise failure from None
            if not piece:
                return b"".join(pieces)
            size += len(piece)
            if output is not None:
                output.write(piece)
                connection.deadline.moved(len(piece))
            elif size <= self._limit:
                pieces.append(piece)
            else:
                failure = TransportError(
                    f"the reply is over {self._limit} bytes: pass output= or raise max_reply_bytes"
                )
                failure._transient = False
                raise failure

    def _take(self, origin: tuple[str, str] | None) -> Connection | None:
        """Return a live connection to the origin, closing dead ones. None closes them all."""
        for entry in self._idle[::-1]:
            connection, its_origin, since = entry
            # The wall clock, because the monotonic one stops while a device sleeps.
            fresh = origin and abs(posix_now() - since) <= _MAX_IDLE_SECONDS
            if its_origin == origin or not fresh:
                try:
                    self._idle.remove(entry)
                except ValueError:  # another thread took it
                    continue
                if fresh and connection.is_reusable():
                    return connection
                connection.close()
        return None

    def close(self) -> None:
        self._take(None)
