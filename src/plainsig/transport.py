"""The Client: sign, send, and try again where that is safe."""

from __future__ import annotations

import sys
from os import urandom
from time import sleep

from ._body import PIECE_SIZE, as_body, position_of
from ._connection import MAX_REPLY_BYTES
from ._exchange import Deadline, Pool
from ._platform import posix_now
from ._time import SKEW_SECONDS
from .canonical import Draft, pairs_of
from .chunked import sign_chunked
from .diagnosis import explain_rejection
from .errors import InvalidInputError, OutcomeUnknownError, TransportError
from .responses import server_time, service_error
from .sigv4 import SignedRequest, Signer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    from ._body import Body
    from ._connection import File
    from ._time import Moment
    from .canonical import Headers
    from .chunked import Progress, Trailers
    from .responses import Response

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


__all__ = ["Client"]

_READS = ("GET", "HEAD", "OPTIONS")
# With these codes, and any that holds "Throttl", the service says that it did nothing.
_TRY_LATER = (
    "BandwidthLimitExceeded LimitExceeded PriorRequestNotComplete ProvisionedThroughputExceeded "
    "RequestLimitExceeded RequestTimeout ServiceUnavailable SlowDown TooManyRequests "
    "TransactionInProgress"
).split()


def log_debug(text: str) -> None:
    # If nobody imported logging, nobody listens, and importing it is slow.
    if "logging" in sys.modules:
        sys.modules["logging"].getLogger("plainsig").debug(text)


def backoff(attempt: int, first: float, longest: float) -> float:
    """A random pause under a doubling ceiling, so that a fleet does not retry in step."""
    return min(first * (1 << min(attempt - 1, 20)), longest) * urandom(1)[0] / 255


def _is_idempotent(request: SignedRequest) -> bool:
    conditional = any(name.lower().startswith("if-") for name in request.headers)
    return request.method in _READS or (request.method == "PUT" and not conditional)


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
        ca: File = None,
        cert: File = None,
        key: File = None,
        alpn: str | None = None,
        proxy: str | None = None,
        max_reply_bytes: int = MAX_REPLY_BYTES,
    ) -> None:
        for number in (timeout, stall_timeout or 1, attempts, max_reply_bytes):
            if not (isinstance(number, (int, float)) and 0 < number < 1e15):
                raise InvalidInputError("timeouts, attempts and limits must be positive")
        if (key and not cert) or not (signer is None or hasattr(signer, "sign")):
            raise InvalidInputError("pass a Signer or None; key needs cert")
        self.signer = signer
        self.clock_offset = 0  # seconds that the server's clock is ahead of ours
        self._timeouts = (timeout, stall_timeout)
        self._attempts = attempts
        self._pool = Pool((ca, cert, key, alpn), proxy, max_reply_bytes)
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
        pairs, body = list(pairs_of(headers, "headers")), as_body(body)

        def prepare(now: int) -> SignedRequest:
            if self.signer is None:
                return SignedRequest(Draft(method, url, pairs), body)
            return self.signer.sign(method, url, pairs, body, payload_hash=payload_hash, now=now)

        return self._send(prepare, body, idempotent, output)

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
        """Send an aws-chunked upload; see sign_chunked. A retry rewinds the source, if it can."""
        signer, pairs, body = self.signer, list(pairs_of(headers, "headers")), as_body(body)
        if not isinstance(signer, Signer):
            raise InvalidInputError("a chunked upload needs a Signer or a SigV4aSigner")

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

        return self._send(prepare, body, None, None)

    def _send(
        self,
        prepare: Callable[[int], SignedRequest],
        body: Any,
        idempotent: bool | None,
        output: Writable | None,
    ) -> Response:
        start = position_of(body)
        can_resend = start is not None or isinstance(body, (bytes, list, tuple))
        attempt, deadline, corrected, in_doubt = 1, None, False, False
        while True:
            if start is not None:
                body.seek(start)
            offset = self.clock_offset
            request = prepare(posix_now() + offset)
            deadline = deadline or Deadline(*self._timeouts)  # not before a big file is hashed
            error: Any
            try:
                response = self._pool.exchange(request, deadline, output)
            except TransportError as failure:
                error, transient, may_have_acted = failure, failure._transient, failure._delivered
            else:
                status = response.status
                log_debug(f"{request!r}: {status}")
                if status < 300 or status == 304:
                    return response
                error = service_error(response, request._credentials)
                error.diagnosis = explain_rejection(response, request)
                if self._correct_clock(response, offset) and can_resend and not corrected:
                    corrected = True
                    continue
                code = error.code.replace("Exception", "")
                declined = status == 429 or code in _TRY_LATER or "Throttl" in code
                transient = declined or status in (500, 502, 503, 504)
                may_have_acted = status >= 500 and not declined
                # After a failed attempt, a conflict may be that attempt's own doing.
                if in_doubt and (
                    status in (409, 412) or (status, request.method) == (404, "DELETE")
                ):
                    may_have_acted, idempotent = True, False
                in_doubt = in_doubt or (status >= 500 and request.method not in _READS)

            if may_have_acted:
                if not (_is_idempotent(request) if idempotent is None else idempotent):
                    raise OutcomeUnknownError(
                        f"the outcome of the {request.method} is unknown: {error}"
                    ) from error
                in_doubt = request.method not in _READS
            if not (transient and can_resend and attempt < self._attempts and deadline.left() > 0):
                raise error
            log_debug(f"{request!r}: trying again after {error}")
            sleep(min(backoff(attempt, 0.5, 20), max(deadline.left() / 2, 0)))
            attempt += 1

    def _correct_clock(self, response: Response, offset_used: int) -> bool:
        if not self.signer or response.status not in (400, 401, 403):
            return False
        date = server_time(response)
        if date is None or abs(date - posix_now() - offset_used) <= SKEW_SECONDS:
            return False
        self.clock_offset = date - posix_now()
        log_debug(f"the clock offset is now {self.clock_offset} s")
        return True

    def close(self) -> None:
        """Close idle connections. The client stays usable."""
        self._pool.close()

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
