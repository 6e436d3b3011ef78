"""A board keeps nothing between signatures, to spare its heap. This replaces _signing/memo.py.

The bundler drops each `@remember_last`, so only these two names need a stand-in.
"""

from __future__ import annotations

from .._formats.pairs import pairs_of

MemoOwner = object
header_pairs = pairs_of
