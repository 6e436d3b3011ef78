"""What the core needs from CPython. Its twin is micropython.py."""

from __future__ import annotations

import hmac
import os
import stat
import sys
from hashlib import sha256 as sha256
from time import gmtime, monotonic, strftime, time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeVar

    Value = TypeVar("Value")


MAX_NESTING = 100
MAX_REPLY_BYTES = 64 << 20
PIECE_SIZE = 65536


def measure_heap() -> int:
    """Only a board's heap needs measuring."""
    return sys.maxsize


def tidy_heap() -> None:
    """Only a board's heap needs tidying."""


def hmac_sha256(key: bytes, message: bytes) -> bytes:
    return hmac.digest(key, message, "sha256")


def keyed_hmac(key: bytes) -> Callable[[bytes], str]:
    """Return a function that gives a message's HMAC in hex. The key is hashed only once."""
    keyed = hmac.new(key, digestmod="sha256")

    def sign(message: bytes) -> str:
        running = keyed.copy()
        running.update(message)
        return running.hexdigest()

    return sign


def sha256_hex(data: bytes) -> str:
    return sha256(data).hexdigest()


def plain_value(value: Value) -> Value:
    """Turn an instance of a subclass of str, bytes, int or float into the built-in type.

    An enum's member is such an instance. It equals "GET" but prints as "Method.GET", so it could be
    signed as one and sent as the other.
    """
    if type(value) is str:
        return value
    plain: Any = value
    if isinstance(value, str):
        plain = str.__str__(value)
    elif isinstance(value, bytes):
        plain = bytes(memoryview(value))
    elif isinstance(value, int) and not isinstance(value, bool):
        plain = int(value)
    elif isinstance(value, float):
        plain = float(value)
    return plain  # type: ignore[no-any-return]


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


def ticks_ms() -> float:
    return monotonic() * 1000


def ticks_diff(later: float, earlier: float) -> float:
    return later - earlier


def lossy_text(data: bytes) -> str:
    return data.decode("utf-8", "replace")


def encode_json(value: object) -> str:
    import json

    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def decode_json(data: bytes | bytearray) -> Any:
    import json

    return json.loads(data)


def is_pipe(file: Any) -> bool:
    try:
        # Asking a SpooledTemporaryFile for its descriptor would move it to disk.
        return not hasattr(file, "rollover") and stat.S_ISFIFO(os.fstat(file.fileno()).st_mode)
    except (AttributeError, OSError, TypeError, ValueError):
        return False


def environment(name: str) -> str | None:
    return os.environ.get(name, "").strip() or None


def log_debug(text: str) -> None:
    # If nobody imported logging, nobody listens, and importing it is slow.
    if "logging" in sys.modules:
        sys.modules["logging"].getLogger("plainsig").debug(text)
