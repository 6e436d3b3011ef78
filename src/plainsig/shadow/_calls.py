"""The shadow calls without I/O, for a program that has its own way to send a request."""

from __future__ import annotations

from .._platform import MAX_REPLY_BYTES, WITH_SIGNER, measure_heap, posix_now
from .._wire.memory import memory_guard
from .._wire.options import check_identity, check_positive
from .._wire.outgoing import unsigned_request
from .._wire.rejections import read_rejection
from .._wire.retry import Retries
from ..errors import InvalidInputError, NotFoundError, ServiceError, TransportError
from ._attempt import Attempt
from ._decisions import ShadowRequest, Sync, modify_steps, update_request
from ._endpoint import new_signer, read_endpoint
from ._names import shadow_path

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator
    from types import EllipsisType
    from typing import Any, TypeAlias

    from .._wire.options import AnySigner
    from ..credentials import CredentialSource
    from ..errors import PlainsigError
    from ._changes import Applied, Document

    Attempts: TypeAlias = Generator[Attempt, None, Any]

__all__ = ["Call", "ShadowCalls"]


class Call:
    """One shadow call. Loop over it once, send each Attempt, and then read its `result`.

    The loop raises what ShadowClient would. A call that you drop needs no cleaning up.
    """

    def __init__(self, attempts: Attempts, report: Callable[[Any], Call] | None = None) -> None:
        self._attempts: Attempts | None = attempts
        self._report = report
        self._results: list[Any] = []

    def __iter__(self) -> Iterator[Attempt]:
        attempts, self._attempts = self._attempts, None
        if attempts is None:
            raise InvalidInputError("a call can be looped over only once: make a new one")
        return self._keep_result(attempts)

    def _keep_result(self, attempts: Attempts) -> Iterator[Attempt]:
        self._results.append((yield from attempts))

    @property
    def result(self) -> Any:
        """What ShadowClient would have returned, once the loop has ended without an error."""
        if not self._results:
            raise InvalidInputError("a call has a result only after its loop has run to the end")
        return self._results[0]

    def report(self, report: Document | None) -> Call:
        """Make the second half of a `sync` that had no `apply`, and whose result was changes.

        Args:
            report: What is now true of the device, as `apply` would return it. If the hardware
                has failed while another sync ran, pass None, so that the next one mends it.

        Returns:
            A new Call. Its result is what was reported, or None if nothing was written.

        Raises:
            InvalidInputError: There is nothing to report on, or `report` is not JSON.
        """
        if not (self._report and self.result):
            raise InvalidInputError(
                "call report once, after a sync without apply has found changes"
            )
        call, self._report = self._report(report), None
        return call


class ShadowCalls:
    """Decides all that ShadowClient does, and leaves the sending and the waiting to you.

    It suits asyncio, a modem that does HTTPS itself, and CircuitPython. It reads no variable or
    file, and opens no socket. Calls may overlap.

    Args:
        endpoint: Your account's IoT data endpoint, as a host name or a URL.
        region: The region to sign for. The default is the one in the host's name.
        credentials: A Credentials, or a provider. One that fetches keys blocks while it does.
        signer: Signs the requests, in place of a Signer for the service "iotdata".
        by_certificate: Sign nothing, because your TLS presents the device's certificate.
        metadata, attempts, max_reply_bytes: As for `ShadowClient`.

    Attributes:
        endpoint, region: The URL and the region that are in use.
        signer, clock_offset: As for `Client`.

    Raises:
        InvalidInputError: An argument is wrong, or there is not exactly one way to log in.

    Example:
        call = calls.get("pump-1")
        for attempt in call:
            time.sleep(attempt.pause)
            attempt.answer(*send(attempt.method, attempt.url, attempt.headers, attempt.body))
        print(call.result["state"])
    """

    def __init__(
        self,
        endpoint: str | bytes,
        *,
        region: str | None = None,
        credentials: CredentialSource | None = None,
        signer: AnySigner | None = None,
        by_certificate: bool = False,
        metadata: bool = True,
        attempts: int = 3,
        max_reply_bytes: int = MAX_REPLY_BYTES,
    ) -> None:
        if bool(credentials) + bool(signer) + bool(by_certificate) != 1:
            raise InvalidInputError("pass exactly one of credentials, signer and by_certificate")
        if not (WITH_SIGNER or by_certificate):
            raise InvalidInputError("this file has no signer: bundle 'shadow-calls'")
        check_positive(attempts=attempts, max_reply_bytes=max_reply_bytes)
        self.endpoint, self.region = read_endpoint(
            endpoint, region, fips=False, has_cert=by_certificate
        )
        if WITH_SIGNER:
            check_identity(signer, None, None)
            if credentials and not self.region:
                raise InvalidInputError("endpoint names no region: pass region")
            signer = new_signer(credentials, self.region) if credentials else signer
        self.signer = signer
        self.clock_offset = 0
        self._keeps_metadata = metadata
        self._attempts = attempts
        self._limit = max_reply_bytes
        self._applied: dict[str, Applied] = {}  # by path: the `desired` of each shadow's last sync

    def get(self, thing: str, name: str | None = None) -> Call:
        """Read a shadow.

        Args:
            thing, name: As for `ShadowClient.get`.

        Returns:
            The Call.

        Raises:
            InvalidInputError: An argument is wrong.
        """
        return Call(self._send(ShadowRequest("GET", shadow_path(thing, name))))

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
    ) -> Call:
        """Merge values into a shadow. They are read now, so you may change them afterwards.

        Args:
            thing, document, desired, reported, name, version, client_token: As for
                `ShadowClient.update`.

        Returns:
            The Call.

        Raises:
            InvalidInputError: An argument is wrong.
        """
        with memory_guard:
            path = shadow_path(thing, name)
            request = update_request(path, document, desired, reported, version, client_token)
            return Call(self._send(request, request.make_body()))

    def delete(self, thing: str, name: str | None = None) -> Call:
        """Delete a shadow.

        Args:
            thing, name: As for `ShadowClient.delete`.

        Returns:
            The Call.

        Raises:
            InvalidInputError: An argument is wrong.
        """
        return Call(self._send(ShadowRequest("DELETE", shadow_path(thing, name))))

    def modify(
        self,
        thing: str,
        change: Callable[[Document], Document | None],
        *,
        name: str | None = None,
        attempts: int = 50,
    ) -> Call:
        """Read, change and write a shadow, starting again if someone else wrote in between.

        Args:
            thing, change, name, attempts: As for `ShadowClient.modify`.

        Returns:
            The Call.

        Raises:
            InvalidInputError: An argument is wrong.
        """
        shadow_path(thing, name)  # a wrong name should fail now
        pauses: list[float] = []
        return Call(
            _take_steps(modify_steps(self, pauses.append, thing, change, name, attempts), pauses)
        )

    def sync(
        self,
        thing: str,
        apply: Callable[[Document], Document | None] | None = None,
        *,
        name: str | None = None,
        everything: bool | None = None,
        removals: bool = False,
    ) -> Call:
        """Bring a device in line with its shadow.

        Args:
            thing, name, everything, removals: As for `ShadowClient.sync`.
            apply: As there. Leave it out if your hardware is awaited, to sync in two halves: the
                call's result is then the changes or None, and `Call.report` makes the second half.

        Returns:
            The Call.

        Raises:
            InvalidInputError: An argument is wrong.
        """
        sync = Sync(self._applied, thing, name)
        if not (apply is None or callable(apply)):
            raise InvalidInputError("apply must be a function that takes the changes")

        def first_half() -> Attempts:
            document = yield from self._send(sync.request)
            with memory_guard:
                changes = sync.find_changes(document, everything, removals)
            del document  # so that its memory is free for the update
            if not changes:
                sync.finish(None)
            if not (changes and apply):
                return changes
            try:
                report = apply(changes)
            except BaseException:
                sync.end_applying()
                raise
            call = second_half(report)
            yield from call
            return call.result

        def second_half(report: Document | None) -> Call:
            with memory_guard:
                sync.end_applying()
                request = sync.report_request(report)
                return Call(send_report(report, request, request.make_body() if request else b""))

        def send_report(report: Any, request: ShadowRequest | None, body: bytes) -> Attempts:
            if request:
                yield from self._send(request, body)
            sync.finish(report)
            return report if request else None

        return Call(first_half(), None if apply else second_half)

    def _send(self, request: ShadowRequest, body: bytes = b"") -> Attempts:
        """Yield attempts until one has brought a document, or the retries raise."""
        retries = Retries(request.method, self._attempts, None, idempotent=request.idempotent)
        method, url, pause = request.method, self.endpoint + request.path, 0.0
        while True:
            with memory_guard:
                measure_heap()
                offset = self.clock_offset
                if WITH_SIGNER and self.signer:
                    now = posix_now() + offset
                    signed = self.signer.sign(method, url, (), body, payload_hash=None, now=now)
                else:
                    signed = unsigned_request(method, url, (), body)
                reader = request.new_reader(self._limit, metadata=self._keeps_metadata)
                attempt = Attempt(signed, pause, reader, self._limit)
            yield attempt
            error: PlainsigError
            try:
                with memory_guard:
                    document = attempt._read(request)
                    if document is not None:
                        return document
                    error, fault = read_rejection(self, signed, attempt._response, offset)  # type: ignore[arg-type]
            except TransportError as failure:
                error, fault = failure, attempt._fault
            try:
                pause = retries.pause_after(error, fault) or 0.0
            except NotFoundError as missing:
                return request.read_not_found(missing)


def _take_steps(steps: Generator[Any, Any, Document], pauses: list[float]) -> Attempts:
    """Yield the attempts of each step that is a Call. The next one waits out the `pauses`."""
    outcome: Any = None
    while True:
        try:
            with memory_guard:
                resume = steps.throw if isinstance(outcome, ServiceError) else steps.send
                function, arguments, options = resume(outcome)
        except StopIteration as end:
            return end.value
        try:
            outcome = function(*arguments, **options)
            if isinstance(outcome, Call):
                for attempt in outcome:
                    attempt.pause += pauses.pop() if pauses else 0
                    yield attempt
                outcome = outcome.result
        except ServiceError as error:
            outcome = error
