"""The headers of an event stream's frame. Each is a name, a byte for its type, and a value."""

from __future__ import annotations

from datetime import datetime, timedelta, timezone

from ..errors import InvalidInputError, TransportError
from .encodings import utf8
from .quoting import shown

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeAlias
    from uuid import UUID

    EventValue: TypeAlias = bool | int | bytes | str | datetime | UUID

# The types' numbers, and the sizes of those that have a fixed one.
_TRUE, _FALSE, _BYTES, _TEXT, _TIMESTAMP, _UUID = 0, 1, 6, 7, 8, 9
_INTEGERS = {"byte": 2, "short": 3, "integer": 4, "long": 5, "timestamp": _TIMESTAMP}
_VALUE_SIZES = {_TRUE: 0, _FALSE: 0, 2: 1, 3: 2, 4: 4, 5: 8, _TIMESTAMP: 8, _UUID: 16}
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


def encode_event_header(name: object, value: Any) -> bytes:
    spelled = utf8(name) if isinstance(name, str) else b""
    if not 0 < len(spelled) < 256:
        raise InvalidInputError("an event header's name must be text of 1 to 255 bytes")
    try:
        kind, data = _encode_value(value)
    except OverflowError:
        raise InvalidInputError(
            f"the event header {shown(name)} is too large for its type"
        ) from None
    except TypeError:
        raise InvalidInputError(
            f"the event header {shown(name)} must be a bool, int, bytes, text, UUID "
            "or aware datetime"
        ) from None
    return bytes((len(spelled),)) + spelled + bytes((kind,)) + data


def _encode_value(value: Any) -> tuple[int, bytes]:
    if isinstance(value, bool):
        return _TRUE if value else _FALSE, b""
    if isinstance(value, (str, bytes, bytearray)):
        data = utf8(value) if isinstance(value, str) else bytes(value)
        size = len(data).to_bytes(2, "big", signed=True)  # so 32,767 at most
        return _TEXT if isinstance(value, str) else _BYTES, size + data
    if isinstance(value, datetime):  # a naive one raises TypeError
        value = ("timestamp", (value - _EPOCH) // timedelta(milliseconds=1))
    elif isinstance(value, int):
        bits = max(value, ~value).bit_length() + 1
        value = (
            "byte" if bits <= 8 else "short" if bits <= 16 else "integer" if bits <= 32 else "long",
            value,
        )
    if isinstance(value, tuple) and len(value) == 2 and value[0] in _INTEGERS:
        kind = _INTEGERS[value[0]]
        return kind, int.to_bytes(value[1], _VALUE_SIZES[kind], "big", signed=True)
    from uuid import UUID

    if not isinstance(value, UUID):
        raise TypeError
    return _UUID, value.bytes


def bad_stream(cause: str) -> TransportError:
    return TransportError(f"cannot read the event stream: {cause}")


def decode_event_headers(block: bytes) -> dict[str, EventValue]:
    at, end = 0, len(block)

    def take(size: int) -> bytes:
        nonlocal at
        at += size
        if at > end:
            raise bad_stream("a header runs past the end of its frame's headers")
        return block[at - size : at]

    headers: dict[str, EventValue] = {}
    try:
        while at < end:
            name, kind = take(take(1)[0]).decode(), take(1)[0]
            if name in headers or kind > _UUID:
                raise bad_stream("a header is repeated, or is of an unknown type")
            size = _VALUE_SIZES[kind] if kind in _VALUE_SIZES else int.from_bytes(take(2), "big")
            headers[name] = _decode_value(kind, take(size))
    except UnicodeError:
        raise bad_stream("a header's text is not UTF-8") from None
    return headers


def _decode_value(kind: int, data: bytes) -> EventValue:
    if kind in (_TRUE, _FALSE):
        return kind == _TRUE
    if kind in (_BYTES, _TEXT):
        return data.decode() if kind == _TEXT else data
    if kind == _UUID:
        from uuid import UUID

        return UUID(bytes=data)
    number = int.from_bytes(data, "big", signed=True)
    try:
        return _EPOCH + timedelta(milliseconds=number) if kind == _TIMESTAMP else number
    except OverflowError:  # a time that no datetime holds stays in milliseconds
        return number
