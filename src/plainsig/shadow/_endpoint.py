"""What a shadow endpoint's spelling says: its port, its region and how to sign for it."""

from __future__ import annotations

from .._hosts.partitions import read_aws_host
from .._platform import ON_CPYTHON, WITH_SIGNER, lossy_text
from ..canonical import check_origin, cut_url, split_host
from ..errors import InvalidInputError
from ..sigv4 import Signer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .._wire.options import AnySigner
    from ..credentials import CredentialSource


NO_SIGNER = "this file has no signer: pass cert and key, or bundle 'shadow'"


def read_endpoint(
    address: str | bytes | None, region: str | None, *, fips: bool | None, has_cert: bool
) -> tuple[str, str | None]:
    """Return the endpoint's URL, and `region` or else the one in its host name."""
    if not address:
        raise InvalidInputError("pass endpoint, your account's IoT data endpoint")
    endpoint = (lossy_text(address) if isinstance(address, bytes) else str(address)).strip()
    is_bare = "://" not in endpoint
    scheme, authority, path, query = cut_url("https://" + endpoint if is_bare else endpoint)
    scheme, host = check_origin(scheme, authority)
    name, port = split_host(authority)
    if has_cert and is_bare and not port:
        host += ":8443"
    if query:
        raise InvalidInputError("endpoint must be a host name, or a URL without a query")
    if has_cert and scheme != "https":
        raise InvalidInputError("with cert, endpoint must be an https URL or a host name")
    # A board without a signer needs no region, and takes any host for AWS's.
    parts: Any = read_aws_host(name) if WITH_SIGNER or ON_CPYTHON else name
    is_stand_in = name in ("localhost", "[::1]") or (name[:4] == "127." and name[-1].isdigit())
    if fips and not is_stand_in and not (parts and "-fips" in name):
        raise InvalidInputError("fips is on, but endpoint is not a FIPS host: leave one out")
    if WITH_SIGNER and parts and not region:
        region = parts[1]
    return f"{scheme}://{host}" + path.rstrip("/"), region


def new_signer(credentials: CredentialSource, region: str | None) -> AnySigner:
    if not region:
        raise InvalidInputError("endpoint names no region: pass region, or set AWS_REGION")
    return Signer(credentials, region, "iotdata")
