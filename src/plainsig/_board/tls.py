"""A TLS context on MicroPython.

Most ports take only DER, and one certificate at a time, so PEM is decoded here.
"""

from __future__ import annotations

from binascii import b2a_base64

from .._formats.certificates import der_in
from .._formats.encodings import VISIBLE, utf8
from .._platform import bytes_outside
from .._platform.micropython import tidy_heap
from ..errors import CredentialsError, InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any, TypeAlias

    from ..errors import PlainsigError

    File: TypeAlias = str | bytes | None
    Roots: TypeAlias = File | Sequence[str | bytes]


def _read_material(
    source: Any, argument: str, label: bytes, error: type[PlainsigError]
) -> list[bytes]:
    """The DER in a file, or in the content itself. No message quotes what could be a key."""
    data = utf8(source) if isinstance(source, str) else source
    if not isinstance(data, (bytes, bytearray)):
        raise error(f"{argument} must be a file's name, or its content")
    data = bytes(data)
    is_text = isinstance(source, str) or not bytes_outside(data, VISIBLE + b" ")  # so not DER
    if is_text and b"-----BEGIN " not in data:
        argument += " " + data.decode() if b"." in data else ""
        try:
            with open(data.decode(), "rb") as file:
                data = file.read()
        except OSError:
            raise error(f"cannot read {argument}: copy that file to the board") from None
    if b"ENCRYPTED" in data and label != b"CERTIFICATE":
        raise error(f"{argument} is encrypted, which MicroPython cannot read: decrypt it first")
    try:
        found = der_in(data, label)
    except ValueError:
        found = []
    tidy_heap()
    if not found:
        raise error(f"{argument} holds no {label.decode().lower()}, as PEM or DER")
    return found


def tls_context(ca: Any, cert: Any, key: Any, alpn: str | None) -> Any:
    if alpn:
        raise InvalidInputError("MicroPython has no ALPN: use port 8443")
    if not ca:
        raise InvalidInputError("ca must be given on MicroPython, such as AmazonRootCA1.pem")
    tidy_heap()
    import ssl  # not at the top: by now it can reuse the heap that our own import has freed

    context: Any = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_mode = ssl.CERT_REQUIRED
    for source in ca if isinstance(ca, (list, tuple)) else [ca]:
        for root in _read_material(source, "ca", b"CERTIFICATE", InvalidInputError):
            try:
                context.load_verify_locations(cadata=root)
            except (OSError, ValueError) as error:
                raise InvalidInputError(_not_loaded("ca", error)) from None
    if cert:
        chain = _read_material(cert, "cert", b"CERTIFICATE", CredentialsError)
        private = _read_material(key or cert, "key", b"PRIVATE KEY", CredentialsError)
        try:
            _load_chain(context, chain, private[0])
        except (OSError, ValueError) as error:
            raise CredentialsError(_not_loaded("cert and key", error)) from None
    tidy_heap()
    return context


def _load_chain(context: Any, chain: list[bytes], private: bytes) -> None:
    """Intermediate certificates can be passed only as PEM. AWS IoT needs just the device's own."""
    if len(chain) > 1:
        head, foot = b"-----BEGIN CERTIFICATE-----\n", b"-----END CERTIFICATE-----\n"
        try:
            context.load_cert_chain(
                b"".join(head + b2a_base64(each) + foot for each in chain), private
            )
            return
        except ValueError:
            pass  # this port has no PEM
    context.load_cert_chain(chain[0], private)


def _not_loaded(what: str, error: Exception) -> str:
    return f"cannot load {what} ({error}): a file is wrong or damaged, or the heap is full"
