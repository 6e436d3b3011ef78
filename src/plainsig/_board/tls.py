"""A TLS context on MicroPython.

Most ports take only DER, and one certificate at a time, so PEM is decoded here.
"""

from __future__ import annotations

from binascii import b2a_base64

from .._formats.certificates import der_in
from .._formats.encodings import VISIBLE, utf8
from .._platform import bytes_outside
from .._platform.micropython import measure_heap
from ..errors import CredentialsError, InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any, TypeAlias

    from ..errors import PlainsigError

    File: TypeAlias = str | bytes | None
    Roots: TypeAlias = File | Sequence[str | bytes]

_NOT_LOADED = "cannot load {} ({}): a file is wrong or damaged, or the heap is full"
_START_OF_PKCS_8 = b"\x02\x01\x00\x30"  # the version 0, and then a sequence


def _read_material(value: Any, what: str, kind: bytes, error: type[PlainsigError]) -> list[bytes]:
    """The DER in a file, or in the content itself. No message quotes what could be a key."""
    data = utf8(value) if isinstance(value, str) else value
    if not isinstance(data, (bytes, bytearray)):
        raise error(f"{what} must be a file's name, or its content")
    data = bytes(data)
    is_text = isinstance(value, str) or not bytes_outside(data, VISIBLE + b" ")  # so not DER
    if is_text and b"-----BEGIN " not in data:
        what += " " + data.decode() if b"." in data else ""
        try:
            with open(data.decode(), "rb") as file:
                data = file.read()
        except OSError:
            raise error(f"cannot read {what}: copy that file to the board") from None
    if b"ENCRYPTED" in data and kind != b"CERTIFICATE":
        raise error(f"{what} is encrypted, which MicroPython cannot read: decrypt it first")
    try:
        found = der_in(data, kind)
    except ValueError:
        found = []
    if not found:
        raise error(f"{what} holds no {kind.decode().lower()}, as PEM or DER")
    return found


def tls_context(ca: Any, cert: Any, key: Any, alpn: str | None) -> Any:
    if alpn:
        raise InvalidInputError("MicroPython has no ALPN: use port 8443")
    if not ca:
        raise InvalidInputError("ca must be given on MicroPython, such as AmazonRootCA1.pem")
    measure_heap()
    import ssl  # not at the top: by now it can reuse the heap that our own import has freed

    context: Any = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.verify_mode = ssl.CERT_REQUIRED
    for source in ca if isinstance(ca, (list, tuple)) else [ca]:
        for root in _read_material(source, "ca", b"CERTIFICATE", InvalidInputError):
            try:
                context.load_verify_locations(cadata=root)
            except (OSError, ValueError) as error:
                raise InvalidInputError(_NOT_LOADED.format("ca", error)) from None
    if cert:
        chain = _read_material(cert, "cert", b"CERTIFICATE", CredentialsError)
        private = _read_material(key or cert, "key", b"PRIVATE KEY", CredentialsError)
        try:
            _load_chain(context, chain, private[0])
        except (OSError, ValueError) as error:
            message = _NOT_LOADED.format("cert and key", error)
            if _START_OF_PKCS_8 in private[0][:8]:
                message += ". MicroPython 1.23 reads no PKCS #8 key, which this is: "
                message += "update the firmware, or convert the key with openssl pkey -traditional"
            raise CredentialsError(message) from None
    measure_heap()
    return context


def _load_chain(context: Any, cert: list[bytes], key: bytes) -> None:
    """Intermediate certificates can be passed only as PEM. AWS IoT needs just the device's own."""
    if len(cert) > 1:
        pem = b""
        for each in cert:
            pem += b"-----BEGIN CERTIFICATE-----\n%s-----END CERTIFICATE-----\n" % b2a_base64(each)
        try:
            context.load_cert_chain(pem, key)
            return
        except ValueError:
            pass  # this port has no PEM
    context.load_cert_chain(cert[0], key)
