"""What `sync` decides: which changes to apply, whether they need reporting, and in what spelling.

The shadow's sections come with their fractions as spelled, in bytes. A board's floats have seven
digits, and a report that rounded a desired number would leave its delta there for ever.
"""

from __future__ import annotations

from io import BytesIO

from .._formats.encodings import utf8
from .._formats.json import check_json
from .._platform import decode_json, encode_json, tidy_heap
from ..errors import InvalidInputError, TransportError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeAlias

    Document: TypeAlias = dict[str, Any]


def sections_of(document: Document) -> list[Document]:
    """Desired, reported and delta."""
    state = document.get("state") or {}
    names = ("desired", "reported", "delta")
    sections = [state.get(name) or {} for name in names] if isinstance(state, dict) else [state]
    if not all(isinstance(section, dict) for section in sections):
        raise TransportError("cannot read the reply: it is not a shadow")
    return sections


def changes_after(unconfirmed: Document, desired: Document, delta: Document) -> Document:
    """The delta, and whatever a failed sync may have left in a state that was never reported."""
    changes = delta.copy() if unconfirmed else delta
    for key in unconfirmed:
        if key in desired and unconfirmed[key] != delta.get(key):
            changes[key] = desired[key]
    return changes


def check_report(report: object) -> None:
    if not (report is None or isinstance(report, dict)):
        raise InvalidInputError("apply must return a dict to report, or None")
    # On a board, a desired 1e99 is infinity. It can be reported all the same, as it is spelled.
    check_json(report, "the result of apply", only_finite=False)


def is_reported(value: Any, reported: Any, delta: Any) -> bool:
    """Whether merging the value would change nothing. The delta sees digits that a float lacks."""
    if not isinstance(value, dict):
        return _is_same(value, reported) and (delta is None or not _is_same(value, delta))
    return isinstance(reported, dict) and all(
        is_reported(value[key], reported.get(key), _part(delta, key)) for key in value
    )


def _is_same(value: Any, known: Any) -> bool:
    if isinstance(value, (dict, list, tuple)):
        is_object = isinstance(value, dict)
        if not isinstance(known, dict if is_object else list) or len(known) != len(value):
            return False
        return all(_is_same(value[key], _part(known, key)) for key in _keys_of(value))
    if isinstance(known, bytes):  # printed alike, or read alike: a board may round either way
        return encode_json(value).encode() == known or _is_same(value, decode_json(known))
    return bool(value == known) and isinstance(value, bool) == isinstance(known, bool)


def _keys_of(value: Any) -> Any:
    return value if isinstance(value, dict) else range(len(value))


def _part(value: Any, key: Any) -> Any:
    if isinstance(value, list) and isinstance(key, int) and key < len(value):
        return value[key]
    return value.get(key) if isinstance(value, dict) else None


def encode_report(report: Document, desired: Document) -> bytes:
    """The update's JSON, in which a number that is the desired one has all its digits."""
    tidy_heap()
    body = BytesIO()

    def write(value: Any, wanted: Any) -> None:
        if isinstance(value, (dict, list, tuple)):
            is_object, comma = isinstance(value, dict), b""
            body.write(b"{" if is_object else b"[")
            for key in _keys_of(value):
                body.write(comma + (utf8(encode_json(key)) + b":" if is_object else b""))
                write(value[key], _part(wanted, key))
                comma = b","
            body.write(b"}" if is_object else b"]")
        elif isinstance(wanted, bytes) and _is_same(value, wanted):
            body.write(wanted)
        else:
            check_json(value, "a number in the result of apply")
            body.write(utf8(encode_json(value)))

    write({"state": {"reported": report}}, {"state": {"reported": desired}})
    tidy_heap()
    return body.getvalue()
