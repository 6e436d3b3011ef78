"""Read a P-256 private key from PEM, in either of its forms: SEC1 (RFC 5915) or PKCS#8."""

from __future__ import annotations

from .._formats.certificates import der_elements, der_in
from ..errors import InvalidInputError
from ._curve import P256_ORDER

_P256_NAME = bytes.fromhex("06082a8648ce3d030107")  # its object identifier, in DER


def read_private_key(pem: bytes) -> int:
    """The error never quotes the key."""
    try:
        fields = _sequence(der_in(pem, b"PRIVATE KEY")[0])
        curves = [inside for whole, inside in fields if whole[0] == 0xA0]
        if fields[1][0][0] == 0x30:  # PKCS#8 names the algorithm and curve, and then wraps SEC1
            curves, fields = [_sequence(fields[1][0])[1][0]], _sequence(fields[2][1])
        version, (whole, scalar) = fields[0][0], fields[1]
        key = int.from_bytes(scalar, "big")
        if (version, whole[0], curves) == (b"\2\1\1", 0x04, [_P256_NAME]) and 0 < key < P256_ORDER:
            return key
    except (ValueError, IndexError):
        pass
    raise InvalidInputError("it is not a P-256 private key in PEM")


def _sequence(der: bytes) -> list[tuple[bytes, bytes]]:
    if der[0] != 0x30:
        raise ValueError
    return der_elements(der_elements(der)[0][1])
