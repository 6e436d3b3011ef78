"""S3 can answer 200 at once, and fail later: its body is then an <Error> document."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..responses import Response
    from ..sigv4 import SignedRequest
    from ._exchange import Exchange


# With these parameters a GET asks about a bucket or an object, and not for an object's bytes.
_NOT_AN_OBJECT = set(
    "acl attributes delimiter list-type location prefix session tagging uploadId uploads "
    "versions".split()
)


def hides_s3_error(request: SignedRequest, response: Response, exchange: Exchange) -> bool:
    """Read as far as the body's root element, and put that back."""
    if response.status != 200 or not _is_answered_in_xml(request):
        return False
    start = b""
    # S3 sends blanks while it works, before the root element or its declaration.
    while len(_from_root(start)) < len("<Error>") and (piece := exchange.read()):
        start += piece
        exchange.check_size(len(start) - len(piece), "")
    exchange.put_back(start)
    root = _from_root(start)
    return root[:7] in (b"<Error>", b"<Error ", b"<Error/") or (start != b"" and root == b"")


def _is_answered_in_xml(request: SignedRequest) -> bool:
    context = getattr(request, "_context", None)
    if context and not context.rules.is_s3:
        return False
    names = {field.partition("=")[0] for field in request.url.partition("?")[2].split("&")}
    if not context:  # as with a presigned URL, which shows its service in its scope
        is_copy = any(name.lower() == "x-amz-copy-source" for name in request.headers)
        if not (is_copy or "uploadId" in names or "%2Fs3" in request.url):
            return False
    return request.method != "GET" or not names.isdisjoint(_NOT_AN_OBJECT)


def _from_root(start: bytes) -> bytes:
    start = start.lstrip(b"\xef\xbb\xbf \t\r\n")
    return start.partition(b"?>")[2].lstrip() if start.startswith(b"<?") else start
