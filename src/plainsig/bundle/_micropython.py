"""The core's platform seam on MicroPython."""

from __future__ import annotations

import gc
import json
from hashlib import sha256
from time import gmtime

from .._time import utc_seconds
from ..errors import PlainsigError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


MAX_NESTING = 20  # the stack is small


class InvalidInputError(PlainsigError):
    """The caller passed something that cannot be signed or sent. (Here it is no ValueError.)"""


def sha256_hex(data: bytes) -> str:
    return sha256(data).digest().hex()


def hmac_sha256(key: bytes, message: bytes) -> bytes:
    """RFC 2104."""
    key = sha256(key).digest() if len(key) > 64 else key
    key += bytes(64 - len(key))
    for pad in (0x36, 0x5C):
        message = sha256(bytes([byte ^ pad for byte in key]) + message).digest()
    return message


def keyed_hmac(key: bytes) -> Callable[[bytes], str]:
    return lambda message: hmac_sha256(key, message).hex()


def made_of(text: object, allowed: bytes) -> bool:
    return isinstance(text, str) and text != "" and not bytes_outside(text.encode(), allowed)


def bytes_outside(data: bytes, allowed: bytes) -> bytes:
    return bytes(byte for byte in data if byte not in allowed)


def posix_now() -> int:
    """Through the calendar, since time() may count from 2000, or be a float that lacks digits."""
    gc.collect()  # each call starts here, and garbage would scatter the heap
    return utc_seconds(*gmtime()[:6])


def amz_timestamp(seconds: int) -> str:
    since_epoch = seconds - utc_seconds(*gmtime(0)[:6])
    return "%04d%02d%02dT%02d%02d%02dZ" % gmtime(since_epoch)[:6]


def lossy_text(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeError:
        return bytes(byte if byte < 128 else 63 for byte in data).decode()


def encode_json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def decode_json(data: bytes) -> Any:
    # This parser does not join the two halves of an escape such as \ud83d\ude00.
    position = data.find(b"\\")
    while position >= 0:
        pair = data[position : position + 12].lower()
        if pair[:3] == pair[6:9] == b"\\ud" and b"8" <= pair[3:4] < b"c" <= pair[9:10]:
            code = 0x10000 + ((int(pair[2:6], 16) & 0x3FF) << 10) + (int(pair[8:], 16) & 0x3FF)
            data = data[:position] + chr(code).encode() + data[position + 12 :]
        position = data.find(b"\\", position + 2)
    return json.loads(data)
