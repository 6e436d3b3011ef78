"""Stand-ins for the MicroPython file with `shadow` alone, which must fit the smallest boards.

Shadow calls send bytes with no headers of their own and get JSON, so the rest goes. What is left
out is refused, never signed another way.
"""

from __future__ import annotations

from .._platform import posix_now, sha256_hex
from ..canonical import utf8
from ..credentials import Credentials
from ..errors import InvalidInputError
from ._micropython_http import _nothing, default_credentials

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any, NoReturn

    from ..sigv4 import SignedRequest

_TRY_LATER = ("ServiceUnavailable",)
_NEVER_SIGNED: set[str] = set()
_ReplyHeaders = dict


def _left_out(*arguments: object) -> NoReturn:
    raise InvalidInputError("this file has only ShadowClient: bundle 'client' too")


position_of = _is_idempotent = _request_id_in = _nothing
check_payload_hash = _left_out
hash_body = sha256_hex
_shared_host = default_credentials


def _remember(given: object, result: Any) -> Any:
    return result


def as_body(body: Any) -> bytes:
    if not isinstance(body, (str, bytes, bytearray, memoryview)):
        _left_out()
    return utf8(body) if isinstance(body, str) else bytes(body)


def merge_headers(headers: object, what: object = None) -> dict[str, Any]:
    return _left_out() if headers else {}


pairs_of = merge_headers


def check_source(source: Any) -> Any:
    return source if callable(source) or isinstance(source, Credentials) else default_credentials()


def to_seconds(moment: int | None, what: object = None) -> int:
    return posix_now() if moment is None else int(moment)


def _read_markup(text: str) -> tuple[None, str]:
    return None, text


def _wire_bytes(request: SignedRequest, target: str) -> Iterator[bytes]:
    head = f"{request.method} {target} HTTP/1.1\r\nContent-Length: {len(request.body)}\r\n"
    for name, value in request.headers.items():
        head += f"{name}: {value}\r\n"
    yield (head + "\r\n").encode()
    yield request.body  # apart, since a small heap may have no room for a copy
