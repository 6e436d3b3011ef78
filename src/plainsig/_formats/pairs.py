"""Names with values, such as headers and parameters, in whichever shape the caller has them."""

from __future__ import annotations

from .._platform import plain_value
from ..errors import InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def pairs_of(items: Any, what: str = "headers") -> list[tuple[Any, Any]]:
    """Return a mapping's items, or a list's pairs, as a new list of plain values."""
    pairs = []
    try:
        for name, value in items.items() if hasattr(items, "items") else items or ():
            if type(name) is not str or type(value) is not str:
                name, value = plain_value(name), plain_value(value)
            pairs.append((name, value))
    except (TypeError, ValueError):
        raise InvalidInputError(f"{what} must be a mapping or a list of pairs") from None
    return pairs
