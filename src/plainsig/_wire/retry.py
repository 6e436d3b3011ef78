"""What to do after an attempt has failed. Nothing here touches a socket or sleeps.

A request is sent again only if that can do no harm: either the server cannot have acted on it, or
it is idempotent, so that acting twice is the same as acting once. If neither holds, the caller is
told that the outcome is unknown. A transport sorts each failure into one of the faults below, and
the table gives the next step.
"""

from __future__ import annotations

from os import urandom

from .._formats.times import SKEW_SECONDS
from .._platform import WITH_PROVIDERS, posix_now
from ..credentials import discard_credentials
from ..errors import OutcomeUnknownError
from ..responses import server_time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..credentials import Credentials
    from ..errors import PlainsigError, ServiceError
    from .deadline import Deadline


# How an attempt failed.
NOT_SENT = "not sent"  # no connection was made
DECLINED = "declined"  # throttled: the service says that it did nothing
BUSY = "busy"  # the same, but with a 5xx, which leaves a little doubt
BROKEN = "broken"  # a reset, a stall, a broken reply, or a passing 5xx
UNUSABLE = "unusable"  # a reply that a second attempt would not improve
REFUSED = "refused"  # by TLS, or with an ordinary 4xx
CONFLICT = "conflict"  # a 4xx that our own earlier attempt could have caused
WRONG_CLOCK = "wrong clock"
EXPIRED_KEYS = "expired keys"  # from a provider, which may have new ones

# What to do next.
RETRY = "retry"  # after a pause, while attempts and time are left
RESIGN = "sign again"  # at once, and it does not count as an attempt
RAISE = "raise"
UNKNOWN = "outcome unknown"

# For an idempotent request, and for any other.
_NEXT_STEP = {
    NOT_SENT: (RETRY, RETRY),
    DECLINED: (RETRY, RETRY),
    BUSY: (RETRY, RETRY),
    BROKEN: (RETRY, UNKNOWN),
    UNUSABLE: (RAISE, UNKNOWN),
    REFUSED: (RAISE, RAISE),
    CONFLICT: (RAISE, RAISE),
    WRONG_CLOCK: (RESIGN, RESIGN),
    EXPIRED_KEYS: (RESIGN, RESIGN),
}

_READS = ["GET", "HEAD", "OPTIONS"]
# A PUT with one of these is an append, has a condition, or spends a one-time code.
_S3_SINGLE_USE = "x-amz-write-offset-bytes x-amz-object-if-match x-amz-mfa"
# With these codes, and any that holds "Throttl", the service says that it did nothing.
_TRY_LATER = (
    "BandwidthLimitExceeded LimitExceeded PriorRequestNotComplete ProvisionedThroughputExceeded "
    "RequestLimitExceeded RequestTimeout ServiceUnavailable SlowDown TooManyRequests "
    "TransactionInProgress IDPCommunicationError"
)


def next_step(fault: str, earlier: list[str], method: str, *, idempotent: bool) -> str:
    """`earlier` holds the faults of this call's attempts so far."""
    if fault == CONFLICT and method not in _READS and (BROKEN in earlier or BUSY in earlier):
        return UNKNOWN
    step = _NEXT_STEP[fault][0 if idempotent else 1]
    return RAISE if step == RESIGN and fault in earlier else step


class Retries:
    """What one call has tried so far, and what it has left."""

    def __init__(
        self, method: str, attempts: int, deadline: Deadline, *, idempotent: bool, can_resend: bool
    ) -> None:
        self.method = method
        self.deadline = deadline
        self.faults: list[str] = []
        self._attempts = attempts
        self._idempotent = idempotent
        self._can_resend = can_resend  # not if the body cannot be rewound
        self._attempt = 1

    def pause_after(self, error: PlainsigError, fault: str) -> float | None:
        """Return the seconds to wait, or None to send again at once. Raise if the call is over."""
        step = next_step(fault, self.faults, self.method, idempotent=self._idempotent)
        self.faults.append(fault)
        if step == UNKNOWN:
            message = f"the outcome of the {self.method} is unknown: {error}"
            raise OutcomeUnknownError(message) from error
        seconds_left = self.deadline.left()
        is_spent = self._attempt >= self._attempts or seconds_left <= 0
        if step == RAISE or not self._can_resend or (step == RETRY and is_spent):
            raise error
        if step == RESIGN:
            return None
        self._attempt += 1
        return min(backoff(self._attempt - 1, 0.5, 20), seconds_left / 2)


def fault_of(status: int, code: str, method: str) -> str:
    code = code.replace("Exception", "")
    if status == 429 or code in _TRY_LATER.split() or "Throttl" in code:
        return BUSY if status >= 500 else DECLINED
    if status >= 500:
        return BROKEN if status in (500, 502, 503, 504) else UNUSABLE
    return CONFLICT if status in (409, 412) or (status, method) == (404, "DELETE") else REFUSED


def is_idempotent(method: str, url: str, headers: dict[str, str]) -> bool:
    """Whether sending this twice has the effect, and gets the answer, of sending it once."""
    if method != "PUT":
        return method in _READS
    names = list(map(str.lower, headers))
    # A presigned URL can carry S3's headers as parameters.
    for field in url.partition("?")[2].lower().split("&"):
        if field.startswith("x-amz-"):
            names.append(field.partition("=")[0])
    for name in names:
        if name.startswith("x-amz-rename-source"):
            return "x-amz-client-token" in names  # with it, S3 knows a rename that it has made
    for name in names:
        is_condition = name.startswith("if-") or name.startswith("x-amz-copy-source-if-")
        if is_condition or name in _S3_SINGLE_USE.split():
            return False
    return True


def mend_signing(
    client: Any, keys: Credentials | None, error: ServiceError, offset_used: int
) -> str | None:
    """If a wrong clock or old keys caused a rejection, put that right and return the fault."""
    offset = clock_correction(error.response, posix_now(), offset_used)
    if offset is not None:
        client.clock_offset = offset
        return WRONG_CLOCK
    source = getattr(client.signer, "credentials", None)
    if error.code.startswith("ExpiredToken") and callable(source) and keys:
        if WITH_PROVIDERS:
            discard_credentials(source, keys)
        return EXPIRED_KEYS
    return None


def clock_correction(response: Any, now: int, offset_used: int) -> int | None:
    """How far the server's clock is ahead of ours, if that could be why it rejected us."""
    date = server_time(response) if response.status in (400, 401, 403) else None
    return None if date is None or abs(date - now - offset_used) <= SKEW_SECONDS else date - now


def backoff(attempt: int, first: float, longest: float) -> float:
    """A random pause under a doubling ceiling, so that a fleet does not retry in step."""
    return min(first * (1 << min(attempt - 1, 20)), longest) * urandom(1)[0] / 255
