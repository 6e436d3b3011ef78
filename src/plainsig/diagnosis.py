"""Say why a signature was rejected, by comparing what we signed with what the server expected."""

from __future__ import annotations

from ._formats.times import SKEW_SECONDS, parse_amz_timestamp
from ._platform import lossy_text
from ._signing.context import keys_behind
from .errors import InvalidInputError, ServiceError
from .responses import Response, mask_secrets, read_error, server_time, xml_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .sigv4 import SignedRequest


__all__ = ["diagnose"]

_REJECTIONS = (301, 400, 401, 403)  # S3 answers 301 for a bucket in another region


def diagnose(
    response: Any, signed: SignedRequest | None = None, *, body: bytes | None = None
) -> str | None:
    """Explain why a signature was rejected, by comparing it with what the server expected.

    Args:
        response: A reply from requests, httpx, aiohttp, urllib or plainsig, or a ServiceError.
        signed: The SignedRequest that was sent. It is not needed if an adapter signed it.
        body: The reply's body, if it cannot be read from `response`.

    Returns:
        A sentence, or None if the reply does not tell.

    Raises:
        InvalidInputError: `signed` or `body` is needed, or an argument is of the wrong kind.
    """
    if isinstance(response, ServiceError):
        return response.diagnosis
    status = getattr(response, "status_code", None) or getattr(response, "status", None)
    if not isinstance(status, int):
        raise InvalidInputError(
            f"response must be an HTTP reply or a ServiceError, not {type(response).__name__}"
        )
    for holder in (response, getattr(response, "request", None)):
        signed = signed or getattr(holder, "_plainsig_signed", None)
    if signed is None:
        raise InvalidInputError("no adapter signed this response's request: pass signed")
    if not hasattr(signed, "signature"):
        raise InvalidInputError(f"signed must be a SignedRequest, not {type(signed).__name__}")
    if status not in _REJECTIONS:
        return None
    for attribute in ("body", "content", "_body"):  # ours, requests' and httpx's, aiohttp's
        found = getattr(response, attribute, None) if body is None else None
        body = found if isinstance(found, bytes) else body
    if body is None:
        if hasattr(response, "_body"):
            raise InvalidInputError("await response.read() first, or pass body")
        body = response.read()
    return explain_rejection(Response(status, response.headers.items(), body), signed)


def explain_rejection(response: Response, signed: SignedRequest) -> str | None:
    if response.status not in _REJECTIONS or not signed.signature:
        return None
    code, message, _ = read_error(response)
    document = lossy_text(response.body)
    finding = (
        _compare_echo(document, message, signed)
        or _check_region(response, document, signed)
        or _check_clock(response, signed)
        or _check_keys(code, signed)
    )
    return finding and mask_secrets(finding, keys_behind(signed))


def _compare_echo(document: str, message: str, signed: SignedRequest) -> str | None:
    """S3 echoes in XML elements, and the other services in the message."""

    def echoed(tag: str, title: str) -> str | None:
        quoted = message.partition(title + " should have been")[2].lstrip().partition("'")[2]
        return xml_text(document, tag) or (quoted + "\n").partition("'\n")[0].rstrip("\n") or None

    canonical = echoed("CanonicalRequest", "The Canonical String for this request")
    to_sign = echoed("StringToSign", "The String-to-Sign")
    if to_sign and to_sign.split("\n")[0].endswith(("-PAYLOAD", "-TRAILER")):
        return "the request was accepted but a chunk was not: the body was changed in transit"
    if canonical and canonical != signed.canonical_request:
        return "; ".join(_differences(signed.canonical_request, canonical))
    if to_sign and to_sign != signed.string_to_sign:
        ours, theirs = signed.string_to_sign.split("\n"), to_sign.split("\n")
        for name, our, their in zip(("algorithm", "time", "scope"), ours, theirs):
            if our != their and len(ours) == len(theirs) == 4:
                return f"we signed the {name} {our}, but the server expected {their[:100]!r}"
        return "the request was changed in transit, but the server does not say where"
    return "the requests match, so check the secret key" if canonical or to_sign else None


def _differences(our_request: str, their_request: str) -> list[str]:
    """Of headers and parameters, only the host is shown. The other values may be secret."""
    ours, theirs = our_request.split("\n"), their_request.split("\n")
    if len(ours) < 6 or len(theirs) < 6:
        return ["the server's copy of the request is incomplete"]
    found = []
    if ours[0] != theirs[0]:
        found.append(f"we signed the method {ours[0]}, but the server got {theirs[0][:20]!r}")
    if ours[1] != theirs[1]:
        finding = f"we signed the path {ours[1]}, but the server expected {theirs[1][:300]!r}"
        if ours[1].replace("%25", "%") == theirs[1] or theirs[1].replace("%25", "%") == ours[1]:
            finding += ": check the double_encode option"
        found.append(finding)
    found += _changed("query parameter", ours[2].split("&"), theirs[2].split("&"), "=")
    found += _changed("header", ours[3:-3], theirs[3:-3], ":")
    if ours[-1] != theirs[-1]:
        unsigned = "-" in ours[-1] + theirs[-1]
        found.append(
            "one side takes the payload as unsigned"
            if unsigned
            else "the body was changed in transit"
        )
    return found[:10] or ["the server orders or lists the headers or parameters differently"]


def _changed(what: str, ours: list[str], theirs: list[str], separator: str) -> list[str]:
    def by_name(items: list[str]) -> dict[str, list[str]]:
        grouped: dict[str, list[str]] = {}
        for name, _, value in (item.partition(separator) for item in items if item):
            grouped.setdefault(name, []).append(value)
        return grouped

    signed, received = by_name(ours), by_name(theirs)
    found = []
    for name in sorted(signed.keys() | received.keys()):
        if signed.get(name) != received.get(name):
            lost = received.get(name, [""]) == [""]  # AWS shows a missing header as an empty one
            fate = "added" if name not in signed else "removed" if lost else "changed"
            finding = f"{what} {name[:60]} was {fate} in transit"
            if (what, name, fate) == ("header", "host", "changed"):
                finding += f": we signed {signed[name][0]}, but the server got "
                finding += repr(received[name][0][:300])
            found.append(finding)
    return found


def _check_region(response: Response, document: str, signed: SignedRequest) -> str | None:
    theirs = response.headers.get("x-amz-bucket-region") or xml_text(document, "Region")
    scope = signed.string_to_sign.split("\n")[2].split("/")
    if theirs and scope[3:] == ["aws4_request"] and theirs != scope[1]:
        return f"we signed for the region {scope[1]}, but the server wants {theirs[:40]!r}"
    return None


def _check_clock(response: Response, signed: SignedRequest) -> str | None:
    theirs = server_time(response)
    ours = parse_amz_timestamp(signed.string_to_sign.split("\n")[1])
    if theirs is None or ours is None:
        return None
    expires_at = getattr(signed, "expires_at", None)
    if expires_at and theirs >= ours:  # a presigned URL is meant to be used later
        return f"the URL expired {_span(theirs - expires_at)} ago" if theirs > expires_at else None
    if abs(theirs - ours) <= SKEW_SECONDS:
        return None
    return f"the clock is {_span(abs(theirs - ours))} {'behind' if theirs > ours else 'ahead'}"


def _span(seconds: int) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{round(seconds / size)} {unit}"
    return f"{seconds} s"


def _check_keys(code: str, signed: SignedRequest) -> str | None:
    keys = keys_behind(signed)
    if code.startswith("ExpiredToken"):
        return "the temporary credentials have expired: use a provider that refreshes them"
    if keys and keys.access_key_id.startswith("ASIA") and not keys.session_token:
        return "the access key is a temporary one, but its session token is missing"
    if code.startswith(("InvalidAccessKeyId", "InvalidClientTokenId", "UnrecognizedClient")):
        return "the server does not know the access key ID or its session token"
    return None
