"""A board keeps nothing between signatures, to spare its heap. This replaces _signing/memo.py."""

from __future__ import annotations

from .._formats.pairs import pairs_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeVar

    Function = TypeVar("Function")

MemoOwner = object


def remember_last(function: Function) -> Function:
    """Leave the function as it is."""
    return function


remember_last_headers = remember_last
header_pairs = pairs_of
