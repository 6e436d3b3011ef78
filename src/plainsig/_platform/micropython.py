"""What the core needs from MicroPython. Its twin is cpython.py."""

from __future__ import annotations

import gc
import json
import time
from hashlib import sha256
from time import gmtime

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeVar

    Value = TypeVar("Value")


MAX_NESTING = 20  # the stack is small
_ROOMY_BYTES = 128 << 10


def free_heap() -> int:
    return gc.mem_free()  # type: ignore[attr-defined, no-any-return]


def tidy_heap() -> None:
    """Collect garbage if the heap is tight. Call this before making an object that will stay.

    Objects never move. Made among garbage, they end up scattered over a small heap, and leave no
    gap for TLS's 16 KiB buffer. A roomy heap has gaps enough, and is slow to collect.
    """
    if free_heap() < _ROOMY_BYTES:
        gc.collect()


def sha256_hex(data: bytes) -> str:
    return sha256(data).digest().hex()


def hmac_sha256(key: bytes, message: bytes) -> bytes:
    """RFC 2104. MicroPython has no hmac module."""
    key = sha256(key).digest() if len(key) > 64 else key
    key += bytes(64 - len(key))
    for pad in (0x36, 0x5C):
        message = sha256(bytes(byte ^ pad for byte in key) + message).digest()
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
    return bytes(byte for byte in data if byte not in allowed)


def posix_now() -> int:
    """Work it out from the calendar: time() may count from 2000, or be too short a float."""
    return utc_seconds(*gmtime()[:6])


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


def utc_seconds(year: int, month: int, day: int, hour: int, minute: int, second: int) -> int:
    """Years are counted from March, which puts the leap day last."""
    year, month = (year, month - 3) if month > 2 else (year - 1, month + 9)
    days = year * 365 + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 + day
    return (days - 719469) * 86400 + hour * 3600 + minute * 60 + second


def ticks() -> float:
    return time.ticks_ms()  # type: ignore[attr-defined, no-any-return]


def seconds_since(start: float) -> float:
    return time.ticks_diff(ticks(), start) / 1000  # type: ignore[attr-defined, no-any-return]


def lossy_text(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeError:
        return bytes(byte if byte < 128 else 63 for byte in data).decode()


def encode_json(value: object) -> str:
    if isinstance(value, dict):  # a whole document, whose text stays for the length of a call
        tidy_heap()
    return json.dumps(value, separators=(",", ":"))


def decode_json(data: bytes | bytearray) -> Any:
    """One string, number or word: JsonReader does the rest."""
    # This parser does not join the two halves of an escape such as \ud83d\ude00.
    position = data.find(b"\\")
    while position >= 0:
        pair = data[position : position + 12].lower()
        if pair[:3] == pair[6:9] == b"\\ud" and b"8" <= pair[3:4] < b"c" <= pair[9:10]:
            code = 0x10000 + ((int(pair[2:6], 16) & 0x3FF) << 10) + (int(pair[8:], 16) & 0x3FF)
            data = data[:position] + chr(code).encode() + data[position + 12 :]
        position = data.find(b"\\", position + 2)
    return json.loads(data)
