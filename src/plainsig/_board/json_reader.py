"""Read JSON as it arrives, so that its text is never held and a part of it can be dropped.

MicroPython reads all JSON this way, since its own parser accepts text that is cut short.
"""

from __future__ import annotations

from .._formats.json import TOO_DEEP
from .._formats.reply_errors import check_reply_size, unreadable
from .._platform import MAX_NESTING, decode_json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection
    from typing import Any

_QUOTE = 0x22
_COMMA = 0x2C
_COLON = 0x3A
_OPEN_LIST = 0x5B
_BACKSLASH = 0x5C
_OPEN_OBJECT = 0x7B
_TO_CLOSING = 2  # in ASCII, "]" stands this far after "[", and "}" after "{"
# What was read last is one of the marks above, or one of these.
_A_KEY = 1
_A_VALUE = 2


class JsonReader:
    """Reads one document from pieces, and keeps at most `limit` bytes of it.

    The top-level members that `drop` names are left out. With `as_spelled`, each number with a
    fraction stays the bytes that spell it. The `known_keys` are used again, to spare the heap.
    """

    def __init__(
        self,
        limit: int,
        drop: Collection[str] = (),
        as_spelled: bool = False,
        known_keys: Collection[str] = (),
    ) -> None:
        self._limit = limit
        self.size = 0  # of what is kept
        self.drop = drop
        self.as_spelled = as_spelled
        self.known_keys = dict(
            zip(known_keys, known_keys)
        )  # a shadow has each key up to three times
        self._parents: list[Any] = [[]]  # the containers that are open, in a list for the document
        self._last = _COLON
        self._parts: list[bytes] = []  # of a token that began in an earlier piece
        self.key = ""
        self._in_string = self._is_escaped = False
        self._dropped_depth = 0  # how many objects are open in a member that is dropped

    def feed(self, data: bytes) -> None:
        # A token runs from `start` to `at`. An escape may have begun in the piece before.
        start, at, end = 0, int(self._is_escaped), len(data)
        while at < end:
            if self._dropped_depth:
                start = at = self._skip(data, at)
            elif self._in_string:  # jump over its escapes, to its closing quote
                quote = data.find(b'"', at)
                quote = end if quote < 0 else quote
                while at <= quote and (escape := data.find(b"\\", at, quote)) >= 0:
                    at = escape + 2
                if at <= quote < end:
                    self._read_token(data[start:quote])
                    self._in_string = False
                    start = at = quote + 1
                elif at < quote:
                    at = end
            else:
                byte = data[at]
                if byte in b'",:{}[] \t\r\n':
                    if start < at or self._parts:
                        self._read_token(data[start:at])
                    if byte > _QUOTE:
                        self._read_mark(byte)
                    self._in_string = byte == _QUOTE
                    start = at + 1
                at += 1
        self._is_escaped = at > end
        if start < end and not self._dropped_depth:
            self._parts.append(data[start:] if start else data)  # a slice is always a copy
        check_reply_size(max(self.size, sum(map(len, self._parts))), self._limit)

    def _skip(self, data: bytes, start: int) -> int:
        """Pass the next brace or escape of a dropped object, unchecked. Return where that leads."""
        end = stop = len(data)
        for mark in [b"}", b"{", b"\\"]:
            found = data.find(mark, start, stop)
            stop = stop if found < 0 else found
        self._in_string ^= data.count(b'"', start, stop) % 2 == 1
        if stop == end:
            return end
        if data[stop] == _BACKSLASH:
            return stop + 2
        if not self._in_string:
            self._dropped_depth += 1 if data[stop] == _OPEN_OBJECT else -1
        return stop + 1

    def finish(self) -> Any:
        if self._parts and not self._in_string:
            self._read_token(b"")
        if self._in_string or self._last != _A_VALUE or self._parents[1:]:
            raise unreadable("it is not valid JSON, or is cut short")
        document = self._parents[0].pop()
        for name in self.drop if isinstance(document, dict) else ():
            document.pop(name, None)  # it was no object, so it has been read
        return document

    def _read_token(self, token: bytes) -> None:
        """Read a number, a word, or a string without its quotes."""
        if self._parts:  # they are joined only once, because each copy needs a gap in the heap
            self._parts.append(token)
            token, self._parts = b"".join(self._parts), []
        is_string = self._in_string
        if not (is_string or token[0] in b"-0123456789tfn") or 0 in token:
            raise unreadable()
        self.size += len(token) + 2 * is_string
        try:
            if is_string and _BACKSLASH not in token:
                value: Any = token.decode()  # which needs no copy on MicroPython
            else:
                value = decode_json(b'"%s"' % token if is_string else token)
        except (ValueError, OverflowError):
            raise unreadable() from None
        if self._last == _COLON or isinstance(self._parents[-1], list):
            self.add(token if self.as_spelled and isinstance(value, float) else value)
        elif is_string and self._last > _A_VALUE:
            self.key, self._last = self.known_keys.setdefault(value, value), _A_KEY
        else:
            raise unreadable()

    def add(self, value: Any) -> None:
        parent = self._parents[-1]
        if isinstance(parent, list) and self._last > _A_VALUE:
            parent.append(value)
        elif self._last == _COLON:
            parent[self.key] = value
        else:
            raise unreadable()
        self._last = _A_VALUE

    def _read_mark(self, token: int) -> None:
        """Read a bracket, a colon or a comma."""
        parents, last = self._parents, self._last
        self.size += 1
        if token == _COLON:
            if last != _A_KEY:
                raise unreadable()
        elif (
            token == _OPEN_OBJECT and last == _COLON and len(parents) == 2 and self.key in self.drop
        ):
            self._dropped_depth, token = 1, _A_VALUE
        elif token == _OPEN_OBJECT or token == _OPEN_LIST:  # noqa: SIM109
            if len(parents) > MAX_NESTING:
                raise unreadable(TOO_DEEP)
            container: Any = {} if token == _OPEN_OBJECT else []
            self.add(container)
            parents.append(container)
        elif len(parents) == 1 or (last != _A_VALUE and last != token - _TO_CLOSING):
            raise unreadable()
        elif token != _COMMA:
            if isinstance(parents.pop(), dict) != (token == _OPEN_OBJECT + _TO_CLOSING):
                raise unreadable()
            token = _A_VALUE
        self._last = token
