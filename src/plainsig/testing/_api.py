"""The data plane's routes: a request's parts in, a status, headers and body out."""

from __future__ import annotations

import contextlib
import re
import uuid
from collections.abc import Callable
from threading import Lock
from typing import Any
from urllib.parse import parse_qsl, unquote

from .._formats.json import dump_json
from .._formats.json_reading import load_json
from ..credentials import Credentials
from ..errors import InvalidInputError, VerificationError
from ..verify import verify_request
from ._messages import RetainedMessages, check_published_topic, shadow_action
from ._store import Refusal, ShadowStore

ERROR_TYPES = {
    400: "InvalidRequest",
    401: "Unauthorized",
    403: "Forbidden",
    404: "ResourceNotFound",
    405: "MethodNotAllowed",
    409: "Conflict",
    413: "RequestEntityTooLarge",
    415: "UnsupportedDocumentEncoding",
    429: "Throttling",
    500: "InternalFailure",
    503: "ServiceUnavailable",
}


class DataPlane:
    def __init__(
        self, credentials: Credentials | None, region: str, clock: Callable[[], float]
    ) -> None:
        """Without credentials, TLS has already checked the caller's certificate."""
        self.clock = clock
        self.published: list[dict[str, Any]] = []
        self._credentials = credentials
        self._region = region
        self._lock = Lock()
        self.reset()

    def reset(self) -> None:
        with self._lock:
            self._store, self._retained = ShadowStore(), RetainedMessages()
            self.published.clear()

    def answer(
        self, method: str, target: str, headers: list[tuple[str, str]], body: bytes
    ) -> tuple[int, dict[str, str], bytes]:
        now = int(self.clock())
        echo: dict[str, str] = {}  # the clientToken, which errors carry too
        try:
            self._authenticate(method, target, headers, body, now)
            with self._lock:
                return self._reply(200, {**self._route(method, target, body, now, echo), **echo})
        except Refusal as refusal:
            return self.refuse(refusal, echo)

    def refuse(self, refusal: Refusal, echo: dict[str, str]) -> tuple[int, dict[str, str], bytes]:
        message = str(refusal).encode("utf-8", "replace").decode()
        document = {"code": refusal.status, "message": message, "timestamp": int(self.clock())}
        error_type = refusal.error_type or ERROR_TYPES[refusal.status]
        return self._reply(refusal.status, {**document, **echo}, error_type)

    def _reply(
        self, status: int, document: dict[str, Any], error_type: str | None = None
    ) -> tuple[int, dict[str, str], bytes]:
        request_id = str(uuid.uuid4())
        headers = {"Content-Type": "application/json", "x-amzn-RequestId": request_id}
        if error_type:
            headers["x-amzn-ErrorType"] = error_type + "Exception:"
            document["traceId"] = request_id
        return status, headers, dump_json(document, "reply")

    def _authenticate(
        self, method: str, target: str, headers: list[tuple[str, str]], body: bytes, now: int
    ) -> None:
        known = self._credentials
        if known is None:
            return
        # AWS's SDKs sign with the first name, and its guide gives the second.
        claims = target + "".join(v for name, v in headers if name.lower() == "authorization")
        uses_second = re.search("iotdevicegateway(/|%2F)aws4_request", claims)
        try:
            verify_request(
                method,
                target,
                headers,
                body,
                find_secret={known.access_key_id: known}.get,
                region=self._region,
                service="iotdevicegateway" if uses_second else "iotdata",
                now=now,
            )
        except VerificationError as error:
            message = str(error)
            if error.canonical_request:  # in the form that AWS uses, so that clients can compare
                message += (
                    f"\n\nThe Canonical String for this request should have been\n"
                    f"'{error.canonical_request}'\n\n"
                    f"The String-to-Sign should have been\n'{error.string_to_sign}'\n"
                )
            raise Refusal(403, message) from None

    def _route(
        self, method: str, target: str, body: bytes, now: int, echo: dict[str, str]
    ) -> dict[str, Any]:
        path, _, query = target.partition("?")
        params = dict(parse_qsl(query, keep_blank_values=True))
        if match := re.fullmatch("/things/([^/]+)/shadow", path):
            key = _shadow_key(unquote(match[1]), params.get("name"))
            if method == "GET":
                return self._store.get(key, now)
            if method == "POST":
                return self._store.update(key, _read_update(body, echo), now)
            if method == "DELETE":
                return self._store.delete(key, now)
        elif match := re.fullmatch("/api/things/shadow/ListNamedShadowsForThing/([^/]+)", path):
            if method == "GET":
                names = self._store.names(_shadow_key(unquote(match[1]), None)[0])
                names, more = _page(names, params, "pageSize", 25, 100)
                return {"results": names, "timestamp": now, **more}
        elif match := re.fullmatch("/retainedMessage(?:/(.*))?", path):
            if method == "GET" and match[1]:
                return self._retained.get(unquote(match[1]))
            if method == "GET":
                summaries = self._retained.summaries()
                topics, more = _page(sorted(summaries), params, "maxResults", 200, 200)
                return {"retainedTopics": [summaries[topic] for topic in topics], **more}
        elif match := re.fullmatch("/topics/(.+)", path):
            if method == "POST":
                return self._publish(unquote(match[1]), params, body, now)
        else:
            raise Refusal(404, "No such operation", "UnknownOperation")
        raise Refusal(405, "Method not allowed")

    def _publish(self, topic: str, params: dict[str, str], body: bytes, now: int) -> dict[str, Any]:
        qos, retain = params.get("qos", "0"), params.get("retain") == "true"
        if qos not in ("0", "1"):
            raise Refusal(400, "qos must be 0 or 1")
        check_published_topic(topic, retain=retain)
        self.published.append({"topic": topic, "payload": body, "qos": int(qos), "retain": retain})
        if retain:
            self._retained.keep(topic, body, int(qos), now)
        if action := shadow_action(topic):
            with contextlib.suppress(Refusal):  # AWS tells of it only on the topic .../rejected
                key = _shadow_key(*action[:2])
                if action[2] == "update":
                    self._store.update(key, _read_update(body, {}), now)
                elif action[2] == "delete":
                    self._store.delete(key, now)
        return {"message": "OK"}


def _shadow_key(thing: str, name: str | None) -> tuple[str, str]:
    if name is not None and not re.fullmatch("[$a-zA-Z0-9:_-]{1,64}", name):
        raise Refusal(400, "Invalid shadow name")
    if not re.fullmatch("[a-zA-Z0-9:_-]{1,128}", thing):
        raise Refusal(400, "Invalid thing name")
    return thing, name or ""


def _page(
    names: list[str], params: dict[str, str], size_param: str, usual: int, largest: int
) -> tuple[list[str], dict[str, str]]:
    """The sorted names on the page that is asked for, and the token for the next one."""
    # Like AWS's, the token holds characters that a careless client would not encode.
    size, token = params.get(size_param, str(usual)), params.get("nextToken", "after/+=")
    if not (
        re.fullmatch("[1-9][0-9]{0,2}", size)
        and int(size) <= largest
        and token.startswith("after/+=")
    ):
        raise Refusal(400, f"Invalid {size_param} or nextToken")
    rest = [name for name in names if "after/+=" + name > token]
    page = rest[: int(size)]
    return page, {"nextToken": "after/+=" + page[-1]} if page != rest else {}


def _read_update(body: bytes, echo: dict[str, str]) -> Any:
    try:
        if "\0" in body.decode():
            raise UnicodeError
    except UnicodeError:
        raise Refusal(415, "Unsupported document encoding; supported encoding is UTF-8") from None
    try:
        request = load_json(body)
        dump_json(request, "document")  # NaN and lone surrogates parse, but are not JSON
    except InvalidInputError:
        raise Refusal(400, "Invalid JSON") from None
    if isinstance(request, dict) and "clientToken" in request:
        token = request["clientToken"]
        if not isinstance(token, str) or len(token.encode()) > 64:
            raise Refusal(400, "Invalid clientToken")
        echo["clientToken"] = token
    return request
