"""S3 can answer 200 at once, and fail later: its body is then an <Error> document."""

from __future__ import annotations

from .._formats.reply_errors import check_reply_size
from .._signing.context import rules_behind
from .incoming import put_back

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ..responses import Response
    from ..sigv4 import SignedRequest


# With these parameters a GET asks about a bucket or an object, and not for an object's bytes.
_NOT_AN_OBJECT = (
    "acl attributes delimiter list-type location prefix session tagging uploadId uploads versions"
)


def uncover_s3_error(
    request: SignedRequest, response: Response, pieces: Iterator[bytes], limit: int
) -> Iterator[bytes]:
    """Make the status of such a reply 500. Return all pieces, with those that were read to tell."""
    if response.status != 200 or not _is_answered_in_xml(request):
        return pieces
    start = b""
    for piece in pieces:  # S3 sends blanks while it works, before the root element
        check_reply_size(len(start), limit)
        start += piece
        if len(_from_root(start)) >= len("<Error>"):
            break
    root = _from_root(start)
    if (root[:6] == b"<Error" and root[6:] and root[6] in b"> /") or (start and not root):
        response.status = 500
    return put_back(start, pieces)


def _is_answered_in_xml(request: SignedRequest) -> bool:
    rules = rules_behind(request)
    if rules and not rules.is_s3:
        return False
    names = set()
    for field in request.url.partition("?")[2].split("&"):
        names.add(field.partition("=")[0])
    if not rules:  # as with a presigned URL, which shows its service in its scope
        is_copy = "x-amz-copy-source" in map(str.lower, request.headers)
        if not (is_copy or "uploadId" in names or "%2Fs3" in request.url):
            return False
    return request.method != "GET" or not names.isdisjoint(_NOT_AN_OBJECT.split())


def _from_root(start: bytes) -> bytes:
    start = start.lstrip(b"\xef\xbb\xbf \t\r\n")
    return start.partition(b"?>")[2].lstrip() if start.startswith(b"<?") else start
