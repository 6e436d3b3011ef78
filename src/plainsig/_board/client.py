"""A board's Client: one connection, and the same decisions about retries as on CPython."""

from __future__ import annotations

from time import sleep

from .._formats.bodies import as_body, find_position
from .._formats.encodings import ALPHANUMERIC, VISIBLE, percent_encode
from .._formats.pairs import pairs_of
from .._platform import WITH_ANY_REQUEST, WITH_SIGNER, is_made_of, posix_now
from .._platform.micropython import tidy_heap
from .._signing.context import keys_behind
from .._wire.deadline import Deadline
from .._wire.incoming import download, join_pieces
from .._wire.options import check_identity, check_positive
from .._wire.outgoing import unsigned_request
from .._wire.retry import (
    NOT_SENT,
    REFUSED,
    UNUSABLE,
    Retries,
    fault_of,
    is_idempotent,
    mend_signing,
)
from .._wire.s3_errors import uncover_s3_error
from ..canonical import split_url
from ..errors import InvalidInputError, TransportError, left_out
from ..responses import service_error
from .connection import Connection
from .tls import tls_context

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any, TypeVar

    from .._formats.bodies import Body
    from .._wire.incoming import Output
    from .._wire.options import AnySigner
    from ..canonical import Headers
    from ..errors import PlainsigError
    from ..responses import Response
    from .tls import File, Roots

    Result = TypeVar("Result")

MAX_REPLY_BYTES = 128 << 10  # 8 KB of state can come with 100 KB of metadata


class _Unsigned:
    """A request in a file for shadows alone, which has no need to respell one for signing."""

    def __init__(self, method: str, url: str, body: bytes) -> None:
        if not is_made_of(method, ALPHANUMERIC):
            raise InvalidInputError("method must be one word, such as GET")
        self.headers = {"Host": split_url(url)[1]}
        self.method, self.url, self.body = method.upper(), percent_encode(url, VISIBLE), body


class Client:
    """Sends requests over verified TLS, with retries and a deadline, on one connection."""

    def __init__(
        self,
        signer: AnySigner | None,
        *,
        timeout: float = 60,
        stall_timeout: float | None = None,
        attempts: int = 3,
        ca: Roots = None,
        cert: File = None,
        key: File = None,
        key_password: str | bytes | None = None,
        alpn: str | None = None,
        proxy: str | None = None,
        max_reply_bytes: int = MAX_REPLY_BYTES,
    ) -> None:
        check_positive(timeout=timeout, stall_timeout=stall_timeout or 1, attempts=attempts)
        check_positive(max_reply_bytes=max_reply_bytes)
        check_identity(signer, cert, key)
        if proxy:
            raise InvalidInputError("MicroPython cannot use a proxy: leave proxy out")
        self.signer = signer
        self.clock_offset = 0  # seconds that the server's clock is ahead of ours
        self._timeouts = (timeout, stall_timeout)
        self._attempts = attempts
        self._limit = max_reply_bytes
        self._tls = tls_context(ca, cert, key, alpn) if cert or ca else None
        # It holds our connection between calls. A call from within a call, or from a second
        # thread, finds it empty and makes its own.
        self._idle: list[Connection] = []

    def request(
        self,
        method: str,
        url: str,
        headers: Headers = None,
        body: Body = b"",
        *,
        payload_hash: str | None = None,
        idempotent: bool | None = None,
        output: Output | None = None,
        max_reply_bytes: int | None = None,
    ) -> Response:
        """Sign and send a request. An error status or a redirect raises ServiceError."""

        def receive(connection: Connection, reply: Response, pieces: Iterator[bytes]) -> Response:
            if WITH_ANY_REQUEST and output is not None:
                download(output, connection, reply, pieces)
            else:
                reply.body = join_pieces(pieces, max_reply_bytes or self._limit)
            return reply

        body = as_body(body)
        if WITH_ANY_REQUEST:
            headers = pairs_of(headers, "headers")  # an iterator would serve only once
        elif headers or payload_hash or output is not None:
            raise left_out()
        return self._send(
            (method, url, headers, body), payload_hash, receive, idempotent=idempotent
        )

    def _send(
        self,
        given: tuple[str, str, Any, Any],
        payload_hash: str | None,
        receive: Callable[[Connection, Response, Iterator[bytes]], Result],
        *,
        idempotent: bool | None,
    ) -> Result:
        """Make attempts until `receive` has taken a good reply, or the retries raise."""
        request: Any
        body, retries = given[3], None
        if WITH_ANY_REQUEST:
            start = find_position(body)
        while True:
            tidy_heap()
            if WITH_SIGNER and self.signer:
                offset = self.clock_offset
                now = posix_now() + offset
                request = self.signer.sign(*given, payload_hash=payload_hash, now=now)
                request.canonical_request = ""  # only a diagnosis would read it, and it is long
            elif WITH_ANY_REQUEST:
                request = unsigned_request(*given)
            else:
                request = _Unsigned(given[0], given[1], body)
            if not retries:
                if WITH_ANY_REQUEST and idempotent is None:
                    idempotent = is_idempotent(request.method, request.url, request.headers)
                deadline = Deadline(*self._timeouts)
                retries = Retries(
                    request.method, self._attempts, deadline, idempotent=bool(idempotent)
                )
            connection = self._idle.pop() if self._idle else Connection()
            error: PlainsigError
            try:
                response = connection.send(request, self._tls, retries.deadline)
                pieces = connection.read_body()
                if WITH_ANY_REQUEST:
                    pieces = uncover_s3_error(request, response, pieces, self._limit)
                if response.status < 300 or response.status == 304:
                    return receive(connection, response, pieces)
                response.body = join_pieces(pieces, self._limit)
                error = service_error(response, keys_behind(request) if WITH_SIGNER else None)
                fault = fault_of(response.status, error.code, request.method)
                if WITH_SIGNER and self.signer:
                    fault = mend_signing(self, request, error, offset) or fault
            except TransportError as failure:
                error, fault = failure, connection.fault
            except MemoryError:  # one large reply can fill a small heap
                error = TransportError(
                    "the heap is full: free memory, or ask for less, as with metadata=False"
                )
                fault = REFUSED if connection.fault == NOT_SENT else UNUSABLE
            finally:
                connection.finish()
                self.close()
                self._idle.append(connection)
            can_resend = isinstance(body, (bytes, list, tuple))
            if WITH_ANY_REQUEST and start is not None:
                body.seek(start)
                can_resend = True
            sleep(retries.pause_after(error, fault, can_resend=can_resend) or 0)

    def close(self) -> None:
        """Close the connection. The client stays usable."""
        while self._idle:
            self._idle.pop().close()

    if WITH_ANY_REQUEST:

        def __enter__(self) -> Client:
            return self

        def __exit__(self, *exception: object) -> None:
            self.close()
