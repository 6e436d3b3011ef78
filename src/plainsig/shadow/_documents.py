"""The document that an update sends, and the errors that the service answers with."""

from __future__ import annotations

from .._formats.encodings import utf8
from ..errors import InvalidInputError, NotFoundError, ServiceError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._sync import Document


def update_document(given: object, version: int | None, client_token: str | None) -> Document:
    """Check an update, and drop what only a reply holds, so that one from `get` can go back."""
    if not (isinstance(given, dict) and "state" in given):
        raise InvalidInputError('document must be a dict with a "state"')
    document = dict(given)
    document.pop("metadata", None)
    document.pop("timestamp", None)
    state = document["state"]
    if isinstance(state, dict) and "delta" in state:
        if len(state) == 1:
            raise InvalidInputError("the server works out delta: set desired or reported")
        document["state"] = dict(state)
        del document["state"]["delta"]
    if version is not None:
        if type(version) is not int or version < 0:
            raise InvalidInputError("version must be a whole number")
        document["version"] = version
    if client_token is not None:
        if not isinstance(client_token, str) or len(utf8(client_token)) > 64:
            raise InvalidInputError("client_token must be text of at most 64 bytes")
        document["clientToken"] = client_token
    return document


def sort_not_found(error: NotFoundError) -> ServiceError:
    """Any web server answers 404. Only the service's own means that there is no such shadow."""
    # AWS names the error in a header. Its guide also shows replies that have only these messages.
    has_own_message = (
        error.message.startswith("No shadow exists") or error.message == "Thing not found"
    )
    if has_own_message or error.code.startswith("ResourceNotFound"):
        return error
    foreign = ServiceError(error.status, error.code, error.message, error.request_id)
    foreign.response = error.response
    foreign.diagnosis = "this is not the shadow service's answer: check the endpoint"
    return foreign
