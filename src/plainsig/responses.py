"""Replies, and each shape of AWS error turned into a ServiceError."""

from __future__ import annotations

from ._formats.json_reading import JsonReader
from ._formats.masking import hide_secret
from ._formats.times import parse_http_date
from ._platform import WITH_ANY_REQUEST, WITH_QUERY, WITH_SIGNER, lossy_text
from .errors import ConflictError, NotFoundError, ServiceError, TransportError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any
    from xml.etree.ElementTree import Element

    from .credentials import Credentials


__all__ = ["Response"]

# What stands before a session token in a canonical request, which some errors quote.
_TOKEN_MARKERS = (
    "x-amz-security-token: X-Amz-Security-Token= SecurityToken= "
    "x-amz-s3session-token: X-Amz-S3session-Token="
)


class _ReplyHeaders(dict):  # type: ignore[type-arg, unused-ignore]
    """Names are stored in lowercase and found in any case."""

    def __getitem__(self, name: str) -> Any:
        return super().__getitem__(name.lower())

    def __contains__(self, name: Any) -> bool:
        return self.get(name) is not None

    def get(self, name: str, default: Any = None) -> Any:
        return super().get(name.lower(), default)


class Response:
    """A server's reply.

    Args:
        status: The HTTP status.
        headers: The headers. They become a dict, in which a name is found in any letter case.
        body: The body, as bytes.
    """

    def __init__(self, status: int, headers: Iterable[tuple[str, str]], body: bytes) -> None:
        self.status = status
        self.body = body
        self.headers: dict[str, str] = _ReplyHeaders()
        for name, value in headers:
            earlier = self.headers.get(name)
            self.headers[name.lower()] = earlier + ", " + value if earlier else value

    @property
    def request_id(self) -> str | None:
        """The ID that AWS gave the request, or None."""
        found = self.headers.get("x-amzn-requestid") or self.headers.get("x-amz-request-id")
        return (found or _request_id_in(self.body)) if WITH_ANY_REQUEST else found

    def json(self) -> Any:
        """Parse the body as JSON.

        Returns:
            The value.

        Raises:
            TransportError: The body is not JSON.
        """
        reader = JsonReader(len(self.body))
        reader.feed(self.body)
        return reader.finish()

    if WITH_QUERY:

        def xml(self) -> Element:
            """Parse the body as XML.

            Returns:
                The root element, with the namespaces taken off all tags.

            Raises:
                TransportError: The body is not XML, or has a DTD.
            """
            from ._formats.xml import load_xml

            return load_xml(self.body)

    def __repr__(self) -> str:
        return f"<Response {self.status}, {len(self.body)} bytes>"


def server_time(response: Response) -> int | None:
    # A reply with an Age comes from a cache, and its Date is old.
    return None if "age" in response.headers else parse_http_date(response.headers.get("date", ""))


def xml_text(document: str, key: str) -> str | None:
    """The text of the first such element. Errors need no more, and MicroPython has no XML."""
    text, closed, _ = document.partition(f"<{key}>")[2].partition(f"</{key}>")
    if not closed:
        return None
    if text.startswith("<![CDATA["):
        return text[9:-3]
    entities = dict(zip("lt gt amp quot apos".split(), "<>&\"'"))
    parts = text[:65536].split("&")  # no real one is that long, and each entity costs time
    for index in range(1, len(parts)):
        name, _, rest = parts[index].partition(";")
        try:
            number = "0" + name[1:9] if name[:2] == "#x" else name[:9].partition("#")[2]
            parts[index] = (entities.get(name) or chr(int(number, 0))) + rest
        except (ValueError, OverflowError):
            parts[index] = "&" + parts[index]
    return "".join(parts)


def _request_id_in(body: bytes) -> str | None:
    if body[:20].lstrip()[:1] != b"<":
        return None
    ends = lossy_text(body[:2000] + body[-2000:])  # EC2 puts it first, the other Query APIs last
    for name in ("RequestId", "RequestID", "requestId"):
        if found := xml_text(ends, name):
            return found
    return None


def _read_markup(text: str) -> tuple[str | None, str | None]:
    if "<html" in text[:1000].lower():  # a proxy's page
        return None, xml_text(text, "title") or xml_text(text, "TITLE") or "an HTML page"
    if "<!DOCTYPE" in text:
        return None, "the reply is XML with a DTD, which is refused"
    return xml_text(text, "Code"), xml_text(text, "Message")


def read_error(response: Response) -> tuple[str, str, str | None]:
    """An error reply's code, message and request ID, whatever its shape."""
    text = lossy_text(response.body).replace("\ufeff", "").strip()
    # SQS keeps the codes of its older protocol in the first of these.
    code: str | None = response.headers.get("x-amzn-query-error", "").split(";")[0]
    code = code or response.headers.get("x-amzn-errortype")
    request_id = response.request_id
    message: str | None = text
    if text[:1] == "{":
        found = {}
        try:
            for key, value in response.json().items():
                if isinstance(value, str):
                    found[key.lower()] = value
        except TransportError:
            pass
        code = code or found.get("__type") or found.get("code")
        message = found.get("message") or found.get("errormessage") or (None if code else text)
        request_id = request_id or found.get("traceid")
    elif WITH_ANY_REQUEST and text[:1] == "<":
        found_code, message = _read_markup(text)
        code = code or found_code
    code = (code or "").split(":")[0].split("#")[-1].strip()
    return code or f"HTTP{response.status}", (message or "").strip(), request_id


def service_error(response: Response, credentials: Credentials | None) -> ServiceError:
    code, message, request_id = read_error(response)
    if response.status < 400:
        target = response.headers.get("location", "elsewhere").split("?")[0]
        message = f"a redirect to {target} was not followed. {message}".strip()
    kind = {404: NotFoundError, 409: ConflictError}.get(response.status, ServiceError)
    if WITH_SIGNER:
        code, message = mask_secrets(code, credentials), mask_secrets(message, credentials)
        request_id = request_id and mask_secrets(request_id, credentials)
    error = kind(response.status, code, message, request_id)
    error.response = response
    return error


def mask_secrets(text: str, credentials: Credentials | None) -> str:
    """Hide our secrets, and whatever stands where a canonical request has its token."""
    for secret in (credentials.session_token, credentials.secret_access_key) if credentials else ():
        if secret and len(secret) > 7:  # a stand-in such as "test" would blot out words
            text = hide_secret(text, secret)
    for marker in _TOKEN_MARKERS.split():
        parts = text.split(marker) if marker in text else [text]
        for index in range(1, len(parts)):
            token = parts[index].split("\n")[0].split("\\n")[0].split("&")[0]
            parts[index] = "***" + parts[index][len(token) :]
        text = marker.join(parts)
    return text.encode("utf-8", "replace").decode()  # a lone surrogate could not be printed
