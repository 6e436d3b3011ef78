"""How each service wants its requests signed, whatever the keys and the time."""

from __future__ import annotations

from .._formats.encodings import UNRESERVED
from .._platform import ON_CPYTHON, is_made_of, plain_value
from ..canonical import check_header_name
from ..errors import InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from ..canonical import Fields

_S3_SERVICES = ("s3", "s3-object-lambda", "s3-outposts", "s3express")

# Proxies and tracers change these on the way, which would break a signature that covered them.
_CHANGED_ON_THE_WAY = (
    "baggage connection expect keep-alive proxy-authenticate proxy-authorization proxy-connection"
    " sec-websocket-key sec-websocket-protocol sec-websocket-version te traceparent tracestate"
    " trailer transfer-encoding upgrade user-agent x-amzn-trace-id"
)
_NEVER_SIGNED = frozenset(_CHANGED_ON_THE_WAY.split())


class Rules:
    """A signer's options, with each one that was left at None set by the service's own rule."""

    algorithm = "AWS4-HMAC-SHA256"
    if ON_CPYTHON:
        signature_width = 64  # in a stream of chunks
    region_set: str | None = None  # only SigV4a has one

    def __init__(
        self,
        region: str,
        service: str,
        *,
        normalize_path: bool | None = None,
        double_encode: bool | None = None,
        hash_header: bool | None = None,
        sign_token: bool = True,
        unsigned_headers: Iterable[str] = (),
    ) -> None:
        self.region = region = plain_value(region)
        self.service = service = plain_value(service)
        if not self.region_set and not is_made_of(region, UNRESERVED):
            raise InvalidInputError("region must be a name such as eu-west-1, as text")
        if not is_made_of(service, UNRESERVED):
            raise InvalidInputError("service must be a signing name such as s3, as text")
        if service[-1].isdigit() and "-" in service:
            from .._hosts.partitions import is_region  # only now, so that each start is faster

            if is_region(service):  # botocore takes the service first, so people swap the two
                raise InvalidInputError(
                    f"service is {service}, which is a region: pass the region first"
                )
        self.is_s3 = is_s3 = service in _S3_SERVICES
        self.normalize_path = not is_s3 if normalize_path is None else normalize_path
        self.double_encode = not is_s3 if double_encode is None else double_encode
        wants_hash = is_s3 or service in ("aoss", "glacier")
        self.hash_header = wants_hash if hash_header is None else hash_header
        self.sign_token = sign_token
        # VPC Lattice refuses a hashed payload.
        self.is_payload_unsigned = service == "vpc-lattice-svcs" and hash_header is not False
        self.unsigned_headers = unsigned_headers


def names_to_sign(rules: Rules, fields: Fields) -> list[str]:
    """Return the lowercase names of the headers that a signature covers, sorted."""
    never_signed = _NEVER_SIGNED if ON_CPYTHON else _CHANGED_ON_THE_WAY.split()  # no set on a board
    names = []
    for name in sorted(fields):
        if name not in never_signed and name not in rules.unsigned_headers:
            names.append(name)
    return names


def check_unsigned_headers(names: Iterable[str]) -> tuple[str, ...]:
    """Return the names in lowercase, if a signature may leave them all out."""
    if not names:
        return ()
    try:
        each_name = iter([names] if isinstance(names, str) else names)
    except TypeError:
        raise InvalidInputError("unsigned_headers must be a list of header names") from None
    keys = []
    for name in each_name:
        key = check_header_name(plain_value(name))
        if key == "host" or key.startswith("x-amz-"):
            raise InvalidInputError(
                "unsigned_headers cannot hold host or x-amz-*: AWS wants them signed"
            )
        keys.append(key)
    return tuple(keys)
