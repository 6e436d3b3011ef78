"""The adapter for httpx."""

from __future__ import annotations

from ..errors import InvalidInputError
from ._base import SECRET_HEADERS, Adapter

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ._base import Request


class HttpxAuth(Adapter):
    """For httpx, sync or async: `httpx.Client(auth=HttpxAuth(signer))`."""

    def __call__(self, request: Request) -> Request:
        import httpx  # type: ignore[import-not-found, unused-ignore]

        prepared: Any = request
        try:
            body = prepared.content
        except httpx.RequestNotRead:
            body = getattr(prepared.stream, "_stream", None)
            if hasattr(prepared.stream, "boundary") and self._needs_body(prepared.headers):
                body = prepared.read()  # a multipart form
            elif not hasattr(body, "read") or not isinstance(prepared.stream, httpx.SyncByteStream):
                body = iter(())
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


def _httpx_headers(given: Any, signed: dict[str, str]) -> Any:
    """Headers that are sent whole, but that lose their secrets when httpx copies them.

    httpx follows a redirect without asking its auth, with a copy of the headers' own storage.
    """
    import httpx  # type: ignore[import-not-found, unused-ignore]

    secrets = [(name.encode(), signed[name].encode()) for name in SECRET_HEADERS if name in signed]

    class SignedHeaders(httpx.Headers):  # type: ignore[misc, unused-ignore]
        @property
        def raw(self) -> list[tuple[bytes, bytes]]:
            return [*super().raw, *secrets]

        def __repr__(self) -> str:
            return repr(visible)

    def from_raw(name: str) -> Callable[..., Any]:
        return lambda self, *args, **more: getattr(httpx.Headers(self.raw), name)(*args, **more)

    for name in "__contains__ __getitem__ __len__ get_list items keys multi_items values".split():
        setattr(SignedHeaders, name, from_raw(name))
    visible = httpx.Headers(given)
    visible.update(signed)
    for name in SECRET_HEADERS:
        visible.pop(name, None)
    return SignedHeaders(visible)
