"""A board's Client: one connection, and the same decisions about retries as on CPython."""

from __future__ import annotations

from time import sleep

from .._formats.bodies import as_body, find_position
from .._formats.pairs import pairs_of
from .._platform import WITH_ANY_REQUEST, WITH_SIGNER, posix_now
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
from ..canonical import check_method
from ..errors import InvalidInputError, TransportError
from ..responses import service_error
from .connection import Connection
from .shadows_alone import left_out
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

MAX_REPLY_BYTES = 128 << 10  # 8 KB of state can come with 100 KB of metadata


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
        content: Any = as_body(body)
        if WITH_ANY_REQUEST:
            pairs: Pairs = pairs_of(headers, "headers")  # an iterator would serve only once
            plain, start = unsigned_request(method, url, pairs, content), find_position(content)
            if idempotent is None:
                idempotent = is_idempotent(plain.method, plain.url, plain.headers)
            can_resend = start is not None or isinstance(content, (bytes, list, tuple))
        else:
            if headers or payload_hash or output is not None:
                raise left_out()
            pairs, can_resend = (), True

        def prepare() -> SignedRequest:
            if WITH_ANY_REQUEST and start is not None:
                content.seek(start)
            return self._prepare(method, url, pairs, content, payload_hash)

        def receive(connection: Connection, reply: Response, pieces: Iterator[bytes]) -> Response:
            if WITH_ANY_REQUEST and output is not None:
                download(output, connection, reply, pieces)
            else:
                reply.body = join_pieces(pieces, max_reply_bytes or self._limit)
            return reply

        method, idempotent = check_method(method), bool(idempotent)
        return self._send(method, prepare, receive, idempotent=idempotent, can_resend=can_resend)

    def _prepare(
        self, method: str, url: str, pairs: Pairs, body: Content, payload_hash: str | None = None
    ) -> SignedRequest:
        tidy_heap()
        if WITH_SIGNER and self.signer:
            now = posix_now() + self.clock_offset
            request = self.signer.sign(method, url, pairs, body, payload_hash=payload_hash, now=now)
            request.canonical_request = ""  # only a diagnosis would read it, and it is long
            return request
        return unsigned_request(method, url, pairs, body)

    def _send(
        self,
        method: str,
        prepare: Callable[[], SignedRequest],
        receive: Receive[Result],
        *,
        idempotent: bool,
        can_resend: bool = True,
    ) -> Result:
        """Make attempts until `receive` has taken a good reply, or the retries raise.

        `prepare` makes each attempt's request anew, so that no body is held beside its reply.
        """
        tidy_heap()
        deadline = Deadline(*self._timeouts)
        retries = Retries(
            method, self._attempts, deadline, idempotent=idempotent, can_resend=can_resend
        )
        result = None
        while result is None:
            result = self._attempt(prepare, receive, retries)
        return result

    def _attempt(
        self, prepare: Callable[[], SignedRequest], receive: Receive[Result], retries: Retries
    ) -> Result | None:
        """Return what `receive` gives, or None once it is time for another attempt."""
        offset, request = self.clock_offset, prepare()
        keys = keys_behind(request) if WITH_SIGNER else None
        if not retries.faults:  # the time starts only now, because hashing a file takes a while
            retries.deadline.restart()
        connection = self._idle.pop() if self._idle else Connection()
        error: PlainsigError
        try:
            response = connection.send(request, self._tls, retries.deadline)
            pieces = connection.read_body()
            if WITH_ANY_REQUEST:
                pieces = uncover_s3_error(request, response, pieces, self._limit)
            del request  # with its body, so that the reply has their room
            if response.status < 300 or response.status == 304:
                return receive(connection, response, pieces)
            response.body = join_pieces(pieces, self._limit)
            error = service_error(response, keys)
            fault = fault_of(response.status, error.code, retries.method)
            if WITH_SIGNER and self.signer:
                fault = mend_signing(self, keys, error, offset) or fault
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
        sleep(retries.pause_after(error, fault) or 0)
        return None

    def close(self) -> None:
        """Close the connection. The client stays usable."""
        while self._idle:
            self._idle.pop().close()

    if WITH_ANY_REQUEST:

        def __enter__(self) -> Client:
            return self

        def __exit__(self, *exception: object) -> None:
            self.close()
