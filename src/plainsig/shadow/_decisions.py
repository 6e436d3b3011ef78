"""What the shadow calls decide. Nothing here sends or waits, so any transport can carry it.

`get`, `update` and `delete` are one ShadowRequest each. `modify` is a series of steps, and `sync`
is two requests with the device's own work between them.
"""

from __future__ import annotations

from .._formats.encodings import utf8
from .._formats.json import check_json, copy_json, dump_json
from .._formats.json_reading import JsonReader
from .._formats.reply_errors import unreadable
from .._platform import ON_CPYTHON
from .._wire.retry import backoff
from ..errors import ConflictError, InvalidInputError, NotFoundError, ServiceError
from ._changes import find_changes, forget_values, is_reported, keep_unreported
from ._names import shadow_path

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Collection, Generator
    from typing import Any, TypeAlias

    from ._changes import Applied, Document

    Step: TypeAlias = tuple[Callable[..., Any], tuple[Any, ...], dict[str, Any]]

_TURN = 0  # the key under which what was applied names the sync that began last


class ShadowRequest:
    """One request to the shadow service, and how to read its reply."""

    is_for_sync = False
    known_keys: Collection[str] = ()  # keys that are in memory already, which the reply can share
    spelled: Document | None = None  # the numbers that must be written just as they came

    def __init__(self, method: str, path: str, document: Document | None = None) -> None:
        self.method = method
        self.path = path
        self.document = document
        # Merging twice gives the same state, but a version would conflict with itself.
        self.idempotent = method != "DELETE" and not (document and "version" in document)

    def make_body(self) -> bytes:
        what = "the result of apply" if self.is_for_sync else "document"
        return dump_json(self.document, what, self.spelled) if self.document else b""

    def new_reader(self, limit: int, *, metadata: bool) -> JsonReader:
        """A sync needs no metadata, nor the copy of its own report that the service sends back."""
        drop = [] if metadata and not self.is_for_sync else ["metadata"]
        if self.is_for_sync and self.document:
            drop.append("state")
        return JsonReader(limit, drop=drop, as_spelled=self.is_for_sync, known_keys=self.known_keys)

    def read_document(self, reader: JsonReader) -> Document:
        document = reader.finish()
        if not isinstance(document, dict):
            raise unreadable("it is not a JSON object")
        return document

    def read_not_found(self, error: NotFoundError) -> Document:
        """Raise the error that a 404 stands for. To a sync, a missing shadow is an empty one."""
        # Any web server answers 404. AWS names its error in a header, but gives the same name
        # to a path that it does not know. Its guide also shows replies with only a message.
        message = error.message.lower()
        is_named = error.code.startswith("ResourceNotFound") and message != "not found"
        if not (is_named or message.startswith("no shadow exists") or message == "thing not found"):
            foreign = ServiceError(error.status, error.code, error.message, error.request_id)
            foreign.response = error.response
            foreign.diagnosis = "this is not the shadow service's answer: check the endpoint"
            raise foreign from None
        if self.is_for_sync and not self.document:
            return {}
        raise error


def update_request(
    path: str, document: Any, desired: Any, reported: Any, version: Any, client_token: Any
) -> ShadowRequest:
    """Check an update, and drop what only a reply holds, so that one from `get` can go back."""
    state = {}
    if desired is not ...:
        state["desired"] = desired
    if reported is not ...:
        state["reported"] = reported
    if (document is None) == (not state):
        raise InvalidInputError("pass either document, or desired and reported, but not both")
    if not (state or (isinstance(document, dict) and "state" in document)):
        raise InvalidInputError('document must be a dict with a "state"')
    document = {"state": state} if state else dict(document)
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
    return ShadowRequest("POST", path, document)


def step(function: Callable[..., Any], *arguments: Any, **options: Any) -> Step:
    return function, arguments, options


def modify_steps(
    shadows: Any,
    sleep: Callable[[float], object],
    thing: str,
    change: Callable[[Document], Document | None],
    name: str | None,
    attempts: int,
) -> Generator[Step, Any, Document]:
    """Read, change and write a shadow, and start again after a conflict.

    Each step is a function with its arguments. Whoever takes it sends the result back into this
    generator, or throws in the ServiceError.
    """
    attempt = 1
    while True:
        try:
            document: Document = yield step(shadows.get, thing, name)
        except NotFoundError:  # only a shadow that exists has a version to guard it
            yield step(shadows.update, thing, {"state": {}}, name=name)
            document = yield step(shadows.get, thing, name)
        version = document.get("version")
        if version is None:
            raise unreadable("it has no version")
        document.setdefault("state", {})
        state = yield step(change, copy_json(document))
        if state is None:
            return document
        del document  # so that its memory is free for the update
        try:
            result: Document = yield step(
                shadows.update, thing, {"state": state}, name=name, version=version
            )
            return result
        except ConflictError:
            if attempt >= attempts:
                raise
        yield step(sleep, backoff(attempt, 0.02, 1))
        attempt += 1


class Sync:
    """One sync of one shadow. Send its `request`, and then call its methods in order.

    The server's delta is not enough to go by. It compares `desired` with `reported`, and a report
    can be older than a reboot or a failed sync. So a client also has a `memory` of the `desired`
    that it last applied to each shadow, and passes on whatever differs from that. Before the device
    acts, the values that are about to change are forgotten. If anything then fails, they count as
    different until a sync succeeds.

    Syncs may overlap, and then nobody knows which of them the device obeyed last. So only the one
    whose turn it still is may remember its values. Any other forgets them again.
    """

    def __init__(self, memory: dict[str, Applied], thing: str, name: str | None) -> None:
        self.memory = memory
        self.path = shadow_path(thing, name)
        self.request = ShadowRequest("GET", self.path)
        self.request.is_for_sync, self.request.known_keys = True, memory.get(self.path, ())

    def find_changes(self, document: Document, everything: bool | None, removals: bool) -> Any:
        """Return what the device should apply, or None."""
        state, sections = document.get("state") or {}, []
        for name in ["desired", "reported", "delta"]:
            section = (state.get(name) or {}) if isinstance(state, dict) else None
            if not isinstance(section, dict):
                raise unreadable("it is not a shadow")
            sections.append(section)
        desired, self.reported, self.delta = sections
        if self.path not in self.memory:
            # With everything=False, the caller vouches for what the shadow says is reported.
            is_vouched = not (everything or everything is None)
            self.memory.setdefault(self.path, copy_json(desired) if is_vouched else {})
        applied = self.memory[self.path]
        applied[_TURN] = self._turn = object()
        self.desired = self.changes = desired
        if len(applied) > 1:  # else all of it differs, and a copy would only take memory
            due = desired if everything else self.delta
            self.changes = find_changes(desired, applied, due, removals=removals)
        forget_values(applied, self.changes)
        return copy_json(self.changes) or None

    def end_applying(self) -> None:
        """The device has finished, or has failed."""
        applied = self.memory[self.path]
        if applied.get(_TURN) is not self._turn:
            applied[_TURN] = None
            forget_values(applied, self.changes)

    def report_request(self, report: Any) -> ShadowRequest | None:
        """Return the update, unless the shadow already says all that the report does."""
        if hasattr(report, "send"):  # a coroutine, which would otherwise warn that nobody ran it
            report.close()
            raise InvalidInputError(
                "sync cannot await apply: use ShadowCalls, and sync in two halves"
            )
        if not (report is None or isinstance(report, dict)):
            raise InvalidInputError("apply must return a dict to report, or None")
        if report and "reported" in report and "reported" not in self.desired:
            warning = "apply returned {'reported': ...}, which sync nests: return just the values"
            if ON_CPYTHON:
                import warnings

                warnings.warn(warning, stacklevel=3)
            else:
                print(warning)
        check_json(report, "the result of apply", only_finite=False)
        is_news = report and not is_reported(report, self.reported, self.delta)
        self.reported = self.delta = {}  # so that their memory is free for the update
        if not is_news:
            return None
        request = ShadowRequest("POST", self.path, {"state": {"reported": report}})
        # A report that rounded a desired number would leave its delta there for ever.
        request.is_for_sync, request.spelled = True, {"state": {"reported": self.desired}}
        return request

    def finish(self, report: Document | None) -> None:
        """The shadow has the report, so the values in it are known again."""
        applied = self.memory[self.path]
        if report is not None and applied.get(_TURN) is self._turn:
            keep_unreported(self.desired, applied, self.changes, report)
        if self.memory[self.path].get(_TURN) is self._turn:  # another thread may have begun
            self.memory[self.path] = self.desired
