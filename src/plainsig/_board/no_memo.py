"""The twin of _signing/memo.py. A board keeps nothing between signatures, to spare its heap."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeVar

    Function = TypeVar("Function")

MemoOwner: Any = object


def remember_last(function: Function) -> Function:
    """Leave the function as it is."""
    return function
