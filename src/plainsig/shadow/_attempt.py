"""One request for a program to send in its own way, and what came of it."""

from __future__ import annotations

from .._formats.reply_errors import check_reply_size
from .._platform import WITH_SIGNER, lossy_text, tidy_heap
from .._signing.context import keys_behind
from .._wire.framing import CUT_SHORT
from .._wire.memory import memory_guard
from .._wire.retry import BROKEN, NOT_SENT, UNUSABLE
from ..errors import InvalidInputError, TransportError
from ..responses import Response, mask_secrets

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .._formats.json_reading import JsonReader
    from ..sigv4 import SignedRequest
    from ._changes import Document
    from ._decisions import ShadowRequest


class Attempt:
    """One request to send. Wait for `pause` seconds, send it once, and call `answer` or `fail`.

    A Call yields these. What is wrong with a reply is never raised here, but by the loop.

    Attributes:
        pause: The seconds to wait first. It is 0 unless an earlier attempt has failed.
        method, url, headers, body: What to send, unchanged. Your stack adds Content-Length.
    """

    def __init__(
        self, request: SignedRequest, pause: float, reader: JsonReader, limit: int
    ) -> None:
        self.pause = pause
        self.method: str = request.method
        self.url: str = request.url
        self.headers: dict[str, str] = dict(request.headers)
        self.body: bytes = request.body
        self._request = request
        self._reader = reader
        self._limit = limit
        self._size = 0
        self._is_over = self._came_whole = self._was_sent = False
        self._response: Response | None = None
        self._error: TransportError | None = None  # in what has been fed
        self._cause: str | None = None  # why the exchange broke
        self._fault = UNUSABLE

    def answer(self, status: int, headers: Any = None, body: bytes | str = b"") -> None:
        """Hand over the reply.

        Args:
            status: The HTTP status. Any other number, such as a modem's 601, counts as a failure.
            headers: A mapping or a list of pairs, if you have them. A wrong clock is corrected
                only from the header Date.
            body: The whole body. Leave it out to `feed` it in pieces.

        Raises:
            InvalidInputError: The attempt has its outcome already, or an argument is wrong.
        """
        if self._is_over or self._response or self._cause:
            raise InvalidInputError("this attempt has its outcome already")
        if not isinstance(status, int):
            raise InvalidInputError("status must be a whole number, such as 200")
        pairs, body = [], _piece_as_bytes(body)
        try:
            for name, value in headers.items() if hasattr(headers, "items") else headers or ():
                pairs.append((_as_text(name), _as_text(value)))
        except (TypeError, ValueError):
            raise InvalidInputError("headers must be a mapping or a list of pairs") from None
        self._response, self._came_whole = Response(status, pairs, b""), bool(body)
        if not 200 <= status < 600:
            self._error = self._break(f"it gave the status {status}", BROKEN)
        self.feed(body)

    def feed(self, piece: bytes | bytearray | memoryview | str) -> None:
        """Hand over the next piece of the body, after `answer`.

        Args:
            piece: Its bytes. You may use their buffer again at once.

        Raises:
            InvalidInputError: `answer` has not been called, or the loop has gone on.
        """
        response, data = self._response, _piece_as_bytes(piece)
        if self._is_over or not response:
            raise InvalidInputError("call feed after answer, before the loop goes on")
        self._size += len(data)
        try:
            with memory_guard:
                tidy_heap()
                if self._error:
                    pass
                elif response.status < 300 or response.status == 304:
                    self._reader.feed(data)
                else:
                    check_reply_size(self._size, self._limit)
                    response.body += data
        except TransportError as error:
            self._error = error

    def fail(self, cause: object, *, sent: bool = True) -> None:
        """Say that the exchange broke. A reply that has arrived whole still counts.

        Args:
            cause: Your stack's error, or some words, for the error's message.
            sent: Pass False only if no byte of the request can have left.

        Raises:
            InvalidInputError: The loop has gone on.
        """
        if self._is_over:
            raise InvalidInputError("this attempt has its outcome already")
        if not self._cause:
            self._cause = _as_text(cause) or type(cause).__name__
            self._was_sent = sent or self._response is not None

    def _break(self, cause: str, fault: int) -> TransportError:
        self._fault = fault
        if WITH_SIGNER:
            cause = mask_secrets(cause, keys_behind(self._request))
        return TransportError(f"the request to {self.url.split('/')[2]} failed: {cause}")

    def _read(self, request: ShadowRequest) -> Document | None:
        """Return the document, or None after an error status. Else raise, and set `_fault`."""
        self._is_over, response = True, self._response
        if self._error:
            raise self._error
        if not response:
            if not self._cause:
                raise InvalidInputError("call answer or fail on each attempt, before the next")
            raise self._break(self._cause, BROKEN if self._was_sent else NOT_SENT)
        # Many stacks do not notice a body that is cut short. One that they unpack has another size.
        stated = (
            ""
            if "content-encoding" in response.headers
            else response.headers.get("content-length", "")
        )
        if stated.isdigit() and self._size < int(stated):
            raise self._break(self._cause or CUT_SHORT, BROKEN)
        is_in_doubt = self._cause and not (stated or self._came_whole)
        try:
            if response.status < 300 or response.status == 304:
                return request.read_document(self._reader)
            if is_in_doubt:
                response.json()  # which shows whether all of it came before the break
        except TransportError:
            if not is_in_doubt:
                raise
            raise self._break(self._cause or "", BROKEN) from None
        return None


def _as_text(value: object) -> str:
    return (
        lossy_text(bytes(value)) if isinstance(value, (bytes, bytearray)) else str(value)
    ).strip()


def _piece_as_bytes(piece: object) -> bytes:
    if isinstance(piece, str):
        return piece.encode()
    if not (piece is None or isinstance(piece, (bytes, bytearray, memoryview))):
        raise InvalidInputError(f"the body must be bytes as they came, not {type(piece).__name__}")
    return bytes(piece or b"")
