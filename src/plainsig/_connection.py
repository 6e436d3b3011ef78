"""One HTTP connection on CPython. The MicroPython file gets its own versions of these names."""

from __future__ import annotations

import select
import socket
import ssl
from http.client import HTTPException, HTTPResponse
from io import BufferedReader, RawIOBase
from os import getenv, getpid
from time import monotonic

from ._body import PIECE_SIZE
from .canonical import base64_text, percent_decode, split_host, split_url
from .errors import CredentialsError, InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from os import PathLike
    from typing import Any, TypeAlias

    from ._exchange import Deadline

    File: TypeAlias = str | PathLike[str] | None

MAX_REPLY_BYTES = 64 << 20
NETWORK_ERRORS = (OSError, HTTPException, ValueError)


def environment(name: str) -> str | None:
    return getenv(name, "").strip() or None


def ticks() -> float:
    return monotonic()


def seconds_since(start: float) -> float:
    return monotonic() - start


def tls_context(ca: File, cert: File, key: File, alpn: str | None) -> ssl.SSLContext:
    ca = ca or environment("AWS_CA_BUNDLE")
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise InvalidInputError(f"cannot load the CA bundle {ca} as PEM: {error}") from None
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if cert:
        try:
            context.load_cert_chain(cert, key, password="")  # never prompt
        except OSError as error:
            cause = "they do not match" if "MISMATCH" in str(error) else error
            raise CredentialsError(
                f"cannot load the certificate {cert} and key {key or cert} as plain PEM: {cause}"
            ) from None
    if alpn:
        context.set_alpn_protocols([alpn])
    return context


def describe_failure(error: Exception) -> tuple[str, bool]:
    """Return the cause in words, and whether TLS refused, which no retry can cure."""
    if isinstance(error, ssl.SSLCertVerificationError):
        cause = f"its certificate is not trusted ({error.verify_message})"
        if error.verify_code in (9, 10):  # not yet valid, expired
            cause += ": if this machine's date is wrong, set the clock"
        return cause, True
    reason = str(getattr(error, "reason", ""))
    if any(word in reason for word in ("CERTIFICATE", "UNKNOWN_CA", "HANDSHAKE_FAILURE")):
        return f"it wants a client certificate that it trusts ({reason})", True
    if isinstance(error, OSError):
        return "timed out" if isinstance(error, socket.timeout) else str(error), False
    # The parser's text quotes the reply, which may echo a secret.
    return f"its reply is cut short or not HTTP ({type(error).__name__})", False


def _proxy_for(host: str, port: int) -> str | None:
    for entry in (getenv("no_proxy") or getenv("NO_PROXY") or "").lower().split(","):
        domain = entry.strip().lstrip("*.")
        names = (host, host.strip("[]"), f"{host}:{port}")
        if entry.strip() == "*" or any(
            f".{name}".endswith("." + domain) for name in names if domain
        ):
            return None
    return environment("https_proxy") or environment("HTTPS_PROXY")


class _Receiver(RawIOBase):
    """What http.client reads from. Each read gets only the time left, so a drip ends too."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def makefile(self, mode: str) -> BufferedReader:
        return BufferedReader(self)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._connection._timed().recv_into(buffer)


class Connection:
    def __init__(self, deadline: Deadline) -> None:
        self.deadline = deadline
        self._socket = socket.socket()
        self._process = getpid()

    def open(self, host: str, port: int, tls: ssl.SSLContext | None, proxy: str | None) -> None:
        if tls and proxy is None:
            proxy = _proxy_for(host, port)
        if tls and proxy:
            self._tunnel(proxy, f"{host}:{port}")
        else:
            self._dial(host, port)
        if tls:
            self._socket = tls.wrap_socket(self._timed(), server_hostname=host.strip("[]"))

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
            raise InvalidInputError("the proxy must be http://[user:password@]host:port")
        login, _, address = rest.rpartition("@")
        host, port = split_host(split_url("http://" + address)[1])
        head = f"CONNECT {target} HTTP/1.1\r\nHost: {target}\r\n"
        if login:
            head += f"Proxy-Authorization: Basic {base64_text(percent_decode(login))}\r\n"
        self._dial(host, port or 80)
        self.write(f"{head}\r\n".encode())
        status, _ = self.read_head("HEAD")
        if status != 200:
            raise OSError(f"the proxy {host} answered {status}")

    def _timed(self) -> socket.socket:
        self._socket.settimeout(self.deadline.next_wait())
        return self._socket

    def write(self, data: bytes) -> None:
        self._timed().sendall(data)

    def read_head(self, method: str) -> tuple[int, list[tuple[str, str]]]:
        self._reply = HTTPResponse(_Receiver(self), method=method)  # type: ignore[arg-type]
        self._reply.begin()
        return self._reply.status, self._reply.getheaders()

    def read(self) -> bytes:
        """The next piece of the body, or b"" at its end."""
        piece = self._reply.read1(PIECE_SIZE)  # read() takes a chunk size of -1 as "all"
        if not piece:
            self._reply.close()
            if self._reply.length:
                raise OSError("its reply is cut short")
        return piece

    def is_reusable(self) -> bool:
        # An idle socket turns readable when the server closes it. A forked child shares it.
        if self._reply.will_close or self._process != getpid():
            return False
        if not hasattr(select, "poll"):  # Windows
            return not select.select([self._socket], [], [], 0)[0]
        poller = select.poll()
        poller.register(self._socket, select.POLLIN)
        return not poller.poll(0)

    def close(self) -> None:
        if hasattr(self, "_reply"):
            self._reply.close()
        self._socket.close()
