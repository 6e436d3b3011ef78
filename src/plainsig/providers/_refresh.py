"""Keep temporary credentials fresh."""

from __future__ import annotations

from threading import Lock

from .._platform import log_debug, posix_now
from ..credentials import check_source, current_credentials

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..credentials import Credentials, Provider

# A third of the shortest lifetime, 15 minutes. IMDS has new keys by then, too.
_REFRESH_AHEAD_SECONDS = 300
_REFRESH_PAUSE_SECONDS = 30


class RefreshingCredentials:
    """A provider that caches what `fetch` returns, and fetches again shortly before it expires.

    One thread fetches. While the old credentials are valid, the others carry on with them, and a
    failed fetch is not an error.
    """

    def __init__(self, fetch: Provider) -> None:
        self._fetch = check_source(fetch)
        self._lock = Lock()
        # The credentials, when we last tried, and how that failed. Only ever replaced whole.
        self._state: tuple[Credentials | None, int, Exception | None] = (None, 0, None)

    def __call__(self) -> Credentials:
        return self._valid_at(posix_now())

    def _valid_at(self, now: int) -> Credentials:
        state = held, tried_at, failure = self._state
        usable = None
        if held is not None:
            if held.expires_at is None or now < held.expires_at - _REFRESH_AHEAD_SECONDS:
                return held
            # What looked expired on arrival shows a wrong clock: a server will judge.
            if now < held.expires_at or (tried_at >= held.expires_at and not failure):
                usable = held
        if usable and abs(now - tried_at) < _REFRESH_PAUSE_SECONDS:
            return usable
        if usable is None:
            self._lock.acquire()
        elif not self._lock.acquire(blocking=False):
            return usable
        try:
            if self._state is state:  # or another thread has just tried, and we share its result
                try:
                    self._state = (current_credentials(self._fetch, now), now, None)
                except Exception as error:
                    log_debug(f"refreshing credentials failed with {type(error).__name__}")
                    self._state = (held, now, error)
            held, _, failure = self._state
        finally:
            self._lock.release()
        if failure and not (held and now < (held.expires_at or 0)):
            raise failure
        assert held is not None
        return held
