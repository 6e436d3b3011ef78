"""AWS's environment variables, with the profile's settings behind them."""

from __future__ import annotations

from .._platform import WITH_PROVIDERS, environment
from ..credentials import Credentials
from ..errors import CredentialsError, InvalidInputError
from ._profiles import profile_settings
from ._record import parse_expiry


def _in_profile(profile: str | None) -> dict[str, str]:
    return profile_settings(profile) if WITH_PROVIDERS else {}


def setting(key: str, profile: str | None) -> str | None:
    return environment("AWS_" + key.upper()) or _in_profile(profile).get(key)


def is_enabled(key: str, profile: str | None) -> bool:
    return (setting(key, profile) or "").lower() == "true"


def default_region(profile: str | None = None) -> str | None:
    """AWS_REGION, AWS_DEFAULT_REGION or the profile's region."""
    region = environment("AWS_REGION") or environment("AWS_DEFAULT_REGION")
    return region or _in_profile(profile).get("region")


def configured_endpoint(service: str, profile: str | None) -> str | None:
    if is_enabled("ignore_configured_endpoint_urls", profile):
        return None
    if url := environment("AWS_ENDPOINT_URL_" + service.upper()) or environment("AWS_ENDPOINT_URL"):
        return url
    settings = _in_profile(profile)
    return settings.get(service + ".endpoint_url") or settings.get("endpoint_url")


def environment_credentials() -> Credentials:
    """The keys in AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_SESSION_TOKEN."""
    key_id, secret = environment("AWS_ACCESS_KEY_ID"), environment("AWS_SECRET_ACCESS_KEY")
    if not (key_id and secret):
        raise CredentialsError(
            f"AWS_{'SECRET_ACCESS_KEY' if key_id else 'ACCESS_KEY_ID'} is not set"
        )
    token = environment("AWS_SESSION_TOKEN") or environment("AWS_SECURITY_TOKEN")
    try:
        # Without providers, nothing could renew the keys.
        expiry = parse_expiry(environment("AWS_CREDENTIAL_EXPIRATION")) if WITH_PROVIDERS else None
        return Credentials(key_id, secret, token, expiry)
    except InvalidInputError as error:
        raise CredentialsError(f"the environment: {error}") from None
