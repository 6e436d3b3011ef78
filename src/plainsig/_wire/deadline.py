"""The time that is left for a call, and how long a connection may wait for the next."""

from __future__ import annotations

from .._platform import ticks_diff, ticks_ms

MAX_IDLE_SECONDS = 15  # servers and NAT boxes drop idle links, often without a word
LONGEST_WAIT = 86400  # in milliseconds, this still fits 32 bits
_BYTES_FOR_NEW_DEADLINE = 65536


class Deadline:
    def __init__(self, seconds: float, stall_timeout: float | None) -> None:
        self.seconds = seconds
        self.stall_timeout = min(stall_timeout or LONGEST_WAIT, LONGEST_WAIT)
        self.restart()

    def restart(self) -> None:
        self.start = ticks_ms()
        self._moved = 0

    def left(self) -> float:
        return self.seconds - ticks_diff(ticks_ms(), self.start) / 1000

    def next_wait(self) -> float:
        """How long the next read or write may take. Raises OSError if no time is left."""
        left = self.left()
        if left <= 0:
            raise OSError("timed out")
        return min(left, self.stall_timeout)

    def count_moved(self, size: int) -> None:
        """A large transfer earns a new deadline with every 64 KiB. A drip of bytes does not."""
        self._moved += size
        if self._moved >= _BYTES_FOR_NEW_DEADLINE:
            self.restart()
