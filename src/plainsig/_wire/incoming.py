"""Where a reply's body goes: into memory, up to a limit, or into the caller's file."""

from __future__ import annotations

from io import BytesIO

from .._formats.reply_errors import check_reply_size
from ..errors import InvalidInputError
from .retry import UNUSABLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any, Protocol, TypeAlias

    from ..responses import Response
    from .deadline import Deadline

    class Writable(Protocol):
        def write(self, data: bytes, /) -> object: ...

    class Transfer(Protocol):
        deadline: Deadline
        fault: int

    Output: TypeAlias = Writable | Callable[[Response], Writable]


def check_output(output: object) -> None:
    if not (output is None or hasattr(output, "write") or callable(output)):
        raise InvalidInputError("output must be a file that is open for writing, in mode 'wb'")


def put_back(start: bytes, pieces: Iterator[bytes]) -> Iterator[bytes]:
    if start:
        yield start
    yield from pieces


def join_pieces(pieces: Iterable[bytes], limit: int) -> bytes:
    body = BytesIO()  # CPython gives its value without a copy
    for piece in pieces:
        body.write(piece)
        check_reply_size(body.tell(), limit)
    return body.getvalue()


def download(
    output: Any, connection: Transfer, response: Response, pieces: Iterable[bytes]
) -> None:
    """Write a body to the caller's `output`. That cannot be undone, so no retry may follow."""
    file = None
    try:
        for piece in pieces:
            if file is None:
                file = output if hasattr(output, "write") else output(response)
            connection.deadline.count_moved(len(piece))
            while piece:  # a file without a buffer may take only a part
                taken = file.write(piece)
                piece = piece[taken:] if type(taken) is int and taken > 0 else b""
    finally:
        if file is not None:
            connection.fault = UNUSABLE
    if file is None and not hasattr(output, "write"):  # a function hears of an empty reply too
        output(response)
