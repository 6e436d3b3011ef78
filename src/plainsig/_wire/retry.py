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
from .deadline import LONGEST_WAIT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..credentials import Credentials
    from ..errors import PlainsigError, ServiceError
    from .deadline import Deadline


# How an attempt failed.
NOT_SENT = 1  # no connection was made
DECLINED = 2  # throttled: the service says that it did nothing
BUSY = 3  # the same, but with a 5xx, which leaves a little doubt
BROKEN = 4  # a reset, a stall, a broken reply, or a passing 5xx
UNUSABLE = 5  # a reply that a second attempt would not improve
REFUSED = 6  # by TLS, or with an ordinary 4xx
CONFLICT = 7  # a 4xx that our own earlier attempt could have caused
WRONG_CLOCK = 8
EXPIRED_KEYS = 9  # from a provider, which may have new ones

# What to do next.
RETRY = 11  # after a pause, while attempts and time are left
RESIGN = 12  # sign again and send at once, which does not count as an attempt
RAISE = 13
UNKNOWN = 14  # raise OutcomeUnknownError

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

OUTCOME_UNKNOWN = "the outcome of the {} is unknown: {}"

_READS = ("GET", "HEAD", "OPTIONS")
# A PUT with one of these is an append, has a condition, or spends a one-time code.
_S3_SINGLE_USE = "x-amz-write-offset-bytes x-amz-object-if-match x-amz-mfa"
# With these codes, and any that holds "Throttl", the service says that it did nothing.
_TRY_LATER = (
    "BandwidthLimitExceeded LimitExceeded PriorRequestNotComplete ProvisionedThroughputExceeded "
    "RequestLimitExceeded RequestTimeout ServiceUnavailable SlowDown TooManyRequests "
    "TransactionInProgress IDPCommunicationError"
)


def next_step(fault: int, faults: list[int], method: str, *, idempotent: bool) -> int:
    """`faults` are those of this call's attempts so far."""
    if fault == CONFLICT and method not in _READS and (BROKEN in faults or BUSY in faults):
        return UNKNOWN
    step = _NEXT_STEP[fault][0 if idempotent else 1]
    return RAISE if step == RESIGN and fault in faults else step


class Retries:
    """What one call has tried so far, and what it has left."""

    def __init__(
        self, method: str, attempts: int, deadline: Deadline | None, *, idempotent: bool
    ) -> None:
        self.method = method
        self.attempts = attempts
        self.deadline = deadline
        self.idempotent = idempotent
        self.can_resend = True  # not if the body cannot be rewound
        self.faults: list[int] = []
        self._attempt = 1

    def pause_after(self, error: PlainsigError, fault: int) -> float | None:
        """Return the seconds to wait, or None to send again at once. Raise if the call is over."""
        step = next_step(fault, self.faults, self.method, idempotent=self.idempotent)
        self.faults.append(fault)
        if step == UNKNOWN:
            raise OutcomeUnknownError(OUTCOME_UNKNOWN.format(self.method, error)) from error
        seconds_left = self.deadline.left() if self.deadline else LONGEST_WAIT
        is_spent = self._attempt >= self.attempts or seconds_left <= 0
        if step == RAISE or not self.can_resend or (step == RETRY and is_spent):
            raise error
        if step == RESIGN:
            return None
        self._attempt += 1
        return min(backoff(self._attempt - 1, 0.5, 20), seconds_left / 2)


def fault_of(status: int, code: str, method: str) -> int:
    code = code.replace("Exception", "")
    if status == 429 or code in _TRY_LATER.split() or "Throttl" in code:
        return BUSY if status >= 500 else DECLINED
    if status >= 500:
        return BROKEN if status in [500, 502, 503, 504] else UNUSABLE
    return CONFLICT if status in [409, 412] or (status == 404 and method == "DELETE") else REFUSED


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
    client: Any, keys: Credentials | None, error: ServiceError, clock_offset: int
) -> int | None:
    """If a wrong clock or old keys caused a rejection, put that right and return the fault.

    `clock_offset` is the one with which the request was signed.
    """
    offset = clock_correction(error.response, posix_now(), clock_offset)
    if offset is not None:
        client.clock_offset = offset
        return WRONG_CLOCK
    source = getattr(client.signer, "credentials", None)
    if error.code.startswith("ExpiredToken") and callable(source) and keys:
        if WITH_PROVIDERS:
            discard_credentials(source, keys)
        return EXPIRED_KEYS
    return None


def clock_correction(response: Any, now: int, clock_offset: int) -> int | None:
    """How far the server's clock is ahead of ours, if that could be why it rejected us."""
    date = server_time(response) if response.status in [400, 401, 403] else None
    return None if date is None or abs(date - now - clock_offset) <= SKEW_SECONDS else date - now


def backoff(count: int, start: float, limit: float) -> float:
    """A random pause, so that a fleet does not retry in step. Its ceiling doubles with `count`."""
    return min(start * (1 << min(count - 1, 20)), limit) * urandom(1)[0] / 255
