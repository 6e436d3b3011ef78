"""The shadow calls."""

from __future__ import annotations

from time import sleep

from .._formats.encodings import percent_encode
from .._formats.json import dump_json
from .._formats.reply_errors import unreadable
from .._platform import MAX_REPLY_BYTES, ON_CPYTHON
from .._wire.memory import memory_guard
from ..canonical import split_host, split_url
from ..errors import InvalidInputError, ServiceError, TransportError
from ..transport._client import Client
from ._decisions import ShadowRequest, Sync, modify_steps, update_request
from ._link import complete_options, fetch_document
from ._names import check_topic, name_label, shadow_path

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from types import EllipsisType
    from typing import Any

    from .._wire.options import AnySigner
    from ..credentials import CredentialSource
    from ..transport._certificates import File, Roots
    from ._changes import Applied, Document


class ShadowClient:
    """Reads and writes AWS IoT Device Shadows over HTTPS, with AWS keys or a device's certificate.

    What you leave out comes from the endpoint's host name, and then from AWS's environment
    variables and files. Threads can share a client.

    Args:
        endpoint: Your account's IoT data endpoint, as a host name or a URL.
        region: The region to sign for.
        credentials: A Credentials or a provider. The default is `default_credentials(profile)`.
        cert, key, key_password: A device's certificate and key, to use in place of AWS keys.
        ca: The roots to trust, in place of the system's.
        profile: The profile in ~/.aws that has the keys and settings.
        fips: Without an endpoint, use the region's FIPS host.
        signer: Signs the requests, in place of a Signer for the service "iotdata".
        metadata: With False, replies lose their "metadata", which is larger than their state.
        alpn: The TLS protocol name. By default, a certificate on port 443 uses "x-amzn-http-ca".
        timeout, stall_timeout, attempts, proxy, max_reply_bytes: As for `Client`.

    Attributes:
        endpoint, region: The URL and the region that are in use.
        client: The Client that sends the requests.

    Raises:
        InvalidInputError: An argument is wrong, or no endpoint or region was found.
        CredentialsError: The certificate, the key or the profile cannot be used.

    Example:
        with ShadowClient("abc123-ats.iot.us-east-1.amazonaws.com") as shadows:
            shadows.update("pump-1", desired={"on": True})
            print(shadows.get("pump-1")["state"])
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
        if alpn is ...:  # port 443 takes certificates only under this protocol name
            is_on_443 = not split_host(split_url(self.endpoint)[1])[1]
            alpn = "x-amzn-http-ca" if cert and is_on_443 else None
        self.client = Client(
            signer,
            timeout=timeout,
            stall_timeout=stall_timeout,
            attempts=attempts,
            ca=ca,
            cert=cert,
            key=key,
            key_password=key_password,
            alpn=alpn,
            proxy=proxy,
            max_reply_bytes=max_reply_bytes,
        )

    def get(self, thing: str, name: str | None = None) -> Document:
        """Read a shadow.

        Args:
            thing: The thing's name.
            name: A named shadow, in place of the classic one.

        Returns:
            The document, with "state", "metadata", "version" and "timestamp".

        Raises:
            NotFoundError: There is no such shadow.
            PlainsigError: As for `Client.request`.
        """
        with memory_guard:
            return self._call(ShadowRequest("GET", shadow_path(thing, name)))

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
        """Merge values into a shadow, and create it if it is missing. A value of None deletes.

        Args:
            thing, name: As for `get`.
            document: A whole {"state": ...} document, in place of `desired` and `reported`.
            desired: The values that the device should take.
            reported: The values that the device has.
            version: Write only if the shadow is still at this version.
            client_token: A text of your own, which the reply repeats.

        Returns:
            What AWS accepted, with the new "version".

        Raises:
            ConflictError: The shadow is not at `version`.
            PlainsigError: As for `Client.request`.
        """
        with memory_guard:
            path = shadow_path(thing, name)
            return self._call(
                update_request(path, document, desired, reported, version, client_token)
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

        Args:
            thing, name: As for `get`. A missing shadow is first created empty.
            change: Gets the document, and returns the state to merge, such as {"reported": {...}},
                or None to write nothing. It may run several times.
            attempts: How often to try at most.

        Returns:
            What AWS accepted, or the document if nothing was written.

        Raises:
            ConflictError: Someone else wrote first each time.
            PlainsigError: As for `Client.request`.
        """
        steps = modify_steps(self, sleep, thing, change, name, attempts)
        outcome: Any = None
        while True:
            try:
                with memory_guard:
                    resume = steps.throw if isinstance(outcome, ServiceError) else steps.send
                    function, arguments, options = resume(outcome)
            except StopIteration as end:
                return end.value  # type: ignore[no-any-return]
            outcome = None  # so that its memory is free for the next step
            try:
                outcome = function(*arguments, **options)
            except ServiceError as error:
                outcome = error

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
            What was reported, or None if nothing was written. A missing shadow also gives None.

        Raises:
            PlainsigError: A request failed, or `apply` returned something that is not JSON.
                The next sync catches up, as it does after an error from `apply`.
        """
        with memory_guard:
            sync = Sync(self._applied, thing, name)
            if not callable(apply):
                raise InvalidInputError("apply must be a function that takes the changes")
            changes = sync.find_changes(self._call(sync.request), everything, removals)
        try:
            report = apply(changes) if changes else None
        finally:
            sync.end_applying()
        with memory_guard:
            if request := sync.report_request(report):
                self._call(request)
            sync.finish(report)
        return report if request else None

    def delete(self, thing: str, name: str | None = None) -> Document:
        """Delete a shadow.

        Args:
            thing, name: As for `get`.

        Returns:
            A document with the shadow's last "version".

        Raises:
            PlainsigError: As for `get`.
        """
        with memory_guard:
            return self._call(ShadowRequest("DELETE", shadow_path(thing, name)))

    def list_named(self, thing: str, *, page_size: int = 100) -> Iterator[str]:
        """List a thing's named shadows.

        Args:
            thing: The thing's name.
            page_size: How many names each request asks for, up to 100.

        Returns:
            An iterator over all the names.

        Raises:
            PlainsigError: As for `Client.request`.
        """
        if type(page_size) is not int or not 1 <= page_size <= 100:
            raise InvalidInputError("page_size must be from 1 to 100")
        thing = name_label(thing)
        return self._names(
            f"/api/things/shadow/ListNamedShadowsForThing/{thing}?pageSize={page_size}"
        )

    def _names(self, path: str) -> Iterator[str]:
        query, seen = "", set()
        while query not in seen:
            seen.add(query)
            with memory_guard:
                page = self._call(ShadowRequest("GET", path + query))
            names = page.get("results") or []
            if not isinstance(names, list):
                raise unreadable("its results are not a list")
            yield from names
            if not page.get("nextToken"):
                return
            query = "&nextToken=" + percent_encode(str(page["nextToken"]))
        raise TransportError("cannot read the list: its pages go in a circle")

    def publish(
        self, topic: str, payload: object = b"", qos: int = 0, retain: bool = False
    ) -> None:
        """Publish a message to an MQTT topic, over HTTPS.

        Args:
            topic: The topic, without wildcards.
            payload: Bytes or text, which go as they are, or a value to send as JSON.
            qos: The quality of service, 0 or 1.
            retain: Have AWS keep the message for later subscribers.

        Raises:
            PlainsigError: As for `Client.request`.
        """
        check_topic(topic)
        if qos not in (0, 1):
            raise InvalidInputError("qos must be 0 or 1")
        with memory_guard:
            if not isinstance(payload, (str, bytes, bytearray, memoryview)):
                payload = dump_json(payload, "payload")
            url = f"{self.endpoint}/topics/{percent_encode(topic)}?qos={int(qos)}"
        self.client.request("POST", url + "&retain=true" if retain else url, None, payload)

    _call = fetch_document

    def close(self) -> None:
        """Close idle connections. The client stays usable."""
        self.client.close()

    def __enter__(self) -> ShadowClient:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    if ON_CPYTHON:

        def __setstate__(self, state: dict[str, object]) -> None:
            """A copy has applied nothing yet. Pickles from version 0.1.0 lack both attributes."""
            vars(self).update({"_keeps_metadata": True, **state, "_applied": {}})
