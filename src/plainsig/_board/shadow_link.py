"""How a ShadowClient reaches the service. A board has no settings, so all is in the arguments."""

from __future__ import annotations

from .._hosts.partitions import iot_data_host
from .._platform import WITH_ANY_REQUEST, WITH_SIGNER
from .._platform.micropython import measure_heap, tidy_heap
from .._wire.deadline import Deadline
from .._wire.retry import Retries
from ..errors import InvalidInputError, NotFoundError
from ..shadow._endpoint import NO_SIGNER, new_signer, read_endpoint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from ..credentials import Provider
    from ..responses import Response
    from ..shadow._changes import Document
    from ..shadow._decisions import ShadowRequest
    from .connection import Connection


def default_credentials(profile: str | None = None, *, imds: bool = False) -> Provider:
    """Refuse, since a board has no variables or profiles to find keys in."""
    raise InvalidInputError("pass credentials, or cert and key")


def complete_options(
    endpoint: str | bytes | None,
    region: str | None,
    credentials: Any,
    signer: Any,
    ca: Any,
    *,
    profile: str | None,
    fips: bool | None,
    has_cert: bool,
) -> tuple[str, str | None, Any, Any]:
    """Return the URL, region, signer and roots."""
    measure_heap()
    if WITH_ANY_REQUEST and region and not (endpoint or has_cert):
        endpoint = iot_data_host(region, fips=bool(fips))
    url, region = read_endpoint(endpoint, region, fips=fips, has_cert=has_cert)
    if not (has_cert or signer):
        if not WITH_SIGNER:
            raise InvalidInputError(NO_SIGNER)
        signer = new_signer(credentials or default_credentials(), region)
    return url, region, signer, ca


def fetch_document(shadows: Any, request: ShadowRequest) -> Document:
    """Send a ShadowClient's request, and read the reply as it arrives."""
    client = shadows.client

    def receive(connection: Connection, response: Response, pieces: Iterator[bytes]) -> Document:
        reader = request.new_reader(client._limit, metadata=shadows._keeps_metadata)
        for piece in pieces:
            reader.feed(piece)
        return request.read_document(reader)

    url, deadline = shadows.endpoint + request.path, Deadline(*client._timeouts)
    retries = Retries(request.method, client._attempts, deadline, idempotent=request.idempotent)
    document: Document | None = None
    try:
        while document is None:
            document = client._attempt(retries, url, request.make_body, receive)
    except NotFoundError as error:
        return request.read_not_found(error)
    tidy_heap()
    return document
