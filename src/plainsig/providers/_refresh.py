"""Keep temporary credentials fresh."""

from __future__ import annotations

from threading import Lock

from .._platform import log_debug, posix_now
from ..credentials import check_source, current_credentials, discard_credentials

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..credentials import Credentials, Provider


_REFRESH_PAUSE_SECONDS = 30


class RefreshingCredentials:
    """A provider that caches what `fetch` returns, and fetches again shortly before it expires.

    One thread fetches. While the old credentials are valid, the others carry on with them, and a
    failed fetch is not an error.
    """

    # A third of the shortest lifetime, 15 minutes. IMDS has new keys by then, too.
    _ahead_seconds = 300

    def __init__(self, fetch: Provider) -> None:
        self._fetch = check_source(fetch)
        self._lock = Lock()
        # The credentials, when we last tried, and how that failed. Only ever replaced whole.
        self._state: tuple[Credentials | None, int, Exception | None] = (None, 0, None)
        self._discarded: Credentials | None = None

    def __call__(self) -> Credentials:
        return self._valid_at(posix_now())

    def _valid_at(self, now: int, region: str | None = None) -> Credentials:
        state = held, tried_at, failure = self._state
        if held and self._lasts(held, now + self._ahead_seconds):
            return held
        # What looked expired on arrival shows a wrong clock: a server will judge.
        came_expired = held and held is not self._discarded and not self._lasts(held, tried_at)
        is_usable = held and (self._lasts(held, now) or (came_expired and not failure))
        is_paused = held and (is_usable or failure) and abs(now - tried_at) < _REFRESH_PAUSE_SECONDS
        if not is_paused and self._lock.acquire(blocking=not is_usable):
            try:
                # Or another thread has just tried, and we share its result.
                if self._state is state:
                    self._state = self._fetch_anew(held, now, region)
            finally:
                self._lock.release()
        held, _, failure = self._state
        if failure and not (held and self._lasts(held, now)):
            raise failure.with_traceback(None)  # which would grow with each call
        assert held is not None
        return held

    def _lasts(self, held: Credentials, until: int) -> bool:
        return held is not self._discarded and (held.expires_at is None or until < held.expires_at)

    def _fetch_anew(
        self, held: Credentials | None, now: int, region: str | None
    ) -> tuple[Credentials | None, int, Exception | None]:
        try:
            fetched = current_credentials(self._fetch, now, region)
        except Exception as error:
            log_debug(f"refreshing credentials failed with {type(error).__name__}")
            return held, now, error
        self._discarded = None
        return fetched, now, None

    def _discard(self, expired: Credentials) -> None:
        held = self._state[0]
        if held and held.session_token == expired.session_token:  # or it is renewed already
            self._discarded = held
            discard_credentials(self._fetch, expired)
