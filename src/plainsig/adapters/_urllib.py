"""The adapter for urllib."""

from __future__ import annotations

from ._base import SECRET_HEADERS, Adapter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any
    from urllib.request import BaseHandler

    from ..sigv4 import Signer


def urllib_handler(signer: Signer, *, unsigned_payload: bool = False) -> BaseHandler:
    """For urllib: `urllib.request.build_opener(urllib_handler(signer)).open(url)`."""
    import urllib.request

    adapter = Adapter(signer, unsigned_payload=unsigned_payload)

    class SigningHandler(urllib.request.BaseHandler):
        handler_order = 900  # after the handlers that add Content-Type, cookies and the like

        def http_request(self, request: Any) -> Any:
            if not request.unverifiable:  # urllib's mark for a request that a redirect made
                headers = {**request.headers, **request.unredirected_hdrs}.items()
                signed = adapter._sign(
                    request.get_method(), request.full_url, headers, request.data
                )
                request.full_url = signed.url
                for name in SECRET_HEADERS:
                    request.remove_header(name.capitalize())
                for name, value in signed.headers.items():
                    request.add_unredirected_header(name, value)
                request._plainsig_signed = signed
            return request

        def http_response(self, request: Any, response: Any) -> Any:
            response._plainsig_signed = getattr(request, "_plainsig_signed", None)
            return response

        https_request, https_response = http_request, http_response

    return SigningHandler()
