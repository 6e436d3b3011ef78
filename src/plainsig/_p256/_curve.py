"""Arithmetic on the P-256 curve.

Every signature takes the same sequence of point additions, whatever the nonce. But Python's
integers and list lookups are not constant-time, so this does not resist close timing measurement.
"""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeAlias

    Point: TypeAlias = tuple[int, int, int]  # projective: x = X / Z, y = Y / Z

# The curve is y^2 = x^3 - 3x + B modulo PRIME, and its generator has the order P256_ORDER.
_PRIME = 2**256 - 2**224 + 2**192 + 2**96 - 1
_B = 0x5AC635D8AA3A93E7B3EBBD55769886BC651D06B0CC53B0F63BCE3C3E27D2604B
P256_ORDER = 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551
_GENERATOR = (
    0x6B17D1F2E12C4247F8BCE6E563A440F277037D812DEB33A0F4A13945D898C296,
    0x4FE342E2FE1A7F9B8EE7EB4A7C0F9E162BCE33576B315ECECBB6406837BF51F5,
    1,
)

_WINDOW_BITS = 6
_WINDOWS = 43  # enough for 256 bits
_multiples: list[list[Point]] = []


def _add_points(first: Point, second: Point) -> Point:
    """The complete formula of Renes, Costello and Batina: equal points need no special case."""
    (x1, y1, z1), (x2, y2, z2) = first, second
    xx, yy, zz = x1 * x2, y1 * y2, z1 * z2
    xy, yz, xz = (x1 * y2 + x2 * y1) % _PRIME, (y1 * z2 + y2 * z1) % _PRIME, x1 * z2 + x2 * z1
    t = 3 * (_B * zz - xz)
    minus, plus = (yy - t) % _PRIME, (yy + t) % _PRIME
    u = 3 * (_B * xz - xx - 3 * zz) % _PRIME
    v = 3 * (xx - zz) % _PRIME
    return (
        (xy * minus - yz * u) % _PRIME,
        (v * u + plus * minus) % _PRIME,
        (yz * plus + xy * v) % _PRIME,
    )


def _build_multiples() -> list[list[Point]]:
    """Row i holds the odd multiples, from -63 to 63, of 64**i times the generator."""
    rows, base = [], _GENERATOR
    for _ in range(_WINDOWS):
        twice, row = _add_points(base, base), [base]
        while len(row) < 1 << (_WINDOW_BITS - 1):
            row.append(_add_points(row[-1], twice))
        rows.append([(x, _PRIME - y, z) for x, y, z in reversed(row)] + row)
        base = _add_points(row[-1], base)
    return rows


def multiply_generator(scalar: int) -> tuple[int, int]:
    """Return scalar * G, as the sum of one table entry from each row."""
    if not _multiples:
        _multiples[:] = _build_multiples()
    # Index d stands for the multiple 2d - 63, which is never zero. These are the scalar's indexes.
    half = (P256_ORDER + 1) // 2
    indexes = (scalar + (1 << _WINDOW_BITS * _WINDOWS) - 1) * half % P256_ORDER
    total = (0, 1, 0)
    for row in _multiples:
        indexes, index = divmod(indexes, 1 << _WINDOW_BITS)
        total = _add_points(total, row[index])
    inverse = pow(total[2], -1, _PRIME)
    return total[0] * inverse % _PRIME, total[1] * inverse % _PRIME
