"""Read an HTTP/1.1 reply, as RFC 9112 has it. A board has no http.client."""

from __future__ import annotations

from .._formats.encodings import DIGITS, HEX_DIGITS
from .._platform import is_made_of, lossy_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


_MAX_HEAD_BYTES = 8192
_CUT_SHORT = "its reply is cut short"
_NOT_HTTP = "its reply is not HTTP"


def _number(text: str, digits: bytes, base: int) -> int:
    if not is_made_of(text, digits) or len(text) > 32:
        raise OSError(_NOT_HTTP)
    return int(text, base)


def _listed(headers: list[tuple[str, str]], key: str) -> list[str]:
    """The items of a header that is a list, from all of its lines."""
    items = []
    for name, value in headers:
        for item in value.split(",") if name == key else ():
            items.append(item.strip().lower())
    return items


class ReplyReader:
    """Reads one reply from `receive`, which gives b"" once the server has closed.

    `before_line` lets a board collect garbage, since each header stays while the body is read.
    A faulty reply raises OSError, whose text never quotes it: it may echo a secret.
    """

    def __init__(self, receive: Callable[[], bytes], before_line: Callable[[], object]) -> None:
        self._receive = receive
        self._before_line = before_line
        self._buffer = b""
        self._left = -1  # in the body or its chunk; negative: until the server closes
        self._is_chunked = self._in_chunks = self._keeps_open = False

    def read_head(self, method: str) -> tuple[int, list[tuple[str, str]]]:
        """The next status and headers. After a status below 200, another head follows."""
        self._room = _MAX_HEAD_BYTES
        line = self._line() or self._line()  # some servers end a body with a stray line break
        if line[:7] != "HTTP/1." or line[8:9] != " " or line[12:13].strip():
            raise OSError(_NOT_HTTP)
        status, headers = _number(line[9:12], DIGITS, 10), self._fields()
        if status < 100 or status == 101:  # we never ask to switch protocols
            raise OSError(_NOT_HTTP)
        if status >= 200:
            self._keeps_open = line[7] != "0" and "close" not in _listed(headers, "connection")
            has_body = method != "HEAD" and status not in (204, 304)
            self._left = self._body_length(headers) if has_body else 0
        return status, headers

    def _body_length(self, headers: list[tuple[str, str]]) -> int:
        """Section 6.3: a transfer coding wins, then a length, and else the server's close."""
        lengths = _listed(headers, "content-length")
        codings = list(filter(None, _listed(headers, "transfer-encoding")))
        if codings:
            self._is_chunked = codings[-1] == "chunked"
            if codings not in (["chunked"], ["identity"]):
                raise OSError("its reply has a transfer coding that we did not ask for")
            if lengths:  # someone on the way may have framed it the other way
                self._keeps_open = False
            return 0 if self._is_chunked else -1
        first = _number(lengths[0], DIGITS, 10) if lengths else -1
        for length in lengths:
            if _number(length, DIGITS, 10) != first:
                raise OSError("its reply has two different lengths")
        return first

    def read(self) -> bytes:
        """The next piece of the body, or b"" at its end."""
        if self._is_chunked and not self._left:
            self._start_chunk()
        if not self._left:
            return b""
        piece, self._buffer = self._buffer or self._receive(), b""
        if self._left > 0:
            if not piece:
                raise OSError(_CUT_SHORT)
            if len(piece) > self._left:
                piece, self._buffer = piece[: self._left], piece[self._left :]
            self._left -= len(piece)
        return piece

    def _start_chunk(self) -> None:
        self._room = _MAX_HEAD_BYTES
        if self._in_chunks and self._line():  # the chunk before ends with a line break
            raise OSError(_NOT_HTTP)
        self._in_chunks = True
        self._left = _number(self._line().split(";")[0].strip(), HEX_DIGITS, 16)
        if not self._left:
            self._is_chunked = False
            try:
                self._fields()
            except OSError:  # section 8: the body is whole, even if its trailers are not
                self._keeps_open = False

    def leaves_connection_clean(self) -> bool:
        return self._keeps_open and not (self._left or self._is_chunked or self._buffer)

    def _fields(self) -> list[tuple[str, str]]:
        fields: list[tuple[str, str]] = []
        while line := self._line():
            name, colon, value = line.partition(":")
            if line[0] in " \t" and fields:  # an old way to go on with the line before
                name, value = fields.pop()
                value += " " + line.strip(" \t")
            elif not colon:
                raise OSError(_NOT_HTTP)
            fields.append((name.strip().lower(), value.strip(" \t")))
        return fields

    def _line(self) -> str:
        self._before_line()
        while b"\n" not in self._buffer and len(self._buffer) < self._room:
            more = self._receive()
            if not more:
                raise OSError(_CUT_SHORT)
            self._buffer += more
        line, _, self._buffer = self._buffer.partition(b"\n")
        self._room -= len(line) + 1
        if self._room < 0:
            raise OSError("its reply's headers are too long")
        line = line.rstrip(b"\r").replace(b"\r", b" ").replace(b"\0", b" ")
        return lossy_text(line)
