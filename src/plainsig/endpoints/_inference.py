"""Read the region and service from a standard AWS host name."""

from __future__ import annotations

from ..canonical import endpoint_url, split_host, split_url
from ..errors import InvalidInputError
from ._service_hosts import SERVICE_HOSTS

_REGION = r"[a-z]{2,4}(?:-[a-z]+){1,2}-\d+"
# AWS's domains, and the region in which each one's global services sign.
_HOME_REGIONS = {
    ".us-gov.amazonaws.com": "us-gov-west-1",
    ".us-gov.api.aws": "us-gov-west-1",
    ".amazonaws.com": "us-east-1",
    ".global.api.aws": "us-east-1",
    ".api.aws": None,
    ".on.aws": None,
    ".amazonaws.com.cn": None,
    ".api.amazonwebservices.com.cn": None,
    ".on.amazonwebservices.com.cn": None,
    ".amazonaws.eu": None,
    ".api.amazonwebservices.eu": None,
}
_GLOBAL_SERVICES = ("budgets", "cloudfront", "iam", "route53", "savingsplans", "sdb", "sts", "waf")
_GLOBAL_IN_CHINA = {"budgets.amazonaws.com.cn": "budgets", "route53.amazonaws.com.cn": "route53"}
# Hosts that start with a bucket's, an API's or an account's own name.
_BEFORE_REGION = (
    (r"(.+\.)?s3(-accesspoint|-control)?", "s3"),
    (r"(.+\.)?s3-object-lambda", "s3-object-lambda"),
    (r"(.+\.)?s3-outposts", "s3-outposts"),
    (r"(.+\.)?s3express-[a-z0-9-]+", "s3express"),
    (r"[^.]+\.execute-api", "execute-api"),
    (r"[^.]+\.lambda-url", "lambda"),
    (r"[^.]+\.appsync-api", "appsync"),
    (r"[^.]+\.ddb", "dynamodb"),
    (r"[^.]+(\.ats)?\.iot", "iotdata"),
    (r"[^.]+\.jobs\.iot", "iot-jobs-data"),
    (r"[^.]+\.aos", "es"),
)
_AFTER_REGION = {
    "aoss": "aoss",
    "es": "es",
    "neptune": "neptune-db",
    "osis": "osis",
    "queue": "sqs",
}
_SIGNING_NAMES = {word.split("=")[0]: word.split("=")[-1] for word in SERVICE_HOSTS.split()}


def region_and_service(
    url: str, *, region: str | None = None, service: str | None = None
) -> tuple[str, str]:
    """Return the two as Signer takes them, from a URL or a host name. What is given wins.

    Nothing is guessed: what the host does not tell is asked for with an InvalidInputError.
    """
    host = split_host(split_url(endpoint_url(url))[1])[0]
    its_region, its_service = _read_host(host.rstrip("."))
    region, service = region or its_region, service or its_service
    if not (region and service):
        missing = [name for name, value in (("region", region), ("service", service)) if not value]
        raise InvalidInputError(f"{host} does not tell the {' and '.join(missing)}: please give it")
    return region, service


def _read_host(host: str) -> tuple[str | None, str | None]:
    import re

    domain = next((domain for domain in _HOME_REGIONS if host.endswith(domain)), None)
    if not domain or len(host) > 253:
        return None, None
    if host in _GLOBAL_IN_CHINA:
        return "cn-northwest-1", _GLOBAL_IN_CHINA[host]
    # FIPS, dual-stack and VPC endpoints sign like the plain host.
    name = re.sub(r"-fips(?![^.-])|^fips\.|\.dualstack(?![^.])", "", host[: -len(domain)])
    if name.endswith(".vpce"):
        name = re.sub(r"^vpce-[^.]+\.(?!execute-api)", "", name[:-5])
    rest, _, last = name.rpartition(".")

    if re.fullmatch(_REGION, last):
        by_pattern = (service for pattern, service in _BEFORE_REGION if re.fullmatch(pattern, rest))
        service = _SIGNING_NAMES.get(rest) or next(by_pattern, None)
        return (last, service) if service else (None, None)
    if last in _AFTER_REGION and re.fullmatch(_REGION, rest.rpartition(".")[2]):
        return rest.rpartition(".")[2], _AFTER_REGION[last]
    if re.fullmatch("s3-" + _REGION, last):
        return last[3:], "s3"
    if last in ("s3", "s3-external-1"):
        return _HOME_REGIONS[domain], "s3"
    if last in ("s3-accelerate", "s3-global"):  # the bucket may be anywhere
        return None, "s3"
    return (_HOME_REGIONS[domain], name) if name in _GLOBAL_SERVICES else (None, None)
