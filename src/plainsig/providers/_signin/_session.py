"""A session from `aws sso login` or `aws login`, which we share with the AWS CLI through its cache.

The cache holds a short-lived token, and a refresh token that buys the next one. Shortly before the
token expires, we refresh it and write the result back. A refresh token may be good for one use
only, so these rules hold:

- One of our processes refreshes at a time, and it reads the cache again once it has the lock.
- While the old token is valid, a failed refresh is not an error, and nobody waits for the lock.
- If the CLI has signed in or out meanwhile, its file stays as it is.
- When only a new sign-in can help, the error gives the command to run.
"""

from __future__ import annotations

from ..._formats.encodings import VISIBLE
from ..._formats.json import dump_json
from ..._formats.times import iso_timestamp
from ..._platform import is_made_of, log_debug, posix_now
from ..._wire.retry import REFUSED, fault_of
from ...errors import (
    CredentialsError,
    InvalidInputError,
    PlainsigError,
    ServiceError,
    TransportError,
)
from ...transport._provider_client import ProviderClient
from .._masking import service_error_behind
from .._record import parse_expiry

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...credentials import Credentials
    from .._settings import Settings
    from ._cache import CacheFile, Entry

_LOCK_SECONDS = 45  # longer than a refresh takes with the usual timeout


class CachedSession:
    """A subclass says when an entry expires, and how to get the next one."""

    command = ""  # what the user runs to sign in
    ahead_seconds = 0

    def __init__(self, settings: Settings, file: CacheFile) -> None:
        self._settings = settings
        self._profile = settings.profile().name
        self._file = file

    def __call__(self) -> Credentials:
        return self._valid_at(posix_now())

    def _valid_at(self, now: int, region: str | None = None) -> Credentials:
        raise NotImplementedError

    def _expiry(self, entry: Entry) -> object:
        raise NotImplementedError

    def _can_refresh(self, entry: Entry) -> bool:
        raise NotImplementedError

    def _refreshed(self, entry: Entry, now: int, region: str | None) -> Entry:
        raise NotImplementedError

    def _current(self, now: int, region: str | None) -> Entry:
        entry = self._read()
        left = self._seconds_left(entry)
        # A refresh can invalidate the stored token. If the new one cannot be saved, the AWS CLI
        # would be signed out, so we then wait until the session has really ended.
        is_due = left <= 0 or (left <= self.ahead_seconds and self._file.is_writable())
        if is_due and self._can_refresh(entry):
            try:
                return self._refresh_once(entry, now, region)
            except PlainsigError as error:
                log_debug(f"refreshing a session failed with {type(error).__name__}")
                failure = self._failure("cannot refresh its session", error)
            entry = self._read()  # the CLI may have refreshed it meanwhile
            if self._seconds_left(entry) <= 0:
                raise failure  # outside the `except`, so that it has no link to the server's text
        elif left <= 0:
            raise self._sign_in_again("its session has ended")
        return entry

    def _refresh_once(self, seen: Entry, now: int, region: str | None) -> Entry:
        # While our own token is good, someone else's refresh is not worth waiting for.
        with self._file.locked(patience=0 if self._seconds_left(seen) > 0 else _LOCK_SECONDS):
            entry = self._read()
            if entry != seen and self._seconds_left(entry) > 0:  # another process was first
                return entry
            if not self._can_refresh(entry):
                raise self._sign_in_again("its session has ended")
            refreshed = self._refreshed(entry, now, region)
            self._file.save(entry, refreshed)
            return refreshed

    def _read(self) -> Entry:
        entry = self._file.read()
        if entry is None:
            raise self._sign_in_again("it is not signed in")
        return entry

    def _seconds_left(self, entry: Entry) -> int:
        return seconds_until(self._expiry(entry))

    def _ask(
        self, method: str, url: str, headers: dict[str, str], fields: Entry | None = None
    ) -> Entry:
        headers = {**headers, "Content-Type": "application/json"} if fields else headers
        with ProviderClient(
            None, timeout=30, stall_timeout=10, ca=self._settings.ca_bundle()
        ) as client:
            reply = client.request(
                method, url, headers, dump_json(fields, "the cache") if fields else b""
            ).json()
        if not isinstance(reply, dict):
            raise TransportError("cannot read the reply: it is not a JSON object")
        return reply

    def _sign_in_again(self, cause: str) -> CredentialsError:
        import shlex

        command = f"{self.command} --profile {shlex.quote(self._profile)}"
        return CredentialsError(f"profile {self._profile}: {cause}. Run: {command}")

    def _failure(self, what: str, error: PlainsigError) -> CredentialsError:
        """A server's own words could repeat a token, in any spelling, so they are left out."""
        if isinstance(error, CredentialsError):
            return error
        error = service_error_behind(error) or error
        if not isinstance(error, ServiceError):
            return CredentialsError(f"profile {self._profile}: {what}: {error}")
        is_named = error.code.isalpha() and error.code.endswith("Exception")
        what += f" ({error.status} {error.code})" if is_named else f" ({error.status})"
        if error.response and b"INSUFFICIENT_PERMISSIONS" in error.response.body:
            what += ": its policies must allow signin:CreateOAuth2Token"
        elif fault_of(error.status, error.code, "POST") == REFUSED:
            return self._sign_in_again(what)
        return CredentialsError(f"profile {self._profile}: {what}")


def seconds_until(expiry: object) -> int:
    """Count by this machine's clock, which also wrote the cache. A damaged expiry gives 0."""
    try:
        return int(parse_expiry(expiry) - posix_now()) if isinstance(expiry, str) else 0
    except InvalidInputError:
        return 0


def has_texts(entry: object, *names: str) -> bool:
    return isinstance(entry, dict) and all(
        is_made_of(entry.get(name), VISIBLE + b" ") for name in names
    )


def expiry_in(reply: Entry, *, is_whole: bool) -> str:
    """When a new token ends. Nothing is saved from a reply that lacks a part."""
    lifetime = reply.get("expiresIn")
    if not (is_whole and type(lifetime) is int and 0 < lifetime < 10**9):
        raise TransportError("cannot read the reply: it has no token, or no lifetime")
    return iso_timestamp(posix_now() + lifetime)
