"""What the core needs from CPython. Its twin is micropython.py."""

from __future__ import annotations

import os
import sys
from hashlib import sha256
from time import gmtime, monotonic, strftime, time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


MAX_NESTING = 100

_INNER_PAD = bytes(byte ^ 0x36 for byte in range(256))
_OUTER_PAD = bytes(byte ^ 0x5C for byte in range(256))


def hmac_sha256(key: bytes, message: bytes) -> bytes:
    """RFC 2104. Importing `hmac` would take longer than a hundred signatures."""
    key = (sha256(key).digest() if len(key) > 64 else key).ljust(64, b"\0")
    inner = sha256(key.translate(_INNER_PAD) + message)
    return sha256(key.translate(_OUTER_PAD) + inner.digest()).digest()


def keyed_hmac(key: bytes) -> Callable[[bytes], str]:
    """The same in hex, for a key of at most 64 bytes. Hashing it once halves the cost of a call."""
    key = key.ljust(64, b"\0")
    inner, outer = sha256(key.translate(_INNER_PAD)), sha256(key.translate(_OUTER_PAD))

    def sign(message: bytes) -> str:
        first, second = inner.copy(), outer.copy()
        first.update(message)
        second.update(first.digest())
        return second.hexdigest()

    return sign


def sha256_hex(data: bytes) -> str:
    return sha256(data).hexdigest()


def is_made_of(text: object, allowed: bytes) -> bool:
    """Whether this is text, not empty, with only the allowed characters."""
    try:
        return not str.encode(text).lstrip(allowed) and text != ""  # type: ignore[arg-type]
    except (TypeError, UnicodeError):
        return False


def bytes_outside(data: bytes, allowed: bytes) -> bytes:
    return data.translate(None, allowed)


def posix_now() -> int:
    return int(time())


def amz_timestamp(seconds: int) -> str:
    return strftime("%Y%m%dT%H%M%SZ", gmtime(seconds))


def utc_seconds(year: int, month: int, day: int, hour: int, minute: int, second: int) -> int:
    from datetime import datetime, timezone

    return int(datetime(year, month, day, hour, minute, second, 0, timezone.utc).timestamp())


def ticks() -> float:
    return monotonic()


def seconds_since(start: float) -> float:
    return monotonic() - start


def lossy_text(data: bytes) -> str:
    return data.decode("utf-8", "replace")


def encode_json(value: object) -> str:
    import json

    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def decode_json(data: bytes | bytearray) -> Any:
    import json

    return json.loads(data)


def environment(name: str) -> str | None:
    return os.environ.get(name, "").strip() or None


def log_debug(text: str) -> None:
    # If nobody imported logging, nobody listens, and importing it is slow.
    if "logging" in sys.modules:
        sys.modules["logging"].getLogger("plainsig").debug(text)
