"""How a ShadowClient reaches the service. A board has no settings, so all is in the arguments."""

from __future__ import annotations

from .._hosts.partitions import iot_data_host
from .._platform import WITH_ANY_REQUEST, WITH_SIGNER
from .._platform.micropython import tidy_heap
from ..errors import InvalidInputError, TransportError
from ..shadow._endpoint import new_signer, no_signer, read_endpoint
from .json_reader import JsonReader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from ..credentials import Provider
    from ..responses import Response
    from ..shadow._sync import Document
    from .client import Client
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
    tidy_heap()
    if WITH_ANY_REQUEST and region and not (endpoint or has_cert):
        endpoint = iot_data_host(region, fips=bool(fips))
    url, region = read_endpoint(endpoint, region, fips=fips, has_cert=has_cert)
    if not (has_cert or signer):
        if not WITH_SIGNER:
            raise no_signer()
        signer = new_signer(credentials or default_credentials(), region)
    return url, region, signer, ca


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
    """Make one shadow call, and read its reply as it arrives.

    `like` is given by `sync`, which wants numbers as they are spelled. It is the last `desired`,
    whose keys the reply can share.
    """

    def receive(connection: Connection, response: Response, pieces: Iterator[bytes]) -> Document:
        drop = None if keep_metadata else "metadata"
        try:
            document = JsonReader(pieces, client._limit, drop=drop, like=like).read()
        except InvalidInputError as error:
            raise TransportError(f"cannot read the reply: {error}") from None
        if not isinstance(document, dict):
            raise TransportError("cannot read the reply: it is not a JSON object")
        return document

    document = client._send(
        method,
        lambda: client._prepare(method, url, (), make_body()),
        receive,
        idempotent=idempotent,
    )
    tidy_heap()
    return document
