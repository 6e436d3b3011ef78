"""The adapter for aiohttp."""

from __future__ import annotations

from .._formats.bodies import find_position
from .._signing.presigned import needs_signature
from ..errors import InvalidInputError
from ._base import Adapter, replace_headers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable, Iterator
    from typing import Any

    from ..sigv4 import Signer


def aiohttp_middleware(
    signer: Signer, *, unsigned_payload: bool = False
) -> Callable[[Any, Any], Awaitable[Any]]:
    """Sign for aiohttp 3.12 or later: `ClientSession(middlewares=[aiohttp_middleware(signer)])`.

    Args:
        signer, unsigned_payload: As for `RequestsAuth`.

    Returns:
        The middleware. Put it last, after any that change the request.
    """
    import asyncio
    from contextvars import ContextVar

    adapter = Adapter(signer, unsigned_payload=unsigned_payload)
    # A middleware sees each hop as a new request, so the task remembers where it was sent.
    foreign_hops: ContextVar[tuple[object, ...]] = ContextVar("plainsig_foreign_hops", default=())

    async def middleware(request: Any, handler: Any) -> Any:
        origin, signed = _origin_of(request.url), None
        # An outer middleware may send the same request again, after we have noted a later hop.
        if origin in foreign_hops.get() or hasattr(request, "_plainsig_foreign"):
            request._plainsig_foreign = True
        elif needs_signature(signer, str(request.url)):
            body = await _aiohttp_body(request) if adapter._needs_body(request.headers) else b""
            arguments = (request.method, str(request.url), request.headers.items(), body)
            # In a thread, since a provider may use the network and a file may be large.
            signed = await asyncio.get_running_loop().run_in_executor(
                None, adapter._sign, *arguments
            )
            request.url = type(request.url)(signed.url, encoded=True)
            replace_headers(request.headers, signed)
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
    from aiohttp import payload  # type: ignore[import-not-found, unused-ignore]

    body = request.body
    if request.compress:
        raise InvalidInputError("aiohttp would compress the body after signing: compress it first")
    if not isinstance(body, payload.Payload):
        return body or b""
    if isinstance(body, payload.BytesPayload):
        return bytes(body._value)
    is_file = isinstance(body, payload.IOBasePayload) and not isinstance(
        body, payload.TextIOPayload
    )
    if is_file and not getattr(body, "consumed", False) and find_position(body._value) is not None:
        if hasattr(body, "_set_or_restore_start_position"):  # a redirect sends it again
            body._set_or_restore_start_position()
        return body._value
    is_stream = is_file or isinstance(body, payload.AsyncIterablePayload)
    if is_stream and "Content-Length" not in request.headers:
        return iter(())
    return await _read_into_memory(request, payload.BytesPayload)


async def _read_into_memory(request: Any, bytes_payload: Any) -> bytes:
    """Let the body write itself, as it would to the network, and send those bytes in its place."""
    pieces: list[bytes] = []

    class Collector:
        async def write(self, piece: bytes) -> None:
            pieces.append(bytes(piece))

    await request.body.write(Collector())
    data = b"".join(pieces)
    request.chunked = None
    request.headers.pop("Transfer-Encoding", None)
    body = bytes_payload(data, content_type=request.body.content_type)
    if hasattr(request, "update_body"):  # from 3.12.1
        await request.update_body(body)
    else:
        request.body = body
    request.headers["Content-Length"] = str(len(data))
    return data
