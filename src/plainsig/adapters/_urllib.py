"""The adapter for urllib."""

from __future__ import annotations

from .._formats.bodies import measure_body
from .._signing.presigned import needs_signature
from ._base import SIGNING_HEADERS, Adapter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any
    from urllib.request import BaseHandler

    from ..sigv4 import Signer


def urllib_handler(signer: Signer, *, unsigned_payload: bool = False) -> BaseHandler:
    """Sign for urllib: `urllib.request.build_opener(urllib_handler(signer)).open(url)`.

    Args:
        signer, unsigned_payload: As for `RequestsAuth`.

    Returns:
        The handler.
    """
    import urllib.request

    adapter = Adapter(signer, unsigned_payload=unsigned_payload)

    class SigningHandler(urllib.request.BaseHandler):
        handler_order = 900  # after the handlers that add Content-Type, cookies and the like

        def http_request(self, request: Any) -> Any:
            # `unverifiable` is urllib's mark for a request that a redirect made.
            if not request.unverifiable and needs_signature(signer, request.full_url):
                _sign_for_urllib(adapter, request)
            return request

        def http_response(self, request: Any, response: Any) -> Any:
            response._plainsig_signed = getattr(request, "_plainsig_signed", None)
            return response

        https_request, https_response = http_request, http_response

    return SigningHandler()


def _sign_for_urllib(adapter: Adapter, request: Any) -> None:
    body = adapter._sendable(request.data, dict(request.header_items()))
    if request.data is not None and (length := measure_body(body)) is not None:
        request.data = body
        request.remove_header("Transfer-encoding")  # urllib would send a file in chunks
        request.add_unredirected_header("Content-length", str(length))
    headers = {**request.headers, **request.unredirected_hdrs}.items()
    signed = adapter._sign(request.get_method(), request.full_url, headers, body)
    request.full_url = signed.url
    for name in SIGNING_HEADERS:
        request.remove_header(name.capitalize())
    for name, value in signed.headers.items():
        request.add_unredirected_header(name, value)
    request._plainsig_signed = signed
