"""What the adapters share."""

from __future__ import annotations

from .._formats.bodies import UNSIGNED_PAYLOAD, as_body, position_of
from ..errors import InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any, TypeVar

    from ..sigv4 import SignedRequest, Signer

    Request = TypeVar("Request")


SECRET_HEADERS = ("Authorization", "X-Amz-Security-Token")
# CDNs rewrite the first; the second may be any text.
_LEFT_ALONE = ("accept-encoding", "user-agent")


class Adapter:
    def __init__(self, signer: Signer, *, unsigned_payload: bool = False) -> None:
        self.signer = signer
        self._payload_hash = UNSIGNED_PAYLOAD if unsigned_payload else None

    def _needs_body(self, headers: Any) -> bool:
        return not self._payload_hash and "x-amz-content-sha256" not in map(str.lower, headers)

    def _sign(
        self, method: str, url: str, headers: Iterable[tuple[str, Any]], body: Any
    ) -> SignedRequest:
        pairs = [(name, value) for name, value in headers if name.lower() not in _LEFT_ALONE]
        if not self._needs_body(dict(pairs)):
            body = b""  # so the declared hash stands
        elif not isinstance(as_body(body), bytes) and position_of(body) is None:
            raise InvalidInputError(
                "a streamed body cannot be hashed before it is sent: pass bytes or a seekable "
                "file, set the X-Amz-Content-SHA256 header, or use unsigned_payload=True"
            )
        return self.signer.sign(method, url, pairs, body, payload_hash=self._payload_hash)


def replace_headers(headers: Any, signed: SignedRequest) -> None:
    for name in SECRET_HEADERS:  # an earlier token must not stay behind, unsigned
        headers.pop(name, None)
    headers.update(signed.headers)
