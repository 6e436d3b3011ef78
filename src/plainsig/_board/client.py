"""A board's Client: one connection, and the same decisions about retries as on CPython."""

from __future__ import annotations

from time import sleep

from .._formats.bodies import as_body, find_position
from .._formats.pairs import pairs_of
from .._platform import MAX_REPLY_BYTES, WITH_ANY_REQUEST, WITH_SIGNER, posix_now
from .._platform.micropython import measure_heap, tidy_heap
from .._signing.request import is_presigned
from .._wire.deadline import Deadline
from .._wire.incoming import check_output, download, join_pieces
from .._wire.options import check_identity, check_positive
from .._wire.outgoing import unsigned_request
from .._wire.rejections import read_rejection
from .._wire.retry import Retries, is_idempotent
from .._wire.s3_errors import uncover_s3_error
from ..canonical import check_method, cut_url
from ..errors import InvalidInputError, TransportError
from .connection import Connection
from .memory import memory_guard
from .shadows_alone import LEFT_OUT
from .tls import tls_context

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any, TypeAlias, TypeVar

    from .._formats.bodies import Body, Content
    from .._wire.incoming import Output
    from .._wire.options import AnySigner
    from ..canonical import Headers, Pairs
    from ..errors import PlainsigError
    from ..responses import Response
    from ..sigv4 import SignedRequest
    from .tls import File, Roots

    Result = TypeVar("Result")
    Receive: TypeAlias = Callable[[Connection, Response, Iterator[bytes]], Result]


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
        limit = self._limit if max_reply_bytes is None else max_reply_bytes

        def rewound_body() -> Content:
            if WITH_ANY_REQUEST and start is not None:
                content.seek(start)
            return content  # type: ignore[no-any-return]

        def receive(
            connection: Connection, response: Response, pieces: Iterator[bytes]
        ) -> Response:
            if WITH_ANY_REQUEST and output is not None:
                download(output, connection, response, pieces)
            else:
                response.body = join_pieces(pieces, limit)
            return response

        with memory_guard:
            check_positive(max_reply_bytes=limit)
            content: Any = as_body(body)
            method, deadline = check_method(method), Deadline(*self._timeouts)
            retries = Retries(method, self._attempts, deadline, idempotent=bool(idempotent))
            if WITH_ANY_REQUEST:
                check_output(output)
                headers = pairs_of(headers, "headers")  # an iterator would serve only once
                if idempotent is None:
                    sent = unsigned_request(method, url, headers, content).headers
                    retries.idempotent = is_idempotent(method, url, sent)
                start = find_position(content)
                retries.can_resend = start is not None or isinstance(content, (bytes, list, tuple))
            elif headers or payload_hash or output is not None:
                raise InvalidInputError(LEFT_OUT)
            response = None
            while response is None:
                response = self._attempt(retries, url, rewound_body, receive, headers, payload_hash)
            return response

    def _attempt(
        self,
        retries: Any,
        url: str,
        make_body: Callable[[], Content],
        receive: Receive[Result],
        headers: Any = (),
        payload_hash: str | None = None,
    ) -> Result | None:
        """Return what `receive` makes of a good reply, or None once it is time for another attempt.

        Each attempt makes its body anew, so that none is held beside its reply. The callers have
        the loop, because each function between them and the handshake takes 250 bytes of stack.
        """
        measure_heap()
        offset, method = self.clock_offset, retries.method
        request = self._prepare(method, url, headers, make_body, payload_hash)
        if not retries.faults:  # the time starts only now, because hashing a file takes a while
            retries.deadline.restart()
        connection = self._idle.pop() if self._idle else Connection()
        error: PlainsigError
        try:
            with memory_guard:
                connection.write(request, connection.open(request.url, self._tls, retries.deadline))
                response = connection.read_head()
                pieces = connection.read_body(response, method)
                if WITH_ANY_REQUEST:
                    pieces = uncover_s3_error(request, response, pieces, self._limit)
                request.body = None  # so that the reply has its room
                if response.status < 300 or response.status == 304:
                    return receive(connection, response, pieces)
                response.body = join_pieces(pieces, self._limit)
                error, fault = read_rejection(self, request, response, offset)
        except TransportError as failure:
            error, fault = failure, connection.fault
        finally:
            connection.finish()
            self.close()
            self._idle.append(connection)
        sleep(retries.pause_after(error, fault) or 0)
        return None

    def _prepare(
        self,
        method: str,
        url: str,
        pairs: Pairs,
        make_body: Callable[[], Content],
        payload_hash: str | None,
    ) -> SignedRequest:
        body = make_body()
        tidy_heap()
        if WITH_ANY_REQUEST and is_presigned(cut_url(url)[3]):
            return unsigned_request(method, url, pairs, body)
        if WITH_SIGNER and self.signer:
            now = posix_now() + self.clock_offset
            request = self.signer.sign(method, url, pairs, body, payload_hash=payload_hash, now=now)
            request.canonical_request = ""  # only a diagnosis would read it, and it is long
            return request
        return unsigned_request(method, url, pairs, body)

    def close(self) -> None:
        """Close the connection. The client stays usable."""
        while self._idle:
            self._idle.pop().close()

    if WITH_ANY_REQUEST:

        def __enter__(self) -> Client:
            return self

        def __exit__(self, *exception: object) -> None:
            self.close()
