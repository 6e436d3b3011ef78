"""Passwords and API keys that are made from presigned URLs. Making one sends nothing.

The service hands such a token to AWS, which checks its signature.
"""

from __future__ import annotations

from . import __version__
from ._formats.encodings import ALPHANUMERIC, DIGITS, base64_text, base64_url, percent_encode
from ._hosts.partitions import identity_host, signing_region
from ._platform import is_made_of, plain_value
from ._signing.links import check_expires
from ._signing.logins import check_login_host, check_login_name, check_login_region
from .canonical import split_host
from .errors import InvalidInputError
from .presign import presign_url
from .sigv4 import Signer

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


def iot_websocket_url(
    credentials: CredentialSource,
    region: str,
    host: str,
    *,
    expires: int = 86400,
    now: Moment | None = None,
) -> str:
    """Make a URL for MQTT over WebSocket to AWS IoT. Make a new one for each connection.

    Args:
        credentials, region: As for `Signer`.
        host: Your account's IoT data endpoint.
        expires, now: As for `presign_url`.

    Returns:
        A wss:// URL.

    Raises:
        PlainsigError: As for `presign_url`.
    """
    host = check_login_host(host)
    signer = _token_signer(credentials, region, "iotdevicegateway", host)
    return presign_url(signer, "GET", f"wss://{host}/mqtt", expires=expires, now=now).url


def rds_token(
    credentials: CredentialSource,
    region: str,
    host: str,
    port: int,
    user: str,
    *,
    now: Moment | None = None,
) -> str:
    """Make a password for RDS's IAM authentication, good for 15 minutes.

    Args:
        credentials, region: As for `Signer`.
        host: The database's host name.
        port: The database's port.
        user: The database user to log in as.
        now: As for `Signer.sign`.

    Returns:
        The password.

    Raises:
        PlainsigError: As for `presign_url`.
    """
    host, port = check_login_host(host), plain_value(port)
    if not is_made_of(str(port), DIGITS):
        raise InvalidInputError("port must be the database's port, such as 5432")
    if split_host(host)[1]:
        raise InvalidInputError("host must be the database's host name, without its port")
    query = "Action=connect&DBUser=" + percent_encode(check_login_name(user, "user"))
    signer = _token_signer(credentials, region, "rds-db", host)
    return _url_without_scheme(signer, "GET", f"{host}:{port}", query, 900, now)


def eks_token(
    credentials: CredentialSource, region: str, cluster: str, *, now: Moment | None = None
) -> str:
    """Make a bearer token for an EKS cluster, good for 14 minutes.

    Args:
        credentials, region: As for `Signer`.
        cluster: The cluster's name.
        now: As for `Signer.sign`.

    Returns:
        The token.

    Raises:
        PlainsigError: As for `presign_url`.
    """
    cluster, region = check_login_name(cluster, "cluster"), plain_value(region)
    if cluster.startswith("arn:") or "://" in cluster:
        raise InvalidInputError("cluster must be the cluster's name, not its ARN or its URL")
    signer = _token_signer(credentials, signing_region(region), "sts")
    url = f"https://{identity_host('sts', region)}/?Action=GetCallerIdentity&Version=2011-06-15"
    signed = presign_url(signer, "GET", url, {"x-k8s-aws-id": cluster}, expires=60, now=now)
    return "k8s-aws-v1." + base64_url(signed.url.encode())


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
    return _url_without_scheme(
        _token_signer(credentials, region, "dsql", host), "GET", host, query, expires, now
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
    return _url_without_scheme(
        _token_signer(credentials, region, "elasticache"), "GET", plain_value(name), query, 900, now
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
    signer = _token_signer(credentials, region, "kafka-cluster")
    # Nobody connects to this host. AWS's own signer writes it so in every partition.
    host = f"kafka.{signer.region}.amazonaws.com"
    signed = _url_without_scheme(signer, "GET", host, "Action=kafka-cluster%3AConnect", 900, now)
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
    signer = _token_signer(credentials, region, "bedrock")
    check_expires(expires, _BEDROCK_MAX_EXPIRES)
    signed = _url_without_scheme(
        signer, "POST", "bedrock.amazonaws.com", "Action=CallWithBearerToken", expires, now
    )
    return "bedrock-api-key-" + base64_text(f"{signed}&Version=1".encode())


def _token_signer(
    credentials: CredentialSource,
    region: str,
    service: str,
    host: str = "",
) -> Signer:
    """Return a signer for a login token, whose region has been checked against its host."""
    sign_token = service != "iotdevicegateway"  # AWS IoT wants it after the signature
    signer = Signer(credentials, plain_value(region), service, sign_session_token=sign_token)
    check_login_region(signer.region, host)
    return signer


def _url_without_scheme(
    signer: Signer, method: str, host: str, query: str, expires: int, now: Moment | None
) -> str:
    """Return a presigned URL in the form that most login tokens have."""
    url = presign_url(signer, method, f"https://{host}/?{query}", expires=expires, now=now).url
    return url[len("https://") :]


def _check_flag(value: object, what: str) -> bool:
    """From a variable or a file, "false" is text, which counts as true."""
    if isinstance(value, str) and value.strip().lower() in ("false", "no", "off", "0"):
        raise InvalidInputError(f"{what} must be True or False, not text")
    return bool(value)
