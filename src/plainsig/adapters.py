"""Sign for requests, httpx, aiohttp and urllib. None of them is imported until it is used.

These libraries follow redirects, and only some know which headers to hold back. So each adapter
sees to it that no signature or token goes to another origin.
"""

from __future__ import annotations

from ._body import UNSIGNED_PAYLOAD, as_body, position_of
from .credentials import Credentials
from .errors import CredentialsError, InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable, Iterable, Iterator
    from typing import Any, TypeVar
    from urllib.request import BaseHandler

    from .credentials import Provider
    from .sigv4 import SignedRequest, Signer

    Request = TypeVar("Request")

__all__ = ["HttpxAuth", "RequestsAuth", "aiohttp_middleware", "boto3_credentials", "urllib_handler"]

_SECRET_HEADERS = ("Authorization", "X-Amz-Security-Token")
# CDNs rewrite the first; the second may be any text.
_LEFT_ALONE = ("accept-encoding", "user-agent")


class _Adapter:
    def __init__(self, signer: Signer, *, unsigned_payload: bool = False) -> None:
        self.signer = signer
        self._payload_hash = UNSIGNED_PAYLOAD if unsigned_payload else None

    def _needs_body(self, headers: Any) -> bool:
        return not self._payload_hash and "x-amz-content-sha256" not in map(str.lower, headers)

    def _sign(
        self, method: str, url: str, headers: Iterable[tuple[str, Any]], body: Any
    ) -> SignedRequest:
        pairs = [(name, value) for name, value in headers if name.lower() not in _LEFT_ALONE]
        if not self._needs_body(dict(pairs)):
            body = b""  # so the declared hash stands
        elif not isinstance(as_body(body), bytes) and position_of(body) is None:
            raise InvalidInputError(
                "a streamed body cannot be hashed before it is sent: pass bytes or a seekable "
                "file, set the X-Amz-Content-SHA256 header, or use unsigned_payload=True"
            )
        return self.signer.sign(method, url, pairs, body, payload_hash=self._payload_hash)


def _replace_headers(headers: Any, signed: SignedRequest) -> None:
    for name in _SECRET_HEADERS:  # an earlier token must not stay behind, unsigned
        headers.pop(name, None)
    headers.update(signed.headers)


class RequestsAuth(_Adapter):
    """For requests: `requests.get(url, auth=RequestsAuth(signer))`."""

    def __call__(self, request: Request) -> Request:
        prepared: Any = request
        if isinstance(prepared.body, str):  # or its encoding would depend on urllib3's version
            prepared.body = as_body(prepared.body)
            prepared.prepare_content_length(prepared.body)
        signed = self._sign(prepared.method, prepared.url, prepared.headers.items(), prepared.body)
        prepared.url = signed.url
        _replace_headers(prepared.headers, signed)
        prepared._plainsig_signed = signed
        prepared.register_hook("response", _unsign_before_redirect)
        return request


def _unsign_before_redirect(response: Any, **options: object) -> None:
    # requests builds the next request by copying this one.
    if response.is_redirect:
        for name in (*_SECRET_HEADERS, "Host"):
            response.request.headers.pop(name, None)


class HttpxAuth(_Adapter):
    """For httpx, sync or async: `httpx.Client(auth=HttpxAuth(signer))`."""

    def __call__(self, request: Request) -> Request:
        import httpx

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
    import httpx

    secrets = [(name.encode(), signed[name].encode()) for name in _SECRET_HEADERS if name in signed]

    class SignedHeaders(httpx.Headers):
        @property
        def raw(self) -> list[tuple[bytes, bytes]]:
            return super().raw + secrets

        def __repr__(self) -> str:
            return repr(visible)

    def from_raw(name: str) -> Callable[..., Any]:
        return lambda self, *args, **more: getattr(httpx.Headers(self.raw), name)(*args, **more)

    for name in "__contains__ __getitem__ __len__ get_list items keys multi_items values".split():
        setattr(SignedHeaders, name, from_raw(name))
    visible = httpx.Headers(given)
    visible.update(signed)
    for name in _SECRET_HEADERS:
        visible.pop(name, None)
    return SignedHeaders(visible)


def aiohttp_middleware(
    signer: Signer, *, unsigned_payload: bool = False
) -> Callable[[Any, Any], Awaitable[Any]]:
    """For aiohttp 3.12 or later: `ClientSession(middlewares=[aiohttp_middleware(signer)])`."""
    import asyncio
    from contextvars import ContextVar

    adapter = _Adapter(signer, unsigned_payload=unsigned_payload)
    # A middleware sees each hop as a new request, so the task remembers where it was sent.
    foreign_hops: ContextVar[tuple[object, ...]] = ContextVar("plainsig_foreign_hops", default=())

    async def middleware(request: Any, handler: Any) -> Any:
        origin, signed = _origin_of(request.url), None
        # An outer middleware may send the same request again, after the memory has moved on.
        if origin in foreign_hops.get() or hasattr(request, "_plainsig_foreign"):
            request._plainsig_foreign = True
        else:
            body = await _aiohttp_body(request) if adapter._needs_body(request.headers) else b""
            arguments = (request.method, str(request.url), request.headers.items(), body)
            # In a thread, since a provider may use the network and a file may be large.
            signed = await asyncio.get_running_loop().run_in_executor(
                None, adapter._sign, *arguments
            )
            request.url = type(request.url)(signed.url, encoded=True)
            _replace_headers(request.headers, signed)
        response = await handler(request)
        response._plainsig_signed = signed
        # Only now, since aiohttp repeats a hop whose connection dropped.
        targets = _redirect_origins(request.url, response)
        foreign_hops.set(tuple(target for target in targets if target != origin or not signed))
        return response

    return middleware


def _redirect_origins(url: Any, response: Any) -> Iterator[object]:
    """Where aiohttp may go next, with and without its requote_redirect_url option."""
    location = response.headers.get("Location") or response.headers.get("URI")
    for encoded in (False, True) if location and 300 <= response.status < 400 else ():
        try:
            yield _origin_of(url.join(type(url)(location, encoded=encoded)))
        except ValueError:  # aiohttp will not follow it either
            continue


def _origin_of(url: Any) -> tuple[str, str, int]:
    return url.scheme, (url.host or "").lower(), url.port


async def _aiohttp_body(request: Any) -> Any:
    from aiohttp import payload

    body = request.body
    if request.compress:
        raise InvalidInputError("aiohttp would compress the body after signing: compress it first")
    if isinstance(body, payload.AsyncIterablePayload):
        return iter(())
    if isinstance(body, payload.IOBasePayload) and not isinstance(body, payload.TextIOPayload):
        if not body.consumed and position_of(body._value) is not None:
            if hasattr(body, "_set_or_restore_start_position"):  # a redirect sends it again
                body._set_or_restore_start_position()
            return body._value
        return iter(())
    return await body.as_bytes() if isinstance(body, payload.Payload) else body


def urllib_handler(signer: Signer, *, unsigned_payload: bool = False) -> BaseHandler:
    """For urllib: `urllib.request.build_opener(urllib_handler(signer)).open(url)`."""
    import urllib.request

    adapter = _Adapter(signer, unsigned_payload=unsigned_payload)

    class SigningHandler(urllib.request.BaseHandler):
        handler_order = 900  # after the handlers that add Content-Type, cookies and the like

        def http_request(self, request: Any) -> Any:
            if not request.unverifiable:  # urllib's mark for a request that a redirect made
                headers = {**request.headers, **request.unredirected_hdrs}.items()
                signed = adapter._sign(
                    request.get_method(), request.full_url, headers, request.data
                )
                request.full_url = signed.url
                for name in _SECRET_HEADERS:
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


def boto3_credentials(session: Any) -> Provider:
    """A provider that asks a boto3 or botocore session, which does its own refreshing."""

    def provider() -> Credentials:
        try:
            found = session.get_credentials()
            keys = found and found.get_frozen_credentials()
        except Exception as error:
            raise CredentialsError(
                f"the boto3 session failed with {type(error).__name__}"
            ) from error
        if not keys:
            raise CredentialsError("the boto3 session has no credentials")
        return Credentials(keys.access_key, keys.secret_key, keys.token)

    return provider
