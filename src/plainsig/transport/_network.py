"""A client's network options: its time limits, which servers it trusts, and its proxy."""

from __future__ import annotations

import copy
import os
import ssl
from contextlib import suppress
from contextvars import ContextVar

from .._formats.encodings import VISIBLE
from .._platform import environment, is_made_of, log_debug
from ..errors import InvalidInputError, PlainsigError, UnusableFileError
from ._certificates import is_file_name, load_identity, load_roots

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ._certificates import File, Roots

PARTIAL_CHAIN = 0x80000  # OpenSSL's flag, which Python 3.8 has no name for

# While a client signs, this is its network. A provider that fetches keys for it looks here.
signing_network: ContextVar[Network | None] = ContextVar("plainsig_network", default=None)


class Network:
    """The options of Client that say how it connects."""

    def __init__(
        self,
        timeout: float,
        stall_timeout: float | None,
        attempts: int,
        ca: Roots,
        cert: File,
        key: File,
        key_password: str | bytes | None,
        alpn: str | None,
        proxy: str | None,
    ) -> None:
        self.timeout, self.stall_timeout, self.attempts = timeout, stall_timeout, attempts
        self.ca, self.cert, self.key, self.key_password = ca, cert, key, key_password
        self.alpn, self.proxy = alpn, proxy
        self.caller: Network | None = None  # for a provider: the client that wants the keys

    def new_tls_context(self) -> ssl.SSLContext:
        context = _without_roots() if self._named_roots() else ssl.create_default_context()
        context.minimum_version = ssl.TLSVersion.TLSv1_2
        # Python 3.13 changed both flags. As set here, any root works alike on every version:
        # one with small formal faults, as company roots have, and one that is an intermediate.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        context.verify_flags |= ssl.VerifyFlags(PARTIAL_CHAIN)
        self._load_roots(context)
        if self.cert:
            load_identity(context, self.cert, self.key, self.key_password)
        if self.alpn:
            if not (is_made_of(self.alpn, VISIBLE) and len(self.alpn) < 256):
                raise InvalidInputError("alpn must be a protocol's name, such as x-amzn-http-ca")
            context.set_alpn_protocols([self.alpn])
        return context

    def _named_roots(self) -> Roots:
        return self.ca or environment("AWS_CA_BUNDLE")

    def _load_roots(self, context: ssl.SSLContext) -> None:
        if named := self._named_roots():
            load_roots(context, named, "ca")
        elif for_requests := environment("REQUESTS_CA_BUNDLE"):
            with suppress(UnusableFileError):  # it was set for another library, perhaps long ago
                load_roots(context, for_requests, "REQUESTS_CA_BUNDLE")
        caller = self.caller
        while caller:
            load_roots(context, caller.ca or [], "ca")
            caller = caller.caller

    def find_proxy(self, host: str, port: int) -> str | None:
        """The proxy for an HTTPS connection: our own, the caller's or the system's."""
        if self.proxy is not None:
            return self.proxy
        proxy = self.caller.find_proxy(host, port) if self.caller else _system_proxy()
        return None if not proxy or _is_exempt(host, port) else proxy


class TlsFiles:
    """Watches a network's certificate files, which may be renewed while its program runs."""

    def __init__(self, network: Network) -> None:
        self._paths: list[Any] = []
        self._network = copy.copy(network)
        for name in ("ca", "cert", "key"):
            setattr(self._network, name, self._watch(getattr(network, name)))
        self._loaded = self._versions()

    def _watch(self, source: Any) -> Any:
        """Return a file's whole path, which stays right if the program changes its folder."""
        if isinstance(source, (list, tuple)):
            return list(map(self._watch, source))
        if is_file_name(source):
            source = os.path.abspath(os.path.expanduser(source))
            self._paths.append(source)
        return source

    def _versions(self) -> list[object]:
        versions: list[object] = []
        for path in self._paths:
            with suppress(OSError):
                status = os.stat(path)
                versions.append(
                    (status.st_ino, status.st_size, status.st_ctime_ns, status.st_mtime_ns)
                )
        return versions

    def load_if_replaced(self) -> ssl.SSLContext | None:
        """Files that do not load are passed over: a new certificate may be waiting for its key."""
        versions = self._versions()
        if versions == self._loaded:
            return None
        self._loaded = versions
        try:
            return self._network.new_tls_context()
        except PlainsigError as error:
            log_debug(f"the certificate files have changed, but the old ones stay in use: {error}")
            return None


def _without_roots() -> ssl.SSLContext:
    """Like Python's default context, it checks both the chain and the host name."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if key_log := environment("SSLKEYLOGFILE"):
        context.keylog_filename = key_log
    return context


def _system_proxy() -> str:
    from urllib.request import getproxies  # slow to import, and plain HTTP needs no proxy

    proxy = getproxies().get("https", "").strip()
    # On Windows, older Pythons put https:// before the registry's address of a plain proxy.
    is_from_variable = environment("https_proxy") or environment("HTTPS_PROXY")
    return proxy if is_from_variable else proxy.replace("https://", "http://")


def _is_exempt(host: str, port: int) -> bool:
    import urllib.request

    # urllib alone knows neither "*.example.com", "*" in a list, nor IPv6 without brackets.
    listed = (environment("no_proxy") or environment("NO_PROXY") or "").split(",")
    names = [name.strip() for name in listed]
    plain = ",".join(
        f"[{n}]" if n.count(":") > 1 and "[" not in n else n.lstrip("*") for n in names
    )
    address = f"{host}:{port}"
    is_listed = urllib.request.proxy_bypass_environment(address, {"no": plain})  # type: ignore[attr-defined]
    return bool("*" in names or is_listed or urllib.request.proxy_bypass(address))
