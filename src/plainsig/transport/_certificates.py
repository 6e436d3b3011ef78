"""Load certificates and keys, and say what is wrong with one that does not load.

OpenSSL answers every such mistake with "PEM lib". No message here quotes any content.
"""

from __future__ import annotations

import os
import ssl
from binascii import a2b_base64
from contextlib import ExitStack, suppress

from .._formats.certificates import der_elements, pem_blocks
from .._formats.encodings import base64_text
from .._formats.quoting import shown_path
from .._formats.text_files import read_bytes
from ..errors import CredentialsError, InvalidInputError, UnusableFileError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any, TypeAlias

    from ..errors import PlainsigError

    Source: TypeAlias = str | bytes | os.PathLike[str]
    File: TypeAlias = Source | None
    Roots: TypeAlias = File | Sequence[Source]

# What DER holds, by the tags of its outer sequence's first three elements.
_DER_LABELS = {
    b"\x30\x30\x03": b"CERTIFICATE",
    b"\x02\x30\x04": b"PRIVATE KEY",
    b"\x02\x02\x02": b"RSA PRIVATE KEY",
    b"\x02\x04\xa0": b"EC PRIVATE KEY",
    b"\x30\x04": b"ENCRYPTED PRIVATE KEY",
    b"\x30\x03": b"PUBLIC KEY",
    b"\x02\x02": b"RSA PUBLIC KEY",
    b"\x02\x30\x30": b"PKCS12",
    b"\x02\x30": b"PKCS12",
}
_KEY_IN_TOKEN = b"PKCS#11 PROVIDER URI"  # a reference, which a provider of OpenSSL's follows
_WRONG_KINDS = (
    (
        b"PKCS12",
        "is a PKCS#12 (.p12) file: convert it with `openssl pkcs12 -in FILE -out FILE.pem`",
    ),
    (b"OPENSSH PRIVATE KEY", "is an SSH key, not {wanted}"),
    (b"PUBLIC KEY", "is a public key, not {wanted}"),
    (b"REQUEST", "is a certificate request, not {wanted}"),
    (b"PRIVATE KEY", "is a private key, not {wanted}{swapped}"),
    (b"CERTIFICATE", "is a certificate, not {wanted}{swapped}"),
)


class _Material:
    """One argument, as PEM blocks. `name` says which argument it is, and which file."""

    def __init__(self, source: Source, argument: str, error: type[PlainsigError]) -> None:
        self._error = error
        self.path = None if _is_content(source) else source
        self.name = (
            f"{argument} {shown_path(source)}" if self.path else f"the content of {argument}"
        )
        try:
            data = read_bytes(source) if self.path else _as_bytes(source)
        except InvalidInputError as cause:
            raise error(f"{argument}: {cause}. Pass a file's path, or PEM or DER") from None
        if not data.strip():
            raise error(f"{self.name} is empty")
        try:
            self._blocks = pem_blocks(data) or [_der_as_pem(*each) for each in der_elements(data)]
        except (ValueError, KeyError):
            raise error(f"{self.name} is neither PEM nor DER") from None

    def has(self, label: bytes) -> bool:
        return any(name.endswith(label) for name, _ in self._blocks)

    def pem(self, label: bytes, wanted: str, swapped: str = "") -> bytes:
        """The blocks of that kind, spelled as OpenSSL wants them."""
        if not self.has(label) or self.has(b"OPENSSH PRIVATE KEY"):
            kinds = (cause for other, cause in _WRONG_KINDS if self.has(other))
            cause = next(kinds, "does not hold {wanted}").format(wanted=wanted, swapped=swapped)
            raise self._error(f"{self.name} {cause}")
        try:
            return b"".join(_spelled(*block) for block in self._blocks if block[0].endswith(label))
        except ValueError:
            raise self._error(f"{self.name} is damaged: copy it again, whole") from None


def _is_content(source: object) -> bool:
    if isinstance(source, str):
        return "-----BEGIN " in source or "\n" in source.strip()
    is_data = isinstance(source, (bytes, bytearray, memoryview))
    return is_data and not (
        isinstance(source, bytes) and os.path.exists(source.replace(b"\0", b"?"))
    )


def is_file_name(source: Any) -> bool:
    is_path = isinstance(source, (str, bytes, os.PathLike)) and not _is_content(source)
    return is_path and os.path.isfile(os.path.expanduser(source))


def _as_bytes(content: Any) -> bytes:
    return content.encode("utf-8", "replace") if isinstance(content, str) else bytes(content)


def _der_as_pem(whole: bytes, inside: bytes) -> tuple[bytes, bytes]:
    tags = bytes(element[0] for element, _ in der_elements(inside)[:3])
    return _DER_LABELS[tags], base64_text(whole).encode()


def _spelled(label: bytes, text: bytes) -> bytes:
    words, head = text.split(), b""
    if words[:1] == [b"Proc-Type:"]:  # an old form of encrypted key
        words, head = words[4:], b"%s %s\n%s %s\n\n" % tuple((words + [b""] * 3)[:4])
    data = a2b_base64(b"".join(words))
    if label.endswith(b"PRIVATE KEY") and not head:
        # A key that has lost a line fails here. From a pipe, OpenSSL could not say why it failed.
        ((_, inside),) = der_elements(data)
        der_elements(inside)
    encoded = base64_text(data).encode()
    lines = b"".join(encoded[start : start + 64] + b"\n" for start in range(0, len(encoded), 64))
    return b"-----BEGIN %s-----\n%s%s-----END %s-----\n" % (label, head, lines, label)


def load_roots(context: ssl.SSLContext, roots: Source | Sequence[Source], argument: str) -> None:
    """Trust these roots too. Each source is a file, a folder of files, or PEM or DER."""
    sources: Sequence[Any] = roots if isinstance(roots, (list, tuple)) else [roots]
    for source in sources:
        is_path = isinstance(source, (str, bytes, os.PathLike)) and not _is_content(source)
        if is_path and os.path.isdir(os.path.expanduser(source)):
            _load_folder(context, os.fsdecode(os.path.expanduser(source)), argument)
        else:
            _load_root(context, _Material(source, argument, UnusableFileError))


def _load_folder(context: ssl.SSLContext, folder: str, argument: str) -> None:
    """OpenSSL's own reading of a folder finds only files that are named by their hash."""
    count = 0
    with suppress(OSError):
        for entry in os.scandir(folder):
            with suppress(UnusableFileError):  # such a folder holds other files too
                if entry.is_file():
                    _load_root(context, _Material(entry.path, argument, UnusableFileError))
                    count += 1
    if not count:
        raise UnusableFileError(f"{argument} {shown_path(folder)} is a folder without certificates")


def _load_root(context: ssl.SSLContext, root: _Material) -> None:
    pem = root.pem(b"CERTIFICATE", "a certificate")
    try:
        # Only from a file does OpenSSL read the trust settings that some bundles carry.
        if root.path and root.has(b"TRUSTED CERTIFICATE"):
            context.load_verify_locations(os.path.expanduser(root.path))
        else:
            context.load_verify_locations(cadata=pem.decode("ascii", "ignore"))
    except (OSError, ValueError):
        raise UnusableFileError(f"{root.name} is damaged: copy it again, whole") from None


def load_identity(
    context: ssl.SSLContext, cert: Source, key: Source | None, password: str | bytes | None
) -> None:
    certificate = _Material(cert, "cert", CredentialsError)
    private = _Material(key, "key", CredentialsError) if key else certificate
    chain = certificate.pem(b"CERTIFICATE", "a certificate", ": are cert and key swapped?")
    label = _KEY_IN_TOKEN if private.has(_KEY_IN_TOKEN) else b"PRIVATE KEY"
    if not (key or private.has(label)):
        raise CredentialsError(f"{certificate.name} holds no private key: pass key too")
    secret = private.pem(label, "a private key", ": pass the file that ends in .key")
    is_encrypted = b"ENCRYPTED" in secret[:80]
    if is_encrypted and not password:
        raise CredentialsError(f"{private.name} is encrypted: pass key_password")
    try:
        with ExitStack() as stack:
            paths = _path_for(chain, certificate, stack), _path_for(secret, private, stack)
            context.load_cert_chain(*paths, password=password or "")  # never prompt
    except (OSError, ValueError) as error:
        if "MISMATCH" in str(error) or "NO_CERTIFICATE_ASSIGNED" in str(error):
            cause = "they do not match"
        elif "TOO_SMALL" in str(error) or "TOO_WEAK" in str(error):
            cause = "OpenSSL finds the certificate too weak: make a new one"
        elif label == _KEY_IN_TOKEN or private.has(b"TSS2 PRIVATE KEY"):
            cause = "OpenSSL cannot use the key's token or TPM: check its provider in openssl.cnf"
        elif not isinstance(error, ssl.SSLError):
            cause = "key_password is wrong, or " * is_encrypted + "they do not match"
        else:
            cause = "key_password is wrong" if is_encrypted else "one of them is damaged"
        raise CredentialsError(
            f"cannot use {certificate.name} with {private.name}: {cause}"
        ) from None


def _path_for(pem: bytes, material: _Material, stack: ExitStack) -> str | bytes:
    """Python gives OpenSSL only paths. A file in memory has one, and leaves nothing on disk."""
    for descriptor in _descriptors_holding(pem, stack):
        for path in (f"/dev/fd/{descriptor}", f"/proc/self/fd/{descriptor}"):
            if os.path.exists(path):
                return path
    if material.path and b"-----BEGIN " in read_bytes(material.path):
        return os.path.expanduser(material.path)
    raise CredentialsError(
        f"on this system Python could load {material.name} only by writing it to disk: "
        "pass a PEM file"
    )


def _descriptors_holding(data: bytes, stack: ExitStack) -> Iterator[int]:
    """A pipe is second best: when loading from one fails, Python loses OpenSSL's reason."""
    with suppress(AttributeError, OSError):
        reader = os.memfd_create("plainsig")
        stack.callback(os.close, reader)
        if os.pwrite(reader, data, 0) == len(data):
            yield reader
    if os.name == "posix":
        reader, writer = os.pipe()
        stack.callback(os.close, reader)
        os.set_blocking(writer, False)
        with open(writer, "wb", buffering=0) as pipe:
            fits = pipe.write(data) == len(data)
        if fits:
            yield reader
