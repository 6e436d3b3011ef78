"""The adapter for requests."""

from __future__ import annotations

from .._formats.bodies import as_body
from ._base import SECRET_HEADERS, Adapter, replace_headers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._base import Request


class RequestsAuth(Adapter):
    """For requests: `requests.get(url, auth=RequestsAuth(signer))`."""

    def __call__(self, request: Request) -> Request:
        prepared: Any = request
        if isinstance(prepared.body, str):  # or its encoding would depend on urllib3's version
            prepared.body = as_body(prepared.body)
            prepared.prepare_content_length(prepared.body)
        signed = self._sign(prepared.method, prepared.url, prepared.headers.items(), prepared.body)
        prepared.url = signed.url
        replace_headers(prepared.headers, signed)
        prepared._plainsig_signed = signed
        prepared.register_hook("response", _unsign_before_redirect)
        return request


def _unsign_before_redirect(response: Any, **options: object) -> None:
    # requests builds the next request by copying this one.
    if response.is_redirect:
        for name in (*SECRET_HEADERS, "Host"):
            response.request.headers.pop(name, None)
