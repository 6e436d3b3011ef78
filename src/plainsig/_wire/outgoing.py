"""A request on its way out: where it goes, and how long its body is."""

from __future__ import annotations

from .._formats.bodies import PIECE_SIZE, measure_body, read_pieces
from .._formats.encodings import DIGITS, VISIBLE, percent_encode
from .._platform import WITH_ANY_REQUEST, is_made_of
from ..canonical import check_method, header_fields, split_url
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
    """Check a request. Its URL keeps its spelling, which someone else's signature may cover."""
    host = split_url(url)[1]
    headers = dict(header_fields(pairs, host).values()) if WITH_ANY_REQUEST else {"Host": host}
    return SignedRequest(check_method(method), percent_encode(url, VISIBLE), headers, body)


def split_destination(url: str) -> tuple[Origin, str]:
    """Return where to connect, and what to ask for there."""
    scheme, host, path, query = split_url(url)
    if scheme not in ["http", "https"]:
        raise InvalidInputError("a Client sends only http and https: use a WebSocket library")
    return (scheme, host), path + "?" + query if "?" in url.partition("#")[0] else path


def frame_request(request: SignedRequest) -> tuple[dict[str, str], int | None, bool]:
    """Return the headers to send, the body's length, and whether the request asks for a close.

    A body without a length goes in chunks. A server that is asked to close need not say so again.
    """
    headers, length = dict(request.headers), None
    given = dict(zip(map(str.lower, headers), headers.values()))
    stated = given.get("content-length")
    if "user-agent" not in given:
        headers["User-Agent"] = "plainsig"
    if "transfer-encoding" in given:
        if stated is not None:
            raise InvalidInputError("headers has Content-Length and Transfer-Encoding: keep one")
    elif stated is not None:
        if not is_made_of(stated, DIGITS):
            raise InvalidInputError("the header Content-Length must be a number of bytes")
        length = int(stated)
    elif (length := measure_body(request.body)) is None:
        headers["Transfer-Encoding"] = "chunked"
    elif length or request.method in ["POST", "PUT", "PATCH"]:
        headers["Content-Length"] = str(length)
    return headers, length, "close" in given.get("connection", "").lower()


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
