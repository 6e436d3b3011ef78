"""Read the region and service from a standard AWS host name."""

from __future__ import annotations

from .._hosts.addresses import endpoint_url, host_of
from .._hosts.partitions import home_region, is_region, partition_of, read_aws_host
from ..canonical import split_url
from ..errors import InvalidInputError
from ._service_hosts import SERVICE_HOSTS

_GLOBAL_SERVICES = ("budgets", "cloudfront", "iam", "route53", "savingsplans", "sdb", "sts", "waf")
# Hosts that start with a bucket's, an API's or an account's own name.
_BEFORE_REGION = (
    (r"(.+\.)?s3(-accelerate|-accesspoint|-control)?", "s3"),
    (r"(.+\.)?s3-object-lambda", "s3-object-lambda"),
    (r"(.+\.)?s3-outposts", "s3-outposts"),
    (r"(.+\.)?s3express-[a-z0-9-]+", "s3express"),
    (r"[^.]+\.execute-api", "execute-api"),
    (r"[^.]+\.lambda-url", "lambda"),
    (r"[^.]+\.appsync-api", "appsync"),
    (r"[^.]+\.(search-|streams-)?ddb", "dynamodb"),
    (r"[^.]+\.eventsv2", "events"),
    (r".+\.(control|data)-kinesis[^.]*", "kinesis"),
    (r"[^.]+\.neptune-graph", "neptune-graph"),
    (r"[^.]+\.osm", "osm"),
    (r"[^.]+\.putrows\.s3tables-data", "s3tables"),
    (r"(cp\.)?[a-z]+\.geo", "geo"),
    (r"[^.]+(\.ats)?\.iot", "iotdata"),
    (r"[^.]+\.jobs\.iot", "iot-jobs-data"),
    (r"[^.]+\.aos", "es"),
    (r"[^.]+\.[^.]+\.vpc-lattice-svcs", "vpc-lattice-svcs"),
    (r"aps-workspaces", "aps"),
    (r"bedrock-mantle", "bedrock-mantle"),
)
_AFTER_REGION = {
    "aoss": "aoss",
    "es": "es",
    "neptune": "neptune-db",
    "osis": "osis",
    "queue": "sqs",
}
# Regional hosts that sign for us-east-1 all the same, in the commercial partition.
_SIGNED_AT_HOME = {"api.sustainability": "sustainability", "importexport": "IngestionService"}
# Amazon Location's older API shares these services' hosts. Its paths are like /maps/v0/.
_LOCATION_V2 = ("geo-maps", "geo-places", "geo-routes")
_SIGNING_NAMES = {word.split("=")[0]: word.split("=")[-1] for word in SERVICE_HOSTS.split()}


def region_and_service(
    url: str, *, region: str | None = None, service: str | None = None
) -> tuple[str, str]:
    """Read the region and the service's signing name from an AWS host name.

    Args:
        url: A URL or a host name.
        region: A region to use, whatever the host says.
        service: A signing name to use, whatever the host says.

    Returns:
        The region and the service, in the order that `Signer` takes them.

    Raises:
        InvalidInputError: The host does not tell one of them. Nothing is guessed.
    """
    host = host_of(url)
    its_region, its_service = _read_host(host)
    if its_service in _LOCATION_V2 and split_url(endpoint_url(url))[2].split("/")[2:3] == ["v0"]:
        its_service = "geo"
    region, service = region or its_region, service or its_service
    if not (region and service):
        missing = [name for name, value in (("region", region), ("service", service)) if not value]
        named = host if "." in host else "the host"  # a lone word could be a misplaced secret
        raise InvalidInputError(
            f"{named} does not tell the {' and '.join(missing)}: please give it"
        )
    return region, service


def _read_host(host: str) -> tuple[str | None, str | None]:
    import re

    # FIPS and dual-stack hosts sign like the plain one.
    parts = read_aws_host(re.sub(r"-fips(?![^.-])|^fips\.|\.dualstack(?![^.])", "", host))
    if not parts or len(host) > 253:
        return None, None
    before, region, after, domain = parts
    if after == "vpce":  # and so do VPC endpoints
        before, after = re.sub(r"^vpce-[^.]+\.(?!execute-api)", "", before), ""
    if region and before in _SIGNED_AT_HOME and partition_of(region) == "aws":
        return home_region("aws"), _SIGNED_AT_HOME[before]
    if region and after in ("", "us-gov"):
        by_pattern = (name for pattern, name in _BEFORE_REGION if re.fullmatch(pattern, before))
        service = _SIGNING_NAMES.get(before) or next(by_pattern, None)
        return (region, service) if service else (None, None)
    if region and after in _AFTER_REGION:
        return region, _AFTER_REGION[after]
    # What looked like a region may be part of a bucket's name.
    return _read_global_host(".".join(filter(None, (before, region, after))), domain)


def _read_global_host(name: str, domain: str) -> tuple[str | None, str | None]:
    rest, _, last = name.rpartition(".")
    home = home_region(domain)
    if last == "us-gov" or (last, domain) == ("global", "api.aws"):
        name, home = rest, home_region("aws-us-gov" if last == "us-gov" else "aws")
    if last.startswith("s3-") and is_region(last[3:]):
        return last[3:], "s3"
    if last in ("s3", "s3-external-1"):
        return home if domain == "amazonaws.com" else None, "s3"
    if last in ("s3-accelerate", "s3-global"):  # the bucket may be anywhere
        return None, "s3"
    return (home, name) if name in _GLOBAL_SERVICES else (None, None)
