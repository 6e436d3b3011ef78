"""Keep temporary credentials fresh.

Keys are fetched on first use, and again shortly before they expire. These rules hold:

- One thread fetches. The others wait for it only if they have no keys that they can use.
- While the old keys are valid, a failed fetch is not an error.
- A source that fails, or that gives keys which are about to expire, is asked again after a pause.
- Keys that a server has called expired are dropped, whatever their expiry says.
"""

from __future__ import annotations

import os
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
    failed fetch is not an error. A deep copy is the same object, so that copies share one set of
    keys. A pickle holds only `fetch`.

    Args:
        fetch: A function without arguments that returns Credentials.

    Raises:
        InvalidInputError: `fetch` is not a function.
    """

    # A third of the shortest lifetime, 15 minutes. IMDS has new keys by then, too.
    _ahead_seconds = 300

    def __init__(self, fetch: Provider) -> None:
        self._fetch = check_source(fetch)
        self._forget()

    def _forget(self) -> None:
        # A lock for each process: a forked child lacks the thread that may hold its parent's.
        self._locks: dict[int, Lock] = {}
        # The credentials, when we last tried, and how that failed. Only ever replaced whole.
        self._state: tuple[Credentials | None, int, Exception | None] = (None, 0, None)
        self._discarded: Credentials | None = None

    def __call__(self) -> Credentials:
        return self._valid_at(posix_now())

    def _valid_at(self, now: int, region: str | None = None) -> Credentials:
        state = held, tried_at, failure = self._state
        if held and self._lasts(held, now + self._ahead_seconds):
            return held
        # Keys that seem to have expired before we got them suggest that our clock is wrong.
        # They are used, and the server's answer then shows whether they are good.
        came_expired = held and held is not self._discarded and not self._lasts(held, tried_at)
        is_usable = held and (self._lasts(held, now) or (came_expired and not failure))
        is_paused = held and (is_usable or failure) and abs(now - tried_at) < _REFRESH_PAUSE_SECONDS
        lock = self._locks.setdefault(os.getpid(), Lock())
        if not is_paused and lock.acquire(blocking=not is_usable):
            try:
                if self._state is state:  # if not, another thread has just fetched for us
                    self._state = self._fetch_anew(held, now, region)
            finally:
                lock.release()
        held, _, failure = self._state
        if failure and not (held and self._lasts(held, now)):
            raise failure.with_traceback(None)  # its traceback would grow with each call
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
        if held and held.session_token == expired.session_token:  # if not, they are new already
            self._discarded = held
            discard_credentials(self._fetch, expired)

    def __deepcopy__(self, memo: object) -> RefreshingCredentials:
        return self

    def __getstate__(self) -> dict[str, object]:
        return dict(self.__dict__, _locks=None, _state=None, _discarded=None)

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        self._forget()
