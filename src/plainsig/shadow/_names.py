"""AWS's rules for the names of things, shadows and topics. On a board, names are often bytes."""

from __future__ import annotations

from .._formats.encodings import ALPHANUMERIC, percent_encode, utf8
from .._platform import is_made_of, lossy_text
from ..errors import InvalidInputError


def name_label(name: str | bytes, what: str = "thing") -> str:
    """Return a thing's or a shadow's name as it stands in a URL."""
    marks, longest = (":_-", 128) if what == "thing" else (":_-$", 64)
    name = lossy_text(name) if isinstance(name, bytes) else name
    if not is_made_of(name, ALPHANUMERIC + marks.encode()) or len(name) > longest:
        raise InvalidInputError(f"{what} name must be 1 to {longest} of A-Za-z0-9{marks}")
    return percent_encode(name)


def shadow_path(thing: str | bytes, name: str | bytes | None) -> str:
    path = f"/things/{name_label(thing)}/shadow"
    return path if name is None else path + "?name=" + name_label(name, "shadow")


def check_topic(topic: str | bytes) -> None:
    text = lossy_text(topic) if isinstance(topic, bytes) else topic
    if not (isinstance(text, str) and text and (text is topic or utf8(text) == topic)):
        raise InvalidInputError("topic must be text, not empty")
    if "+" in text or "#" in text:
        raise InvalidInputError("topic must not hold the wildcards + and #")
    # Basic Ingest's prefix does not count towards the limits.
    counted = text.split("/", 3)[-1] if text.startswith("$aws/rules/") else text
    if len(utf8(counted)) > 256:
        raise InvalidInputError("topic must be at most 256 bytes long")
    if counted.count("/") > 7:
        raise InvalidInputError("topic must have at most 7 slashes")
