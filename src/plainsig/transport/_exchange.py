"""One attempt: a request and its reply, on a connection borrowed from the pool."""

from __future__ import annotations

from io import BytesIO

from .._platform import WITH_ANY_REQUEST, WITH_EVENTSTREAM
from ..canonical import DEFAULT_PORTS, split_host, split_url
from ..errors import InvalidInputError, PlainsigError, TransportError
from ..responses import Response
from ._framing import ReplyReader, wire_bytes
from ._retry import BROKEN, NOT_SENT, REFUSED, UNUSABLE
from ._sockets import NETWORK_ERRORS, Connection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..sigv4 import SignedRequest
    from ._deadline import Deadline
    from ._pool import Pool


class Exchange:
    """After a TransportError, `fault` tells how far the attempt got. Always `close` it."""

    def __init__(self, pool: Pool, deadline: Deadline, limit: int) -> None:
        self._pool = pool
        self.deadline = deadline
        self.limit = limit  # of the bytes held in memory
        self.fault = NOT_SENT
        self._is_whole = False  # the request, as sent
        self._has_delivered = False  # some of the reply, to the caller
        self._held = b""
        self._connection: Connection | None = None

    def begin(self, request: SignedRequest) -> Response:
        """Send the request. Return the reply without its body, which is then there to `read`."""
        scheme, host, path, query = split_url(request.url)
        if scheme not in ("http", "https"):
            raise InvalidInputError("a Client sends only http and https: use a WebSocket library")
        self._origin = (scheme, host)
        connection = self._connect(scheme, host)
        self._reader = ReplyReader(connection.receive)
        pieces = wire_bytes(request, f"{path}?{query}" if query else path)
        status, headers = self._send(connection, pieces, request.method)
        try:
            while status < 200:
                status, headers = self._reader.read_head(request.method)
            if status < 300 and not self._is_whole:
                raise OSError(f"status {status} came before the whole request was sent")
        except NETWORK_ERRORS as error:
            raise self._failure(error) from None
        self.fault = UNUSABLE  # unless the network fails
        return Response(status, headers, b"")

    def _connect(self, scheme: str, host: str) -> Connection:
        connection = self._connection = self._pool.take(self._origin)
        if connection:
            connection.deadline = self.deadline
            return connection
        tls = self._pool.tls() if scheme == "https" else None
        name, port = split_host(host)
        connection = self._connection = Connection(self.deadline)
        try:
            connection.open(name, port or DEFAULT_PORTS[scheme], tls, self._pool.proxy)
        except NETWORK_ERRORS as error:
            raise self._failure(error) from None
        return connection

    def _send(
        self, connection: Connection, pieces: Iterator[bytes], method: str
    ) -> tuple[int, list[tuple[str, str]]]:
        """Return the head of a reply that came meanwhile, or the status 0. A refusal stops us."""
        head: tuple[int, list[tuple[str, str]]] = (0, [])
        for piece in pieces:  # outside the `try`: the body's own errors are not the network's
            rest = memoryview(piece)
            try:
                while rest:
                    sent = connection.send(rest, head[0] < 200)
                    if sent:
                        rest, self.fault = rest[sent:], BROKEN
                    elif head[0] >= 200 or (head := self._reader.read_head(method))[0] >= 300:
                        return head
            except NETWORK_ERRORS as error:
                raise self._failure(error) from None
            if WITH_ANY_REQUEST:
                self.deadline.moved(len(piece))
        self._is_whole = True
        return head

    def read(self) -> bytes:
        """The next piece of the reply's body, or b"" at its end."""
        if WITH_ANY_REQUEST and self._held:
            held, self._held = self._held, b""
            return held
        try:
            return self._reader.read()
        except NETWORK_ERRORS as error:
            self.fault = UNUSABLE if self._has_delivered else BROKEN
            raise self._failure(error) from None

    def pieces(self) -> Iterator[bytes]:
        while piece := self.read():
            yield piece

    def read_all(self, advice: str = "") -> bytes:
        body = BytesIO()  # on CPython, its value is not a copy
        for piece in self.pieces():
            body.write(piece)
            self.check_size(body.tell(), advice)
        return body.getvalue()

    def check_size(self, size: int, advice: str) -> None:
        if size > self.limit:
            raise TransportError(
                f"the reply is over {self.limit} bytes: raise max_reply_bytes{advice}"
            )

    if WITH_ANY_REQUEST:

        def stream(self) -> Iterator[bytes]:
            """Hand the body on. That cannot be undone, so no retry will follow."""
            for piece in self.pieces():
                self._has_delivered = True
                yield piece
                self.deadline.moved(len(piece))

        def put_back(self, start: bytes) -> None:
            self._held = start

    if WITH_EVENTSTREAM:

        def hand_over(self) -> Exchange:
            """Return one that owns the connection, for a reply that is read after its call."""
            heir = Exchange(self._pool, self.deadline, self.limit)
            vars(heir).update(vars(self))
            self._connection = None
            return heir

    def _failure(self, error: Exception) -> PlainsigError:
        if isinstance(error, PlainsigError):
            return error
        assert self._connection
        cause, is_final = self._connection.describe_failure(error)
        if is_final:
            self.fault = REFUSED
        return TransportError(f"the request to {self._origin[1]} failed: {cause}")

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection and self._is_whole and self._reader.leaves_connection_clean():
            self._pool.give_back(connection, self._origin)
        elif connection:
            connection.close()
