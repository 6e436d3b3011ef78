"""Text files as people save them: any Unicode form, any line ending, stray marks."""

from __future__ import annotations

import codecs
import os
import re

from ..errors import InvalidInputError, UnusableFileError
from .quoting import shown_path

MAX_FILE_BYTES = 4 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: str | bytes | os.PathLike[str]) -> bytes:
    """At most one byte more than the limit."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            return file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", "it is not a file's name")
    except TypeError:
        raise InvalidInputError(f"a path must be text, not {type(path).__name__}") from None
    # Outside the `except`, so that not even its context holds what was passed as the path.
    raise UnusableFileError(f"cannot read {shown_path(path)}: {cause}")


def read_text(path: str | os.PathLike[str]) -> str:
    return decode_text(read_bytes(path), str(path))


def decode_text(data: bytes, source: str, limit: int = MAX_FILE_BYTES) -> str:
    """Bytes that are not UTF-8 become surrogates: harmless in a comment, refused in a value."""
    if len(data) > limit:
        raise InvalidInputError(f"{source} is larger than {limit >> 20} MiB")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not encoding and b"\0" in data[:2]:  # UTF-16 without a mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", "surrogateescape")
    except UnicodeError:
        raise InvalidInputError(
            f"{source} starts as {encoding} but is not: save it as UTF-8"
        ) from None
    return re.sub("\r\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a\0")


def find_undecoded(text: str) -> int:
    """Where the first byte that was not UTF-8 stands, or -1."""
    found = re.search("[\udc80-\udcff]", text)
    return found.start() if found else -1
