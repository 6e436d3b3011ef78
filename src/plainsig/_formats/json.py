"""Check, write and copy JSON values."""

from __future__ import annotations

from .._platform import MAX_NESTING, decode_json, encode_json
from ..errors import InvalidInputError
from .encodings import utf8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def check_json(value: Any, path: str, depth: int = 0, *, only_finite: bool = True) -> None:
    """Refuse what JSON would change or cannot hold, naming where it is."""
    if isinstance(value, (dict, list, tuple)):
        if depth >= MAX_NESTING:
            raise too_deep()
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(value, dict) and not isinstance(key, str):
                raise InvalidInputError(f"{path} has the key {key!r}: JSON keys must be text")
            check_json(item, f"{path}.{key}", depth + 1, only_finite=only_finite)
    elif isinstance(value, float):
        if only_finite and value - value != 0:
            raise InvalidInputError(f"{path} is {value}, which JSON cannot hold")
    elif not (value is None or isinstance(value, (str, int, bool))):
        raise InvalidInputError(f"{path} is of type {type(value).__name__}, which JSON cannot hold")


def dump_json(value: Any, what: str) -> bytes:
    check_json(value, what)
    return utf8(encode_json(value))


def too_deep() -> InvalidInputError:
    return InvalidInputError(f"JSON is nested more than {MAX_NESTING} deep")


def copy_json(value: Any) -> Any:
    """A deep copy, in which a number that was kept as it is spelled is a float."""
    if isinstance(value, dict):
        return {key: copy_json(value[key]) for key in value}
    if isinstance(value, list):
        return [copy_json(item) for item in value]
    return decode_json(value) if isinstance(value, bytes) else value
