"""One HTTP connection on MicroPython, which has no http.client."""

from __future__ import annotations

import select
import socket
import ssl
from time import ticks_diff, ticks_ms  # type: ignore[attr-defined]

from .._platform import lossy_text, made_of
from ..canonical import DIGITS, HEX_DIGITS
from ..errors import CredentialsError, InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, NoReturn

    from .._exchange import Deadline

MAX_REPLY_BYTES = 16 << 10
NETWORK_ERRORS = (OSError, ValueError)
_BAD_REPLY = "its reply is cut short or not HTTP"


def _nothing(*arguments: object) -> None:
    return None


# A board has no environment variables or profiles, and no room for a diagnosis.
configured_endpoint = default_region = is_enabled = setting = explain_rejection = _nothing


def default_credentials(*arguments: object) -> NoReturn:
    raise InvalidInputError("pass endpoint, and credentials or cert")


def ticks() -> Any:
    return ticks_ms()


def seconds_since(start: Any) -> Any:
    return ticks_diff(ticks_ms(), start) / 1000


def _der_bytes(source: str | bytes) -> bytes:
    if isinstance(source, bytes):
        return source
    with open(source, "rb") as file:
        return file.read()


def tls_context(ca: Any, cert: Any, key: Any, alpn: str | None) -> Any:
    if alpn:
        raise InvalidInputError("MicroPython has no ALPN: use port 8443")
    context: Any = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_mode = ssl.CERT_REQUIRED
    try:
        context.load_verify_locations(cadata=_der_bytes(ca or ""))
    except NETWORK_ERRORS as error:
        raise InvalidInputError(f"ca must be a root certificate in DER: {error}") from None
    try:
        if cert:
            context.load_cert_chain(_der_bytes(cert), _der_bytes(key or ""))
    except NETWORK_ERRORS as error:
        raise CredentialsError(f"cannot load cert and key as DER: {error}") from None
    return context


def describe_failure(error: Exception) -> tuple[str, bool]:
    cause = " ".join(str(error).split())
    if "future" in cause or "expired" in cause:
        cause += ": if the date is wrong, set the clock"
    return cause, "certificate" in cause or "X509" in cause


class Connection:
    def __init__(self, deadline: Deadline) -> None:
        self.deadline = deadline
        self._socket: Any = None
        self._buffer = b""

    def open(self, host: str, port: int, tls: Any, proxy: str | None) -> None:
        if proxy:
            raise InvalidInputError("MicroPython has no proxy")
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

    def write(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            self._wait_for(select.POLLOUT)
            rest = rest[self._socket.write(rest) or 0 :]

    def _receive(self) -> bytes:
        while True:
            self.deadline.next_wait()
            data: bytes | None = self._socket.read(1024)
            if data is not None:
                return data
            self._wait_for(select.POLLIN)

    def _line(self) -> str:
        while b"\n" not in self._buffer:
            more = self._receive()
            if not more or len(self._buffer) > 8192:
                raise OSError(_BAD_REPLY)
            self._buffer += more
        line, _, self._buffer = self._buffer.partition(b"\n")
        return lossy_text(line).strip()

    def _fields(self) -> list[tuple[str, str]]:
        fields: list[tuple[str, str]] = []
        while line := self._line():
            name, _, value = line.partition(":")
            fields.append((name.lower(), value.strip()))
            if len(fields) > 100:
                raise OSError(_BAD_REPLY)
        return fields

    def _number(self, text: str, digits: bytes, base: int) -> int:
        if not made_of(text, digits) or len(text) > 16:
            raise OSError(_BAD_REPLY)
        return int(text, base)

    def read_head(self, method: str) -> tuple[int, list[tuple[str, str]]]:
        status = 100
        while status == 100:
            line = self._line()
            status = self._number(line[9:12] if line[:7] == "HTTP/1." else "", DIGITS, 10)
            fields = self._fields()
        found = dict(fields)
        self._chunked = "chunked" in found.get("transfer-encoding", "").lower()
        self._left = 0  # in the body or its chunk; negative: until the server closes
        if method == "HEAD" or status in (204, 304):
            self._chunked = False
        elif not self._chunked:
            length = found.get("content-length")
            self._left = -1 if length is None else self._number(length, DIGITS, 10)
        self._closing = line[7] == "0" or self._left < 0 or "close" in found.get("connection", "")
        return status, fields

    def read(self) -> bytes:
        """The next piece of the body, or b"" at its end."""
        if self._chunked and not self._left:
            size = self._line() or self._line()  # the chunk before ends with an empty line
            self._left = self._number(size.split(";")[0].strip(), HEX_DIGITS, 16)
            if not self._left:
                self._chunked = False
                self._fields()
        if not self._left:
            return b""
        piece, self._buffer = self._buffer or self._receive(), b""
        if self._left > 0:
            if not piece:
                raise OSError(_BAD_REPLY)
            size_now = min(self._left, len(piece))
            piece, self._buffer = piece[:size_now], piece[size_now:]
            self._left -= size_now
        return piece

    def is_reusable(self) -> bool:
        return not (self._closing or self._buffer or self._poll(select.POLLIN, 0))

    def close(self) -> None:
        if self._socket:
            self._socket.close()
