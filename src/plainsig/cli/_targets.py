"""From a command's options to its URL, signer and client."""

from __future__ import annotations

import re
from argparse import Namespace

from .._formats.encodings import percent_encode
from .._hosts.addresses import endpoint_url
from .._hosts.partitions import directory_bucket_host, s3_host, signing_region
from ..canonical import IN_PATH
from ..endpoints import region_and_service
from ..errors import InvalidInputError
from ..providers._chain import default_chain
from ..providers._settings import Settings
from ..sigv4 import Signer
from ..transport import Client
from ._common import Parser
from ._explain import ExplainingSigner

_REGION_WORDS = "gov|north|south|east|west|central"


def add_target_options(parser: Parser, default_method: str) -> None:
    parser.add_argument("-X", "--request", dest="method", help=f"default: {default_method}")
    parser.add_argument("-H", "--header", action="append", default=[], metavar="'NAME: VALUE'")
    parser.add_argument("--service", help="the signing name; default: from the host name")
    parser.add_argument("--endpoint-url", metavar="URL", help="the server behind s3:// addresses")


def given_headers(options: Namespace) -> list[tuple[str, str]]:
    parts = [line.partition(":") for line in options.header]
    if not all(colon for _, colon, _ in parts):
        raise InvalidInputError("-H takes 'Name: value'")
    return [(name.strip(), value) for name, _, value in parts]


def has_header(headers: list[tuple[str, str]], key: str) -> bool:
    return any(name.lower() == key for name, _ in headers)


def _check_zone(bucket: str, region: str) -> None:
    """A zone's ID starts with its region in short: euw1-az1 is in eu-west-1."""
    zone, words = bucket.split("--")[-2], region.split("-")
    short = (
        words[0] + "".join(word[:1] for word in re.findall(_REGION_WORDS, region[2:])) + words[-1]
    )
    if re.fullmatch(r"[a-z]{3,4}\d-(.+-)?az\d+", zone) and not zone.startswith(short + "-"):
        raise InvalidInputError(
            f"the directory bucket's zone {zone} is not in {region}: give its region with --region"
        )


class Targets:
    """One run's settings and keys, each read once however many URLs it has."""

    def __init__(self, options: Namespace) -> None:
        self._options = options
        self.settings = Settings(options.profile)
        self.credentials = default_chain(options.profile, self.settings)
        self._signers: dict[tuple[str, str], Signer] = {}

    def resolve(self, url: str) -> tuple[str, Signer]:
        region, service = self._options.region, self._options.service
        if url.startswith("s3://"):
            return self._resolve_s3(url)
        if self._options.endpoint_url:
            raise InvalidInputError(
                "--endpoint-url is for s3:// addresses: a URL names its own server"
            )
        try:
            return url, self.signer(*region_and_service(url, region=region, service=service))
        except InvalidInputError:  # only now may the environment's region stand in
            region = region or self.settings.region()
        try:
            return url, self.signer(*region_and_service(url, region=region, service=service))
        except InvalidInputError as error:
            advice = "see --region and --service"
            raise InvalidInputError(str(error).replace("please give it", advice)) from None

    def _resolve_s3(self, address: str) -> tuple[str, Signer]:
        bucket, _, key = address[len("s3://") :].partition("/")
        if not re.fullmatch(r"[\w.-]+", bucket, re.ASCII):
            raise InvalidInputError("expected s3://BUCKET/KEY")
        path = percent_encode(key, IN_PATH)  # a key is text: its "?" and "%" are its own
        region = signing_region(self._options.region or self.settings.region() or "us-east-1")
        endpoint = self._options.endpoint_url or self.settings.endpoint("s3")
        variants = self.settings.host_options()
        zone_host = directory_bucket_host(bucket, region, **variants)
        if endpoint:
            base = f"{endpoint_url(endpoint).rstrip('/')}/{bucket}"
        elif zone_host:
            _check_zone(bucket, region)
            base = f"https://{zone_host}"
        elif bucket.endswith((".mrap", "--ol-s3", "--op-s3", "--table-s3")):
            raise InvalidInputError("that kind of bucket has a host of its own: give its https URL")
        elif re.fullmatch("[a-z0-9-]+", bucket):
            base = f"https://{bucket}.{s3_host(region, **variants)}"
        else:  # S3's certificate covers no bucket name with dots
            base = f"https://{s3_host(region, **variants)}/{bucket}"
        service = self._options.service or ("s3express" if zone_host else "s3")
        return f"{base}/{path}", self.signer(region, service)

    def signer(self, region: str, service: str) -> Signer:
        if (region, service) not in self._signers:
            kind = ExplainingSigner if self._options.explain else Signer
            # CDNs rewrite the header that --compressed adds.
            unsigned = ["accept-encoding"] if getattr(self._options, "compressed", False) else []
            signer = kind(self.credentials, region, service, unsigned_headers=unsigned)
            self._signers[region, service] = signer
        return self._signers[region, service]

    def client(self, signer: Signer) -> Client:
        ca = self._options.ca or self.settings.ca_bundle()
        return Client(signer, timeout=self._options.timeout, ca=ca)
