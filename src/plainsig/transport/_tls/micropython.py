"""A TLS context on MicroPython. Its twin is cpython.py."""

from __future__ import annotations

import ssl

from ...errors import CredentialsError, InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any, TypeAlias

    File: TypeAlias = str | bytes | None
    Roots: TypeAlias = File | Sequence[str | bytes]


def _der_bytes(source: str | bytes) -> bytes:
    if isinstance(source, bytes):
        return source
    with open(source, "rb") as file:
        return file.read()


def tls_context(ca: Any, cert: Any, key: Any, key_password: object, alpn: str | None) -> Any:
    if alpn:
        raise InvalidInputError("MicroPython has no ALPN: use port 8443")
    context: Any = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_mode = ssl.CERT_REQUIRED
    try:
        context.load_verify_locations(cadata=_der_bytes(ca or ""))
    except (OSError, ValueError) as error:
        raise InvalidInputError(f"ca must be a root certificate in DER: {error}") from None
    try:
        if cert:
            context.load_cert_chain(_der_bytes(cert), _der_bytes(key or ""))
    except (OSError, ValueError) as error:
        raise CredentialsError(f"cannot load cert and key as DER: {error}") from None
    return context
