"""The local service's HTTP and TLS side."""

from __future__ import annotations

import contextlib
import re
import socket
import socketserver
import ssl
import threading
import time
from collections import deque
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler

from ..credentials import Credentials
from ..errors import CredentialsError, InvalidInputError, TransportError, UnusableFileError
from ..shadow import ShadowClient
from ..transport._certificates import load_identity, load_roots
from ..transport._network import PARTIAL_CHAIN
from ._api import ERROR_TYPES, DataPlane
from ._store import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypedDict

    from typing_extensions import Unpack

    from .._wire.options import AnySigner
    from ..credentials import CredentialSource
    from ..transport._certificates import File, Roots, Source

    class _ClientOptions(TypedDict, total=False):
        region: str | None
        credentials: CredentialSource | None
        cert: File
        key: File
        key_password: str | bytes | None
        ca: Roots
        profile: str | None
        fips: bool | None
        signer: AnySigner | None
        metadata: bool
        timeout: float
        stall_timeout: float | None
        attempts: int
        alpn: str | None
        proxy: str | None
        max_reply_bytes: int


_MAX_BODY_BYTES = 128 * 1024  # AWS IoT's limit for a message

_NO_FAULT, _DROP_REQUEST, _DROP_REPLY = 0, 1, 2  # any other planned fault is a status


class LocalShadowService:
    """A shadow service for offline tests. It serves from memory on 127.0.0.1 until `close`.

    Args:
        credentials: The keys with which each request must be signed. The default is made-up ones.
        region: The region for which it must be signed.
        port: The port. 0 picks a free one.
        cert, key: Serve TLS with this certificate and key.
        client_ca: Ask for a client certificate from this CA, in place of a signature.
        clock: A function that returns the service's time, to test a wrong clock.

    Attributes:
        endpoint, port, region, credentials: What another client, such as boto3, needs to call it.
        published: The messages so far, as dicts of "topic", "payload", "qos" and "retain".

    Raises:
        TransportError: The port is in use.

    Example:
        >>> with LocalShadowService() as service, service.client() as shadows:
        ...     shadows.update("pump-1", desired={"on": True})["version"]
        1
    """

    def __init__(
        self,
        credentials: Credentials | None = None,
        *,
        region: str = "us-east-1",
        port: int = 0,
        cert: File = None,
        key: File = None,
        client_ca: Roots = None,
        clock: Callable[[], float] = time.time,
    ) -> None:
        if (key or client_ca) and not cert:
            raise InvalidInputError("key and client_ca are for TLS: pass cert too")
        self.credentials = credentials or Credentials("LOCALACCESSKEY", "local-secret-key")
        self.region = region
        api = DataPlane(None if client_ca else self.credentials, region, clock)
        self.published = api.published
        tls = _server_context(cert, key, client_ca) if cert else None
        try:
            self._server = _Server(port, api, tls)
        except (OSError, OverflowError) as error:
            raise TransportError(f"cannot listen on port {port}: {error}") from None
        self.port = self._server.server_address[1]
        self.endpoint = f"{'https' if cert else 'http'}://127.0.0.1:{self.port}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def client(self, **options: Unpack[_ClientOptions]) -> ShadowClient:
        """Make a client for this service.

        Args:
            options: Keyword arguments for `ShadowClient`.

        Returns:
            The ShadowClient.
        """
        if "cert" not in options and "signer" not in options:
            options.setdefault("credentials", self.credentials)
        options.setdefault("region", self.region)
        options.setdefault("proxy", "")
        return ShadowClient(self.endpoint, **options)

    def fail_next(self, count: int = 1, *, status: int = 503) -> None:
        """Answer the next requests with an error.

        Args:
            count: How many requests. One call makes up to three, unless it has `attempts=1`.
            status: The error's HTTP status.
        """
        if status not in ERROR_TYPES:
            raise InvalidInputError(f"status must be one of {', '.join(map(str, ERROR_TYPES))}")
        self._plan(count, status)

    def drop_next(self, count: int = 1, *, after_applying: bool = False) -> None:
        """Hang up on the next requests.

        Args:
            count: How many requests.
            after_applying: Let them take effect first, so that only their replies are lost.
        """
        self._plan(count, _DROP_REPLY if after_applying else _DROP_REQUEST)

    def _plan(self, count: int, fault: int) -> None:
        if type(count) is not int or not 0 <= count <= 10**6:
            raise InvalidInputError("count must be a number of requests, up to a million")
        self._server.faults.extend([fault] * count)

    def reset(self) -> None:
        """Forget all shadows, messages and planned faults."""
        self._server.faults.clear()
        self._server.api.reset()

    def close(self) -> None:
        """Stop serving, and end all connections."""
        self._server.shutdown()
        self._server.server_close()
        for connection in list(self._server.connections):
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def __enter__(self) -> LocalShadowService:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _server_context(cert: Source, key: File, client_ca: Roots) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    if client_ca:
        load_roots(context, client_ca, "client_ca")
        context.verify_mode = ssl.CERT_REQUIRED
        context.verify_flags |= ssl.VerifyFlags(PARTIAL_CHAIN)
    context.set_alpn_protocols(["x-amzn-http-ca", "http/1.1"])
    try:
        load_identity(context, cert, key, None)
    except CredentialsError as error:
        raise UnusableFileError(str(error)) from None
    return context


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = 128

    def __init__(self, port: int, api: DataPlane, tls: ssl.SSLContext | None) -> None:
        super().__init__(("127.0.0.1", port), _Handler)
        self.api = api
        self.tls = tls
        self.faults: deque[int] = deque()
        self.connections: set[socket.socket] = set()

    def finish_request(self, request: Any, client_address: Any) -> None:
        # This runs in the connection's own thread, so a slow handshake holds nobody up.
        request.settimeout(60)
        if self.tls:
            request = self.tls.wrap_socket(request, server_side=True, do_handshake_on_connect=False)
        self.connections.add(request)
        with contextlib.suppress(OSError):  # the handshake happens in the first read
            _Handler(request, client_address, self)
        # Closing on unread data sends a reset, which can overtake our reply.
        with contextlib.suppress(OSError):
            request.shutdown(socket.SHUT_WR)
            request.settimeout(1)
            for _ in range(1000):
                if not request.recv(65536):
                    break
        self.connections.discard(request)
        request.close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: _Server

    def _answer(self) -> None:
        api, fault = self.server.api, _NO_FAULT
        with contextlib.suppress(IndexError):
            fault = self.server.faults.popleft()
        try:
            request = self.command, self.path, self.headers.items(), self._read_body()
            if fault in ERROR_TYPES:
                raise Refusal(fault, "This failure was planned with fail_next")
            reply = None if fault == _DROP_REQUEST else api.answer(*request)
        except Refusal as refusal:
            self.close_connection = True
            reply = api.refuse(refusal, {})
        if reply and fault != _DROP_REPLY:
            self._write_reply(*reply)
        else:
            self.close_connection = True

    def _write_reply(self, status: int, headers: dict[str, str], body: bytes) -> None:
        headers["Date"] = formatdate(self.server.api.clock(), usegmt=True)
        headers["Content-Length"] = str(len(body))
        if self.close_connection:
            headers["Connection"] = "close"
        lines = [f"HTTP/1.1 {status} {self.responses[status][0]}"]
        lines += [f"{name}: {value}" for name, value in headers.items()]
        head = "\r\n".join([*lines, "", ""]).encode()
        self.wfile.write(head if self.command == "HEAD" else head + body)

    do_GET = do_POST = do_DELETE = do_PUT = do_PATCH = do_HEAD = _answer

    def _read_body(self) -> bytes:
        length = ",".join(self.headers.get_all("Content-Length", ["0"])).strip()
        if "Transfer-Encoding" in self.headers or not re.fullmatch("[0-9]{1,18}", length):
            raise Refusal(400, "Send one Content-Length, and no Transfer-Encoding")
        if int(length) > _MAX_BODY_BYTES:
            raise Refusal(413, f"The request is larger than {_MAX_BODY_BYTES} bytes")
        body = self.rfile.read(int(length))
        if len(body) < int(length):
            raise Refusal(400, "The body is shorter than its Content-Length")
        return body

    def log_message(self, format: str, *args: Any) -> None:
        """Stay silent: a presigned URL holds a token."""
