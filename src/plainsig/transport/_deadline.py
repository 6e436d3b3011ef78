"""The time that is left for a call."""

from __future__ import annotations

from .._formats.bodies import PIECE_SIZE
from .._platform import WITH_ANY_REQUEST, seconds_since, ticks


class Deadline:
    def __init__(self, seconds: float, stall: float | None) -> None:
        self._seconds = seconds
        self._stall = min(stall or 86400, 86400)  # in milliseconds, that still fits 32 bits
        self.restart()

    def restart(self) -> None:
        self._start = ticks()
        self._moved = 0

    def left(self) -> float:
        return self._seconds - seconds_since(self._start)

    def next_wait(self) -> float:
        left = self.left()
        if left <= 0:
            raise OSError("timed out")
        return min(left, self._stall)

    if WITH_ANY_REQUEST:

        def moved(self, size: int) -> None:
            """A large transfer earns a new deadline with every 64 KiB. A drip does not."""
            self._moved += size
            if self._moved >= PIECE_SIZE:
                self.restart()
