"""Check, compare, copy and write JSON values. Nothing here recurses, since a board's stack is tiny.

A number with a fraction may stand in a value as the bytes that spell it. A board's floats have
seven digits, so only that way can such a number go back to a server as it came.
"""

from __future__ import annotations

from .._platform import MAX_NESTING, ON_CPYTHON, decode_json, encode_json, tidy_heap
from ..errors import InvalidInputError
from .encodings import utf8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_CONTAINERS = (dict, list, tuple)
_PART_LENGTH = 128
TOO_DEEP = f"JSON is nested more than {MAX_NESTING} deep"


def part_of(value: Any, key: Any) -> Any:
    """Return an object's member or a list's item, or None if the value has no such part."""
    if isinstance(value, dict):
        return value.get(key)
    is_index = isinstance(value, list) and isinstance(key, int) and key < len(value)
    return value[key] if is_index else None


def _walk(value: Any, other: Any = None) -> Iterator[tuple[list[Any], Any, Any]]:
    """Yield a value and all that it holds, in the order in which JSON writes them.

    Each item comes after its path, which is the list of keys that lead to it, and before whatever
    `other` holds at that path. Every path starts with a 0, and is valid only until the next item.
    """
    path: list[Any] = [0]
    parents: list[tuple[Any, Any]] = [(enumerate([value]), [other])]
    while parents:
        members, others = parents[-1]
        for path[-1], item in members:
            other = part_of(others, path[-1])
            yield path, item, other
            if isinstance(item, _CONTAINERS):
                members = iter(item.items()) if isinstance(item, dict) else enumerate(item)
                parents.append((members, other))
                path.append(0)
                break
        else:
            parents.pop()
            path.pop()


def check_json(value: Any, what: str, only_finite: bool = True) -> None:
    """Refuse what JSON would change or cannot hold, naming where it is."""
    for path, item, _ in _walk(value):
        fault = None
        if isinstance(item, _CONTAINERS):
            if len(path) > MAX_NESTING:
                raise InvalidInputError(TOO_DEEP)
            for key in item if isinstance(item, dict) else ():
                if not (fault or isinstance(key, str)):
                    fault = f"has the key {key!r}: JSON keys must be text"
        elif isinstance(item, float):
            if only_finite and item - item != 0:
                fault = f"is {item}, which JSON cannot hold"
        elif not (item is None or isinstance(item, (str, int, bool))):
            fault = f"is of type {type(item).__name__}, which JSON cannot hold"
        if fault:
            raise InvalidInputError(".".join(map(str, [what] + path[1:])) + " " + fault)


def is_same_json(value: Any, other: Any) -> bool:
    """Equality as JSON sees it, where true is not 1."""
    for _, item, known in _walk(value, other):
        if isinstance(item, _CONTAINERS):
            kind = dict if isinstance(item, dict) else list
            if not (isinstance(known, kind) and len(known) == len(item)):
                return False
            continue
        if isinstance(item, bytes):
            item, known = known, item
        # The server spells a number the same way each time, so two spellings need no reading.
        if isinstance(known, bytes) and not isinstance(item, bytes):
            # A small float may round when it is read or when it is printed, so either match counts.
            is_printed_so = isinstance(item, float) and encode_json(item).encode() == known
            known = item if is_printed_so else decode_json(known)
        if item != known or isinstance(item, bool) != isinstance(known, bool):
            return False
    return True


def copy_json(value: Any) -> Any:
    """A deep copy, in which a number that was kept as it is spelled is a float."""
    whole = [value]
    shallow_copies: list[Any] = [whole]
    while shallow_copies:
        parent = shallow_copies.pop()
        for key, item in parent.items() if isinstance(parent, dict) else enumerate(parent):
            if isinstance(item, bytes):
                parent[key] = decode_json(item)
            elif isinstance(item, dict) or isinstance(item, list):  # noqa: SIM101
                parent[key] = item.copy()
                shallow_copies.append(parent[key])
    return whole[0]


def dump_json(value: Any, what: str, spelled: Any = None) -> bytes:
    """Check and write a value. A number that `spelled` has at the same path keeps its spelling."""
    # Where floats are small, 1e99 reads as infinity, which is fine if its spelling is at hand.
    check_json(value, what, only_finite=spelled is None)
    if ON_CPYTHON and spelled is None:
        return utf8(encode_json(value))
    # Short texts are gathered into parts, so that only the final join needs a large gap in a heap.
    parts, closing, comma = [""], "", ""
    for path, item, spelling in _walk(value, spelled):
        ended = len(closing) + 1 - len(path)  # the containers that end before this item
        parts[-1] += closing[:ended] + ("," if ended else comma)
        if isinstance(path[-1], str):
            parts[-1] += encode_json(path[-1]) + ":"
        closing, comma = closing[ended:], ","
        if isinstance(item, _CONTAINERS):
            text, end = "{}" if isinstance(item, dict) else "[]"
            closing, comma = end + closing, ""
        elif isinstance(spelling, bytes) and is_same_json(item, spelling):
            text = spelling.decode()
        else:
            if isinstance(item, float):
                check_json(item, "a number in " + what)
            text = encode_json(item)
        if len(parts[-1]) + len(text) < _PART_LENGTH:
            parts[-1] += text
        else:
            tidy_heap()
            parts += (text, "")
    parts.append(closing)
    return utf8("".join(parts))
