"""One connection on CPython, direct or through a proxy. Its twin is micropython.py."""

from __future__ import annotations

import os
import select
import socket
import ssl

from ..._formats.bodies import PIECE_SIZE
from ..._formats.encodings import base64_text, percent_decode
from ..._platform import environment
from ...canonical import split_host, split_url
from ...errors import InvalidInputError
from .._framing import ReplyReader

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .._deadline import Deadline


MAX_REPLY_BYTES = 64 << 20
NETWORK_ERRORS = (OSError, ValueError)

_WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


def _proxy_for(host: str, port: int) -> str | None:
    for entry in (environment("no_proxy") or environment("NO_PROXY") or "").lower().split(","):
        domain = entry.strip().lstrip("*.")
        names = (host, host.strip("[]"), f"{host}:{port}")
        if entry.strip() == "*" or any(
            f".{name}".endswith("." + domain) for name in names if domain
        ):
            return None
    return environment("https_proxy") or environment("HTTPS_PROXY")


class Connection:
    """Each wait gets only the time that the deadline leaves, so a drip ends too."""

    def __init__(self, deadline: Deadline) -> None:
        self.deadline = deadline
        self._process = os.getpid()
        self._early: bytes | OSError | None = None  # what came while we were sending

    def open(self, host: str, port: int, tls: Any, proxy: str | None) -> None:
        if tls and proxy is None:
            proxy = _proxy_for(host, port)
        if tls and proxy:
            self._tunnel(proxy, f"{host}:{port}")
        else:
            self._dial(host, port)
        if tls:
            self._socket: socket.socket = tls.wrap_socket(
                self._timed(), server_hostname=host.strip("[]")
            )

    def _dial(self, host: str, port: int) -> None:
        addresses = socket.getaddrinfo(host.strip("[]").encode(), port, type=socket.SOCK_STREAM)
        for family, _, _, _, address in addresses:
            self.close()
            try:
                self._socket = socket.socket(family)
                self._socket.settimeout(min(self.deadline.next_wait(), 10))
                self._socket.connect(address)
                return self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            except OSError:
                if address is addresses[-1][4]:
                    raise

    def _tunnel(self, proxy: str, target: str) -> None:
        scheme, _, rest = proxy.rpartition("://")
        if scheme.lower() not in ("", "http"):
            raise InvalidInputError("proxy must be http://[user:password@]host:port")
        login, _, address = rest.rpartition("@")
        host, port = split_host(split_url("http://" + address)[1])
        head = f"CONNECT {target} HTTP/1.1\r\nHost: {target}\r\n"
        if login:
            head += f"Proxy-Authorization: Basic {base64_text(percent_decode(login))}\r\n"
        self._dial(host, port or 80)
        self._timed().sendall(f"{head}\r\n".encode())
        reader, status = ReplyReader(self.receive), 0
        while status < 200:
            status, _ = reader.read_head("HEAD")
        if status >= 300:
            raise OSError(f"the proxy answered {status}")

    def _timed(self) -> socket.socket:
        self._socket.settimeout(self.deadline.next_wait())
        return self._socket

    def send(self, data: memoryview, watch: bool) -> int:
        """Send some of the data. Return 0 if sending failed or, with `watch`, a reply has begun."""
        self._socket.setblocking(False)
        while not (watch and self._has_spoken()):
            wait = self.deadline.next_wait()
            try:
                return self._socket.send(data)
            except _WOULD_BLOCK:
                if not self._wait(watch, True, wait):
                    raise OSError("timed out") from None
            except OSError:  # the server may have said why before it hung up
                break
        return 0

    def _has_spoken(self) -> bool:
        """Only a read can tell: TLS also sends records that hold no data."""
        try:
            self._early = self._socket.recv(PIECE_SIZE)
        except _WOULD_BLOCK:
            return False
        except OSError as error:
            self._early = error
        return True

    def _wait(self, to_read: bool, to_write: bool, seconds: float) -> bool:
        if not hasattr(select, "poll"):  # Windows
            own = [self._socket]
            return any(select.select(own * to_read, own * to_write, [], seconds))
        poller = select.poll()
        poller.register(self._socket, select.POLLIN * to_read | select.POLLOUT * to_write)
        return bool(poller.poll(seconds * 1000))

    def receive(self) -> bytes:
        early, self._early = self._early, None
        if isinstance(early, OSError):
            raise early
        return self._timed().recv(PIECE_SIZE) if early is None else early

    def is_idle(self) -> bool:
        # An idle socket turns readable when the server closes it. A forked child shares it.
        return self._process == os.getpid() and not self._wait(True, False, 0)

    def describe_failure(self, error: Exception) -> tuple[str, bool]:
        """Return the cause in words, and whether TLS refused, which no retry can cure."""
        if isinstance(error, ssl.SSLCertVerificationError):
            cause = f"its certificate is not trusted ({error.verify_message})"
            if error.verify_code in (9, 10):  # not yet valid, expired
                cause += ": if this machine's date is wrong, set the clock"
            return cause, True
        reason = str(getattr(error, "reason", ""))
        if any(word in reason for word in ("CERTIFICATE", "UNKNOWN_CA", "HANDSHAKE_FAILURE")):
            return f"it wants a client certificate that it trusts ({reason})", True
        if reason in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE", "UNKNOWN_PROTOCOL"):
            return "it does not speak TLS: if it is plain HTTP, start the URL with http://", True
        if isinstance(error, OSError):
            return "timed out" if isinstance(error, socket.timeout) else str(error), False
        return "its name cannot be used for a connection", False

    def close(self) -> None:
        if hasattr(self, "_socket"):
            self._socket.close()
