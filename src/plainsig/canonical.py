"""Canonicalization: the one spelling of a request on which a signer and a server agree.

Most faults in signers come from signing one spelling and sending another. So each part of a request
takes two steps here. It is first checked and put into the spelling that is sent. Its canonical form
is then made from that spelling, just as the server will make it. The functions stand in the order
of the canonical request: the method, the URL's path and query, and the headers.

https://docs.aws.amazon.com/IAM/latest/UserGuide/reference_sigv-create-signed-request.html
"""

from __future__ import annotations

from ._formats.encodings import (
    DIGITS,
    HEX_DIGITS,
    UNRESERVED,
    VISIBLE,
    percent_encode,
    percent_reencode,
    remove_dot_segments,
)
from ._platform import bytes_outside, is_made_of, plain_value
from .errors import InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping
    from typing import TypeAlias

    HeaderValue: TypeAlias = str | bytes | int
    Pairs: TypeAlias = Iterable[tuple[str, HeaderValue]]
    Headers: TypeAlias = Mapping[str, HeaderValue] | Pairs | None
    Fields: TypeAlias = dict[str, tuple[str, str]]  # lowercase name: (name as sent, value)

__all__: list[str] = []

IN_PATH = UNRESERVED + b"/"
_IN_TOKEN = UNRESERVED + b"!#$%&'*+^`|"
_IN_HEADER = VISIBLE + b" \t"
DEFAULT_PORTS = {"https": 443, "http": 80, "wss": 443, "ws": 80}


def check_method(method: str) -> str:
    """Return the method in capitals."""
    if not is_made_of(method, _IN_TOKEN):
        raise InvalidInputError("method must be one word of text, such as GET")
    return str.upper(method)


def cut_url(url: str) -> tuple[str, str, str, str]:
    """Return the scheme, the host with any port, the path and the query, all as they were typed.

    A fragment is dropped, since it is never sent.
    """
    url = plain_value(url)
    if not isinstance(url, str):
        raise InvalidInputError(f"the URL must be text, not {type(url).__name__}")
    rest, _, query = url.partition("#")[0].partition("?")
    scheme, _, rest = rest.partition("://")
    authority, _, path = rest.partition("/")
    return scheme, authority, "/" + path, query


def check_origin(scheme: str, authority: str) -> tuple[str, str]:
    """Return the scheme, and the host as the Host header has it: without a default port."""
    default_port = DEFAULT_PORTS.get(scheme.lower())
    if not default_port:
        raise InvalidInputError("the URL must start with https://, http://, wss:// or ws://")
    host, port = split_host(authority)
    return scheme.lower(), host if port in (None, default_port) else f"{host}:{port}"


def split_host(authority: str) -> tuple[str, int | None]:
    """Return the host's name in lowercase, and the port if there is one."""
    name, colon, port = authority.rpartition(":")
    if not colon or "]" in port:
        name, port = authority, ""
    is_ipv6 = name[:1] == "[" and name[-1] == "]" and is_made_of(name[1:-1], HEX_DIGITS + b":.")
    if not (is_ipv6 or is_made_of(name, UNRESERVED)):
        raise InvalidInputError("the host must be a name or an address in ASCII, with no user name")
    if port and not (is_made_of(port, DIGITS) and len(port) < 6 and 0 < int(port) < 65536):
        raise InvalidInputError("the host's port must be from 1 to 65535")
    return name.lower(), int(port) if port else None


def split_url(url: str) -> tuple[str, str, str, str]:
    """Return the checked scheme and host, and the path and the query as they were typed."""
    scheme, authority, path, query = cut_url(url)
    return check_origin(scheme, authority) + (path, query)


def encode_path(path: str, *, double_encode: bool) -> str:
    """Return the path to send.

    Most services sign the path as it arrives, so only what cannot be sent is encoded. S3 decodes
    the path and encodes it again before it signs, so only that one spelling is safe to send.
    """
    return percent_encode(path, VISIBLE) if double_encode else percent_reencode(path, IN_PATH)


def canonical_path(path: str, *, normalize: bool, double_encode: bool) -> str:
    """Return the path to sign, from the one that is sent.

    Most services resolve ".", ".." and "//", and then encode the path once more, so that "%20"
    is signed as "%2520". S3 does neither, because its paths are the names of objects.
    """
    if normalize:
        path = remove_dot_segments(path)
    return percent_encode(path, IN_PATH) if double_encode else path


def encode_query(query: str) -> str:
    """Return the query to send: each name and value encoded anew, in the order that they had."""
    params = []
    for param in query.replace("+", " ").split("&"):
        if param:
            name, equals, value = param.partition("=")
            params.append(percent_reencode(name) + equals + percent_reencode(value))
    return "&".join(params)


def canonical_query(query: str) -> str:
    """Return the query to sign: sorted by name and then by value, with an "=" after each name."""
    params = []
    # A space stands in for "=" during the sort. With "=", "a-b=1" would come before "a=1".
    for param in query.replace("=", " ").split("&"):
        if param:
            params.append(param if " " in param else param + " ")
    params.sort()
    return "&".join(params).replace(" ", "=")


def header_fields(pairs: Pairs, host: str) -> Fields:
    """Return the headers to send, with the Host that every request needs. The caller's own wins."""
    fields = merge_headers(pairs)
    fields["host"] = ("Host", header_of(fields, "host") or host)
    return fields


def merge_headers(pairs: Pairs) -> Fields:
    """Check and trim each header, and join the values of a repeated one with commas, in order."""
    fields: Fields = {}
    for name, value in pairs:
        key, text = check_header_name(name), _header_text(name, value).strip()
        if key in fields:
            name, earlier = fields[key]
            text = earlier + "," + text
        fields[key] = (name, text)
    return fields


def check_header_name(name: str) -> str:
    """Return the name in lowercase."""
    if not is_made_of(name, _IN_TOKEN):
        from ._formats.quoting import shown

        # A whole header line may have been passed as the name, and its value may be a secret.
        start = repr(shown(str(name).split(":")[0]))
        raise InvalidInputError(
            f"the header name {start} must be one word of text, without a colon"
        )
    return name.lower()


def _header_text(name: str, value: object) -> str:
    if (
        is_made_of(value, _IN_HEADER)
        or type(value) is int
        or (isinstance(value, str) and not value)
    ):
        return str(value)
    if isinstance(value, bytes) and not bytes_outside(value, _IN_HEADER):
        return value.decode()
    raise InvalidInputError(f"header {name} must be ASCII text, without control codes")


def header_of(fields: Fields, key: str) -> str | None:
    """Return a header's value by its lowercase name, or None."""
    return fields[key][1] if key in fields else None


def canonical_headers(fields: Fields, keys: list[str]) -> str:
    """Return the headers to sign: a "name:value" line for each key, with single spaces."""
    parts: list[str] = []
    for key in keys:
        parts += (key, ":", fields[key][1], "\n")
    lines = "".join(parts)
    while "  " in lines or "\t" in lines:
        lines = lines.replace("\t", " ").replace("  ", " ")
    return lines
