"""JSON that is strict on the way out and bounded on the way in."""

from __future__ import annotations

from .._platform import MAX_NESTING, ON_CPYTHON, decode_json, encode_json, tidy_heap
from ..errors import InvalidInputError
from .encodings import utf8
from .json_stream import JsonReader, too_deep

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def check_json(value: Any, path: str, depth: int = 0, only_finite: bool = True) -> None:
    """Refuse what JSON would change or cannot hold, naming where it is."""
    if isinstance(value, (dict, list, tuple)):
        if depth >= MAX_NESTING:
            raise too_deep()
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(value, dict) and not isinstance(key, str):
                raise InvalidInputError(f"{path} has the key {key!r}: JSON keys must be text")
            check_json(item, f"{path}.{key}", depth + 1, only_finite)
    elif isinstance(value, float):
        if only_finite and value - value != 0:
            raise InvalidInputError(f"{path} is {value}, which JSON cannot hold")
    elif not (value is None or isinstance(value, (str, int, bool))):
        raise InvalidInputError(f"{path} is of type {type(value).__name__}, which JSON cannot hold")


def dump_json(value: Any, what: str) -> bytes:
    check_json(value, what)
    tidy_heap()
    return utf8(encode_json(value))


def load_json(data: bytes) -> Any:
    if not ON_CPYTHON:
        return JsonReader([data], len(data)).read()
    try:
        value = decode_json(data)
    except ValueError:
        raise InvalidInputError("it is not valid JSON") from None
    except RuntimeError:  # the parser ran out of stack
        raise too_deep() from None
    if data.count(b"[") + data.count(b"{") > MAX_NESTING:
        check_json(value, "JSON")
    return value


def copy_json(value: Any) -> Any:
    """A deep copy, in which a number that was kept as it is spelled is a float."""
    if isinstance(value, dict):
        return {key: copy_json(value[key]) for key in value}
    if isinstance(value, list):
        return [copy_json(item) for item in value]
    return decode_json(value) if isinstance(value, bytes) else value
