"""On a board, a full heap or stack is a failure to expect, so it gets one of our own errors."""

from __future__ import annotations

from ..errors import TransportError


class _MemoryGuard:
    """For a `with` block. A decorator would add a frame to the stack that it is to guard."""

    def __enter__(self) -> None:
        pass

    def __exit__(self, *exception: object) -> None:
        kind, error, _ = exception
        if kind is MemoryError:
            raise TransportError(
                "the heap is full: free memory, or ask for less, as with metadata=False"
            )
        if kind is RuntimeError and ("recursion" in str(error) or "pystack" in str(error)):
            raise TransportError("the stack is full: make this call from fewer nested functions")


memory_guard = _MemoryGuard()
