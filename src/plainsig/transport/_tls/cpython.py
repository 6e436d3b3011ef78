"""A TLS context on CPython, from files or from their content. Its twin is micropython.py."""

from __future__ import annotations

import os
import ssl

from ..._formats.encodings import VISIBLE
from ..._platform import environment, is_made_of
from ...errors import InvalidInputError
from ._material import context_trusting, load_identity

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import TypeAlias

    File: TypeAlias = str | bytes | os.PathLike[str] | None
    Roots: TypeAlias = File | Sequence[str | bytes | os.PathLike[str]]


def tls_context(
    ca: Roots, cert: File, key: File, key_password: str | bytes | None, alpn: str | None
) -> ssl.SSLContext:
    ca = ca or environment("AWS_CA_BUNDLE")
    context = (
        context_trusting(ca, "ca", ssl.Purpose.SERVER_AUTH) if ca else ssl.create_default_context()
    )
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    if cert:
        load_identity(context, cert, key, key_password)
    if alpn:
        if not (is_made_of(alpn, VISIBLE) and len(alpn) < 256):
            raise InvalidInputError("alpn must be a protocol's name, such as x-amzn-http-ca")
        context.set_alpn_protocols([alpn])
    return context
