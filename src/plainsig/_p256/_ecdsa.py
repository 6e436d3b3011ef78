"""ECDSA signatures, with the deterministic nonces of RFC 6979."""

from __future__ import annotations

from .._platform import hmac_sha256
from ._curve import P256_ORDER, multiply_generator

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator


def _nonces(private_key: int, hashed: int) -> Iterator[int]:
    """RFC 6979, section 3.2."""
    seed = private_key.to_bytes(32, "big") + hashed.to_bytes(32, "big")
    key, value = bytes(32), b"\x01" * 32
    for separator in (b"\x00", b"\x01"):
        key = hmac_sha256(key, value + separator + seed)
        value = hmac_sha256(key, value)
    while True:
        value = hmac_sha256(key, value)
        if 0 < int.from_bytes(value, "big") < P256_ORDER:
            yield int.from_bytes(value, "big")
        key = hmac_sha256(key, value + b"\x00")
        value = hmac_sha256(key, value)


def ecdsa_sign(private_key: int, digest: bytes) -> bytes:
    """Return the DER signature of a SHA-256 digest."""
    return _der(0x30, b"".join(map(_der_integer, ecdsa_pair(private_key, digest))))


def ecdsa_pair(private_key: int, digest: bytes) -> tuple[int, int]:
    """The signature's two numbers, r and s."""
    hashed = int.from_bytes(digest, "big") % P256_ORDER
    nonces = _nonces(private_key, hashed)
    r = s = 0
    while not (r and s):
        nonce = next(nonces)
        r = multiply_generator(nonce)[0] % P256_ORDER
        # Inverting takes a time that depends on the number, so it gets a disguised one.
        blind = int.from_bytes(hmac_sha256(nonce.to_bytes(32, "big"), b"blind")[:31], "big") + 1
        s = blind * pow(nonce * blind, -1, P256_ORDER) * (hashed + r * private_key) % P256_ORDER
    return r, s


def _der_integer(number: int) -> bytes:
    # One spare bit keeps the sign positive.
    return _der(0x02, number.to_bytes(number.bit_length() // 8 + 1, "big"))


def _der(tag: int, content: bytes) -> bytes:
    return bytes((tag, len(content))) + content
