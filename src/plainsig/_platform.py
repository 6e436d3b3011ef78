"""What the core needs from CPython. The MicroPython file gets its own versions of these names."""

from __future__ import annotations

from hashlib import sha256
from hmac import digest as hmac_digest
from time import gmtime, strftime, time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


def hmac_sha256(key: bytes, message: bytes) -> bytes:
    return hmac_digest(key, message, "sha256")


def keyed_hmac(key: bytes) -> Callable[[bytes], str]:
    """RFC 2104 in hex, for a key of at most 64 bytes. Padding it once halves the cost of a call."""
    inner, outer = (sha256(bytes(b ^ pad for b in key.ljust(64, b"\0"))) for pad in (0x36, 0x5C))

    def sign(message: bytes) -> str:
        first, second = inner.copy(), outer.copy()
        first.update(message)
        second.update(first.digest())
        return second.hexdigest()

    return sign


def sha256_hex(data: bytes) -> str:
    return sha256(data).hexdigest()


def made_of(text: object, allowed: bytes) -> bool:
    """Whether this is text, not empty, with only the allowed characters."""
    if not (text and isinstance(text, str) and text.isascii()):
        return False
    return not text.encode().translate(None, allowed)


def bytes_outside(data: bytes, allowed: bytes) -> bytes:
    return data.translate(None, allowed)


def posix_now() -> int:
    return int(time())


def amz_timestamp(seconds: int) -> str:
    return strftime("%Y%m%dT%H%M%SZ", gmtime(seconds))


def lossy_text(data: bytes) -> str:
    return data.decode("utf-8", "replace")
