"""How a ShadowClient reaches the service: its settings, and the way from a call to a Client."""

from __future__ import annotations

from .._hosts.partitions import iot_data_host
from .._platform import WITH_SIGNER
from .._wire.retry import OUTCOME_UNKNOWN
from ..errors import InvalidInputError, NotFoundError, OutcomeUnknownError, TransportError
from ..providers._chain import default_chain
from ..providers._settings import Settings
from ._endpoint import NO_SIGNER, new_signer, read_endpoint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .._wire.options import AnySigner
    from ..credentials import CredentialSource
    from ..transport._certificates import Roots
    from ._changes import Document
    from ._decisions import ShadowRequest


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
            raise InvalidInputError(NO_SIGNER)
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


def fetch_document(shadows: Any, request: ShadowRequest) -> Document:
    """Send a ShadowClient's request through its client's `request`, which users may wrap."""
    client, method, url = shadows.client, request.method, shadows.endpoint + request.path
    reader = request.new_reader(client._limit, metadata=shadows._keeps_metadata)
    options: dict[str, Any] = {"idempotent": request.idempotent}
    if reader.longest_text != client._limit:
        options["max_reply_bytes"] = reader.longest_text
    try:
        reply = client.request(method, url, None, request.make_body(), **options)
    except NotFoundError as error:
        return request.read_not_found(error)
    try:
        reader.feed(reply.body)
        return request.read_document(reader)
    except TransportError as error:
        if request.idempotent:
            raise
        raise OutcomeUnknownError(OUTCOME_UNKNOWN.format(method, error)) from error
