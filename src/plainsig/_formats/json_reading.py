"""Read JSON, with a bound on its depth. Its twin is _board/json_reader.py."""

from __future__ import annotations

import json

from .._platform import MAX_NESTING, encode_json
from ..errors import InvalidInputError
from .json import TOO_DEEP, check_json, copy_json
from .reply_errors import check_reply_size, unreadable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection
    from typing import Any

_ROOM_FOR_DROPPED = 1 << 20  # far more than the largest shadow's metadata


def load_json(data: bytes, *, as_spelled: bool = False) -> Any:
    """With `as_spelled`, a number with a fraction or an exponent stays the bytes that spell it."""
    try:
        value = json.loads(data, parse_float=str.encode if as_spelled else None)
    except ValueError:
        raise InvalidInputError("it is not valid JSON") from None
    except RecursionError:
        raise InvalidInputError(TOO_DEEP) from None
    if data.count(b"[") + data.count(b"{") > MAX_NESTING:
        check_json(json.loads(data) if as_spelled else value, "JSON")
    return value


class JsonReader:
    """Takes a reply's text in pieces, as a board's reader does, and parses it at the end.

    Attributes:
        longest_text: How many bytes it takes at most. Dropped members do not count towards `limit`.
    """

    def __init__(
        self,
        limit: int,
        drop: Collection[str] = (),
        as_spelled: bool = False,
        known_keys: Collection[str] = (),
    ) -> None:
        self.longest_text = max(limit, _ROOM_FOR_DROPPED) if drop else limit
        self._limit = limit
        self._drop = drop
        self._as_spelled = as_spelled
        self._pieces: list[bytes] = []
        self._size = 0

    def feed(self, data: bytes) -> None:
        self._size += len(data)
        check_reply_size(self._size, self.longest_text)
        self._pieces.append(data)

    def finish(self) -> Any:
        try:
            value = load_json(b"".join(self._pieces), as_spelled=self._as_spelled)
        except InvalidInputError as error:
            raise unreadable(str(error)) from None
        for name in self._drop if isinstance(value, dict) else ():
            value.pop(name, None)
        if self._size > self._limit:
            kept = encode_json(copy_json(value)).encode("utf-8", "replace")
            check_reply_size(len(kept), self._limit)
        return value
