"""The adapter for httpx."""

from __future__ import annotations

from .._signing.presigned import needs_signature
from ..errors import InvalidInputError
from ._base import SIGNING_HEADERS, Adapter, state_length

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ._base import Request


class HttpxAuth(Adapter):
    """Signs for httpx, sync or async: `httpx.Client(auth=HttpxAuth(signer))`.

    Args:
        signer, unsigned_payload: As for `RequestsAuth`.
    """

    def __call__(self, request: Request) -> Request:
        prepared: Any = request
        if not hasattr(prepared, "stream"):
            raise InvalidInputError("HttpxAuth works only with httpx: requests needs RequestsAuth")
        import httpx  # type: ignore[import-not-found, unused-ignore]

        if not needs_signature(self.signer, str(prepared.url)):
            return request
        body = self._body_of(prepared)
        headers = [(name.decode("latin-1"), value) for name, value in prepared.headers.raw]
        signed = self._sign(prepared.method, str(prepared.url), headers, body)
        prepared.url = httpx.URL(signed.url)
        if not signed.url.endswith(prepared.url.netloc.decode() + prepared.url.raw_path.decode()):
            raise InvalidInputError(
                "httpx would change this URL after signing, as it does with '..'"
            )
        prepared.headers = _httpx_headers(prepared.headers, signed.headers)
        prepared._plainsig_signed = signed
        return request

    def _body_of(self, request: Any) -> Any:
        import httpx  # type: ignore[import-not-found, unused-ignore]

        try:
            return request.content
        except httpx.RequestNotRead:
            stream = request.stream
        if hasattr(stream, "boundary") and self._needs_body(request.headers):
            return request.read()  # a multipart form
        if not isinstance(stream, httpx.SyncByteStream):
            return iter(())
        given = getattr(stream, "_stream", stream)
        body = self._sendable(given, request.headers)
        if body is not given:
            request.stream = httpx.Request("PUT", request.url, content=body).stream
        state_length(request.headers, body)
        return body


def _httpx_headers(given: Any, signed: dict[str, str]) -> Any:
    """Headers that are sent whole, but that lose all of ours when httpx copies them.

    httpx follows a redirect without asking its auth, with a copy of the headers' own storage.
    """
    import httpx  # type: ignore[import-not-found, unused-ignore]

    keys = [name.lower() for name in SIGNING_HEADERS]
    ours = [
        (name.encode(), value.encode()) for name, value in signed.items() if name.lower() in keys
    ]

    class SignedHeaders(httpx.Headers):  # type: ignore[misc, unused-ignore]
        @property
        def raw(self) -> list[tuple[bytes, bytes]]:
            return [*super().raw, *ours]

        def __repr__(self) -> str:
            return repr(visible)

    def from_raw(name: str) -> Callable[..., Any]:
        return lambda self, *args, **more: getattr(httpx.Headers(self.raw), name)(*args, **more)

    for name in "__contains__ __getitem__ __len__ get_list items keys multi_items values".split():
        setattr(SignedHeaders, name, from_raw(name))
    visible = httpx.Headers(given)
    visible.update(signed)
    for name in SIGNING_HEADERS:
        visible.pop(name, None)
    return SignedHeaders(visible)
