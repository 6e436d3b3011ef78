"""The shadow calls."""

from __future__ import annotations

from time import sleep

from .._formats.encodings import percent_encode, utf8
from .._formats.json import copy_json, dump_json
from .._platform import ON_CPYTHON
from .._wire.retry import backoff
from ..errors import ConflictError, InvalidInputError, NotFoundError, ServiceError, TransportError
from ..transport._client import MAX_REPLY_BYTES, Client
from ._endpoint import usual_alpn
from ._link import complete_options, fetch_document
from ._names import check_topic, shadow_path, thing_label
from ._sync import (
    check_report,
    encode_report,
    find_changes,
    forget_values,
    is_reported,
    keep_unreported,
    read_sections,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from types import EllipsisType

    from .._wire.options import AnySigner
    from ..credentials import CredentialSource
    from ..transport._certificates import File, Roots
    from ._sync import Applied, Document


def _without_servers_parts(document: Document) -> Document:
    """A copy without what only a reply holds, so that the result of `get` can be sent back."""
    document = {k: v for k, v in document.items() if k not in ("metadata", "timestamp")}
    state = document["state"]
    if isinstance(state, dict) and "delta" in state:
        if len(state) == 1:
            raise InvalidInputError("the server works out delta: set desired or reported")
        document["state"] = {k: v for k, v in state.items() if k != "delta"}
    return document


def _unless_foreign(error: NotFoundError) -> ServiceError:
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


class ShadowClient:
    """Reads and writes shadows, by SigV4 or, with `cert` and `key`, by client certificate.

    `endpoint` is a host name or a URL. What is not given comes from the host name, then from AWS's
    variables and files. With `metadata=False`, replies are read without their metadata, which is
    larger than their state. The last options are those of Client. Threads can share one.
    """

    def __init__(
        self,
        endpoint: str | bytes | None = None,
        *,
        region: str | None = None,
        credentials: CredentialSource | None = None,
        cert: File = None,
        key: File = None,
        key_password: str | bytes | None = None,
        ca: Roots = None,
        profile: str | None = None,
        fips: bool | None = None,
        signer: AnySigner | None = None,
        metadata: bool = True,
        timeout: float = 30,
        stall_timeout: float | None = 10,
        attempts: int = 3,
        alpn: str | EllipsisType | None = ...,
        proxy: str | None = None,
        max_reply_bytes: int = MAX_REPLY_BYTES,
    ) -> None:
        if bool(cert) + bool(credentials) + bool(signer) > 1:
            raise InvalidInputError("pass only one of cert, credentials and signer")
        self.endpoint, self.region, signer, ca = complete_options(
            endpoint,
            region,
            credentials,
            signer,
            ca,
            profile=profile,
            fips=fips,
            has_cert=bool(cert),
        )
        self._keeps_metadata = metadata
        self._applied: dict[str, Applied] = {}  # by path: the `desired` of each shadow's last sync
        self.client = Client(
            signer,
            timeout=timeout,
            stall_timeout=stall_timeout,
            attempts=attempts,
            ca=ca,
            cert=cert,
            key=key,
            key_password=key_password,
            alpn=usual_alpn(self.endpoint, has_cert=bool(cert)) if alpn is ... else alpn,
            proxy=proxy,
            max_reply_bytes=max_reply_bytes,
        )

    def get(self, thing: str, name: str | None = None) -> Document:
        """Return the classic shadow, or a named one. NotFoundError if there is none."""
        return self._call("GET", shadow_path(thing, name))

    def update(
        self,
        thing: str,
        document: Document | None = None,
        *,
        desired: Document | EllipsisType | None = ...,
        reported: Document | EllipsisType | None = ...,
        name: str | None = None,
        version: int | None = None,
        client_token: str | None = None,
    ) -> Document:
        """Merge a {"state": ...} document, or its sections. None deletes a field or a section.

        With `version`, ConflictError is raised unless the shadow is still at that version.
        """
        path = shadow_path(thing, name)
        state = {k: v for k, v in (("desired", desired), ("reported", reported)) if v is not ...}
        if (document is None) == (not state):
            raise InvalidInputError("pass either document, or desired and reported, but not both")
        document = {"state": state} if state else document
        if not (isinstance(document, dict) and "state" in document):
            raise InvalidInputError('document must be a dict with a "state"')
        document = _without_servers_parts(document)
        if version is not None:
            if type(version) is not int or version < 0:
                raise InvalidInputError("version must be a whole number")
            document["version"] = version
        if client_token is not None:
            if not isinstance(client_token, str) or len(utf8(client_token)) > 64:
                raise InvalidInputError("client_token must be text of at most 64 bytes")
            document["clientToken"] = client_token
        # Merging twice gives the same state, but a version would conflict with itself.
        return self._call(
            "POST", path, dump_json(document, "document"), idempotent="version" not in document
        )

    def modify(
        self,
        thing: str,
        change: Callable[[Document], Document | None],
        *,
        name: str | None = None,
        attempts: int = 50,
    ) -> Document:
        """Read, change and write a shadow, starting again if someone else wrote in between.

        `change` gets the document and returns the state to merge, such as {"reported": {...}}, or
        None to write nothing. Edits to its argument are not written. It may run several times.
        A missing shadow is first created empty.
        """
        attempt = 1
        while True:
            try:
                document = self.get(thing, name)
            except NotFoundError:  # only a shadow that exists has a version to guard it
                self.update(thing, {"state": {}}, name=name)
                document = self.get(thing, name)
            version = document.get("version")
            if version is None:
                raise TransportError("cannot read the reply: it has no version")
            document.setdefault("state", {})
            state = change(copy_json(document))
            if state is None:
                return document
            try:
                return self.update(thing, {"state": state}, name=name, version=version)
            except ConflictError:
                if attempt >= attempts:
                    raise
            sleep(backoff(attempt, 0.02, 1))
            attempt += 1

    def sync(
        self,
        thing: str,
        apply: Callable[[Document], Document | None],
        *,
        name: str | None = None,
        everything: bool | None = None,
        removals: bool = False,
    ) -> Document | None:
        """Bring a device in line with its shadow.

        Args:
            thing: The thing's name.
            apply: Gets the changes, drives the hardware, and returns what to report, or None. It is
                not called when there is nothing to apply.
            name: A named shadow, in place of the classic one.
            everything: True passes all of `desired`. By default only this client's first sync
                does, and later ones pass the delta and what differs from the last `desired`.
                With False, the first sync passes only the delta.
            removals: Pass None for each key that has left `desired` since the last sync.

        Returns:
            What was reported, or None if nothing was written.

        Raises:
            PlainsigError: A request failed, or `apply` returned something that is not JSON.
                The next sync catches up, as it does after an error from `apply`.
        """
        path = shadow_path(thing, name)
        if not callable(apply):
            raise InvalidInputError("apply must be a function that takes the changes")
        try:
            desired, reported, delta = read_sections(
                self._call("GET", path, like=self._applied.get(path, {}))
            )
        except NotFoundError:
            desired, reported, delta = {}, {}, {}
        if path not in self._applied:  # with everything=False, the caller vouches for the report
            self._applied[path] = {} if everything or everything is None else copy_json(desired)
        applied = self._applied[path]
        changes = find_changes(
            desired, applied, desired if everything else delta, removals=removals
        )
        forget_values(applied, changes)
        report = apply(copy_json(changes)) if changes else None
        check_report(report)
        is_news = report and not is_reported(report, reported, delta)
        del reported, delta  # so that their memory is free for the update
        if report and is_news:
            self._call("POST", path, encode_report(report, desired), like={})
        if report is not None:
            keep_unreported(desired, applied, changes, report)
        self._applied[path] = desired
        return report if is_news else None

    def delete(self, thing: str, name: str | None = None) -> Document:
        """Delete a shadow. The reply holds its last version."""
        return self._call("DELETE", shadow_path(thing, name), idempotent=False)

    def list_named(self, thing: str, *, page_size: int = 100) -> Iterator[str]:
        """Yield the names of a thing's named shadows, from all pages."""
        if type(page_size) is not int or not 1 <= page_size <= 100:
            raise InvalidInputError("page_size must be from 1 to 100")
        thing = thing_label(thing)
        return self._names(
            f"/api/things/shadow/ListNamedShadowsForThing/{thing}?pageSize={page_size}"
        )

    def _names(self, path: str) -> Iterator[str]:
        query, seen = "", set()
        while query not in seen:
            seen.add(query)
            page = self._call("GET", path + query)
            names = page.get("results") or []
            if not isinstance(names, list):
                raise TransportError("cannot read the reply: its results are not a list")
            yield from names
            if not page.get("nextToken"):
                return
            query = "&nextToken=" + percent_encode(str(page["nextToken"]))
        raise TransportError("cannot read the list: its pages go in a circle")

    def publish(
        self, topic: str, payload: object = b"", qos: int = 0, retain: bool = False
    ) -> None:
        """Publish to an MQTT topic. Bytes and text go as they are, anything else as JSON."""
        check_topic(topic)
        if qos not in (0, 1):
            raise InvalidInputError("qos must be 0 or 1")
        if not isinstance(payload, (str, bytes, bytearray, memoryview)):
            payload = dump_json(payload, "payload")
        url = f"{self.endpoint}/topics/{percent_encode(topic)}?qos={int(qos)}"
        self.client.request("POST", url + "&retain=true" if retain else url, None, payload)

    def _call(
        self,
        method: str,
        path: str,
        body: bytes = b"",
        *,
        idempotent: bool = True,
        like: Document | None = None,
    ) -> Document:
        try:
            return fetch_document(
                self.client,
                method,
                self.endpoint + path,
                body,
                idempotent=idempotent,
                keep_metadata=self._keeps_metadata and like is None,
                like=like,
            )
        except NotFoundError as error:
            raise _unless_foreign(error) from None

    def close(self) -> None:
        self.client.close()

    def __enter__(self) -> ShadowClient:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    if ON_CPYTHON:

        def __setstate__(self, state: dict[str, object]) -> None:
            """A copy has applied nothing yet. Pickles from version 0.1.0 lack both attributes."""
            vars(self).update({"_keeps_metadata": True, **state, "_applied": {}})
