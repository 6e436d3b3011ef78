"""`aws login`: its cache holds the keys, and a private key that signs each refresh."""

from __future__ import annotations

import os

from ..._formats.encodings import base64_url
from ..._formats.json import dump_json
from ..._hosts.partitions import signin_host
from ..._p256 import multiply_generator
from ..._p256._ecdsa import ecdsa_pair
from ..._p256._keys import read_private_key
from ..._platform import environment, sha256, sha256_hex
from ..._signing.request import join_url, read_target
from ...errors import CredentialsError, InvalidInputError
from .._record import credentials_from
from .._settings import service_url
from ._cache import CacheFile
from ._session import CachedSession, expiry_in, has_texts

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...credentials import Credentials
    from .._settings import Settings
    from ._cache import Entry


_KEY_FIELDS = ("accessKeyId", "secretAccessKey", "sessionToken")


class LoginSession(CachedSession):
    command = "aws login"
    ahead_seconds = 5 * 60

    def __init__(self, settings: Settings, session: str) -> None:
        folder = os.path.expandvars(
            environment("AWS_LOGIN_CACHE_DIRECTORY") or "~/.aws/login/cache"
        )
        super().__init__(settings, CacheFile(folder, sha256_hex(session.encode())))
        self._refused_token: str | None = None

    def _valid_at(self, now: int, region: str | None = None) -> Credentials:
        keys = self._current(now, region)["accessToken"]
        return credentials_from({**keys, "expiration": keys["expiresAt"]}, "the cache of aws login")

    def _discard(self, expired: Credentials) -> None:
        self._refused_token = expired.session_token

    def _expiry(self, entry: Entry) -> object:
        keys: Any = entry.get("accessToken")
        is_usable = has_texts(keys, *_KEY_FIELDS) and keys["sessionToken"] != self._refused_token
        return is_usable and keys.get("expiresAt")

    def _can_refresh(self, entry: Entry) -> bool:
        return has_texts(entry, "clientId", "refreshToken") and isinstance(
            entry.get("accessToken"), dict
        )

    def _refreshed(self, entry: Entry, now: int, region: str | None) -> Entry:
        from uuid import uuid4

        region = (
            entry["signInRegion"]
            if has_texts(entry, "signInRegion")
            else self._settings.region() or region
        )
        if not region:
            raise CredentialsError(
                f"profile {self._profile} needs a region to refresh its session: add one"
            )
        try:
            key = read_private_key(str(entry.get("dpopKey")).encode("utf-8", "replace"))
        except InvalidInputError:
            raise self._sign_in_again("the key in its cache is damaged") from None
        base = service_url("signin", signin_host, region, self._settings)
        _, origin, _, path, query = read_target("POST", base.rstrip("/") + "/v1/token")
        url = join_url(origin, path, query)
        fields = {
            "clientId": entry["clientId"],
            "refreshToken": entry["refreshToken"],
            "grantType": "refresh_token",
        }
        reply = self._ask("POST", url, {"DPoP": dpop_proof(key, url, now, str(uuid4()))}, fields)
        expiry = expiry_in(reply, is_whole=has_texts(reply.get("accessToken"), *_KEY_FIELDS))
        keys = {name: reply["accessToken"][name] for name in _KEY_FIELDS}
        token = reply["refreshToken"] if has_texts(reply, "refreshToken") else entry["refreshToken"]
        return {
            **entry,
            "accessToken": {**entry["accessToken"], **keys, "expiresAt": expiry},
            "refreshToken": token,
        }


def dpop_proof(private_key: int, url: str, now: int, unique_id: str) -> str:
    """A JWT that shows that this request comes from the holder of the key (RFC 9449)."""
    x, y = (base64_url(each.to_bytes(32, "big")) for each in multiply_generator(private_key))
    header = {
        "typ": "dpop+jwt",
        "alg": "ES256",
        "jwk": {"kty": "EC", "x": x, "y": y, "crv": "P-256"},
    }
    claims = {"htm": "POST", "htu": url, "iat": now, "jti": unique_id}
    text = ".".join(base64_url(dump_json(part, "the proof")) for part in (header, claims))
    pair = ecdsa_pair(private_key, sha256(text.encode()).digest())
    return f"{text}.{base64_url(b''.join(each.to_bytes(32, 'big') for each in pair))}"  # not DER
