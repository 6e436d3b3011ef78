"""AWS's event streams: binary frames, and signatures that chain one event to the one before.

A frame is its length, its headers' length, a CRC of those two, the headers, the payload and a CRC
of it all. Numbers are big-endian.
"""

from __future__ import annotations

from binascii import crc32
from datetime import datetime, timedelta, timezone

from ._formats.bodies import PIECE_SIZE, as_body, pieces_of
from ._formats.encodings import utf8
from ._formats.quoting import shown
from ._formats.times import to_seconds
from ._platform import sha256_hex
from .canonical import pairs_of
from .errors import InvalidInputError, TransportError
from .sigv4 import Context, SignedRequest, Signer, context_behind, rules_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator, Mapping
    from typing import Any, Protocol, TypeAlias
    from uuid import UUID

    from ._formats.times import Moment

    EventValue: TypeAlias = bool | int | bytes | str | datetime | UUID

    class SignEvent(Protocol):
        def __call__(self, frame: bytes, *, now: Moment | None = None) -> bytes: ...


__all__ = ["Event", "decode_events", "encode_event", "event_signer"]

_MAX_EVENT_HEADER_BYTES = 128 << 10
_MAX_EVENT_PAYLOAD_BYTES = 24 << 20
_PRELUDE_BYTES = 12

# A header's type is one byte. Those of fixed size are listed with their sizes.
_TRUE, _FALSE, _BYTES, _TEXT, _TIMESTAMP, _UUID = 0, 1, 6, 7, 8, 9
_INTEGERS = {"byte": 2, "short": 3, "integer": 4, "long": 5, "timestamp": _TIMESTAMP}
_VALUE_SIZES = {_TRUE: 0, _FALSE: 0, 2: 1, 3: 2, 4: 4, 5: 8, _TIMESTAMP: 8, _UUID: 16}
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


class Event:
    """One frame. A header's value is a bool, int, bytes, str, aware datetime or UUID."""

    def __init__(self, headers: dict[str, EventValue], payload: bytes) -> None:
        self.headers = headers
        self.payload = payload

    def __repr__(self) -> str:
        return f"<Event {self.headers.get(':event-type')!r}, {len(self.payload)} bytes>"


def encode_event(
    headers: Mapping[str, EventValue | tuple[str, int]]
    | Iterable[tuple[str, EventValue | tuple[str, int]]]
    | None,
    payload: bytes | str = b"",
) -> bytes:
    """One frame. An int takes the smallest type that holds it, unless it is like ("long", 5)."""
    pairs, content = list(pairs_of(headers, "headers")), as_body(payload)
    block = b"".join(_encode_header(name, value) for name, value in pairs)
    if len(dict(pairs)) < len(pairs):
        raise InvalidInputError("an event's headers must not repeat a name")
    if not isinstance(content, bytes):
        raise InvalidInputError("payload must be bytes or text")
    if fault := _size_fault(len(block), len(content)):
        raise InvalidInputError(f"the event {fault}")
    lengths = _four_bytes(_PRELUDE_BYTES + len(block) + len(content) + 4) + _four_bytes(len(block))
    start = lengths + _four_bytes(crc32(lengths)) + block
    return b"".join((start, content, _four_bytes(crc32(content, crc32(start)))))


def _four_bytes(number: int) -> bytes:
    return number.to_bytes(4, "big")


def _size_fault(header_bytes: int, payload_bytes: int) -> str | None:
    if header_bytes > _MAX_EVENT_HEADER_BYTES:
        return "has more than 128 KiB of headers"
    if payload_bytes > _MAX_EVENT_PAYLOAD_BYTES:
        return "has more than 24 MiB of payload"
    return "is shorter than its own headers" if payload_bytes < 0 else None


def _encode_header(name: object, value: Any) -> bytes:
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


def decode_events(pieces: Iterable[bytes]) -> Iterator[Event]:
    """Yield each frame as soon as it is whole, however the pieces split it.

    A damaged or unfinished frame raises TransportError. Exception frames are yielded like others.
    """
    buffer, length = bytearray(), 0
    for piece in pieces_of(as_body(pieces), PIECE_SIZE):
        buffer += piece
        while len(buffer) >= (length or _PRELUDE_BYTES):
            if length:
                frame, length = bytes(buffer[:length]), 0
                del buffer[: len(frame)]
                yield _decode_frame(frame)
            else:
                length = _frame_length(bytes(buffer[:_PRELUDE_BYTES]))
    if buffer:
        raise _bad_stream("it ends inside a frame")


def _bad_stream(cause: str) -> TransportError:
    return TransportError(f"cannot read the event stream: {cause}")


def _frame_length(prelude: bytes) -> int:
    if _four_bytes(crc32(prelude[:8])) != prelude[8:]:
        raise _bad_stream("a frame's lengths have a wrong CRC, or this is no event stream")
    length, header_bytes = int.from_bytes(prelude[:4], "big"), int.from_bytes(prelude[4:8], "big")
    if fault := _size_fault(header_bytes, length - header_bytes - _PRELUDE_BYTES - 4):
        raise _bad_stream(f"a frame {fault}")
    return length


def _decode_frame(frame: bytes) -> Event:
    if _four_bytes(crc32(memoryview(frame)[:-4])) != frame[-4:]:
        raise _bad_stream("a frame has a wrong CRC")
    at, end = _PRELUDE_BYTES, _PRELUDE_BYTES + int.from_bytes(frame[4:8], "big")

    def take(size: int) -> bytes:
        nonlocal at
        at += size
        if at > end:
            raise _bad_stream("a header runs past the end of its frame's headers")
        return frame[at - size : at]

    headers: dict[str, EventValue] = {}
    try:
        while at < end:
            name, kind = take(take(1)[0]).decode(), take(1)[0]
            if name in headers or kind > _UUID:
                raise _bad_stream("a header is repeated, or is of an unknown type")
            size = _VALUE_SIZES[kind] if kind in _VALUE_SIZES else int.from_bytes(take(2), "big")
            headers[name] = _decode_value(kind, take(size))
    except UnicodeError:
        raise _bad_stream("a header's text is not UTF-8") from None
    return Event(headers, frame[end:-4])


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


def event_signer(signer: Signer, signed: SignedRequest) -> SignEvent:
    """Return `sign(frame)`, which wraps each frame in a signed one. `sign(b"")` ends the stream.

    `signed` is the request or presigned URL that opens the stream, and `signer` made it.
    """
    if not (isinstance(signer, Signer) and isinstance(signed, SignedRequest)):
        raise InvalidInputError("pass a Signer, and the result of its sign or of presign_url")
    # The request's own keys, even if the signer's provider has newer ones by now.
    context, previous, rules = context_behind(signed), signed.signature, rules_of(signer)
    if (rules.region, rules.service) != (context.rules.region, context.rules.service):
        raise InvalidInputError("signed was made for another region or service than signer's")
    if rules.region_set:
        raise InvalidInputError("events are signed with SigV4: pass a Signer, not a SigV4aSigner")

    def sign(frame: bytes, *, now: Moment | None = None) -> bytes:
        nonlocal context, previous
        if not isinstance(frame, (bytes, bytearray, memoryview)):
            raise InvalidInputError('frame must be bytes from encode_event, or b"" for the end')
        if not previous:
            raise InvalidInputError("this stream has ended: open a new one")
        milliseconds, payload = _to_milliseconds(now), bytes(frame)
        # Each event has its own time, so its scope and key change at midnight.
        context = Context(context.rules, context.credentials, milliseconds // 1000, context)
        date = (":date", ("timestamp", milliseconds))
        hashes = f"{sha256_hex(_encode_header(*date))}\n{sha256_hex(payload)}"
        start = f"{context.algorithm}-PAYLOAD\n{context.timestamp}\n{context.scope}"
        signature = context.sign(f"{start}\n{previous}\n{hashes}".encode())
        wrapped = encode_event([date, (":chunk-signature", bytes.fromhex(signature))], payload)
        previous = signature if payload else ""
        return wrapped

    return sign


def _to_milliseconds(now: Moment | None) -> int:
    seconds = to_seconds(now)
    exact = now.timestamp() if isinstance(now, datetime) else now or seconds
    return min(round(exact * 1000), seconds * 1000 + 999)
