"""A reply that is an event stream. Its failures come as frames, after the status 200."""

from __future__ import annotations

from contextlib import suppress

from .._formats.bodies import PIECE_SIZE
from .._platform import lossy_text
from .._signing.context import keys_behind
from .._wire.incoming import put_back
from ..errors import ServiceError, TransportError
from ..eventstream import decode_events
from ..responses import Response, mask_secrets, read_error

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..credentials import Credentials
    from ..eventstream import Event
    from ._exchange import Exchange


def read_events(exchange: Exchange, response: Response, pieces: Iterator[bytes]) -> Iterator[Event]:
    keys = keys_behind(exchange.request)
    try:
        start = next(pieces, b"")
        pieces = put_back(start, pieces)
        if start[:1] > b"\x01":  # a frame starts with its length, which is below 2**25
            raise _not_a_stream(response, pieces, keys)
        for event in decode_events(_counted(pieces, exchange)):
            if event.headers.get(":message-type") in ("exception", "error"):
                raise _error_in(event, response, keys)
            event.response = response
            yield event
            del event  # it may be large, and so may the next
            exchange.deadline.restart()  # for each event, and not counting the caller's own time
    finally:
        exchange.close()


def _counted(pieces: Iterator[bytes], exchange: Exchange) -> Iterator[bytes]:
    for piece in pieces:
        exchange.deadline.count_moved(len(piece))
        yield piece


def _not_a_stream(
    response: Response, pieces: Iterator[bytes], keys: Credentials | None
) -> TransportError:
    with suppress(TransportError):  # its start is better than nothing
        while len(response.body) < PIECE_SIZE and (piece := next(pieces, b"")):
            response.body += piece
    said = " ".join(mask_secrets(lossy_text(response.body), keys).split())
    printable = "".join(letter if letter.isprintable() else "?" for letter in said[:300])
    error = TransportError(f"the reply is no event stream. The server said: {printable}")
    error.response = response
    return error


def _error_in(event: Event, reply: Response, keys: Credentials | None) -> ServiceError:
    response, headers = Response(reply.status, reply.headers.items(), event.payload), event.headers
    code, message, request_id = read_error(response)
    code = str(headers.get(":exception-type") or headers.get(":error-code") or code)
    message = str(headers.get(":error-message") or message)
    error = ServiceError(
        response.status, mask_secrets(code, keys), mask_secrets(message, keys), request_id
    )
    error.response = response
    return error
