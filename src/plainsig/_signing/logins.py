"""The checks of what goes into a login token. A mistake would show only as a refused login."""

from __future__ import annotations

from .._formats.encodings import check_text
from .._hosts.partitions import is_region, region_in_resource_host
from .._platform import plain_value
from ..errors import InvalidInputError


def check_login_region(region: str, host: str) -> None:
    """Refuse an availability zone, and a region that is not the one in the host's name."""
    if region != region.lower() or is_region(region[:-1]):
        raise InvalidInputError("region must be like eu-west-1: in lowercase, and not a zone")
    its_region = region_in_resource_host(host.partition(":")[0])
    if its_region and is_region(region) and region != its_region:
        raise InvalidInputError(f"host is in {its_region}, but region is {region}")


def check_login_name(name: str, what: str) -> str:
    name = check_text(name, what)
    if name != name.strip() or min(name) < " ":
        raise InvalidInputError(f"{what} has white space at an end, or a control code")
    return name


def check_login_host(host: str) -> str:
    if not isinstance(host, str) or set(host) & set("/?#"):
        raise InvalidInputError("host must be a host name, not a URL")
    return plain_value(host)
