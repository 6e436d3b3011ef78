"""Credentials fetched without a signature: from a container's agent, IMDS or AWS IoT."""

from __future__ import annotations

from contextlib import contextmanager

from .._formats.encodings import ALPHANUMERIC, percent_encode
from .._hosts.addresses import endpoint_url
from .._platform import environment, is_made_of, lossy_text, posix_now
from .._signing.context import keys_behind
from ..canonical import split_host, split_url
from ..credentials import Credentials
from ..errors import CredentialsError, InvalidInputError, NotFoundError, PlainsigError
from ..sigv4 import SignedRequest, Signer
from ..transport._provider_client import ProviderClient
from ._masking import describe_masked
from ._profiles import read_secret_file
from ._record import credentials_from
from ._refresh import RefreshingCredentials
from ._settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any, TypeAlias

    from ..credentials import CredentialSource
    from ..transport import Client
    from ..transport._certificates import File, Roots

    GetRecord: TypeAlias = Callable[[list[str], str | None], object]


_CONTAINER_ADDRESSES = ("169.254.170.2", "169.254.170.23", "fd00:ec2::23")
_IMDS_ENDPOINTS = {"ipv4": "http://169.254.169.254", "ipv6": "http://[fd00:ec2::254]"}


class SignedFetches:
    """Makes the clients of a provider that signs its own requests."""

    def __init__(self, source: CredentialSource | None, service: str) -> None:
        self._source, self._service = source, service
        self._clock_offset = 0  # kept, so that a wrong clock is found out only once

    @contextmanager
    def client(self, region: str, secrets: list[str], ca: Roots = None) -> Iterator[Client]:
        source = self._source
        signer = (
            None if source is None else _RecordingSigner(source, region, self._service, secrets)
        )
        with ProviderClient(signer, timeout=30, stall_timeout=10, ca=ca) as client:
            client.clock_offset = self._clock_offset
            yield client
            self._clock_offset = client.clock_offset


class _RecordingSigner(Signer):
    """Adds the keys that it signs with to a list of secrets, to be masked in errors."""

    def __init__(
        self, source: CredentialSource, region: str, service: str, secrets: list[str]
    ) -> None:
        super().__init__(source, region, service)
        self._secrets = secrets

    def sign(self, *request: Any, **options: Any) -> SignedRequest:
        signed = super().sign(*request, **options)
        if keys := keys_behind(signed):
            self._secrets += [keys.secret_access_key, keys.session_token or ""]
        return signed


class HttpSource:
    def __init__(
        self, name: str, get_record: GetRecord, kind: type[Credentials] = Credentials
    ) -> None:
        self._kind = kind
        self._name = name
        self._get_record = get_record

    def __call__(self) -> Credentials:
        return self._valid_at(posix_now())

    def _valid_at(self, now: int, region: str | None = None) -> Credentials:
        secrets: list[str] = []
        try:
            record = self._get_record(secrets, region)
        except PlainsigError as error:
            cause = describe_masked(error, secrets)
        else:
            return credentials_from(record, self._name, self._kind)
        # Always this type: a 404 here must not pass for the 404 of the caller's own request.
        # It is raised outside the `except`, so that it has no link to the unmasked error.
        raise CredentialsError(f"{self._name}: {cause}")


def http_provider(name: str, get_record: GetRecord) -> RefreshingCredentials:
    """`get_record(secrets, region)` adds the secrets that it sends to its list, to be masked.

    The region is that of the signer which needs the keys, if one is asking.
    """
    return RefreshingCredentials(HttpSource(name, get_record))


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
    """Get keys from the endpoint that ECS, EKS Pod Identity or Greengrass names in AWS_CONTAINER_*.

    Returns:
        A provider. It raises CredentialsError if the endpoint is not set, or fails.
    """

    def get_record(secrets: list[str], region: str | None) -> object:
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
        with ProviderClient(None, timeout=30, proxy="") as client:  # Greengrass may ask AWS first
            return client.request("GET", url, {"Authorization": token} if token else None).json()

    return http_provider("the container endpoint", get_record)


def imds_endpoint(settings: Settings) -> str:
    mode = (settings.get("ec2_metadata_service_endpoint_mode") or "ipv4").lower()
    if mode not in _IMDS_ENDPOINTS:
        raise CredentialsError("AWS_EC2_METADATA_SERVICE_ENDPOINT_MODE must be IPv4 or IPv6")
    return (settings.get("ec2_metadata_service_endpoint") or _IMDS_ENDPOINTS[mode]).rstrip("/")


def imds_switch() -> bool | None:
    """True where the environment turns IMDS on, False where off, else None."""
    disabled = (environment("AWS_EC2_METADATA_DISABLED") or "").lower()
    return {"false": True, "true": False}.get(disabled)


def imds_credentials(*, profile: str | None = None) -> RefreshingCredentials:
    """Get the keys of an EC2 instance's role from its metadata service, by IMDSv2.

    Args:
        profile: The profile that may name another address for that service.

    Returns:
        A provider. It raises CredentialsError if the service is turned off, or fails.
    """
    return instance_role(Settings(profile))


def instance_role(settings: Settings) -> RefreshingCredentials:
    def get_record(secrets: list[str], region: str | None) -> object:
        if imds_switch() is False:
            raise CredentialsError("it is turned off by AWS_EC2_METADATA_DISABLED=true")
        base = imds_endpoint(settings) + "/latest/"
        roles = base + "meta-data/iam/security-credentials/"
        with ProviderClient(None, timeout=5, stall_timeout=2, proxy="") as client:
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
    key_password: str | bytes | None = None,
    ca: Roots = None,
    thing: str | None = None,
) -> RefreshingCredentials:
    """Trade a device's certificate for a role's keys, so that it can call any AWS service.

    Args:
        endpoint: Your account's IoT credentials endpoint, which is not its data endpoint.
        role_alias: The IoT role alias that names the role.
        cert, key, key_password, ca: As for `Client`.
        thing: The thing's name, if the role's policy uses it.

    Returns:
        A provider, which renews the keys before they expire.

    Raises:
        InvalidInputError: An argument is wrong. If fetching fails later, the provider raises
            CredentialsError.
    """
    if not is_made_of(role_alias, ALPHANUMERIC + b"_=,@-") or len(role_alias) > 128:
        raise InvalidInputError("role_alias must be 1 to 128 of A-Za-z0-9_=,@-")
    scheme, host, _, _ = split_url(endpoint_url(endpoint or ""))
    if scheme != "https":
        raise InvalidInputError("endpoint must be a host name or an https URL")
    if not cert:
        raise InvalidInputError("pass cert, the device's certificate")
    url = f"https://{host}/role-aliases/{percent_encode(role_alias)}/credentials"

    def get_record(secrets: list[str], region: str | None) -> object:
        with ProviderClient(
            None, timeout=30, stall_timeout=10, cert=cert, key=key, key_password=key_password, ca=ca
        ) as client:
            headers = {"x-amzn-iot-thingname": thing} if thing else None
            try:
                reply = client.request("GET", url, headers).json()
            except NotFoundError as error:
                raise CredentialsError(
                    f"{error}. Check the role alias, and that the endpoint is the one of the type "
                    "iot:CredentialProvider, not the data endpoint"
                ) from None
        return reply.get("credentials") if isinstance(reply, dict) else None

    return http_provider(f"the IoT credentials provider {host}", get_record)
