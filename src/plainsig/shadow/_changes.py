"""Compare what is desired with what a device has applied, and with what it has reported.

Each function keeps a list of the objects that it has yet to visit, in place of recursion.
"""

from __future__ import annotations

from .._formats.json import is_same_json, part_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeAlias

    Document: TypeAlias = dict[str, Any]
    # In what was applied, the value None is one that is no longer known. The key None, which no
    # JSON object has, says the same of a whole object. Its other keys stay, for `removals`.
    Applied: TypeAlias = dict[Any, Any]


def find_changes(desired: Document, applied: Applied, delta: Any, *, removals: bool) -> Document:
    """Return the part of `desired` that differs from `applied`, or that `delta` has too."""
    changes: Document = {}
    pending, only_if_changed = [(desired, applied, delta, changes)], []
    while pending:
        desired, applied, delta, found = pending.pop()
        for key, wanted in desired.items():
            known, inner_due = applied.get(key), part_of(delta, key)
            if isinstance(wanted, dict) and isinstance(known, dict):
                inner_due = wanted if None in known else inner_due
                found[key] = {}
                pending.append((wanted, known, inner_due, found[key]))
                if inner_due is None:
                    only_if_changed.append((found, key))
            elif inner_due is not None or not is_same_json(wanted, known):
                found[key] = wanted
        for key in list(applied) if removals else ():  # another thread may be adding to it
            if isinstance(key, str) and key not in desired:
                found[key] = None
    for found, key in reversed(only_if_changed):  # the innermost first
        if not found[key]:
            del found[key]
    return changes


def forget_values(applied: Applied, changes: Document) -> None:
    """Mark each value that `changes` has as unknown."""
    pending = [(applied, changes)]
    while pending:
        applied, changes = pending.pop()
        for key, change in changes.items():
            known = applied.get(key)
            if isinstance(change, dict):
                if not isinstance(known, dict):
                    known = applied[key] = {None: None}
                pending.append((known, change))
            elif isinstance(known, dict):
                known[None] = None
            else:
                applied[key] = None


def keep_unreported(desired: Applied, applied: Applied, changes: Document, report: Any) -> None:
    """Turn `desired` into what is applied now. A value that the report omits stays unknown."""
    pending = [(desired, applied, changes, report)]
    while pending:
        desired, applied, changes, report = pending.pop()
        for key, change in changes.items():
            if change and isinstance(change, dict):
                pending.append((desired[key], applied[key], change, part_of(report, key)))
            elif change is not None and not (isinstance(report, dict) and key in report):
                desired[key] = applied[key]


def is_reported(report: Document, reported: Any, delta: Any) -> bool:
    """Whether merging the report into `reported` would change nothing.

    Two numbers can be one float and still differ in their last digits. The delta then has them.
    """
    pending = [(report, reported, delta)]
    while pending:
        report, reported, delta = pending.pop()
        if not isinstance(reported, dict):
            return False
        for key, value in report.items():
            known, due = reported.get(key), part_of(delta, key)
            if isinstance(value, dict):
                pending.append((value, known, due))
            elif not is_same_json(value, known) or (due is not None and is_same_json(value, due)):
                return False
    return True
