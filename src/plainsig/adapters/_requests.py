"""The adapter for requests."""

from __future__ import annotations

from .._formats.bodies import find_position
from .._signing.presigned import needs_signature
from ..canonical import split_url
from ..errors import InvalidInputError
from ._base import SIGNING_HEADERS, Adapter, replace_headers, state_length

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._base import Request


class RequestsAuth(Adapter):
    """Signs for requests: `requests.get(url, auth=RequestsAuth(signer))`.

    Args:
        signer: A Signer or a SigV4aSigner.
        unsigned_payload: Do not hash bodies. Few services other than S3 accept that.

    Raises:
        PlainsigError: When a request is sent, as for `Signer.sign`.
    """

    def __call__(self, request: Request) -> Request:
        prepared: Any = request
        if not hasattr(prepared, "register_hook"):
            raise InvalidInputError("RequestsAuth works only with requests: httpx needs HttpxAuth")
        if not needs_signature(self.signer, prepared.url):
            return request
        headers, body = prepared.headers, self._sendable(prepared.body, prepared.headers)
        if prepared.body is not None and body is not prepared.body:
            prepared.body, prepared._body_position = body, find_position(body)  # for a redirect
        state_length(headers, body)
        signed = self._sign(prepared.method, prepared.url, headers.items(), body)
        prepared.url = signed.url
        replace_headers(headers, signed)
        if "Transfer-Encoding" in headers and headers["Host"] == split_url(signed.url)[1]:
            del headers["Host"]  # with chunks, requests before 2.27 would send it twice
        prepared._plainsig_signed = signed
        prepared.register_hook("response", _unsign_before_redirect)
        return request


def _unsign_before_redirect(response: Any, **options: object) -> None:
    # requests builds the next request by copying this one.
    if response.is_redirect:
        for name in (*SIGNING_HEADERS, "Host"):
            response.request.headers.pop(name, None)
