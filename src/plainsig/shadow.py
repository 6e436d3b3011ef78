"""AWS IoT Device Shadows over HTTPS."""

from __future__ import annotations

from time import sleep

from ._formats.encodings import ALPHANUMERIC, check_text, percent_encode, utf8
from ._formats.json import dump_json
from ._platform import ON_CPYTHON, WITH_ANY_REQUEST, made_of
from .canonical import split_host, split_url
from .endpoints._partitions import aws_domain
from .errors import ConflictError, InvalidInputError, NotFoundError, TransportError
from .providers import default_credentials, default_region
from .providers._settings import configured_endpoint, is_enabled, setting
from .sigv4 import Signer
from .transport import Client
from .transport._retry import backoff
from .transport._sockets import MAX_REPLY_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from types import EllipsisType
    from typing import Any, TypeAlias

    from .credentials import CredentialSource
    from .responses import Response
    from .sigv4 import SignedRequest
    from .transport._client import AnySigner
    from .transport._exchange import Exchange
    from .transport._tls import File

    Document: TypeAlias = dict[str, Any]

__all__ = ["ShadowClient"]

_IN_NAME = ALPHANUMERIC + b":_-"


def _checked_name(name: str, what: str, allowed: bytes, longest: int) -> str:
    if not made_of(name, allowed) or len(name) > longest:
        extra = allowed[len(ALPHANUMERIC) :].decode()
        raise InvalidInputError(f"{what} name {name!r} must be 1 to {longest} of A-Za-z0-9{extra}")
    return percent_encode(name)


def _shadow_path(thing: str, name: str | None) -> str:
    path = f"/things/{_checked_name(thing, 'thing', _IN_NAME, 128)}/shadow"
    if name is not None:
        path += "?name=" + _checked_name(name, "shadow", _IN_NAME + b"$", 64)
    return path


def check_topic(topic: str) -> None:
    if "+" in check_text(topic, "topic") or "#" in topic:
        raise InvalidInputError("topic must not hold the wildcards + and #")
    # Basic Ingest's prefix does not count towards the limits.
    counted = topic.split("/", 3)[-1] if topic.startswith("$aws/rules/") else topic
    if len(utf8(counted)) > 256:
        raise InvalidInputError("topic must be at most 256 bytes long")
    if counted.count("/") > 7:
        raise InvalidInputError("topic must have at most 7 slashes")


def _shared_host(region: str | None, fips: bool) -> str:
    if not region:
        raise InvalidInputError("pass endpoint, or region for that region's shared host")
    if fips and region.startswith("cn-"):
        raise InvalidInputError("China has no FIPS endpoint: turn fips off")
    prefix = "data.ats.iot" if region == "cn-north-1" else "data-ats.iot"
    return f"{'data.iot-fips' if fips else prefix}.{region}.{aws_domain(region)}"


def _region_in(host: str) -> str | None:
    region, _, domain = host.replace(".iot-fips.", ".iot.").partition(".iot.")[2].partition(".")
    return region if ("." + domain).endswith(("." + aws_domain(region), ".api.aws")) else None


def _read_endpoint(endpoint: str, has_cert: bool) -> tuple[str, str, int | None]:
    """Return its URL, its host, and its port unless that is the scheme's own."""
    endpoint = str(endpoint).strip()
    if "://" not in endpoint:
        no_port = has_cert and not split_host(endpoint)[1]
        endpoint = f"https://{endpoint}:8443" if no_port else "https://" + endpoint
    scheme, host, path, query = split_url(endpoint)
    if query:
        raise InvalidInputError("endpoint must be a host name, or a URL without a query")
    if has_cert and scheme != "https":
        raise InvalidInputError("with cert, endpoint must be an https URL or a host name")
    name, port = split_host(host)
    return f"{scheme}://{host}{path.rstrip('/')}", name, port


def _signer_for(credentials: CredentialSource, region: str | None) -> Signer:
    if not region:
        raise InvalidInputError("endpoint names no region: pass region, or set AWS_REGION")
    return Signer(credentials, region, "iotdata")


def _receive_document(exchange: Exchange, request: SignedRequest, response: Response) -> Document:
    response.body = exchange.read_all()
    document = response.json()
    if not isinstance(document, dict):
        raise TransportError("cannot read the reply: it is not a JSON object")
    return document


class ShadowClient:
    """Reads and writes shadows, by SigV4 or, with `cert` and `key`, by client certificate.

    `endpoint` is a host name or a URL. What is not given comes from the host name, then from AWS's
    variables and files. The last options are those of Client. Threads can share one.
    """

    def __init__(
        self,
        endpoint: str | None = None,
        *,
        region: str | None = None,
        credentials: CredentialSource | None = None,
        cert: File = None,
        key: File = None,
        ca: File = None,
        profile: str | None = None,
        fips: bool | None = None,
        signer: AnySigner | None = None,
        timeout: float = 30,
        stall_timeout: float | None = 10,
        attempts: int = 3,
        alpn: str | None = None,
        proxy: str | None = None,
        max_reply_bytes: int = MAX_REPLY_BYTES,
    ) -> None:
        if bool(cert) + bool(credentials) + bool(signer) > 1:
            raise InvalidInputError("pass only one of cert, credentials and signer")
        if ON_CPYTHON:
            endpoint = endpoint or configured_endpoint("iot_data_plane", profile)
        if not endpoint:
            if not WITH_ANY_REQUEST or cert:
                raise InvalidInputError("pass endpoint, your account's IoT data endpoint")
            region = region or (default_region(profile) if ON_CPYTHON else None)
            if ON_CPYTHON and fips is None:
                fips = is_enabled("use_fips_endpoint", profile)
            endpoint = _shared_host(region, bool(fips))
        self.endpoint, host, port = _read_endpoint(endpoint, bool(cert))
        self.region = region or _region_in(host)
        if cert and not port and not alpn:  # port 443 takes certificates only under this name
            alpn = "x-amzn-http-ca"
        if not (cert or signer):
            if ON_CPYTHON:
                self.region = self.region or default_region(profile)
                if not credentials:
                    ca = ca or setting("ca_bundle", profile)
            signer = _signer_for(credentials or default_credentials(profile), self.region)
        self.client = Client(
            signer,
            timeout=timeout,
            stall_timeout=stall_timeout,
            attempts=attempts,
            ca=ca,
            cert=cert,
            key=key,
            alpn=alpn,
            proxy=proxy,
            max_reply_bytes=max_reply_bytes,
        )

    def get(self, thing: str, name: str | None = None) -> Document:
        """Return the classic shadow, or a named one. NotFoundError if there is none."""
        return self._call("GET", _shadow_path(thing, name), b"", True)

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
        path = _shadow_path(thing, name)
        state = {k: v for k, v in (("desired", desired), ("reported", reported)) if v is not ...}
        if (document is None) == (not state):
            raise InvalidInputError("pass either document, or desired and reported, but not both")
        document = {"state": state} if state else document
        if not (isinstance(document, dict) and "state" in document):
            raise InvalidInputError('document must be a dict with a "state"')
        document = dict(document)
        if version is not None:
            if type(version) is not int or version < 0:
                raise InvalidInputError("version must be a whole number")
            document["version"] = version
        if client_token is not None:
            if not isinstance(client_token, str) or len(utf8(client_token)) > 64:
                raise InvalidInputError("client_token must be text of at most 64 bytes")
            document["clientToken"] = client_token
        # Merging twice gives the same state, but a version would conflict with itself.
        return self._call("POST", path, dump_json(document, "document"), "version" not in document)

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
        None to write nothing. It may run several times. A missing shadow is first created empty.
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
            state = change(document)
            if state is None:
                return document
            try:
                return self.update(thing, {"state": state}, name=name, version=version)
            except ConflictError:
                if attempt >= attempts:
                    raise
            sleep(backoff(attempt, 0.02, 1))
            attempt += 1

    def delete(self, thing: str, name: str | None = None) -> Document:
        """Delete a shadow. The reply holds its last version."""
        return self._call("DELETE", _shadow_path(thing, name), b"", False)

    def list_named(self, thing: str, *, page_size: int = 100) -> Iterator[str]:
        """Yield the names of a thing's named shadows, from all pages."""
        if type(page_size) is not int or not 1 <= page_size <= 100:
            raise InvalidInputError("page_size must be from 1 to 100")
        thing = _checked_name(thing, "thing", _IN_NAME, 128)
        return self._names(
            f"/api/things/shadow/ListNamedShadowsForThing/{thing}?pageSize={page_size}"
        )

    def _names(self, path: str) -> Iterator[str]:
        query, seen = "", set()
        while query not in seen:
            seen.add(query)
            page = self._call("GET", path + query, b"", True)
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

    def _call(self, method: str, path: str, body: bytes, idempotent: bool) -> Document:
        url = self.endpoint + path
        return self.client._call(method, url, None, body, None, idempotent, _receive_document)

    def close(self) -> None:
        self.client.close()

    def __enter__(self) -> ShadowClient:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
