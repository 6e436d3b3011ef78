"""IAM Identity Center: the token from `aws sso login` is traded for a role's keys."""

from __future__ import annotations

from hashlib import sha1

from ..._formats.encodings import percent_encode
from ..._hosts.partitions import identity_host
from ...errors import CredentialsError, ServiceError, TransportError
from .._record import credentials_from
from .._settings import service_url
from ._cache import CacheFile
from ._session import CachedSession, expiry_in, has_texts, seconds_until

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...credentials import Credentials
    from .._settings import Settings
    from ._cache import Entry


_REFRESH_FIELDS = ("clientId", "clientSecret", "refreshToken")


class SsoSession(CachedSession):
    command = "aws sso login"
    ahead_seconds = 15 * 60

    def __init__(self, settings: Settings) -> None:
        self._name = settings.profile().identity("sso_session")
        names = ("sso_account_id", "sso_role_name", "sso_start_url", "sso_region")
        self._account, self._role, start_url, self._region = (
            self._setting(settings, name) for name in names
        )
        file_name = sha1((self._name or start_url).encode()).hexdigest()
        super().__init__(settings, CacheFile("~/.aws/sso/cache", file_name))

    def _setting(self, settings: Settings, key: str) -> str:
        profile = settings.profile()
        own = profile.identity(key)
        shared = (
            settings.files().config_section("sso-session", self._name).get(key)
            if self._name
            else None
        )
        if own and shared and own != shared:
            raise CredentialsError(
                f"profile {profile.name} and its sso-session differ in {key}: keep one"
            )
        if not (value := own or shared):
            raise CredentialsError(f"profile {profile.name} uses SSO, but has no {key}: add it")
        return value

    def _valid_at(self, now: int, region: str | None = None) -> Credentials:
        headers = {"x-amz-sso_bearer_token": self._current(now, region)["accessToken"]}
        query = f"role_name={percent_encode(self._role)}&account_id={percent_encode(self._account)}"
        try:
            reply = self._ask(
                "GET", f"{self._url('sso', 'portal.sso')}/federation/credentials?{query}", headers
            )
        except (ServiceError, TransportError) as error:
            failure = self._failure("SSO gave no keys", error)
            if isinstance(error, ServiceError) and error.status in (400, 403, 404):
                failure = CredentialsError(
                    f"profile {self._profile}: SSO refuses that role ({error.status}): "
                    "check sso_account_id and sso_role_name"
                )
        else:
            record = reply.get("roleCredentials")
            if isinstance(record, dict) and type(record.get("expiration")) is int:
                record["expiration"] //= 1000
            return credentials_from(record, "SSO")
        raise failure  # outside the `except`, so that it has no link to the server's text

    def _url(self, service: str, prefix: str) -> str:
        def host_for(region: str, *, fips: bool, dual_stack: bool) -> str:
            return identity_host(prefix, region, fips=fips, dual_stack=dual_stack)

        return service_url(service, host_for, self._region, self._settings).rstrip("/")

    def _expiry(self, entry: Entry) -> object:
        return has_texts(entry, "accessToken") and entry.get("expiresAt")

    def _can_refresh(self, entry: Entry) -> bool:
        is_registered = seconds_until(entry.get("registrationExpiresAt")) > 0
        return bool(self._name) and is_registered and has_texts(entry, *_REFRESH_FIELDS)

    def _refreshed(self, entry: Entry, now: int, region: str | None) -> Entry:
        fields = {"grantType": "refresh_token", **{name: entry[name] for name in _REFRESH_FIELDS}}
        reply = self._ask("POST", self._url("sso_oidc", "oidc") + "/token", {}, fields)
        new = {
            name: reply[name] for name in ("accessToken", "refreshToken") if has_texts(reply, name)
        }
        return {**entry, **new, "expiresAt": expiry_in(reply, is_whole="accessToken" in new)}
