"""The checksums that S3 accepts in trailers."""

from __future__ import annotations

import hashlib
from binascii import crc32

from .errors import InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol

    class Checksum(Protocol):
        def update(self, data: bytes, /) -> None: ...
        def digest(self) -> bytes: ...


__all__ = ["crc32c", "crc64nvme"]

_BLOCK_BYTES = 1 << 16
_SMALLEST_FOLD = 9  # below 2**9 bits the table is quicker


class _Crc:
    """A reflected CRC that works on whole blocks, since a Python loop over bytes is slow.

    Read as one little-endian integer, a message is a polynomial, and its CRC is the remainder by
    the generator. So the first half can be multiplied by (x ** distance mod generator) and XORed
    onto the second half without changing the CRC. A few such folds leave little for the table.
    """

    def __init__(self, polynomial: int, width: int) -> None:
        self._polynomial = polynomial
        self._width = width
        self._table: list[int] = []
        self._shifts: dict[int, list[int]] = {}  # one entry for each power of two up to a block

    def update(self, data: bytes, value: int) -> int:
        if not self._table:
            self._table = [self._table_entry(byte) for byte in range(256)]
        ones = (1 << self._width) - 1
        register = value ^ ones
        for start in range(0, len(data), _BLOCK_BYTES):
            register = self._feed(data[start : start + _BLOCK_BYTES], register)
        return register ^ ones

    def _table_entry(self, register: int) -> int:
        for _ in range(8):
            register = register >> 1 ^ (self._polynomial if register & 1 else 0)
        return register

    def _feed(self, block: bytes, register: int) -> int:
        bits, width = len(block) * 8, self._width
        if bits > (1 << _SMALLEST_FOLD) + width:
            message, register = int.from_bytes(block, "little") ^ register, 0
            for power in range((bits - width - 1).bit_length() - 1, _SMALLEST_FOLD - 1, -1):
                kept = (1 << power) + width
                folded = bits - kept
                head, product = message & ((1 << folded) - 1), 0
                for shift in self._shifts_for(power):
                    product ^= head << shift
                message, bits = message >> folded ^ product << (kept - folded - width + 1), kept
            block = message.to_bytes(bits // 8, "little")
        table = self._table
        for byte in block:
            register = table[(register ^ byte) & 255] ^ register >> 8
        return register

    def _shifts_for(self, power: int) -> list[int]:
        """The set bits of x ** (2**power + width) mod generator: the CRC of a 1 and 2**power 0s."""
        if power not in self._shifts:
            factor = self._feed(b"\x80" + bytes(1 << (power - 3)), 0)
            self._shifts[power] = [bit for bit in range(self._width) if factor >> bit & 1]
        return self._shifts[power]


_CRC32C = _Crc(0x82F63B78, 32)
_CRC64NVME = _Crc(0x9A6C9329AC4BC9B5, 64)


def crc32c(data: bytes, value: int = 0) -> int:
    """Calculate the CRC-32C checksum, in the manner of zlib.crc32.

    Args:
        data: The bytes.
        value: The checksum of the bytes that came before them.

    Returns:
        The checksum, as a number.
    """
    return _CRC32C.update(data, value)


def crc64nvme(data: bytes, value: int = 0) -> int:
    """Calculate the CRC-64/NVME checksum, in the manner of zlib.crc32.

    Args:
        data: The bytes.
        value: The checksum of the bytes that came before them.

    Returns:
        The checksum, as a number.
    """
    return _CRC64NVME.update(data, value)


class _RunningCrc:
    def __init__(self, function: Callable[[bytes, int], int], size: int) -> None:
        self._function = function
        self._size = size
        self._value = 0

    def update(self, data: bytes) -> None:
        self._value = self._function(data, self._value)

    def digest(self) -> bytes:
        return self._value.to_bytes(self._size, "big")


_CHECKSUMS: dict[str, Callable[[], Checksum]] = {
    "crc32": lambda: _RunningCrc(crc32, 4),
    "crc32c": lambda: _RunningCrc(crc32c, 4),
    "crc64nvme": lambda: _RunningCrc(crc64nvme, 8),
    "sha1": hashlib.sha1,
    "sha256": hashlib.sha256,
}
CHECKSUM_NAMES = tuple(_CHECKSUMS)


def new_checksum(name: str) -> Checksum:
    if name not in CHECKSUM_NAMES:
        raise InvalidInputError(f"checksum must be one of {', '.join(CHECKSUM_NAMES)}")
    return _CHECKSUMS[name]()
