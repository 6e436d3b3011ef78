"""What a shadow endpoint's spelling says: its port, its region and how to sign for it."""

from __future__ import annotations

from .._hosts.partitions import read_aws_host
from .._platform import WITH_SIGNER, lossy_text
from ..canonical import split_host, split_url
from ..errors import InvalidInputError
from ..sigv4 import Signer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .._wire.options import AnySigner
    from ..credentials import CredentialSource


def read_endpoint(
    given: str | bytes | None, region: str | None, *, fips: bool | None, has_cert: bool
) -> tuple[str, str | None]:
    """Return the endpoint's URL, and `region` or else the one in its host name."""
    if not given:
        raise InvalidInputError("pass endpoint, your account's IoT data endpoint")
    endpoint = (lossy_text(given) if isinstance(given, bytes) else str(given)).strip()
    if "://" not in endpoint:
        needs_port = has_cert and not split_host(endpoint)[1]
        endpoint = f"https://{endpoint}:8443" if needs_port else "https://" + endpoint
    scheme, host, path, query = split_url(endpoint)
    if query:
        raise InvalidInputError("endpoint must be a host name, or a URL without a query")
    if has_cert and scheme != "https":
        raise InvalidInputError("with cert, endpoint must be an https URL or a host name")
    name = split_host(host)[0]
    is_stand_in = name in ["localhost", "[::1]"] or (name[:4] == "127." and name[-1].isdigit())
    if fips and not is_stand_in and not _is_fips_host(name):
        raise InvalidInputError("fips is on, but endpoint is not a FIPS host: leave one out")
    if WITH_SIGNER and not region:
        region = _region_in(name)
    return f"{scheme}://{host}{path.rstrip('/')}", region


def _is_fips_host(host: str) -> bool:
    return "-fips" in host and read_aws_host(host) is not None


def _region_in(host: str) -> str | None:
    parts = read_aws_host(host)
    return parts[1] if parts else None


def usual_alpn(url: str, *, has_cert: bool) -> str | None:
    """Port 443 takes certificates only under this protocol name."""
    return "x-amzn-http-ca" if has_cert and not split_host(split_url(url)[1])[1] else None


def new_signer(credentials: CredentialSource, region: str | None) -> AnySigner:
    if not region:
        raise InvalidInputError("endpoint names no region: pass region, or set AWS_REGION")
    return Signer(credentials, region, "iotdata")


def no_signer() -> InvalidInputError:
    return InvalidInputError("this file has no signer: pass cert and key, or bundle 'shadow'")
