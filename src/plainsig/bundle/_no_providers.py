"""Stand-ins for a file without the `providers` feature: only the environment is read."""

from __future__ import annotations

from .._connection import environment
from ..errors import CredentialsError
from ..providers._settings import environment_credentials

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..credentials import Provider


def default_credentials(profile: str | None = None) -> Provider:
    """The environment's keys: this file has no other providers."""
    if profile or not environment("AWS_ACCESS_KEY_ID"):
        raise CredentialsError("pass credentials, set AWS_ACCESS_KEY_ID, or bundle 'providers'")
    return environment_credentials


def profile_settings(profile: str | None) -> dict[str, str]:
    return {}


def parse_expiry(value: object) -> None:
    return None  # nothing here could renew the keys
