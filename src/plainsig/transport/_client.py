"""The Client: sign, send, and try again where that is safe."""

from __future__ import annotations

from time import sleep

from .._formats.bodies import PIECE_SIZE, as_body, find_position, measure_body
from .._hosts.partitions import check_put_size
from .._platform import (
    ON_CPYTHON,
    WITH_ANY_REQUEST,
    WITH_CHUNKED,
    WITH_DIAGNOSIS,
    WITH_EVENTSTREAM,
    WITH_SIGNER,
    log_debug,
    posix_now,
    tidy_heap,
)
from ..canonical import Target, header_fields, header_of, merge_headers, pairs_of
from ..chunked import sign_chunked
from ..credentials import discard_credentials
from ..diagnosis import explain_rejection
from ..errors import InvalidInputError, OutcomeUnknownError, TransportError, left_out
from ..responses import service_error
from ..sigv4 import SignedRequest, Signer
from ._deadline import Deadline
from ._events import read_events
from ._exchange import Exchange
from ._pool import Pool
from ._retry import (
    EXPIRED_KEYS,
    NOT_SENT,
    RAISE,
    REFUSED,
    RETRY,
    UNKNOWN,
    UNUSABLE,
    WRONG_CLOCK,
    backoff,
    clock_correction,
    fault_of,
    is_idempotent,
    next_step,
)
from ._s3_errors import hides_s3_error
from ._sockets import MAX_REPLY_BYTES
from ._tls import tls_context

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator
    from typing import Any, Protocol, TypeAlias, TypeVar

    from .._formats.bodies import Body
    from .._formats.times import Moment
    from ..canonical import Headers
    from ..chunked import Progress, Trailers
    from ..errors import PlainsigError, ServiceError
    from ..eventstream import Event
    from ..responses import Response
    from ._tls import File, Roots

    Result = TypeVar("Result")
    Receive: TypeAlias = Callable[[Exchange, SignedRequest, Response], Result]

    class Writable(Protocol):
        def write(self, data: bytes, /) -> object: ...

    class AnySigner(Protocol):
        def sign(
            self,
            method: str,
            url: str,
            headers: Headers = None,
            body: Body = b"",
            *,
            payload_hash: str | None = None,
            now: Moment | None = None,
        ) -> SignedRequest: ...


def _check_positive(number: object, what: str) -> None:
    if not (isinstance(number, (int, float)) and 0 < number < 1e15):
        raise InvalidInputError(f"{what} must be a positive number")


def _receive_whole(exchange: Exchange, request: SignedRequest, response: Response) -> Response:
    response.body = exchange.read_all(", or pass output=" if WITH_ANY_REQUEST else "")
    return response


def _write_all(output: Writable, data: bytes) -> None:
    """A file without a buffer may take only a part."""
    while type(taken := output.write(data)) is int and 0 < taken < len(data):
        data = data[taken:]


class Client:
    """Sends signed requests over verified TLS. Threads can share one.

    `timeout` bounds a whole call, retries included; `stall_timeout` bounds each silence, so that
    time is left for a retry. With `signer=None` requests go unsigned, as with a certificate.
    """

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
        _check_positive(timeout, "timeout")
        _check_positive(stall_timeout or 1, "stall_timeout")
        _check_positive(attempts, "attempts")
        _check_positive(max_reply_bytes, "max_reply_bytes")
        if not WITH_SIGNER and signer:
            raise InvalidInputError("this file cannot sign: bundle 'shadow' or 'client'")
        if WITH_SIGNER and not (signer is None or hasattr(signer, "sign")):
            raise InvalidInputError("signer must be a Signer, or None to send without a signature")
        if key and not cert:
            raise InvalidInputError("key is the private key of a certificate: pass cert too")
        if ON_CPYTHON and key_password and not (cert and isinstance(key_password, (str, bytes))):
            raise InvalidInputError("key_password must be text or bytes, for the key of a cert")
        self.signer = signer
        self.clock_offset = 0  # seconds that the server's clock is ahead of ours
        self._timeouts = (timeout, stall_timeout)
        self._attempts = attempts
        self._limit = max_reply_bytes
        self._pool = Pool(lambda: tls_context(ca, cert, key, key_password, alpn), proxy)
        if cert or ca:
            self._pool.tls()  # a bad file should fail now

    def request(
        self,
        method: str,
        url: str,
        headers: Headers = None,
        body: Body = b"",
        *,
        payload_hash: str | None = None,
        idempotent: bool | None = None,
        output: Writable | None = None,
    ) -> Response:
        """Send a request. An error status or a redirect raises ServiceError.

        `idempotent` says whether it may be repeated when it might already have arrived; by default
        reads and unconditional PUTs may. With `output`, the reply's body streams into that file.
        """

        def receive(exchange: Exchange, request: SignedRequest, response: Response) -> Response:
            if output is None:
                return _receive_whole(exchange, request, response)
            if not WITH_ANY_REQUEST:
                raise left_out()
            for piece in exchange.stream():
                _write_all(output, piece)
            return response

        return self._call(method, url, headers, body, payload_hash, idempotent, receive)

    if WITH_CHUNKED:

        def upload(
            self,
            url: str,
            body: Body,
            headers: Headers = None,
            *,
            method: str = "PUT",
            length: int | None = None,
            chunk_size: int = PIECE_SIZE,
            checksum: str | None = None,
            trailers: Trailers = None,
            sign_chunks: bool = True,
            progress: Progress = None,
        ) -> Response:
            """Send an aws-chunked upload; see sign_chunked. A retry rewinds the source."""
            signer, pairs, body = self.signer, list(pairs_of(headers, "headers")), as_body(body)
            if not isinstance(signer, Signer):
                raise InvalidInputError("upload needs a Client with a Signer or a SigV4aSigner")

            def prepare(now: int) -> SignedRequest:
                return sign_chunked(
                    signer,
                    method,
                    url,
                    pairs,
                    body,
                    length=length,
                    chunk_size=chunk_size,
                    checksum=checksum,
                    trailers=trailers,
                    sign_chunks=sign_chunks,
                    progress=progress,
                    now=now,
                )

            return self._send(prepare, body, None, _receive_whole)

    if WITH_EVENTSTREAM:

        def events(
            self,
            method: str,
            url: str,
            headers: Headers = None,
            body: Body = b"",
            *,
            idempotent: bool | None = None,
        ) -> Generator[Event, None, None]:
            """Yield each event of the reply as it arrives. The first `next` sends the request.

            `timeout` bounds the wait for each event. An exception or error frame raises
            ServiceError. Once the stream has begun, nothing is tried again.
            """

            def receive(
                exchange: Exchange, request: SignedRequest, response: Response
            ) -> Iterator[Event]:
                return read_events(exchange.hand_over(), request, response)

            yield from self._call(method, url, headers, body, None, idempotent, receive)

    def _call(
        self,
        method: str,
        url: str,
        headers: Headers,
        body: Body,
        payload_hash: str | None,
        idempotent: bool | None,
        receive: Receive[Result],
    ) -> Result:
        """Send a request, and let `receive` read the good reply. ShadowClient enters here."""
        pairs = list(pairs_of(headers, "headers"))  # an iterator would serve only once
        content = as_body(body)
        if ON_CPYTHON and str(method).upper() == "PUT":
            stated = header_of(merge_headers(pairs), "content-length") or ""
            check_put_size(method, url, int(stated) if stated.isdigit() else measure_body(content))

        def prepare(now: int) -> SignedRequest:
            if WITH_SIGNER and self.signer is not None:
                sign = self.signer.sign
                return sign(method, url, pairs, content, payload_hash=payload_hash, now=now)
            target = Target(method, url)
            fields = header_fields(pairs, target.host)
            return SignedRequest(target, dict(fields.values()), content)

        return self._send(prepare, content, idempotent, receive)

    def _send(
        self,
        prepare: Callable[[int], SignedRequest],
        body: Any,
        idempotent: bool | None,
        receive: Receive[Result],
    ) -> Result:
        """Make attempts until one succeeds, or `next_step` says to stop."""
        start = find_position(body) if WITH_ANY_REQUEST else None
        can_resend = start is not None or isinstance(body, (bytes, list, tuple))
        faults: list[str] = []
        attempt, deadline = 1, None
        while True:
            tidy_heap()
            offset = self.clock_offset
            request = prepare(posix_now() + offset)
            deadline = deadline or Deadline(*self._timeouts)  # not before a big file is hashed
            exchange = Exchange(self._pool, deadline, self._limit)
            error: PlainsigError
            try:
                response = exchange.begin(request)
                if ON_CPYTHON:
                    log_debug(f"{request!r}: {response.status}")
                if WITH_ANY_REQUEST and hides_s3_error(request, response, exchange):
                    response.status = 500
                if response.status < 300 or response.status == 304:
                    return receive(exchange, request, response)
                response.body = exchange.read_all()
                error, fault = self._rejection(request, response, offset)
            except TransportError as failure:
                error, fault = failure, exchange.fault
            except MemoryError:  # on a board, a large reply is enough
                if ON_CPYTHON:
                    raise
                error = TransportError(
                    "the heap is full: free memory, or ask for less, as with metadata=False"
                )
                fault = REFUSED if exchange.fault == NOT_SENT else UNUSABLE
            finally:
                exchange.close()

            if WITH_ANY_REQUEST and idempotent is None:
                idempotent = is_idempotent(request.method, request.url, request.headers)
            step = next_step(fault, faults, request.method, bool(idempotent))
            faults.append(fault)
            if step == UNKNOWN:
                message = f"the outcome of the {request.method} is unknown: {error}"
                raise OutcomeUnknownError(message) from error
            is_spent = attempt >= self._attempts or deadline.left() <= 0
            if step == RAISE or not can_resend or (step == RETRY and is_spent):
                raise error
            if ON_CPYTHON:
                log_debug(f"{request!r}: trying again ({fault})")
            if step == RETRY:
                sleep(min(backoff(attempt, 0.5, 20), max(deadline.left() / 2, 0)))
                attempt += 1
            if start is not None:
                body.seek(start)

    def _rejection(
        self, request: SignedRequest, response: Response, offset_used: int
    ) -> tuple[ServiceError, str]:
        """Return a reply's error and its kind of fault, and learn what the next attempt needs."""
        error = service_error(response, request._credentials)
        if WITH_DIAGNOSIS:
            error.diagnosis = explain_rejection(response, request)
        if WITH_SIGNER and self.signer:
            offset = clock_correction(response, posix_now(), offset_used)
            if offset is not None:
                self.clock_offset = offset
                if ON_CPYTHON:
                    log_debug(f"the clock offset is now {offset} s")
                return error, WRONG_CLOCK
            source = getattr(self.signer, "credentials", None)
            if error.code.startswith("ExpiredToken") and callable(source) and request._credentials:
                if ON_CPYTHON:
                    discard_credentials(source, request._credentials)
                return error, EXPIRED_KEYS
        return error, fault_of(response.status, error.code, request.method)

    def close(self) -> None:
        """Close idle connections. The client stays usable."""
        self._pool.take(None)

    if WITH_ANY_REQUEST:

        def __enter__(self) -> Client:
            return self

        def __exit__(self, *exception: object) -> None:
            self.close()
