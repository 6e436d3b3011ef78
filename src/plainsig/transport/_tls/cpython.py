"""A TLS context on CPython. Its twin is micropython.py."""

from __future__ import annotations

import ssl

from ..._platform import environment
from ...errors import CredentialsError, InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from os import PathLike
    from typing import TypeAlias

    File: TypeAlias = str | PathLike[str] | None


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
