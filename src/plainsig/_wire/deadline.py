"""The time that is left for a call, and how long a connection may wait for the next."""

from __future__ import annotations

from .._platform import seconds_since, ticks

MAX_IDLE_SECONDS = 15  # servers and NAT boxes drop idle links, often without a word
_LONGEST_WAIT = 86400  # in milliseconds, this still fits 32 bits
_BYTES_FOR_NEW_DEADLINE = 65536


class Deadline:
    def __init__(self, seconds: float, stall: float | None) -> None:
        self._seconds = seconds
        self._stall = min(stall or _LONGEST_WAIT, _LONGEST_WAIT)
        self.restart()

    def restart(self) -> None:
        self._start = ticks()
        self._moved = 0

    def left(self) -> float:
        return self._seconds - seconds_since(self._start)

    def next_wait(self) -> float:
        """How long the next read or write may take. Raises OSError if no time is left."""
        left = self.left()
        if left <= 0:
            raise OSError("timed out")
        return min(left, self._stall)

    def count_moved(self, size: int) -> None:
        """A large transfer earns a new deadline with every 64 KiB. A drip of bytes does not."""
        self._moved += size
        if self._moved >= _BYTES_FOR_NEW_DEADLINE:
            self.restart()
