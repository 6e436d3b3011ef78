"""Read JSON as it arrives, so that its text is never held and a part of it can be dropped.

MicroPython reads all JSON this way, since its own parser accepts text that is cut short.
"""

from __future__ import annotations

from .._formats.json import too_deep
from .._platform import MAX_NESTING, decode_json
from .._wire.incoming import check_reply_size
from ..errors import InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any


_INVALID = "it is not valid JSON"


def _tokens(pieces: Iterable[bytes], longest: int) -> Iterator[bytes]:
    """Each bracket, colon and comma, and each string, number or word. Then b"", without end."""
    # A token that spans pieces is joined only once, because each copy needs a gap in the heap.
    begun: list[bytes] = []
    in_string = is_escaped = False

    def whole(end: bytes) -> bytes:
        begun.append(end)
        token = b"".join(begun)
        begun.clear()
        return token

    for piece in pieces:
        start = 0
        for at in range(len(piece)):
            byte = piece[at]
            if in_string:
                in_string = is_escaped or byte != 0x22  # a quote
                is_escaped = not is_escaped and byte == 0x5C  # a backslash
            elif byte == 0x22:
                in_string = True
            elif byte in b",:{}[] \t\r\n":
                if begun:
                    yield whole(piece[start:at])
                elif start < at:
                    yield piece[start:at]
                if byte > 0x20:
                    yield piece[at : at + 1]
                start = at + 1
        if start < len(piece):
            begun.append(piece[start:])
            check_reply_size(sum(map(len, begun)), longest)
    while True:
        yield whole(b"")


class JsonReader:
    """Reads one document, and keeps at most `limit` bytes of it.

    The top-level member named `drop` is left out. With `like`, an earlier document whose keys are
    then shared, each number with a fraction stays the bytes that spell it, with all its digits.
    """

    def __init__(
        self, pieces: Iterable[bytes], limit: int, *, drop: str | None = None, like: Any = None
    ) -> None:
        self._tokens = _tokens(pieces, limit)
        self._limit = limit
        self._kept = 0
        self._drop = drop
        self._as_spelled = like is not None
        self._is_dropping = False
        self._keys = {key: key for key in like or ()}  # a shadow has each key up to three times

    def read(self) -> Any:
        try:
            document = self._value(self._next(), 0)
        except RuntimeError:  # a small stack ran out
            raise too_deep() from None
        if next(self._tokens):
            raise InvalidInputError(_INVALID)
        return document

    def _next(self) -> bytes:
        token = next(self._tokens)
        if not token:
            raise InvalidInputError(_INVALID + ", or is cut short")
        if not self._is_dropping:
            self._kept += len(token)
            check_reply_size(self._kept, self._limit)
        return token

    def _value(self, token: bytes, depth: int) -> Any:
        if token not in (b"{", b"["):
            return self._scalar(token)
        if depth >= MAX_NESTING:
            raise too_deep()
        found: Any
        found, end = ({}, b"}") if token == b"{" else ([], b"]")
        token = self._next()
        has_more = token != end
        while has_more:
            if end == b"}":
                self._member(found, token, depth)
            elif self._is_dropping:
                self._value(token, depth + 1)
            else:
                found.append(self._value(token, depth + 1))
            token = self._next()
            has_more = token != end
            if has_more:
                if token != b",":
                    raise InvalidInputError(_INVALID)
                token = self._next()
        return found

    def _member(self, found: dict[str, Any], token: bytes, depth: int) -> None:
        if token[0] != 0x22 or self._next() != b":":
            raise InvalidInputError(_INVALID)
        key, was_dropping = self._scalar(token), self._is_dropping
        if was_dropping or (depth == 0 and key == self._drop):
            self._is_dropping = True
            self._value(self._next(), depth + 1)
            self._is_dropping = was_dropping
        else:
            found[self._keys.setdefault(key, key)] = self._value(self._next(), depth + 1)

    def _scalar(self, token: bytes) -> Any:
        if token[0] not in b'"-0123456789tfn' or b"\0" in token:  # which CPython takes for UTF-16
            raise InvalidInputError(_INVALID)
        try:
            value = None if self._is_dropping else decode_json(token)
        except (ValueError, OverflowError):
            raise InvalidInputError(_INVALID) from None
        return token if self._as_spelled and isinstance(value, float) else value


def load_json(data: bytes) -> Any:
    return JsonReader([data], len(data)).read()
