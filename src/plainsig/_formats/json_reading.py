"""Read JSON, with a bound on its depth."""

from __future__ import annotations

import json

from .._platform import MAX_NESTING
from ..errors import InvalidInputError
from .json import check_json, too_deep

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def load_json(data: bytes, *, as_spelled: bool = False) -> Any:
    """With `as_spelled`, a number with a fraction or an exponent stays the bytes that spell it."""
    try:
        value = json.loads(data, parse_float=str.encode if as_spelled else None)
    except ValueError:
        raise InvalidInputError("it is not valid JSON") from None
    except RecursionError:
        raise too_deep() from None
    if data.count(b"[") + data.count(b"{") > MAX_NESTING:
        check_json(json.loads(data) if as_spelled else value, "JSON")
    return value
