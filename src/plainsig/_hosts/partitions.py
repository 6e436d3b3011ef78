"""AWS's partitions, which are groups of regions with domains of their own, and their host names."""

from __future__ import annotations

from .._formats.encodings import UNRESERVED
from .._platform import is_made_of
from ..errors import InvalidInputError

# The ID, how its regions start, the domain, the dual-stack domain, and the home region.
# The table is one text, because a board pays more for a string's bookkeeping than for its letters.
_PARTITIONS = """\
aws-cn     cn-      amazonaws.com.cn api.amazonwebservices.com.cn cn-northwest-1
aws-eusc   eusc-    amazonaws.eu     api.amazonwebservices.eu     eusc-de-east-1
aws-iso    us-iso-  c2s.ic.gov       api.aws.ic.gov               us-iso-east-1
aws-iso-b  us-isob- sc2s.sgov.gov    api.aws.scloud               us-isob-east-1
aws-iso-e  eu-isoe- cloud.adc-e.uk   api.cloud-aws.adc-e.uk       eu-isoe-west-1
aws-iso-f  us-isof- csp.hci.ic.gov   api.aws.hci.ic.gov           us-isof-south-1
aws-us-gov us-gov-  amazonaws.com    api.aws                      us-gov-west-1
aws        *        amazonaws.com    api.aws                      us-east-1"""
# Where AWS gives out hosts for users' own resources.
_RESOURCE_DOMAINS = "on.aws on.amazonwebservices.com.cn"
_IOT_FIPS_REGIONS = "ca-central-1 us-east-1 us-east-2 us-west-1 us-west-2"  # beside GovCloud's

_SIGNIN_DOMAINS = {
    "aws": "aws.amazon.com",
    "aws-cn": "amazonaws.cn",
    "aws-eusc": "amazonaws-eusc.eu",
    "aws-iso": "c2shome.ic.gov",
    "aws-iso-b": "sc2shome.sgov.gov",
    "aws-iso-e": "csphome.adc-e.uk",
    "aws-iso-f": "csphome.hci.ic.gov",
    "aws-us-gov": "amazonaws-us-gov.com",
}


def _partition_rows() -> list[list[str]]:
    return list(map(str.split, _PARTITIONS.split("\n")))


def is_region(name: str) -> bool:
    """Whether this has the form of AWS's regions, such as us-gov-west-1."""
    words = name.split("-")
    if not (3 <= len(words) <= 4 and "".join(words[:-1]).isalpha() and words[-1].isdigit()):
        return False
    directions = "north south east west central".split()
    return 2 <= len(words[0]) <= 4 and any(map(words[-2].endswith, directions))


def read_aws_host(host: str) -> tuple[str, str | None, str, str] | None:
    """Return what stands before the region, the region, what follows it, and AWS's domain.

    Without a region, all stands before it. None means that the host is not AWS's.
    """
    host = host.rstrip(".")
    domains = _RESOURCE_DOMAINS.split()
    for row in _partition_rows():
        domains += row[2:4]
    for domain in domains:
        if host.endswith("." + domain):
            labels = host[: -len(domain) - 1].split(".")
            for at in range(len(labels) - 1, -1, -1):
                if is_region(labels[at]):
                    return ".".join(labels[:at]), labels[at], ".".join(labels[at + 1 :]), domain
            return ".".join(labels), None, "", domain
    return None


def home_region(name: str) -> str | None:
    """Where the global services of a partition sign, by its ID or its domain."""
    for row in reversed(_partition_rows()):  # of two that share a domain, the main one is last
        if name in (row[0], row[2]):
            return row[4]
    return None


def _partition_row(region: str) -> list[str]:
    for row in _partition_rows():
        if region.startswith(row[1]):
            break
    return row  # the last one takes every other region


def partition_of(region: str) -> str:
    return _partition_row(region)[0]


def signing_region(region: str) -> str:
    """A name such as aws-global stands for a partition's home region."""
    is_global = isinstance(region, str) and region.endswith("-global")
    return (home_region(region[: -len("-global")]) if is_global else None) or region


def aws_host(service: str, region: str, fips: bool = False, dual_stack: bool = False) -> str:
    """A service's host by the rule that most follow."""
    if not is_made_of(region, UNRESERVED):
        raise InvalidInputError("region must be a name such as eu-west-1, as text")
    region = signing_region(region)
    row = _partition_row(region)
    return f"{service}{'-fips' if fips else ''}.{region}.{row[3] if dual_stack else row[2]}"


def identity_host(service: str, region: str, fips: bool = False, dual_stack: bool = False) -> str:
    """For STS and the sign-in services, whose plain hosts in GovCloud are the FIPS ones."""
    if service == "sts" and region == "aws-global" and not (fips or dual_stack):
        return "sts.amazonaws.com"
    is_plain = signing_region(region).startswith("us-gov-") and not dual_stack
    return aws_host(service, region, fips=fips and not is_plain, dual_stack=dual_stack)


def sts_host(region: str, *, fips: bool = False, dual_stack: bool = False) -> str:
    return identity_host("sts", region, fips=fips, dual_stack=dual_stack)


def signin_host(region: str, *, fips: bool = False, dual_stack: bool = False) -> str:
    """Where `aws login` refreshes. Its plain hosts have domains of their own."""
    usual = aws_host(
        "signin", region, fips=fips, dual_stack=dual_stack
    )  # which also checks the region
    domain = _SIGNIN_DOMAINS[partition_of(region)]
    if fips and not dual_stack and partition_of(region) == "aws-us-gov":
        return f"{'' if region == 'us-gov-west-1' else region + '.'}signin-fips.{domain}"
    return usual if fips or dual_stack else f"{region}.signin.{domain}"


def s3_host(region: str, *, fips: bool = False, dual_stack: bool = False) -> str:
    return aws_host("s3" + "-fips" * fips + ".dualstack" * dual_stack, region)


def directory_bucket_host(
    bucket: str, region: str, *, fips: bool = False, dual_stack: bool = False
) -> str | None:
    """The zone's host for a name such as logs--euw1-az1--x-s3, or None for another bucket."""
    parts = bucket.split("--")
    if len(parts) < 3 or parts[-1] not in ("x-s3", "xa-s3"):  # the second is an access point's
        return None
    prefix = f"s3express{'-fips' * fips}-{parts[-2]}{'.dualstack' * dual_stack}"
    return f"{bucket}.{aws_host(prefix, region)}"


def region_in_resource_host(host: str) -> str | None:
    """The region in a database's or an IoT endpoint's host, whose own name can look like one."""
    parts = read_aws_host(host.lower())
    return parts[1] if parts and parts[0] and "." not in parts[2] else None


def iot_data_host(region: str, fips: bool = False, dual_stack: bool = False) -> str:
    """The host that a region's accounts share."""
    if signing_region(region) != region:
        raise InvalidInputError(
            f"shadows live in one region, and {region} is none: pass a real one"
        )
    has_own_fips = region.startswith("us-gov-") or region in _IOT_FIPS_REGIONS.split()
    if fips and has_own_fips and not dual_stack:
        return aws_host("data.iot", region, fips=True)
    is_beijing = region == "cn-north-1" and not (fips or dual_stack)
    return aws_host(
        "data.ats.iot" if is_beijing else "data-ats.iot", region, fips=fips, dual_stack=dual_stack
    )
