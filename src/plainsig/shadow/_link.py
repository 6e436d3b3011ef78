"""How a ShadowClient reaches the service: its settings, and the way from a call to a Client."""

from __future__ import annotations

from .._formats.json import copy_json
from .._formats.json_reading import load_json
from .._hosts.partitions import iot_data_host
from .._platform import WITH_SIGNER, encode_json
from .._wire.incoming import check_reply_size
from ..errors import InvalidInputError, OutcomeUnknownError, TransportError
from ..providers._chain import default_chain
from ..providers._settings import Settings
from ._endpoint import new_signer, no_signer, read_endpoint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .._wire.options import AnySigner
    from ..credentials import CredentialSource
    from ..transport import Client
    from ..transport._certificates import Roots
    from ._sync import Document

_ROOM_FOR_METADATA = 1 << 20  # far more than the largest shadow's


def complete_options(
    endpoint: str | bytes | None,
    region: str | None,
    credentials: CredentialSource | None,
    signer: AnySigner | None,
    ca: Roots,
    *,
    profile: str | None,
    fips: bool | None,
    has_cert: bool,
) -> tuple[str, str | None, AnySigner | None, Roots]:
    """Return the URL, region, signer and roots. What is not given comes from AWS's settings."""
    settings = Settings(profile)
    endpoint = endpoint or settings.endpoint("iot_data_plane")
    if WITH_SIGNER and not (endpoint or has_cert):
        endpoint = _shared_host(region or settings.region(), settings, fips=fips)
    url, region = read_endpoint(endpoint, region, fips=fips, has_cert=has_cert)
    needs_signer = not (has_cert or signer)
    if needs_signer:
        if not WITH_SIGNER:
            raise no_signer()
        region = region or settings.region()
        signer = new_signer(credentials or default_chain(profile, settings), region)
    return (
        url,
        region,
        signer,
        ca or settings.ca_bundle(read_files=needs_signer and not credentials),
    )


def _shared_host(region: str | None, settings: Settings, *, fips: bool | None) -> str:
    if not region:
        raise InvalidInputError("pass endpoint, or region for that region's shared host")
    options = settings.host_options()
    return iot_data_host(region, **(options if fips is None else {**options, "fips": fips}))


def fetch_document(
    client: Client,
    method: str,
    url: str,
    make_body: Callable[[], bytes],
    *,
    idempotent: bool,
    keep_metadata: bool,
    like: Document | None,
) -> Document:
    """Make one shadow call. Only `sync` gives `like`, and it gets fractions as they are spelled."""
    body = make_body()
    # Metadata that is dropped does not count towards the client's limit.
    if keep_metadata or client._limit >= _ROOM_FOR_METADATA:
        reply = client.request(method, url, None, body, idempotent=idempotent)
    else:
        reply = client.request(
            method, url, None, body, idempotent=idempotent, max_reply_bytes=_ROOM_FOR_METADATA
        )
    try:
        document = _read_document(reply.body, as_spelled=like is not None)
        if not keep_metadata:
            document.pop("metadata", None)
            if len(reply.body) > client._limit:
                kept = encode_json(copy_json(document)).encode("utf-8", "replace")
                check_reply_size(len(kept), client._limit)
    except TransportError as error:
        if idempotent:
            raise
        raise OutcomeUnknownError(f"the outcome of the {method} is unknown: {error}") from error
    return document


def _read_document(data: bytes, *, as_spelled: bool) -> Document:
    try:
        document = load_json(data, as_spelled=as_spelled)
    except InvalidInputError as error:
        raise TransportError(f"cannot read the reply: {error}") from None
    if not isinstance(document, dict):
        raise TransportError("cannot read the reply: it is not a JSON object")
    return document
