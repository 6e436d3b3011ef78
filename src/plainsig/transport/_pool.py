"""Connections, and those that are kept alive. A request borrows one, so threads need no lock."""

from __future__ import annotations

import http.client
import os
import socket
from contextlib import suppress

from .._formats.encodings import base64_text, percent_decode
from .._platform import posix_now
from .._wire.deadline import MAX_IDLE_SECONDS
from ..canonical import DEFAULT_PORTS, split_host, split_url
from ..errors import InvalidInputError
from ._internals import TimedSocket, is_open
from ._network import TlsFiles

TYPE_CHECKING = False
if TYPE_CHECKING:
    import ssl
    from typing import Any

    from .._wire.deadline import Deadline
    from .._wire.outgoing import Origin
    from ._network import Network


_MAX_IDLE_CONNECTIONS = 16


def _surroundings() -> tuple[object, ...]:
    """A connection is not reused after a fork, or once a test tool has come or gone."""
    return os.getpid(), http.client.HTTPConnection, http.client.HTTPSConnection, socket.socket


class Connection:
    """An http.client connection, which connects when its first request is sent."""

    def __init__(self, origin: Origin, pool: Pool, deadline: Deadline) -> None:
        scheme, host = origin
        name, given_port = split_host(host)
        port = given_port or DEFAULT_PORTS[scheme]
        self.origin = origin
        self.proxy_host: str | None = None
        self.idle_since = 0
        self.tls = pool.tls() if scheme == "https" else None
        self._surroundings = _surroundings()
        # The classes are looked up now, since tools such as vcrpy replace them.
        options: dict[str, Any] = {"timeout": max(deadline.left(), 0.001)}
        if scheme == "http":
            self.http = http.client.HTTPConnection(name.strip("[]"), port, **options)
        elif proxy := pool.network.find_proxy(name, port):
            self.http = self._through(proxy, name, port, context=self.tls, **options)
        else:
            self.http = http.client.HTTPSConnection(
                name.strip("[]"), port, context=self.tls, **options
            )
        # A test tool's stand-in for the class has no socket that we could time.
        is_genuine = any(kind.__module__ == "http.client" for kind in type(self.http).__mro__)
        self.socket = TimedSocket(self.http, deadline) if is_genuine else None

    def _through(self, proxy: str, name: str, port: int, **options: Any) -> Any:
        scheme, _, rest = proxy.rpartition("://")
        if scheme.lower() not in ("", "http"):
            raise InvalidInputError("proxy must be http://[user:password@]host:port")
        login, _, address = rest.rpartition("@")
        try:
            self.proxy_host = split_url("http://" + address)[1]
        except InvalidInputError as error:
            raise InvalidInputError(f"proxy: {error}") from None
        proxy_name, proxy_port = split_host(self.proxy_host)
        headers = {"Host": f"{name}:{port}"}
        if login:
            headers["Proxy-Authorization"] = "Basic " + base64_text(percent_decode(login))
        tunnel = http.client.HTTPSConnection(proxy_name.strip("[]"), proxy_port or 80, **options)
        tunnel.set_tunnel(name.strip("[]"), port, headers)
        return tunnel

    def is_reusable(self) -> bool:
        if not (self.socket and is_open(self.http) and self._surroundings == _surroundings()):
            return False
        # An idle socket turns readable when the server closes it.
        return self.socket.is_real and not self.socket.is_readable()

    def close(self) -> None:
        self.http.close()

    def __del__(self) -> None:
        with suppress(AttributeError):  # it was never made
            self.close()


class Pool:
    _files: TlsFiles | None = None  # older pickles lack it

    def __init__(self, network: Network) -> None:
        self.network = network
        self._tls: ssl.SSLContext | None = None
        self._idle: list[Connection] = []

    def tls(self) -> ssl.SSLContext:
        """Made on first need, since loading the system's roots is slow, and after a renewal."""
        if not (self._tls and self._files):
            self._files = TlsFiles(self.network)
            self._tls = self.network.new_tls_context()
        else:
            self._tls = self._files.load_if_replaced() or self._tls
        return self._tls

    def take(self, origin: Origin, deadline: Deadline) -> Connection:
        """Return a live connection to the origin, or a new one. Dead ones are closed."""
        for connection in self._idle[::-1]:
            # The wall clock, because the monotonic one stops while a machine sleeps.
            is_fresh = abs(posix_now() - connection.idle_since) <= MAX_IDLE_SECONDS
            if (connection.origin == origin or not is_fresh) and self._claim(connection):
                is_current = is_fresh and not (connection.tls and connection.tls is not self.tls())
                if is_current and connection.socket and connection.is_reusable():
                    connection.socket.start_request(deadline)
                    return connection
                connection.close()
        return Connection(origin, self, deadline)

    def _claim(self, connection: Connection) -> bool:
        try:
            self._idle.remove(connection)
        except ValueError:  # another thread was first
            return False
        return True

    def give_back(self, connection: Connection) -> None:
        if len(self._idle) < _MAX_IDLE_CONNECTIONS and is_open(connection.http):
            connection.idle_since = posix_now()
            self._idle.append(connection)
        else:
            connection.close()

    def close(self) -> None:
        for connection in self._idle[:]:
            if self._claim(connection):
                connection.close()

    def __getstate__(self) -> dict[str, object]:
        """A copy or a pickle makes its own connections."""
        return dict(self.__dict__, _tls=None, _files=None, _idle=[])
