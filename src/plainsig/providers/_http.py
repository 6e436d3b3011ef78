"""Credentials fetched without a signature: from a container's agent, IMDS or AWS IoT."""

from __future__ import annotations

from .._formats.encodings import ALPHANUMERIC, percent_encode
from .._platform import environment, lossy_text, made_of
from ..canonical import endpoint_url, split_host, split_url
from ..errors import CredentialsError, InvalidInputError, PlainsigError
from ..transport import Client
from ._profiles import read_secret_file
from ._record import credentials_from
from ._refresh import RefreshingCredentials
from ._settings import setting

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..credentials import Credentials
    from ..transport._tls import File


_CONTAINER_ADDRESSES = ("169.254.170.2", "169.254.170.23", "fd00:ec2::23")
_IMDS_ENDPOINTS = {"ipv4": "http://169.254.169.254", "ipv6": "http://[fd00:ec2::254]"}


def http_provider(source: str, get_record: Callable[[list[str]], Any]) -> RefreshingCredentials:
    """`get_record` adds the secrets that it sends to its argument, to be masked in errors."""

    def fetch() -> Credentials:
        secrets: list[str] = []
        try:
            record = get_record(secrets)
        except PlainsigError as error:
            # Always this type: a 404 here must not pass for the 404 of the caller's own request.
            if getattr(error, "message", None):
                error.message = _without(secrets, error.message)  # type: ignore[attr-defined]
            raise CredentialsError(f"{source}: {_without(secrets, str(error))}") from None
        return credentials_from(record, source)

    return RefreshingCredentials(fetch)


def _without(secrets: list[str], text: str) -> str:
    for secret in filter(None, secrets):
        text = text.replace(secret, "***").replace(percent_encode(secret), "***")
    return text


def container_url() -> str | None:
    relative = environment("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI")
    if relative:
        return f"http://{_CONTAINER_ADDRESSES[0]}/{relative.lstrip('/')}"
    url = environment("AWS_CONTAINER_CREDENTIALS_FULL_URI")
    if url:
        try:
            scheme, host, _, _ = split_url(url)
        except InvalidInputError as error:
            raise CredentialsError(f"AWS_CONTAINER_CREDENTIALS_FULL_URI: {error}") from None
        if scheme != "https" and not _is_container_host(split_host(host)[0]):
            raise CredentialsError(
                f"AWS_CONTAINER_CREDENTIALS_FULL_URI names {host}: without https, only loopback "
                f"and {', '.join(_CONTAINER_ADDRESSES)} are allowed"
            )
    return url


def _is_container_host(host: str) -> bool:
    from ipaddress import ip_address

    try:
        address = ip_address(host.strip("[]"))
    except ValueError:
        return host == "localhost"
    return address.is_loopback or str(address) in _CONTAINER_ADDRESSES


def container_credentials() -> RefreshingCredentials:
    """Credentials from the AWS_CONTAINER_* endpoint of ECS, EKS Pod Identity or Greengrass."""

    def get_record(secrets: list[str]) -> Any:
        url = container_url()
        if not url:
            raise CredentialsError("AWS_CONTAINER_CREDENTIALS_FULL_URI is not set")
        file = environment("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE")  # it rotates: read each time
        token = (
            read_secret_file(file).strip()
            if file
            else environment("AWS_CONTAINER_AUTHORIZATION_TOKEN")
        )
        secrets.append(token or "")
        with Client(None, timeout=30) as client:  # Greengrass may have to ask AWS first
            return client.request("GET", url, {"Authorization": token} if token else None).json()

    return http_provider("the container endpoint", get_record)


def imds_endpoint(profile: str | None) -> str:
    mode = (setting("ec2_metadata_service_endpoint_mode", profile) or "ipv4").lower()
    if mode not in _IMDS_ENDPOINTS:
        raise CredentialsError("AWS_EC2_METADATA_SERVICE_ENDPOINT_MODE must be IPv4 or IPv6")
    return (setting("ec2_metadata_service_endpoint", profile) or _IMDS_ENDPOINTS[mode]).rstrip("/")


def imds_switch() -> bool | None:
    """True where the environment turns IMDS on, False where off, else None."""
    disabled = (environment("AWS_EC2_METADATA_DISABLED") or "").lower()
    return {"false": True, "true": False}.get(disabled)


def imds_credentials(*, profile: str | None = None) -> RefreshingCredentials:
    """An EC2 instance's role, by IMDSv2."""

    def get_record(secrets: list[str]) -> Any:
        if imds_switch() is False:
            raise CredentialsError("it is turned off by AWS_EC2_METADATA_DISABLED=true")
        base = imds_endpoint(profile) + "/latest/"
        roles = base + "meta-data/iam/security-credentials/"
        with Client(None, timeout=5, stall_timeout=2, proxy="") as client:
            lifetime = {"x-aws-ec2-metadata-token-ttl-seconds": "21600"}
            secrets.append(
                lossy_text(client.request("PUT", base + "api/token", lifetime).body).strip()
            )
            headers = {"x-aws-ec2-metadata-token": secrets[0]}
            role = client.request("GET", roles, headers).body.strip().split(b"\n")[0]
            url = roles + percent_encode(role, ALPHANUMERIC + b"_+=,.@-")
            return client.request("GET", url, headers).json()

    return http_provider("the instance metadata service", get_record)


def iot_credentials(
    endpoint: str,
    role_alias: str,
    *,
    cert: File,
    key: File = None,
    ca: File = None,
    thing: str | None = None,
) -> RefreshingCredentials:
    """Trade a device certificate for a role's keys, at the account's credentials endpoint."""
    if not made_of(role_alias, ALPHANUMERIC + b"_=,@-") or len(role_alias) > 128:
        raise InvalidInputError("role_alias must be 1 to 128 of A-Za-z0-9_=,@-")
    scheme, host, _, _ = split_url(endpoint_url(endpoint or ""))
    if scheme != "https" or not cert:
        raise InvalidInputError("the IoT credentials provider needs https and a certificate")
    url = f"https://{host}/role-aliases/{percent_encode(role_alias)}/credentials"

    def get_record(secrets: list[str]) -> Any:
        with Client(None, timeout=30, stall_timeout=10, cert=cert, key=key, ca=ca) as client:
            reply = client.request(
                "GET", url, {"x-amzn-iot-thingname": thing} if thing else None
            ).json()
        return reply.get("credentials") if isinstance(reply, dict) else None

    return http_provider(f"the IoT credentials provider {host}", get_record)
