"""What the adapters share."""

from __future__ import annotations

import io

from .._formats.bodies import PIECE_SIZE, UNSIGNED_PAYLOAD, as_body, find_position, measure_body
from .._formats.encodings import utf8
from .._signing.context import signer_rules
from ..errors import InvalidInputError
from ..sigv4 import Signer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import IO, Any, TypeVar

    from ..sigv4 import SignedRequest

    Request = TypeVar("Request")


# All that signing adds. S3 refuses a presigned link that comes with any of them.
SIGNING_HEADERS = (
    "Authorization",
    "X-Amz-Content-SHA256",
    "X-Amz-Date",
    "X-Amz-Region-Set",
    "X-Amz-S3session-Token",
    "X-Amz-Security-Token",
)
# The libraries add these by themselves, and proxies and CDNs change them.
_LEFT_ALONE = ("accept-encoding", "content-length", "cookie", "user-agent")


class Adapter:
    def __init__(self, signer: Signer, *, unsigned_payload: bool = False) -> None:
        if not hasattr(signer, "sign"):
            raise InvalidInputError(f"signer must be a Signer, not {type(signer).__name__}")
        self.signer = signer
        self._payload_hash = UNSIGNED_PAYLOAD if unsigned_payload else None

    def _needs_body(self, headers: Any) -> bool:
        is_declared = self._payload_hash or "x-amz-content-sha256" in map(str.lower, headers)
        return not (
            is_declared
            or (isinstance(self.signer, Signer) and signer_rules(self.signer).is_payload_unsigned)
        )

    def _sendable(self, body: Any, headers: Any) -> Any:
        """The body as bytes or a seekable file, where it can be had so. Else it stays a stream."""
        if body is None or isinstance(body, (bytes, str)):
            return as_body(body)
        if not hasattr(body, "read"):
            try:
                return bytes(memoryview(body))
            except TypeError:
                if isinstance(body, (list, tuple)):
                    return b"".join(_as_pieces(body))
        elif find_position(body) is not None:
            return b"".join(_as_pieces(body)) if isinstance(body.read(0), str) else body
        if "content-length" in map(str.lower, headers) and self._needs_body(headers):
            return _saved(_as_pieces(body))
        return body

    def _sign(
        self, method: str, url: str, headers: Iterable[tuple[str, Any]], body: Any
    ) -> SignedRequest:
        pairs = [(name, value) for name, value in headers if name.lower() not in _LEFT_ALONE]
        if not isinstance(body, bytes) and find_position(body) is None:
            if self._needs_body(dict(pairs)):
                raise InvalidInputError(
                    "a streamed body cannot be hashed before it is sent: pass bytes or a seekable "
                    "file, set the X-Amz-Content-SHA256 header, or use unsigned_payload=True"
                )
            body = b""  # so the declared hash stands
        signed = self.signer.sign(method, url, pairs, body, payload_hash=self._payload_hash)
        if isinstance(body, bytes) and signed.body not in (body, b"", None):
            raise InvalidInputError(
                "this signer puts its signature into the body, which an adapter cannot replace: "
                "use GET, or send the request with a Client"
            )
        return signed


def _as_pieces(body: Any) -> Iterator[bytes]:
    """These libraries also take text, from a file or an iterator."""
    for piece in (
        iter(lambda: body.read(PIECE_SIZE) or None, None) if hasattr(body, "read") else body
    ):
        yield utf8(piece) if isinstance(piece, str) else piece


def _saved(pieces: Iterator[bytes]) -> bytes | IO[bytes]:
    """A stream can be read only once, so it is kept: in memory while that costs little."""
    import tempfile

    start = io.BytesIO()
    for piece in pieces:
        start.write(piece)
        if start.tell() > 1 << 20:
            file = tempfile.TemporaryFile()  # noqa: SIM115
            file.write(start.getvalue())
            file.writelines(pieces)
            file.seek(0)
            return file
    return start.getvalue()


def state_length(headers: Any, body: Any) -> None:
    """S3 refuses a body in HTTP's chunks, which these libraries use more often than they need."""
    length = measure_body(body)
    if length or (length == 0 and ("Transfer-Encoding" in headers or "Content-Length" in headers)):
        headers.pop("Transfer-Encoding", None)
        headers["Content-Length"] = str(length)


def replace_headers(headers: Any, signed: SignedRequest) -> None:
    for name in SIGNING_HEADERS:  # an earlier token must not stay behind, unsigned
        headers.pop(name, None)
    headers.update(signed.headers)
