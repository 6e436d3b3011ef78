"""A set of AWS keys, and how signers get one from a provider."""

from __future__ import annotations

from ._formats.encodings import ALPHANUMERIC, VISIBLE
from ._formats.times import to_seconds
from ._platform import ON_CPYTHON, is_made_of, plain_value
from .errors import CredentialsError, InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeAlias

    from ._formats.times import Moment

    Provider: TypeAlias = Callable[[], "Credentials"]
    CredentialSource: TypeAlias = "Credentials" | Provider

__all__ = ["Credentials"]


def clean_key(value: object, what: str) -> str:
    text = plain_value(value).strip() if isinstance(value, str) else ""  # as read from a file
    if not is_made_of(text, VISIBLE + b" "):
        raise InvalidInputError(f"{what} must be ASCII text, not empty")
    return text


def _are_swapped(access_key_id: str, secret: str) -> bool:
    """A key ID is sent in the clear. AWS's are 20 capitals and digits, and its secrets 40 long."""
    if secret[:4] in ("AKIA", "ASIA", "AKID") and len(secret) <= 20 and secret.isupper():
        return not access_key_id.isupper()
    is_like_secret = len(access_key_id) >= 40 and is_made_of(access_key_id, ALPHANUMERIC + b"+=")
    return is_like_secret and not access_key_id.isupper() and len(secret) < len(access_key_id)


class Credentials:
    """A set of AWS keys. Its repr shows only the access key ID.

    Args:
        access_key_id: The key's public name, such as "AKIA...".
        secret_access_key: Its secret.
        session_token: The token that comes with temporary keys.
        expires_at: When temporary keys expire, as POSIX seconds or an aware datetime.

    Raises:
        InvalidInputError: A key is empty or not ASCII, or the first two look swapped.

    Example:
        >>> Credentials("AKIDEXAMPLE", "secret")
        <Credentials AKIDEXAMPLE>
    """

    if ON_CPYTHON:
        __slots__ = ("access_key_id", "secret_access_key", "session_token", "expires_at")

    def __init__(
        self,
        access_key_id: str,
        secret_access_key: str,
        session_token: str | None = None,
        expires_at: Moment | None = None,
    ) -> None:
        self.access_key_id = clean_key(access_key_id, "access_key_id")
        if set("/, ") & set(self.access_key_id):
            raise InvalidInputError(
                "access_key_id has a character that no key ID has: is it the secret?"
            )
        self.secret_access_key = clean_key(secret_access_key, "secret_access_key")
        if _are_swapped(self.access_key_id, self.secret_access_key):
            raise InvalidInputError("access_key_id looks like the secret: pass the key ID first")
        self.session_token = clean_key(session_token, "session_token") if session_token else None
        self.expires_at = None if expires_at is None else to_seconds(expires_at, "expires_at")

    def __repr__(self) -> str:
        key_id = self.access_key_id  # a long one could still be a secret in the wrong place
        return f"<Credentials {key_id if len(key_id) <= 32 else '***'}>"


class DirectoryBucketCredentials(Credentials):
    """The keys of an S3 Express session, whose token travels under another name."""

    __slots__ = ()
    _token_name = "X-Amz-S3session-Token"


def check_source(credentials: CredentialSource) -> CredentialSource:
    if not (isinstance(credentials, Credentials) or callable(credentials)):
        raise InvalidInputError("credentials must be a Credentials, or a function that returns one")
    return credentials


def current_credentials(
    credentials: CredentialSource, now: int, region: str | None = None
) -> Credentials:
    """Our own providers are told the time, which a Client corrects, and the signer's region."""
    if isinstance(credentials, Credentials):
        return credentials
    provider: Any = credentials
    if ON_CPYTHON and hasattr(type(credentials), "_valid_at"):
        found = provider._valid_at(now, region)
    else:
        found = credentials()
    if not isinstance(found, Credentials):
        raise CredentialsError(f"the provider returned {type(found).__name__}, not Credentials")
    return found


def discard_credentials(source: object, expired: Credentials) -> None:
    """Tell one of our own providers that a server has called these keys expired."""
    provider: Any = source
    if hasattr(type(source), "_discard"):
        provider._discard(expired)
