"""What the core needs from MicroPython or CircuitPython. Its twin is cpython.py."""

from __future__ import annotations

import gc
import json
import time

from . import WITH_SOCKETS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeVar

    Value = TypeVar("Value")


MAX_NESTING = 20
MAX_REPLY_BYTES = 128 << 10  # 8 KB of state can come with 100 KB of metadata
PIECE_SIZE = 1024
_ROOMY_BYTES = 128 << 10
_FREE_BYTES_PER_STEP = 16 << 10
_pace = [0, 8]  # the steps since the last collection, and those between two

ticks_ms: Callable[[], float] = getattr(time, "ticks_ms")  # noqa: B009
ticks_diff: Callable[[float, float], float] = getattr(time, "ticks_diff")  # noqa: B009


def measure_heap() -> int:
    """Return how many bytes are free, and set the pace of `tidy_heap`. This is slow."""
    free: int = gc.mem_free()  # type: ignore[attr-defined]
    if free < _ROOMY_BYTES:  # then garbage could make much of a difference
        gc.collect()
        free = gc.mem_free()  # type: ignore[attr-defined]
    _pace[:] = [0, free // _FREE_BYTES_PER_STEP]
    return free


def tidy_heap() -> None:
    """Call this after each step of work that leaves garbage, before making objects that will stay.

    Objects never move. Made among garbage, they end up scattered over the heap, and leave no gap
    for a body or for TLS's 16 KiB buffer. Collecting is slow, so the more room there is, the more
    steps pass between two collections.
    """
    _pace[0] += 1
    if _pace[0] >= _pace[1]:
        _pace[0] = 0
        gc.collect()


if WITH_SOCKETS:
    from hashlib import sha256
else:  # such a file also runs on CircuitPython, whose hashlib has only `new`
    import hashlib

    def sha256(data: Any = b"") -> Any:  # type: ignore[misc, unused-ignore]
        return hashlib.sha256(data) if hasattr(hashlib, "sha256") else hashlib.new("sha256", data)


def sha256_hex(data: bytes) -> str:
    digest: bytes = sha256(data).digest()
    return digest.hex()


def hmac_sha256(key: bytes, message: bytes) -> bytes:
    """RFC 2104. MicroPython has no hmac module."""
    key = sha256(key).digest() if len(key) > 64 else key
    for pad in [0x36, 0x5C]:
        padded = bytearray([pad] * 64)
        for index, byte in enumerate(key):
            padded[index] ^= byte
        message = sha256(padded + message).digest()
    tidy_heap()
    return message


def keyed_hmac(key: bytes) -> Callable[[bytes], str]:
    return lambda message: hmac_sha256(key, message).hex()


def plain_value(value: Value) -> Value:
    """MicroPython has no enums, whose members would need turning into plain values."""
    return value


def is_made_of(text: object, allowed: bytes) -> bool:
    return isinstance(text, str) and text != "" and not text.encode().lstrip(allowed)


def bytes_outside(data: bytes, allowed: bytes) -> bytes:
    found = bytearray()
    for byte in data:
        if byte not in allowed:
            found.append(byte)
    return bytes(found)


def posix_now() -> int:
    """Work it out from the calendar: time() may count from 2000, or be too short a float."""
    # CircuitPython has no zones, and only the other name.
    now = time.gmtime() if WITH_SOCKETS or hasattr(time, "gmtime") else time.localtime()
    return utc_seconds(*now[:6])


def amz_timestamp(seconds: int) -> str:
    """The reverse of `utc_seconds`. gmtime would fail for a time that needs over 32 bits."""
    year = 1970 + seconds // (365 * 86400)
    while utc_seconds(year, 1, 1, 0, 0, 0) > seconds:
        year -= 1
    month = 12
    while (rest := seconds - utc_seconds(year, month, 1, 0, 0, 0)) < 0:
        month -= 1
    clock = (rest // 3600 % 24, rest // 60 % 60, rest % 60)
    return "%04d%02d%02dT%02d%02d%02dZ" % ((year, month, rest // 86400 + 1) + clock)


def utc_seconds(*fields: int) -> int:
    """Years are counted from March, which puts the leap day last."""
    year, month, day, hour, minute, second = fields
    year, month = (year, month - 3) if month > 2 else (year - 1, month + 9)
    days = year * 365 + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 + day
    return (days - 719469) * 86400 + hour * 3600 + minute * 60 + second


def lossy_text(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeError:
        text = bytearray(data)
        for index, byte in enumerate(data):
            text[index] = byte if byte < 128 else ord("?")
        return text.decode()


def encode_json(value: object) -> str:
    """One string, number or word. For more, json.dumps would recurse."""
    return json.dumps(value)


def decode_json(data: bytes | bytearray) -> Any:
    """One string, number or word: JsonReader does the rest."""
    # This parser does not join the two halves of an escape such as \ud83d\ude00.
    position = data.find(b"\\")
    while position >= 0:
        pair = data[position : position + 12].lower()
        if (
            pair[:3] == pair[6:9] == b"\\ud"
            and pair[9:]
            and pair[3] in b"89ab"
            and pair[9] in b"cdef"
        ):
            code = 0x10000 + ((int(pair[2:6], 16) & 0x3FF) << 10) + (int(pair[8:], 16) & 0x3FF)
            data = data[:position] + chr(code).encode() + data[position + 12 :]
        position = data.find(b"\\", position + 2)
    return json.loads(data)
