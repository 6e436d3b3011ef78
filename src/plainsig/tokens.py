"""Passwords and API keys that are made from presigned URLs. Making one sends nothing.

The service hands such a token to AWS, which checks its signature.
"""

from __future__ import annotations

from . import __version__
from ._formats.encodings import ALPHANUMERIC, base64_text, base64_url, percent_encode
from ._platform import is_made_of, plain_value
from ._signing.links import check_expires
from ._signing.logins import check_login_host, check_login_name
from .errors import InvalidInputError
from .presign import eks_token as eks_token
from .presign import iot_websocket_url as iot_websocket_url
from .presign import rds_token as rds_token
from .presign import token_signer, url_without_scheme

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._formats.times import Moment
    from .credentials import CredentialSource


__all__ = [
    "bedrock_token",
    "dsql_token",
    "eks_token",
    "elasticache_token",
    "iot_websocket_url",
    "msk_token",
    "rds_token",
]

_BEDROCK_MAX_EXPIRES = 43200


def _check_flag(value: object, what: str) -> bool:
    """From a variable or a file, "false" is text, which counts as true."""
    if isinstance(value, str) and value.strip().lower() in ("false", "no", "off", "0"):
        raise InvalidInputError(f"{what} must be True or False, not text")
    return bool(value)


def dsql_token(
    credentials: CredentialSource,
    region: str,
    host: str,
    *,
    admin: bool = False,
    expires: int = 900,
    now: Moment | None = None,
) -> str:
    """Make a password for an Aurora DSQL cluster.

    Args:
        credentials, region: As for `Signer`.
        host: The cluster's host name.
        admin: Pass True to log in as the role "admin".
        expires, now: As for `presign_url`.

    Returns:
        The password.

    Raises:
        PlainsigError: As for `presign_url`.
    """
    if isinstance(host, str) and ":" in host:
        raise InvalidInputError("host must be the cluster's host name, without a scheme or port")
    host = check_login_host(host)
    query = "Action=DbConnectAdmin" if _check_flag(admin, "admin") else "Action=DbConnect"
    return url_without_scheme(
        token_signer(credentials, region, "dsql", host), "GET", host, query, expires, now
    )


def elasticache_token(
    credentials: CredentialSource,
    region: str,
    name: str,
    user: str,
    *,
    serverless: bool = False,
    now: Moment | None = None,
) -> str:
    """Make a password for ElastiCache, good for 15 minutes.

    Args:
        credentials, region: As for `Signer`.
        name: The name of the cache or replication group, not its address.
        user: The user to log in as.
        serverless: Pass True for a serverless cache.
        now: As for `Signer.sign`.

    Returns:
        The password.

    Raises:
        PlainsigError: As for `presign_url`.
    """
    if not is_made_of(name, ALPHANUMERIC + b"-"):
        raise InvalidInputError("name must be the cache's or the group's own name, not its address")
    # ElastiCache keeps both names in lowercase. A URL's host is put into lowercase anyway.
    query = "Action=connect&User=" + percent_encode(check_login_name(user, "user").lower())
    query += "&ResourceType=ServerlessCache" if _check_flag(serverless, "serverless") else ""
    return url_without_scheme(
        token_signer(credentials, region, "elasticache"), "GET", plain_value(name), query, 900, now
    )


def msk_token(credentials: CredentialSource, region: str, *, now: Moment | None = None) -> str:
    """Make a SASL OAUTHBEARER token for Amazon MSK, good for 15 minutes.

    Args:
        credentials, region: As for `Signer`.
        now: As for `Signer.sign`.

    Returns:
        The token.

    Raises:
        PlainsigError: As for `presign_url`.
    """
    signer = token_signer(credentials, region, "kafka-cluster")
    # Nobody connects to this host. AWS's own signer writes it so in every partition.
    host = f"kafka.{signer.region}.amazonaws.com"
    signed = url_without_scheme(signer, "GET", host, "Action=kafka-cluster%3AConnect", 900, now)
    return base64_url(f"https://{signed}&User-Agent=plainsig%2F{__version__}".encode())


def bedrock_token(
    credentials: CredentialSource,
    region: str,
    *,
    expires: int = _BEDROCK_MAX_EXPIRES,
    now: Moment | None = None,
) -> str:
    """Make a short-term API key for Bedrock.

    Args:
        credentials, region: As for `Signer`.
        expires: Its life in seconds, up to 12 hours.
        now: As for `Signer.sign`.

    Returns:
        The key, to send as a bearer token.

    Raises:
        PlainsigError: As for `presign_url`.
    """
    signer = token_signer(credentials, region, "bedrock")
    check_expires(expires, _BEDROCK_MAX_EXPIRES)
    signed = url_without_scheme(
        signer, "POST", "bedrock.amazonaws.com", "Action=CallWithBearerToken", expires, now
    )
    return "bedrock-api-key-" + base64_text(f"{signed}&Version=1".encode())
