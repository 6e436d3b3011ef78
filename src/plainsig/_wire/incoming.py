"""Where a reply's body goes: into memory, up to a limit, or into the caller's file."""

from __future__ import annotations

from io import BytesIO

from ..errors import TransportError
from .retry import UNUSABLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any, Protocol, TypeAlias

    from ..responses import Response
    from .deadline import Deadline

    class Writable(Protocol):
        def write(self, data: bytes, /) -> object: ...

    class Attempt(Protocol):
        deadline: Deadline
        fault: str

    Output: TypeAlias = Writable | Callable[[Response], Writable]


def check_reply_size(size: int, limit: int) -> None:
    if size > limit:
        raise TransportError(f"the reply is over {limit} bytes: raise max_reply_bytes")


def put_back(start: bytes, rest: Iterator[bytes]) -> Iterator[bytes]:
    if start:
        yield start
    yield from rest


def join_pieces(pieces: Iterable[bytes], limit: int) -> bytes:
    body = BytesIO()  # CPython gives its value without a copy
    for piece in pieces:
        body.write(piece)
        check_reply_size(body.tell(), limit)
    return body.getvalue()


def download(output: Output, attempt: Attempt, response: Response, pieces: Iterable[bytes]) -> None:
    """Write a body to the caller's `output`. That cannot be undone, so no retry may follow."""
    file = None
    try:
        for piece in pieces:
            file = _open_output(output, response) if file is None else file
            attempt.deadline.count_moved(len(piece))
            while piece:  # a file without a buffer may take only a part
                taken = file.write(piece)
                piece = piece[taken:] if type(taken) is int and taken > 0 else b""
    finally:
        if file is not None:
            attempt.fault = UNUSABLE
    if file is None:  # a function hears of an empty reply too
        _open_output(output, response)


def _open_output(output: Any, response: Response) -> Writable:
    file: Writable = output if hasattr(output, "write") else output(response)
    return file
