"""Request bodies: bytes, text, binary files and iterators."""

from __future__ import annotations

from .._platform import ON_CPYTHON, is_made_of, is_pipe, plain_value, sha256, sha256_hex
from .._platform import PIECE_SIZE as PIECE_SIZE
from ..errors import InvalidInputError
from .encodings import HEX_DIGITS, VISIBLE, utf8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any, Protocol, TypeAlias

    class Readable(Protocol):
        def read(self, size: int, /) -> bytes: ...

    Content: TypeAlias = bytes | Readable | Iterable[bytes]
    Body: TypeAlias = Content | bytearray | memoryview | str | None

UNSIGNED_PAYLOAD = "UNSIGNED-PAYLOAD"


def as_body(body: Body) -> Content:
    """Bytes for whatever is in memory. A file or an iterator stays as it is."""
    if type(body) is bytes:
        return body
    if isinstance(body, str):
        return utf8(plain_value(body))
    if body is None or isinstance(body, (bytes, bytearray, memoryview)):
        return bytes(body or b"")
    try:
        if not (hasattr(body, "read") or hasattr(body, "__iter__")):
            iter(body)  # MicroPython's lists and generators have no __iter__ to look for
        if not hasattr(body, "items"):
            return body
    except TypeError:
        pass
    raise InvalidInputError(
        f"body cannot be of type {type(body).__name__}: "
        + "pass bytes, text, a binary file or an iterator of bytes"
    )


def find_position(body: Any) -> int | None:
    """Where a file stands, or None if it cannot be rewound."""
    if ON_CPYTHON and is_pipe(body):  # on Windows, a pipe claims that it can seek
        return None
    try:
        position: int = body.tell()
        body.seek(position)
    except (AttributeError, OSError, ValueError):
        return None
    return position


def read_pieces(body: Any, size: int) -> Iterator[bytes]:
    """The body in pieces of at most `size` bytes, none of them empty."""
    while hasattr(body, "read"):
        try:
            piece = body.read(size)
        except ValueError:  # closed, or not readable as bytes
            piece = None
        if not isinstance(piece, (bytes, bytearray)):
            raise InvalidInputError("body's file gave no bytes: it must be open, in mode 'rb'")
        if not piece:
            return
        yield bytes(piece)
    for block in (body,) if isinstance(body, bytes) else body:
        if not isinstance(block, (bytes, bytearray, memoryview)):
            raise InvalidInputError(f"the body's pieces must be bytes, not {type(block).__name__}")
        if ON_CPYTHON:  # a view may have wide items; a board has no room for a second camera frame
            block = bytes(block)
        for start in range(0, len(block), size):
            yield bytes(block[start : start + size])


def measure_body(body: Any) -> int | None:
    if isinstance(body, bytes):
        return len(body)
    start = find_position(body)
    if start is None:
        return None
    body.seek(0, 2)
    end: int = body.tell()
    body.seek(start)
    return max(end - start, 0)


def hash_body(body: Any) -> str:
    """Hash bytes, or a file from its position, to which it is then rewound."""
    if isinstance(body, bytes):
        return sha256_hex(body)
    start = find_position(body)
    if start is None:
        raise InvalidInputError("body cannot be rewound after hashing: pass payload_hash")
    digest = sha256()
    for piece in read_pieces(body, PIECE_SIZE):
        digest.update(piece)
    body.seek(start)
    result: bytes = digest.digest()
    return result.hex()


def check_payload_hash(text: str) -> str:
    text = plain_value(text)
    if is_made_of(text, HEX_DIGITS) and len(text) == 64:
        return text.lower()
    if text == UNSIGNED_PAYLOAD or (is_made_of(text, VISIBLE) and text.startswith("STREAMING-")):
        return text
    raise InvalidInputError(
        "the payload hash must be 64 hex digits, UNSIGNED-PAYLOAD or STREAMING-..."
    )
