"""Certificates and keys as people have them: PEM text, or the DER that PEM holds in base64."""

from __future__ import annotations

from binascii import a2b_base64


def pem_blocks(data: bytes) -> list[tuple[bytes, bytes]]:
    """Each block's label and text. A secret store may have spelled the line breaks as \\n."""
    blocks = []
    for part in data.replace(b"\0", b"").split(b"-----BEGIN ")[1:]:  # UTF-16 is ASCII among zeros
        label, _, rest = part.partition(b"-----")
        text = rest.partition(b"-----")[0].replace(b"\\r", b"").replace(b"\\n", b"\n")
        blocks.append((label, text))
    return blocks


def der_in(data: bytes, kind: bytes) -> list[bytes]:
    """The PEM blocks whose labels end in `kind`, or all that DER data holds. Else ValueError."""
    blocks = pem_blocks(data)
    found = []
    for name, text in blocks:
        if name.endswith(kind):
            found.append(a2b_base64(text))
    for whole, _ in [] if blocks else der_elements(data):
        found.append(whole)
    return found


def der_elements(data: bytes) -> list[tuple[bytes, bytes]]:
    """Each element, whole and without its tag and length."""
    elements = []
    while data.strip():  # an editor may have added a line break
        size, start = data[1] if len(data) > 1 else 0, 2
        if size > 127:  # then the length itself takes some bytes
            start += size - 128
            size = int.from_bytes(data[2:start], "big")
        if start + size > len(data):
            raise ValueError("it is neither PEM nor DER")
        elements.append((data[: start + size], data[start : start + size]))
        data = data[start + size :]
    return elements
