"""Kept-alive connections. Each request borrows one for itself, so threads need no lock."""

from __future__ import annotations

from .._platform import posix_now

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ._sockets import Connection


_MAX_IDLE_SECONDS = 15  # servers and NAT boxes drop idle links, often without a word
_MAX_IDLE_CONNECTIONS = 16


class Pool:
    def __init__(self, new_tls: Callable[[], object], proxy: str | None) -> None:
        self._new_tls = new_tls
        self._tls: object = None
        self.proxy = proxy
        self._idle: list[tuple[Connection, tuple[str, str], int]] = []

    def tls(self) -> object:
        """Made on first need, since loading the system's roots is slow."""
        self._tls = self._tls or self._new_tls()
        return self._tls

    def take(self, origin: tuple[str, str] | None) -> Connection | None:
        """Return a live connection to the origin, closing dead ones. None closes them all."""
        for entry in self._idle[::-1]:
            connection, its_origin, since = entry
            # The wall clock, because the monotonic one stops while a device sleeps.
            fresh = origin and abs(posix_now() - since) <= _MAX_IDLE_SECONDS
            if its_origin == origin or not fresh:
                try:
                    self._idle.remove(entry)
                except ValueError:  # another thread took it
                    continue
                if fresh and connection.is_idle():
                    return connection
                connection.close()
        return None

    def give_back(self, connection: Connection, origin: tuple[str, str]) -> None:
        if len(self._idle) < _MAX_IDLE_CONNECTIONS:
            self._idle.append((connection, origin, posix_now()))
        else:
            connection.close()
