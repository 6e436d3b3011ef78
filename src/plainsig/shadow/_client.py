"""The shadow calls."""

from __future__ import annotations

from time import sleep

from .._formats.encodings import percent_encode
from .._formats.json import copy_json, dump_json
from .._platform import ON_CPYTHON
from .._wire.retry import backoff
from ..errors import ConflictError, InvalidInputError, NotFoundError, TransportError
from ..transport._client import MAX_REPLY_BYTES, Client
from ._documents import sort_not_found, update_document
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
        path = shadow_path(thing, name)
        state = {}
        if desired is not ...:
            state["desired"] = desired
        if reported is not ...:
            state["reported"] = reported
        if (document is None) == (not state):
            raise InvalidInputError("pass either document, or desired and reported, but not both")
        document = update_document({"state": state} if state else document, version, client_token)
        # Merging twice gives the same state, but a version would conflict with itself.
        idempotent = "version" not in document
        return self._call(
            "POST", path, lambda: dump_json(document, "document"), idempotent=idempotent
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
            del document  # so that its memory is free for the update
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
            self._call("POST", path, lambda: encode_report(report, desired), like=desired)
        if report is not None:
            keep_unreported(desired, applied, changes, report)
        self._applied[path] = desired
        return report if is_news else None

    def delete(self, thing: str, name: str | None = None) -> Document:
        """Delete a shadow.

        Args:
            thing, name: As for `get`.

        Returns:
            A document with the shadow's last "version".

        Raises:
            PlainsigError: As for `get`.
        """
        return self._call("DELETE", shadow_path(thing, name), idempotent=False)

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
        if not isinstance(payload, (str, bytes, bytearray, memoryview)):
            payload = dump_json(payload, "payload")
        url = f"{self.endpoint}/topics/{percent_encode(topic)}?qos={int(qos)}"
        self.client.request("POST", url + "&retain=true" if retain else url, None, payload)

    def _call(
        self,
        method: str,
        path: str,
        make_body: Callable[[], bytes] = bytes,
        *,
        idempotent: bool = True,
        like: Document | None = None,
    ) -> Document:
        """The body comes from a function, so that a transport need not keep it once it is sent."""
        try:
            return fetch_document(
                self.client,
                method,
                self.endpoint + path,
                make_body,
                idempotent=idempotent,
                keep_metadata=self._keeps_metadata and like is None,
                like=like,
            )
        except NotFoundError as error:
            raise sort_not_found(error) from None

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
