"""The one memo: all that a signer keeps from one request to the next.

A request's path and query are nearly always new. What lasts is the rules, the day's key, the origin
and what a signature says about itself, which is the same for a second. So a signer keeps the last
result of each function that is marked `@remember_last`, and nothing older. Without the memo, only
the speed would differ. A board has none, to spare its heap.
"""

from __future__ import annotations

from .._formats.pairs import pairs_of
from ..canonical import merge_headers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeVar

    from ..canonical import Headers, Pairs

    Function = TypeVar("Function", bound=Callable[..., Any])


class _Memo(dict):  # type: ignore[type-arg, unused-ignore]
    """Each function's last arguments and result. They hold keys, so the repr shows none."""

    def __repr__(self) -> str:
        return "<memo>"


class MemoOwner:
    """The base of Signer. A pickle or a copy starts with an empty memo."""

    _memo: _Memo | None = None

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_memo"}


def remember_last(function: Function, slot: str | None = None) -> Function:
    """Make `function(signer, *arguments)` return its last result if the arguments are equal.

    The arguments must be plain values, and nobody may change them or the result afterwards.
    Threads need no lock, because an entry is only ever replaced whole.
    Functions that name the same `slot` replace each other's entry.
    """
    key = slot or function

    def recall(signer: MemoOwner | None, *arguments: object) -> Any:
        if signer is None:
            return function(signer, *arguments)
        memo = signer._memo
        if memo is None:
            memo = signer._memo = _Memo()
        last = memo.get(key)
        if last is None or last[0] is not function or last[1] != arguments:
            last = memo[key] = function, arguments, function(signer, *arguments)
        return last[2]

    return recall  # type: ignore[return-value]


def remember_last_headers(function: Function) -> Function:
    """Like `remember_last`, but all such functions share one entry: headers can hold secrets."""
    return remember_last(function, "headers")


def header_pairs(headers: Headers) -> Pairs:
    """Return the headers as pairs of plain text.

    Other values are checked here, because the memo would take True, which is refused, for 1.
    """
    if headers is None:
        return []
    pairs = list(headers.items()) if type(headers) is dict else pairs_of(headers, "headers")
    for name, value in pairs:
        if type(name) is not str or type(value) is not str:
            return list(merge_headers(pairs_of(pairs, "headers")).values())
    return pairs
