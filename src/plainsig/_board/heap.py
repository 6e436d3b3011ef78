"""When to collect garbage."""

from __future__ import annotations

import gc

_ROOMY_BYTES = 128 << 10


def free_heap() -> int:
    return gc.mem_free()  # type: ignore[attr-defined, no-any-return]


def tidy_heap() -> None:
    """Call this before making something that stays.

    Objects never move. Made among garbage, they end up scattered over a small heap, and leave no
    gap for TLS's 16 KiB buffer. A roomy heap has gaps enough, and is slow to collect.
    """
    if free_heap() < _ROOMY_BYTES:
        gc.collect()
