"""AWS's rules for the names of things, shadows and topics."""

from __future__ import annotations

from .._formats.encodings import ALPHANUMERIC, check_text, percent_encode, utf8
from .._platform import is_made_of
from ..errors import InvalidInputError

_IN_NAME = ALPHANUMERIC + b":_-"


def _checked_name(name: str, what: str, allowed: bytes, longest: int) -> str:
    if not is_made_of(name, allowed) or len(name) > longest:
        extra = allowed[len(ALPHANUMERIC) :].decode()
        raise InvalidInputError(f"{what} name must be 1 to {longest} of A-Za-z0-9{extra}")
    return percent_encode(name)


def thing_label(thing: str) -> str:
    return _checked_name(thing, "thing", _IN_NAME, 128)


def shadow_path(thing: str, name: str | None) -> str:
    path = f"/things/{thing_label(thing)}/shadow"
    if name is not None:
        path += "?name=" + _checked_name(name, "shadow", _IN_NAME + b"$", 64)
    return path


def check_topic(topic: str) -> None:
    if "+" in check_text(topic, "topic") or "#" in topic:
        raise InvalidInputError("topic must not hold the wildcards + and #")
    # Basic Ingest's prefix does not count towards the limits.
    counted = topic.split("/", 3)[-1] if topic.startswith("$aws/rules/") else topic
    if len(utf8(counted)) > 256:
        raise InvalidInputError("topic must be at most 256 bytes long")
    if counted.count("/") > 7:
        raise InvalidInputError("topic must have at most 7 slashes")
