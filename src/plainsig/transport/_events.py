"""A reply that is an event stream. Its failures come as frames, after the status 200."""

from __future__ import annotations

from ..errors import ServiceError
from ..eventstream import decode_events
from ..responses import mask_secrets, read_error

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..eventstream import Event
    from ..responses import Response
    from ..sigv4 import SignedRequest
    from ._exchange import Exchange


def events_of(exchange: Exchange, request: SignedRequest, response: Response) -> Iterator[Event]:
    try:
        for event in decode_events(exchange.stream()):
            if event.headers.get(":message-type") in ("exception", "error"):
                raise _error_in(event, request, response)
            yield event
            exchange.deadline.restart()  # for each event, and not counting the caller's own time
    finally:
        exchange.close()


def _error_in(event: Event, request: SignedRequest, response: Response) -> ServiceError:
    response.body, headers = event.payload, event.headers
    code, message, request_id = read_error(response)
    code = str(headers.get(":exception-type") or headers.get(":error-code") or code)
    message, keys = str(headers.get(":error-message") or message), request._credentials
    error = ServiceError(
        response.status, mask_secrets(code, keys), mask_secrets(message, keys), request_id
    )
    error.response = response
    return error
