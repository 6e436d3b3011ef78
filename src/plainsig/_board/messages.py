"""The messages of this file's errors, as one text.

A board's heap pays about 50 bytes for each separate text, beside its letters. So the bundler moves
each message here, and leaves its number and a comment with its words where it is used.
"""

from __future__ import annotations

_MESSAGES = ""


def error_message(index: int, *values: object) -> str:
    """Return the message with that index, with the values in its braces."""
    start = _MESSAGES.index(" ", _MESSAGES.index("\n%d " % index)) + 1
    return _MESSAGES[start : _MESSAGES.index("\n", start)].format(*values)
