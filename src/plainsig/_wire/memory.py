"""A computer needs no guard against a full heap or stack. Its twin is _board/memory.py."""

from __future__ import annotations

from contextlib import nullcontext

memory_guard = nullcontext()
