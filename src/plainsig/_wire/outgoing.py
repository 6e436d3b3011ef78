"""A request on its way out: where it goes, and how long its body is."""

from __future__ import annotations

from .._formats.bodies import PIECE_SIZE, measure_body, read_pieces
from .._formats.encodings import DIGITS
from .._platform import is_made_of
from .._signing.request import read_target
from ..canonical import header_fields, split_url
from ..errors import InvalidInputError
from ..sigv4 import SignedRequest

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any, TypeAlias

    from .._formats.bodies import Content
    from ..canonical import Pairs

    Origin: TypeAlias = tuple[str, str]  # the scheme, and the host with any port


def unsigned_request(method: str, url: str, pairs: Pairs, body: Content) -> SignedRequest:
    """Check and spell a request as a signer would."""
    target = read_target(method, url)
    headers = dict(header_fields(pairs, target.host).values())
    return SignedRequest(target.method, target.url(), headers, body)


def split_destination(url: str) -> tuple[Origin, str]:
    """Return where to connect, and what to ask for there."""
    scheme, host, path, query = split_url(url)
    if scheme not in ("http", "https"):
        raise InvalidInputError("a Client sends only http and https: use a WebSocket library")
    return (scheme, host), f"{path}?{query}" if query else path


def _in_lowercase(headers: dict[str, str]) -> dict[str, str]:
    return dict(zip(map(str.lower, headers), headers.values()))


def frame_request(request: SignedRequest) -> tuple[dict[str, str], int | None]:
    """Return the headers to send, and the body's length. A body without one goes in chunks."""
    headers = dict(request.headers)
    given = _in_lowercase(headers)
    if "user-agent" not in given:
        headers["User-Agent"] = "plainsig"
    if "transfer-encoding" in given:
        if "content-length" in given:
            raise InvalidInputError("headers has Content-Length and Transfer-Encoding: keep one")
        return headers, None
    if "content-length" in given:
        if not is_made_of(given["content-length"], DIGITS):
            raise InvalidInputError("the header Content-Length must be a number of bytes")
        return headers, int(given["content-length"])
    length = measure_body(request.body)
    if length is None:
        headers["Transfer-Encoding"] = "chunked"
    elif length or request.method in ["POST", "PUT", "PATCH"]:
        headers["Content-Length"] = str(length)
    return headers, length


def asks_to_close(request: SignedRequest) -> bool:
    """After such a request the server will close, even if its reply does not say so."""
    return "close" in _in_lowercase(request.headers).get("connection", "").lower()


def checked_pieces(body: Any, length: int | None) -> Iterator[bytes]:
    """Yield at least one piece of the body, which must have that length.

    Each piece waits for the next, so that a body of another length never arrives looking whole.
    """
    held, size = b"", 0
    for piece in read_pieces(body, PIECE_SIZE):
        size += len(piece)
        if length is not None and size > length:
            break
        if held:
            yield held
        held = piece
    if length not in (None, size):
        raise InvalidInputError(f"the body is not the {length} bytes that Content-Length says")
    yield held
