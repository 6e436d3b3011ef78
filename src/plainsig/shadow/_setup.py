"""Where a ShadowClient connects, and how it signs: from its arguments, then from AWS's settings."""

from __future__ import annotations

from .._platform import WITH_ANY_REQUEST
from ..canonical import split_host, split_url
from ..endpoints._partitions import iot_data_host, read_aws_host
from ..errors import InvalidInputError
from ..sigv4 import Signer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..credentials import CredentialSource
    from ..providers._settings import Settings


def read_endpoint(endpoint: str, has_cert: bool) -> tuple[str, str, int | None]:
    """Return its URL, its host, and its port unless that is the scheme's own."""
    endpoint = str(endpoint).strip()
    if "://" not in endpoint:
        no_port = has_cert and not split_host(endpoint)[1]
        endpoint = f"https://{endpoint}:8443" if no_port else "https://" + endpoint
    scheme, host, path, query = split_url(endpoint)
    if query:
        raise InvalidInputError("endpoint must be a host name, or a URL without a query")
    if has_cert and scheme != "https":
        raise InvalidInputError("with cert, endpoint must be an https URL or a host name")
    name, port = split_host(host)
    return f"{scheme}://{host}{path.rstrip('/')}", name, port


def choose_endpoint(
    settings: Settings, region: str | None, fips: bool | None, has_cert: bool
) -> str:
    """For a client that was given none."""
    configured = settings.endpoint("iot_data_plane")
    if configured:
        return configured
    wants_fips, dual_stack = settings.host_options()
    return shared_host(
        region or settings.region(), has_cert, wants_fips if fips is None else fips, dual_stack
    )


def shared_host(region: str | None, has_cert: bool, fips: bool, dual_stack: bool) -> str:
    if has_cert or not WITH_ANY_REQUEST:
        raise InvalidInputError("pass endpoint, your account's IoT data endpoint")
    if not region:
        raise InvalidInputError("pass endpoint, or region for that region's shared host")
    return iot_data_host(region, fips, dual_stack)


def region_of(host: str) -> str | None:
    parts = read_aws_host(host)
    return parts[1] if parts else None


def signer_for(credentials: CredentialSource, region: str | None) -> Signer:
    if not region:
        raise InvalidInputError("endpoint names no region: pass region, or set AWS_REGION")
    return Signer(credentials, region, "iotdata")
