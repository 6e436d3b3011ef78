"""One connection on MicroPython. Its twin is cpython.py."""

from __future__ import annotations

import select
import socket

from ...errors import InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .._deadline import Deadline


MAX_REPLY_BYTES = 16 << 10
NETWORK_ERRORS = (OSError, ValueError)


class Connection:
    def __init__(self, deadline: Deadline) -> None:
        self.deadline = deadline
        self._socket: Any = None

    def open(self, host: str, port: int, tls: Any, proxy: str | None) -> None:
        if proxy:
            raise InvalidInputError("MicroPython cannot use a proxy: leave proxy out")
        host = host.strip("[]")
        addresses = socket.getaddrinfo(host, port, 0, socket.SOCK_STREAM)
        for entry in addresses:
            self.close()
            try:
                self._socket = socket.socket(entry[0])
                self._socket.settimeout(self.deadline.next_wait())
                self._socket.connect(entry[-1])
                break
            except OSError:
                if entry is addresses[-1]:
                    raise
        if tls:
            self._socket = tls.wrap_socket(self._socket, server_hostname=host)
        self._socket.setblocking(False)  # a blocking read would outlast the deadline on a drip

    def _poll(self, event: int, seconds: float) -> bool:
        poller = select.poll()
        poller.register(self._socket, event)
        return bool(poller.poll(int(seconds * 1000)))

    def _wait_for(self, event: int) -> None:
        if not self._poll(event, self.deadline.next_wait()):
            raise OSError("timed out")

    def send(self, data: memoryview, watch: bool) -> int:
        """Send some of the data. Return 0 if sending failed. A board does not watch for a reply."""
        while True:
            self._wait_for(select.POLLOUT)
            try:
                sent: int | None = self._socket.write(data)
            except OSError:  # the server may have said why before it hung up
                return 0
            if sent:
                return sent

    def receive(self) -> bytes:
        while True:
            self.deadline.next_wait()
            data: bytes | None = self._socket.read(1024)
            if data is not None:
                return data
            self._wait_for(select.POLLIN)

    def is_idle(self) -> bool:
        return not self._poll(select.POLLIN, 0)

    def describe_failure(self, error: Exception) -> tuple[str, bool]:
        """Return the cause in words, and whether TLS refused, which no retry can cure."""
        cause = " ".join(str(error).split())
        if "future" in cause or "expired" in cause:
            cause += ": if the date is wrong, set the clock"
        return cause, "certificate" in cause or "X509" in cause

    def close(self) -> None:
        if self._socket:
            self._socket.close()
