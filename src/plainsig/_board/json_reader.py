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
_QUOTE = 0x22
_BACKSLASH = 0x5C
# Made once, because a new object for each comma or bracket would fragment a board's heap.
_MARKS = {mark[0]: mark for mark in [b'"', b",", b":", b"{", b"}", b"[", b"]"]}


def _tokens(pieces: Iterable[bytes], longest: int) -> Iterator[bytes | None]:
    """Each bracket, colon, comma, number and word. A string is two tokens: a quote, and its text.

    A token that spans pieces is joined only once, because each copy needs a gap in the heap.
    That is also why a string's text comes without its quotes. None follows the last token.
    """
    begun: list[bytes] = []
    in_string = is_escaped = False

    def whole(end: bytes) -> bytes:
        if not begun:
            return end
        begun.append(end)
        token = b"".join(begun)
        begun.clear()
        return token

    for piece in pieces:
        start = 0
        for at in range(len(piece)):
            byte = piece[at]
            if in_string and (is_escaped or byte != _QUOTE):
                is_escaped = not is_escaped and byte == _BACKSLASH
            elif byte in _MARKS or byte in b" \t\r\n":
                if in_string or begun or start < at:
                    yield whole(piece[start:at])
                if byte in _MARKS and not in_string:
                    yield _MARKS[byte]
                in_string = byte == _QUOTE and not in_string
                start = at + 1
        if start < len(piece):
            begun.append(piece[start:] if start else piece)  # a slice is always a copy
            check_reply_size(sum(map(len, begun)), longest)
    if begun and not in_string:
        yield whole(b"")
    yield None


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
        # A shadow has each key up to three times.
        self._keys: dict[Any, Any] = dict(zip(like, like)) if like else {}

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
        if token is None:
            raise InvalidInputError("it is not valid JSON, or is cut short")
        if not self._is_dropping:
            self._kept += len(token)
            check_reply_size(self._kept, self._limit)
        return token

    def _value(self, token: bytes, depth: int) -> Any:
        if token != b"{" and token != b"[":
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
        key, was_dropping = self._scalar(token), self._is_dropping
        if token != b'"' or self._next() != b":":
            raise InvalidInputError(_INVALID)
        if was_dropping or (depth == 0 and key == self._drop):
            self._is_dropping = True
            self._value(self._next(), depth + 1)
            self._is_dropping = was_dropping
        else:
            found[self._keys.setdefault(key, key)] = self._value(self._next(), depth + 1)

    def _scalar(self, token: bytes) -> Any:
        is_string = token == b'"'
        if is_string:
            token = self._next()
        # CPython would take a text with zeros for UTF-16.
        if not (is_string or token[0] in b"-0123456789tfn") or b"\0" in token:
            raise InvalidInputError(_INVALID)
        if self._is_dropping:
            return None
        try:
            if is_string and b"\\" not in token:
                return token.decode()  # which needs no copy on MicroPython
            value = decode_json(b'"%s"' % token if is_string else token)
        except (ValueError, OverflowError):
            raise InvalidInputError(_INVALID) from None
        return token if self._as_spelled and isinstance(value, float) else value


def load_json(data: bytes) -> Any:
    return JsonReader([data], len(data)).read()
