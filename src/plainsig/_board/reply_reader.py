"""Read an HTTP/1.1 reply, as RFC 9112 has it. A board has no http.client."""

from __future__ import annotations

from .._platform import lossy_text
from .._platform.micropython import tidy_heap
from .._wire.framing import (
    CHUNKED,
    CUT_SHORT,
    HEAD_TOO_LONG,
    NOT_HTTP,
    add_field,
    body_length,
    read_number,
)
from ..responses import Response

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

_MAX_HEAD_BYTES = 8192


class ReplyReader:
    """Reads one reply from `receive`, which gives b"" once the server has closed.

    A faulty reply raises OSError, whose text never quotes it: it may echo a secret.

    Attributes:
        buffer: What has been received, but not yet read.
        response: The final status and headers, once they have been read.
        is_last: Whether the server will close after this reply, whatever its headers say.
        is_clean: Whether the reply has been read to its end, and another may follow it.
    """

    def __init__(self, receive: Callable[[], bytes]) -> None:
        self.receive = receive
        self.buffer = b""
        self.response: Response | None = None
        self.is_last = self.is_clean = False

    def read_head(self) -> None:
        """Read one status and its headers. After a status below 200, another head follows."""
        self._room = _MAX_HEAD_BYTES
        line = self._line() or self._line()  # some servers end a body with a stray line break
        if line[:7] != "HTTP/1." or line[8:9] != " " or line[12:13].strip():
            raise OSError(NOT_HTTP)
        status, fields = read_number(line[9:12], 10), self.fields()
        if status < 100 or status == 101:  # we never ask to switch protocols
            raise OSError(NOT_HTTP)
        if status >= 200:
            self.response = Response(status, fields, b"")
            self.is_last |= line[7] == "0"  # HTTP/1.0

    def read_body(self, response: Response, method: str) -> Iterator[bytes]:
        left, stays_open = body_length(method, response.status, response.headers)
        is_chunked = left == CHUNKED
        while left:
            if left == CHUNKED:
                self._room = _MAX_HEAD_BYTES
                left = read_number(self._line().split(";")[0].strip(), 16)
                continue
            piece, self.buffer = self.buffer or self.receive(), b""
            if left > 0:
                if not piece:
                    raise OSError(CUT_SHORT)
                if len(piece) > left:
                    piece, self.buffer = piece[:left], piece[left:]
                left -= len(piece)
            elif not piece:  # the server's close is the end
                return
            yield piece
            if is_chunked and not left:
                if self._line():  # a chunk ends with a line break
                    raise OSError(NOT_HTTP)
                left = CHUNKED
        try:
            if is_chunked:
                self.fields()
        except OSError:  # section 8: the body is whole, even if its trailers are not
            return
        self.is_clean = stays_open and not (self.buffer or self.is_last)

    def fields(self) -> list[tuple[str, str]]:
        fields: list[tuple[str, str]] = []
        while line := self._line():
            add_field(fields, line)
        return fields

    def _line(self) -> str:
        tidy_heap()  # each header stays while the body is read
        while b"\n" not in self.buffer and len(self.buffer) < self._room:
            more = self.receive()
            if not more:
                raise OSError(CUT_SHORT)
            self.buffer += more
        line, _, self.buffer = self.buffer.partition(b"\n")
        self._room -= len(line) + 1
        if self._room < 0:
            raise OSError(HEAD_TOO_LONG)
        return lossy_text(line).rstrip("\r")
