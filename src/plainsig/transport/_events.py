"""A reply that is an event stream. Its failures come as frames, after the status 200."""

from __future__ import annotations

from contextlib import suppress

from .._formats.bodies import PIECE_SIZE
from .._platform import lossy_text
from ..errors import ServiceError, TransportError
from ..eventstream import decode_events
from ..responses import Response, mask_secrets, read_error

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..eventstream import Event
    from ..sigv4 import SignedRequest
    from ._exchange import Exchange


def read_events(exchange: Exchange, request: SignedRequest, response: Response) -> Iterator[Event]:
    try:
        start = exchange.read()
        exchange.put_back(start)
        if start[:1] > b"\x01":  # a frame starts with its length, which is far below 2**25
            raise _not_a_stream(exchange, request, response)
        for event in decode_events(exchange.stream()):
            if event.headers.get(":message-type") in ("exception", "error"):
                raise _error_in(event, request, response)
            event.response = response
            yield event
            del event  # it may be large, and the next one too
            exchange.deadline.restart()  # for each event, and not counting the caller's own time
    finally:
        exchange.close()


def _not_a_stream(exchange: Exchange, request: SignedRequest, response: Response) -> TransportError:
    with suppress(TransportError):  # its start is better than nothing
        while len(response.body) < PIECE_SIZE and (piece := exchange.read()):
            response.body += piece
    said = " ".join(mask_secrets(lossy_text(response.body), request._credentials).split())
    shown = "".join(letter if letter.isprintable() else "?" for letter in said[:300])
    error = TransportError(f"the reply is no event stream. The server said: {shown}")
    error.response = response
    return error


def _error_in(event: Event, request: SignedRequest, reply: Response) -> ServiceError:
    response, headers = Response(reply.status, reply.headers.items(), event.payload), event.headers
    code, message, request_id = read_error(response)
    code = str(headers.get(":exception-type") or headers.get(":error-code") or code)
    message, keys = str(headers.get(":error-message") or message), request._credentials
    error = ServiceError(
        response.status, mask_secrets(code, keys), mask_secrets(message, keys), request_id
    )
    error.response = response
    return error
