"""Sets of characters, UTF-8, the parts of URLs, and base64."""

from __future__ import annotations

from .._platform import bytes_outside, is_made_of, plain_value
from ..errors import InvalidInputError

ALPHANUMERIC = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
DIGITS = b"0123456789"
HEX_DIGITS = b"0123456789abcdefABCDEF"
VISIBLE = bytes(range(33, 127))
UNRESERVED = ALPHANUMERIC + b"-_.~"


def utf8(text: str) -> bytes:
    try:
        return text.encode()
    except UnicodeError:
        raise InvalidInputError(
            "text with a lone surrogate cannot be sent as UTF-8: fix its decoding"
        ) from None


def percent_encode(text: str | bytes, allowed: bytes = UNRESERVED) -> str:
    """Encode each byte that is not `allowed`, as AWS's UriEncode does."""
    data = utf8(text) if isinstance(text, str) else text
    if not data.lstrip(allowed):  # as in most paths and names
        return data.decode()
    unsafe = bytes_outside(data, allowed)
    if 37 in unsafe:  # "%" first, or it would spoil the other escapes
        data, unsafe = data.replace(b"%", b"%25"), unsafe.replace(b"%", b"")
    for byte in set(unsafe):
        data = data.replace(bytes((byte,)), b"%%%02X" % byte)
    return data.decode()


def percent_decode(text: str) -> bytes:
    """Decode to bytes, which need not be UTF-8. A "%" that starts no escape stays."""
    parts = utf8(text).split(b"%")
    for index in range(1, len(parts)):
        code, rest = parts[index][:2], parts[index][2:]
        is_escape = len(code) == 2 and not code.lstrip(HEX_DIGITS)
        parts[index] = (bytes((int(code, 16),)) if is_escape else b"%" + code) + rest
    return b"".join(parts)


def percent_reencode(text: str, allowed: bytes = UNRESERVED) -> str:
    """Decode and encode again, so that each character has just one spelling."""
    if is_made_of(text, allowed):
        return text
    return percent_encode(percent_decode(text), allowed)


def remove_dot_segments(path: str) -> str:
    """Resolve "." and "..", and drop empty segments. A slash at the end stays."""
    if "/." not in path and "//" not in path:
        return path
    segments: list[str] = []
    for segment in path.split("/"):
        if segment == "..":
            del segments[-1:]
        elif segment not in ["", "."]:
            segments.append(segment)
    return "/" + "/".join(segments) + ("/" if segments and path[-1] == "/" else "")


def base64_text(data: bytes) -> str:
    from binascii import b2a_base64

    return b2a_base64(data).decode().strip()


def base64_url(data: bytes) -> str:
    return base64_text(data).rstrip("=").replace("+", "-").replace("/", "_")


def check_text(value: object, what: str) -> str:
    if not (isinstance(value, str) and value):
        raise InvalidInputError(f"{what} must be text, not empty")
    return plain_value(value)
