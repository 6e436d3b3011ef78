"""What a reply's head says about its body, by RFC 9112. What is unclear raises OSError."""

from __future__ import annotations

from .._formats.encodings import DIGITS, HEX_DIGITS
from .._platform import is_made_of

CUT_SHORT = "its reply is cut short"
NOT_HTTP = "its reply is not HTTP"
HEAD_TOO_LONG = "its reply's headers are too long"

# In place of a body's length.
UNTIL_CLOSE = -1
CHUNKED = -2


def read_number(text: str, base: int) -> int:
    """Unlike `int`, this takes no sign, blank, underscore or "0x"."""
    if not is_made_of(text, DIGITS if base == 10 else HEX_DIGITS) or len(text) > 32:
        raise OSError(NOT_HTTP)
    return int(text, base)


def add_field(fields: list[tuple[str, str]], line: str) -> None:
    """Add a header's line, which comes without its line break."""
    line = line.replace("\r", " ").replace("\0", " ")  # as section 5.5 of RFC 9110 asks
    name, colon, value = line.partition(":")
    if line[0] in " \t" and fields:  # an old way to go on with the line before
        name, value = fields.pop()
        value += " " + line.strip(" \t")
    elif not colon:
        raise OSError(NOT_HTTP)
    fields.append((name.strip(" \t"), value.strip(" \t")))


def body_length(method: str, status: int, headers: dict[str, str]) -> tuple[int, bool]:
    """Return the body's length, and whether the connection stays open after it.

    By section 6.3, chunks win, then a length, and else the server's close.
    """
    stays_open = "close" not in headers.get("connection", "").lower()
    lengths = headers.get("content-length")
    coding = headers.get("transfer-encoding", "").lower().strip(", \t")
    if method == "HEAD" or status in [204, 304]:
        return 0, stays_open
    if coding == "chunked":  # with a length too, someone on the way may have gone by that
        return CHUNKED, stays_open and lengths is None
    if coding and coding != "identity":
        raise OSError("its reply has a transfer coding that we did not ask for")
    length = UNTIL_CLOSE
    for each in [] if lengths is None else lengths.split(","):
        earlier, length = length, read_number(each.strip(" \t"), 10)
        if earlier not in (UNTIL_CLOSE, length):
            raise OSError("its reply has two different lengths")
    return length, stays_open and length != UNTIL_CLOSE
