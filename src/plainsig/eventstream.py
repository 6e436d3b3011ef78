"""AWS's event streams: binary frames, and signatures that chain one event to the one before.

A frame has these parts, with sizes in bytes and all numbers big-endian:

    total length (4) | headers' length (4) | CRC of both (4) | headers | payload | CRC of all (4)
"""

from __future__ import annotations

from binascii import crc32
from datetime import datetime
from io import BytesIO, UnsupportedOperation

from ._formats.bodies import PIECE_SIZE, as_body, read_pieces
from ._formats.event_headers import bad_stream, decode_event_headers, encode_event_header
from ._formats.pairs import pairs_of
from ._formats.times import to_seconds
from ._platform import sha256_hex
from ._signing.context import Context, context_behind, signer_rules
from .errors import InvalidInputError, TransportError
from .sigv4 import SignedRequest, Signer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator, Mapping
    from typing import Any, Protocol

    from ._formats.event_headers import EventValue
    from ._formats.times import Moment
    from .errors import Reply

    class SignEvent(Protocol):
        def __call__(self, frame: bytes, *, now: Moment | None = None) -> bytes: ...


__all__ = ["Event", "EventDecoder", "decode_events", "encode_event", "event_signer"]

_MAX_EVENT_HEADER_BYTES = 128 << 10
_MAX_EVENT_PAYLOAD_BYTES = 24 << 20
_PRELUDE_BYTES = 12
_CRC_BYTES = 4


class Event:
    """One frame of an event stream.

    Args:
        headers: Names with their values: bool, int, bytes, str, aware datetime or UUID.
        payload: The frame's content, as bytes.

    Attributes:
        response: From `Client.events`, the reply's status and headers. Otherwise None.
    """

    response: Reply | None = None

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
    """Make one frame of an event stream.

    Args:
        headers: Names with values, as in `Event`. An int takes the smallest type that holds it. To
            choose the type, pass a pair such as ("long", 5), with "byte", "short", "integer",
            "long" or, for milliseconds, "timestamp".
        payload: Bytes, or text to send as UTF-8.

    Returns:
        The frame.

    Raises:
        InvalidInputError: A header cannot be encoded, or the frame is too large.
    """
    pairs, content = pairs_of(headers, "headers"), as_body(payload)
    block = b"".join(encode_event_header(name, value) for name, value in pairs)
    if len(dict(pairs)) < len(pairs):
        raise InvalidInputError("an event's headers must not repeat a name")
    if not isinstance(content, bytes):
        raise InvalidInputError("payload must be bytes or text")
    if fault := _size_fault(len(block), len(content)):
        raise InvalidInputError(f"the event {fault}")
    lengths = _four_bytes(_PRELUDE_BYTES + len(block) + len(content) + _CRC_BYTES) + _four_bytes(
        len(block)
    )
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


class EventDecoder:
    """Turns bytes into events, however the bytes are split. It does no I/O, so it suits asyncio.

    Exception frames are returned like any others.

    Example:
        >>> frame, decoder = encode_event({":event-type": "chunk"}, b"hi"), EventDecoder()
        >>> decoder.feed(frame[:20]), decoder.feed(frame[20:])
        ([], [<Event 'chunk', 2 bytes>])
        >>> decoder.close()
    """

    def __init__(self) -> None:
        self._failure: TransportError | None = None
        self._start_frame()

    def _start_frame(self) -> None:
        # A frame's parts are collected one by one, so that its payload is never copied.
        self._sizes = [_PRELUDE_BYTES]
        self._parts: list[bytes] = []
        self._part = BytesIO()

    def feed(self, data: bytes) -> list[Event]:
        """Take the stream's next bytes.

        Args:
            data: Any number of bytes.

        Returns:
            The events that these bytes complete, in order.

        Raises:
            TransportError: A frame is damaged or too large. If whole events came before it in
                `data`, they are returned first, and the next `feed` or `close` raises.
            InvalidInputError: `data` is not bytes.
        """
        if not isinstance(data, (bytes, bytearray, memoryview)):
            raise InvalidInputError(f"data must be bytes, not {type(data).__name__}")
        events: list[Event] = []
        try:
            if not self._failure:
                self._collect(memoryview(data).cast("B"), events)
        except TransportError as failure:
            self._failure = failure
        if self._failure and not events:
            raise self._failure
        return events

    def close(self) -> None:
        """Say that the stream has ended.

        Raises:
            TransportError: It ended inside a frame, or after a damaged one.
        """
        if self._failure:
            raise self._failure
        if self._parts or self._part.tell():
            raise bad_stream("it ends inside a frame")

    def _collect(self, data: memoryview, events: list[Event]) -> None:
        while True:
            missing = self._sizes[len(self._parts)] - self._part.tell()
            self._part.write(data[:missing])
            if len(data) < missing:
                return
            data = data[missing:]
            self._parts.append(self._part.getvalue())
            self._part = BytesIO()
            if len(self._parts) == 1:
                self._sizes += _sizes_after(self._parts[0])
            elif len(self._parts) == len(self._sizes):
                events.append(_decode_frame(*self._parts))
                self._start_frame()


def _sizes_after(prelude: bytes) -> list[int]:
    """Return the checked sizes of the headers, the payload and the last CRC."""
    if _four_bytes(crc32(prelude[:8])) != prelude[8:]:
        raise bad_stream("a frame's lengths have a wrong CRC, or this is no event stream")
    length, header_bytes = int.from_bytes(prelude[:4], "big"), int.from_bytes(prelude[4:8], "big")
    payload_bytes = length - _PRELUDE_BYTES - header_bytes - _CRC_BYTES
    if fault := _size_fault(header_bytes, payload_bytes):
        raise bad_stream(f"a frame {fault}")
    return [header_bytes, payload_bytes, _CRC_BYTES]


def _decode_frame(prelude: bytes, headers: bytes, payload: bytes, crc: bytes) -> Event:
    if _four_bytes(crc32(payload, crc32(prelude + headers))) != crc:
        raise bad_stream("a frame has a wrong CRC")
    return Event(decode_event_headers(headers), payload)


def decode_events(pieces: Iterable[bytes]) -> Iterator[Event]:
    """Yield each frame of a stream as soon as it is whole.

    Args:
        pieces: The stream: bytes, an iterator of bytes, or a binary file or pipe.

    Yields:
        Each Event. Exception frames are yielded like any others.

    Raises:
        TransportError: A frame is damaged, too large or unfinished.
    """
    decoder = EventDecoder()
    for piece in _pieces_as_they_come(pieces):
        events = decoder.feed(piece)
        while events:
            yield events.pop(0)  # so that we keep no event while the next one arrives
        decoder.feed(b"")  # a damaged frame behind those events should not wait for more bytes
    decoder.close()


def _pieces_as_they_come(source: Any) -> Iterator[bytes]:
    """A buffered file's `read` waits until it has all that was asked for. Its `read1` does not."""
    if isinstance(source, (bytearray, memoryview)):
        source = (source,)
    try:
        first = source.read1(PIECE_SIZE)
    except (AttributeError, UnsupportedOperation, ValueError):  # the last: it is closed
        yield from read_pieces(as_body(source), PIECE_SIZE)
        return
    if first:
        yield first
        yield from iter(lambda: source.read1(PIECE_SIZE), b"")


def event_signer(signer: Signer, signed: SignedRequest) -> SignEvent:
    """Sign the frames of a stream that you send. Each signature is chained to the one before.

    Args:
        signer: The Signer that made `signed`.
        signed: The request or presigned URL that opens the stream.

    Returns:
        A function `sign(frame, *, now=None)`, which wraps a frame in a signed one. `sign(b"")`
        makes the frame that ends the stream.

    Raises:
        InvalidInputError: `signed` is from another region, service or process, or from SigV4a.
    """
    if not (isinstance(signer, Signer) and isinstance(signed, SignedRequest)):
        raise InvalidInputError("pass a Signer, and the result of its sign or of presign_url")
    # The request's own keys, even if the signer's provider has newer ones by now.
    context, previous, rules = context_behind(signed), signed.signature, signer_rules(signer)
    if (rules.region, rules.service) != (context.rules.region, context.rules.service):
        raise InvalidInputError("signed was made for another region or service than signer's")
    if rules.region_set or context.rules.region_set:
        raise InvalidInputError("events are signed with SigV4: pass a Signer, not a SigV4aSigner")

    def sign(frame: bytes, *, now: Moment | None = None) -> bytes:
        nonlocal context, previous
        if not isinstance(frame, (bytes, bytearray, memoryview)):
            raise InvalidInputError('frame must be bytes from encode_event, or b"" for the end')
        if not previous:
            raise InvalidInputError("this stream has ended: open a new one")
        milliseconds, payload = _to_milliseconds(now), bytes(frame)
        # Each event has its own time, so its scope and key change at midnight.
        context = Context(signer, context.rules, context.credentials, milliseconds // 1000)
        date = (":date", ("timestamp", milliseconds))
        hashes = f"{sha256_hex(encode_event_header(*date))}\n{sha256_hex(payload)}"
        start = f"{context.rules.algorithm}-PAYLOAD\n{context.timestamp}\n{context.scope}"
        signature = context.sign(f"{start}\n{previous}\n{hashes}".encode())
        wrapped = encode_event([date, (":chunk-signature", bytes.fromhex(signature))], payload)
        previous = signature if payload else ""
        return wrapped

    return sign


def _to_milliseconds(now: Moment | None) -> int:
    seconds = to_seconds(now)
    exact = now.timestamp() if isinstance(now, datetime) else now or seconds
    return min(round(exact * 1000), seconds * 1000 + 999)
