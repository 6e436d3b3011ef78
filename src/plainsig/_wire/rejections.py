"""Turn a reply with an error status into an error and a fault, and mend what can be mended."""

from __future__ import annotations

from .._formats.encodings import percent_decode
from .._platform import ON_CPYTHON, WITH_DIAGNOSIS, WITH_SIGNER, lossy_text
from .._signing.context import keys_behind
from ..diagnosis import explain_rejection
from ..responses import service_error
from .retry import fault_of, mend_signing

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..errors import ServiceError
    from ..responses import Response
    from ..sigv4 import SignedRequest


def read_rejection(
    client: Any, request: SignedRequest, response: Response, clock_offset: int
) -> tuple[ServiceError, int]:
    """`client` has the signer and the clock offset. `clock_offset` is the one that signed."""
    keys = keys_behind(request) if WITH_SIGNER else None
    error = service_error(response, (keys or _token_in(request)) if ON_CPYTHON else keys)
    if WITH_DIAGNOSIS:
        error.diagnosis = explain_rejection(response, request)
    fault = fault_of(response.status, error.code, request.method)
    if WITH_SIGNER and client.signer:
        fault = mend_signing(client, keys, error, clock_offset) or fault
    return error, fault


def _token_in(request: SignedRequest) -> Any:
    """A request that someone else has signed has a session token too, which a server may echo."""
    from types import SimpleNamespace

    query = [field.partition("=")[::2] for field in request.url.partition("?")[2].split("&")]
    for name, value in query + list(request.headers.items()):
        if name.lower() in ("x-amz-security-token", "x-amz-s3session-token"):
            token = lossy_text(percent_decode(value))
            return SimpleNamespace(session_token=token, secret_access_key="")
    return None
