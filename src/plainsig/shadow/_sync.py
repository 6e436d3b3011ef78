"""What `sync` decides: which changes to apply, whether they need reporting, and in what spelling.

The server's delta is not enough to go by. It compares `desired` with `reported`, and a report can
be older than a reboot or a failed sync. So a client also remembers the `desired` that it last
applied, and passes on whatever differs from that. Before it calls `apply`, it forgets the values
that are about to change: if anything then fails, they count as different until a sync succeeds.

A number with a fraction arrives here as the bytes that spell it. A board's floats have seven
digits, and a report that rounded a desired number would leave its delta there for ever.
"""

from __future__ import annotations

from io import BytesIO

from .._formats.encodings import utf8
from .._formats.json import check_json
from .._platform import decode_json, encode_json
from ..errors import InvalidInputError, TransportError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeAlias

    Document: TypeAlias = dict[str, Any]
    # In what was applied, the value None is one that is no longer known. The key None, which no
    # JSON object has, says the same of a whole object. Its other keys stay, for `removals`.
    Applied: TypeAlias = dict[Any, Any]


def read_sections(document: Document) -> list[Document]:
    """Return desired, reported and delta."""
    state = document.get("state") or {}
    sections = []
    for name in ("desired", "reported", "delta"):
        section = (state.get(name) or {}) if isinstance(state, dict) else None
        if not isinstance(section, dict):
            raise TransportError("cannot read the reply: it is not a shadow")
        sections.append(section)
    return sections


def find_changes(desired: Document, applied: Applied, due: Any, *, removals: bool) -> Document:
    """Return the part of `desired` that differs from `applied`, or that `due` has too."""
    if not applied:  # all of it differs, and a copy would only take memory
        return desired
    changes: Document = {}
    for key, wanted in desired.items():
        known, inner_due = applied.get(key), _part(due, key)
        if isinstance(wanted, dict) and isinstance(known, dict):
            inner_due = wanted if None in known else inner_due
            inner = find_changes(wanted, known, inner_due, removals=removals)
            if inner or inner_due is not None:
                changes[key] = inner
        elif inner_due is not None or not _is_same(wanted, known):
            changes[key] = wanted
    for key in applied if removals else ():
        if key is not None and key not in desired:
            changes[key] = None
    return changes


def forget_values(applied: Applied, changes: Document) -> None:
    """Mark what `apply` is about to change as unknown."""
    for key, change in changes.items():
        known = applied.get(key)
        if isinstance(change, dict):
            if not isinstance(known, dict):
                known = applied[key] = {None: None}
            forget_values(known, change)
        elif isinstance(known, dict):
            known[None] = None
        else:
            applied[key] = None


def keep_unreported(desired: Applied, applied: Applied, changes: Document, report: Any) -> None:
    """Turn `desired` into what is applied now. A value that the report omits stays unknown."""
    for key, change in changes.items():
        if change and isinstance(change, dict):
            keep_unreported(desired[key], applied[key], change, _part(report, key))
        elif change is not None and not (isinstance(report, dict) and key in report):
            desired[key] = applied[key]


def check_report(report: object) -> None:
    if not (report is None or isinstance(report, dict)):
        raise InvalidInputError("apply must return a dict to report, or None")
    # Where floats are small, a desired 1e99 reads as infinity. It is reported as it was spelled.
    check_json(report, "the result of apply", only_finite=False)


def is_reported(value: Any, reported: Any, delta: Any) -> bool:
    """Whether merging the value into `reported` would change nothing.

    Two numbers can be one float and still differ in their last digits. The delta then has them.
    """
    if not isinstance(value, dict):
        return _is_same(value, reported) and (delta is None or not _is_same(value, delta))
    return isinstance(reported, dict) and all(
        is_reported(value[key], reported.get(key), _part(delta, key)) for key in value
    )


def _is_same(value: Any, known: Any) -> bool:
    """Equality as JSON sees it, where true is not 1."""
    if isinstance(value, (dict, list, tuple)):
        is_object = isinstance(value, dict)
        if not isinstance(known, dict if is_object else list) or len(known) != len(value):
            return False
        return all(_is_same(value[key], _part(known, key)) for key in _keys(value))
    if isinstance(value, bytes):  # the server spells a number the same way each time
        return value == known if isinstance(known, bytes) else _is_same(known, value)
    if isinstance(known, bytes):
        # A small float may round when it is read or when it is printed, so either match counts.
        return encode_json(value).encode() == known or _is_same(value, decode_json(known))
    return bool(value == known) and isinstance(value, bool) == isinstance(known, bool)


def _keys(value: Any) -> Any:
    return value if isinstance(value, dict) else range(len(value))


def _part(value: Any, key: Any) -> Any:
    if isinstance(value, list) and isinstance(key, int) and key < len(value):
        return value[key]
    return value.get(key) if isinstance(value, dict) else None


def encode_report(report: Document, desired: Document) -> bytes:
    """Return the update's JSON, in which a number that is the desired one has all its digits."""
    body = BytesIO()

    def write(value: Any, wanted: Any) -> None:
        if isinstance(value, (dict, list, tuple)):
            is_object, comma = isinstance(value, dict), b""
            body.write(b"{" if is_object else b"[")
            for key in _keys(value):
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
    return body.getvalue()
