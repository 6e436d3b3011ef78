"""One connection on MicroPython. Its twin is cpython.py."""

from __future__ import annotations

import gc
import select
import socket

from ..._platform import tidy_heap
from ...errors import InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .._deadline import Deadline


MAX_REPLY_BYTES = 128 << 10  # 8 KB of state can come with 100 KB of metadata
NETWORK_ERRORS = (OSError, ValueError)

# With less than this left for the handshake, mbedTLS may take its own want of memory for a fault
# in the certificate.
_HANDSHAKE_BYTES = 16 << 10
_FATAL_ALERT = -0x7780
# mbedTLS's errors come as bare numbers. Each with its cause, and whether a retry is in vain.
_TLS_ERRORS = {
    _FATAL_ALERT: (
        "it refused TLS: check that the device's certificate is registered and active",
        True,
    ),
    -0x2700: ("its certificate is not trusted: check ca, and set the clock", True),
    -0x7200: ("it does not speak TLS: if it is plain HTTP, start the URL with http://", True),
    -0x7280: ("it closed the connection", False),
    32: ("it closed the connection", False),  # EPIPE, which has no name on a board either
}
_ALLOCATION_ERRORS = (12, -0x7F00, -0x2880, -0x3F80, -0x4D80)  # ENOMEM, then mbedTLS's


class Connection:
    def __init__(self, deadline: Deadline) -> None:
        self.deadline = deadline
        self._socket: Any = None
        self._plain: Any = None  # under TLS, which does not always close it
        self._has_sent = self._is_short_of_heap = False

    def open(self, host: str, port: int, tls: Any, proxy: str | None) -> None:
        if proxy:
            raise InvalidInputError("MicroPython cannot use a proxy: leave proxy out")
        host = host.strip("[]")
        self._dial(host, port)
        self._socket.setblocking(False)  # a blocking call would outlast the deadline on a drip
        if tls:  # the first write makes the handshake
            tidy_heap()
            self._socket = tls.wrap_socket(
                self._socket, server_hostname=host, do_handshake_on_connect=False
            )
            tidy_heap()
            self._is_short_of_heap = gc.mem_free() < _HANDSHAKE_BYTES  # type: ignore[attr-defined]

    def _dial(self, host: str, port: int) -> None:
        try:
            addresses = socket.getaddrinfo(host, port, 0, socket.SOCK_STREAM)
        except OSError:  # a bare number, which differs between ports
            addresses = []
        if not addresses:
            raise OSError("its name was not found: check the endpoint, and that the network is up")
        for entry in addresses:
            self.close()
            try:
                self._socket = self._plain = socket.socket(entry[0])
                self._socket.settimeout(self.deadline.next_wait())
                self._socket.connect(entry[-1])
                return
            except OSError:
                if entry is addresses[-1]:
                    raise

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
            except OSError:
                if self._has_sent:
                    return 0  # the server may have said why before it hung up
                if self._has_unread_alert():
                    raise OSError(_FATAL_ALERT) from None
                raise
            if sent:
                self._has_sent = True
                return sent

    def _has_unread_alert(self) -> bool:
        """A server can refuse a certificate and hang up while the handshake is still writing."""
        try:
            return self._plain is not self._socket and self._plain.read(2) == b"\x15\x03"
        except OSError:
            return False

    def receive(self) -> bytes:
        tidy_heap()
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
        code = error.args[0] if error.args and isinstance(error.args[0], int) else 0
        # Any of mbedTLS's errors may have "no room for a big number" added to it.
        if code in _ALLOCATION_ERRORS or (code < 0 and -code & 0x7F == 0x10):
            return (
                "the heap is too full for TLS: free memory, and connect early",
                not self._has_sent,
            )
        if self._is_short_of_heap and (code == -0x2700 or "signed" in cause):
            return "the heap is too full to check its certificate: free memory, then check ca", True
        if "future" in cause or "expired" in cause:
            cause += ": if the date is wrong, set the clock"
        return _TLS_ERRORS.get(code) or (cause, "certificate" in cause or "X509" in cause)

    def close(self) -> None:
        for each in (self._socket, self._plain):
            if each:
                each.close()
        self._socket = self._plain = None
