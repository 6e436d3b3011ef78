"""The one place that checks and encodes URLs and headers.

Each part of a request is first put into the spelling that is sent. Its canonical form is then made
from that spelling, as the server will make it, so what is signed is what is sent.
"""

from __future__ import annotations

from ._platform import bytes_outside, made_of
from .errors import InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping
    from typing import Any, TypeAlias

    HeaderValue: TypeAlias = str | bytes | int
    Headers: TypeAlias = Mapping[str, HeaderValue] | Iterable[tuple[str, HeaderValue]] | None
    Fields: TypeAlias = dict[str, tuple[str, str]]  # lowercase name: (name as sent, value)

__all__: list[str] = []

ALPHANUMERIC = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
DIGITS = b"0123456789"
HEX_DIGITS = DIGITS + b"abcdefABCDEF"
VISIBLE = bytes(range(33, 127))
UNRESERVED = ALPHANUMERIC + b"-_.~"
_IN_PATH = UNRESERVED + b"/"
_IN_TOKEN = UNRESERVED + b"!#$%&'*+^`|"
_IN_HEADER = VISIBLE + b" \t"
DEFAULT_PORTS = {"https": 443, "http": 80, "wss": 443, "ws": 80}
_checked: dict[object, Any] = {}  # hosts and header names, of which a program has few


def utf8(text: str) -> bytes:
    try:
        return text.encode()
    except UnicodeError:
        raise InvalidInputError("a lone surrogate cannot be sent as UTF-8") from None


def percent_encode(text: str | bytes, safe: bytes = UNRESERVED) -> str:
    data = utf8(text) if isinstance(text, str) else text
    unsafe = bytes_outside(data, safe)
    if 37 in unsafe:  # "%" first, or it would spoil the other escapes
        data, unsafe = data.replace(b"%", b"%25"), unsafe.replace(b"%", b"")
    for byte in set(unsafe):
        data = data.replace(bytes((byte,)), b"%%%02X" % byte)
    return data.decode()


def percent_decode(text: str) -> bytes:
    """Decode to bytes, which need not be UTF-8. A "%" that starts no escape stays."""
    parts = utf8(text).split(b"%")
    for index in range(1, len(parts)):
        code, rest = parts[index][:2], parts[index][2:]
        is_escape = len(code) == 2 and not bytes_outside(code, HEX_DIGITS)
        parts[index] = (bytes((int(code, 16),)) if is_escape else b"%" + code) + rest
    return b"".join(parts)


def _reencode(text: str, safe: bytes) -> str:
    return percent_encode(percent_decode(text) if "%" in text else text, safe)


def base64_text(data: bytes) -> str:
    from binascii import b2a_base64

    return b2a_base64(data).decode().strip()


def split_host(authority: str) -> tuple[str, int | None]:
    name, colon, port = authority.rpartition(":")
    if not colon or "]" in port:
        name, port = authority, ""
    is_ipv6 = name[:1] == "[" and name[-1] == "]" and made_of(name[1:-1], HEX_DIGITS + b":.")
    if not (is_ipv6 or made_of(name, UNRESERVED)):
        raise InvalidInputError("the host must be an ASCII name or address, with no user")
    if port and not (made_of(port, DIGITS) and len(port) < 6 and 0 < int(port) < 65536):
        raise InvalidInputError("the host's port must be from 1 to 65535")
    return name.lower(), int(port) if port else None


def split_url(url: str) -> tuple[str, str, str, str]:
    """Return scheme, host as in the Host header, path and query. A fragment is never sent."""
    rest, _, query = (url if isinstance(url, str) else "").partition("#")[0].partition("?")
    scheme, _, rest = rest.partition("://")
    authority, _, path = rest.partition("/")
    scheme, host = _checked.get((scheme, authority)) or _check_origin(scheme, authority)
    return scheme, host, "/" + path, query


def _remember(given: object, result: Any) -> Any:
    if len(_checked) >= 64:
        _checked.clear()
    _checked[given] = result
    return result


def _check_origin(scheme: str, authority: str) -> Any:
    default_port = DEFAULT_PORTS.get(scheme.lower())
    if not default_port:
        raise InvalidInputError("the URL must start with http(s):// or ws(s)://")
    host, port = split_host(authority)
    host = host if port in (None, default_port) else f"{host}:{port}"
    return _remember((scheme, authority), (scheme.lower(), host))


def _check_name(name: str) -> Any:
    """The error cuts the name at a colon, since a whole header line may hold a secret."""
    if not made_of(name, _IN_TOKEN):
        raise InvalidInputError("bad header name " + repr(str(name).split(":")[0][:60]))
    return _remember(name, name.lower())


def encode_query(query: str) -> list[str]:
    """Decode and encode each name and value. A raw "+" is a space; order and repeats stay."""
    fields = []
    for field in query.split("&"):
        if bytes_outside(utf8(field), UNRESERVED) != b"=":  # else it is plain name=value
            name, equals, value = field.replace("+", " ").partition("=")
            field = _reencode(name, UNRESERVED) + equals + _reencode(value, UNRESERVED)
        if field:
            fields.append(field)
    return fields


def pairs_of(given: Any, what: str) -> Iterable[tuple[Any, Any]]:
    """A mapping's items, or a list's pairs."""
    if hasattr(given, "items"):
        return given.items()  # type: ignore[no-any-return]
    try:
        return [(name, value) for name, value in given or ()]
    except (TypeError, ValueError):
        raise InvalidInputError(f"{what} must be a mapping or a list of pairs") from None


def merge_headers(headers: Headers) -> Fields:
    """Check and trim each header, and join repeats with commas, in order."""
    fields: Fields = {}
    for name, value in pairs_of(headers, "headers") if headers else ():
        key = _checked.get(str(name)) or _check_name(name)
        if not made_of(value, _IN_HEADER):
            if isinstance(value, bytes) and not bytes_outside(value, _IN_HEADER):
                value = value.decode()
            elif type(value) is int or value == "":
                value = str(value)
            else:
                raise InvalidInputError(f"header {name} must be ASCII text, without control codes")
        value = value.strip()
        if key in fields:
            name, value = fields[key][0], fields[key][1] + "," + value
        fields[key] = (name, value)
    return fields


class Draft:
    """A request's method, URL and headers in the spelling that is sent."""

    def __init__(self, method: str, url: str, headers: Headers, s3_path: bool = False) -> None:
        if method not in ("GET", "POST", "PUT") and not made_of(method, _IN_TOKEN):
            raise InvalidInputError("the method must be one word, such as GET")
        self.scheme, self.host, path, query = split_url(url)
        self.method = method.upper()
        self.is_plain = made_of(path, _IN_PATH)  # then no encoding changes it
        if not self.is_plain:
            # S3 signs the key that it decoded, so only that key's one encoding is safe.
            path = _reencode(path, _IN_PATH) if s3_path else percent_encode(path, VISIBLE)
        self.path = path
        self.query = encode_query(query) if query else []
        self.fields = fields = merge_headers(headers)
        fields["host"] = ("Host", ("host" in fields and fields["host"][1]) or self.host)


def header_of(draft: Draft, key: str) -> str | None:
    return draft.fields[key][1] if key in draft.fields else None


def canonical_path(path: str, normalize: bool, double_encode: bool) -> str:
    if normalize and ("/." in path or "//" in path):
        segments: list[str] = []
        for segment in path.split("/"):
            if segment == "..":
                del segments[-1:]
            elif segment not in ("", "."):
                segments.append(segment)
        path = "/" + "/".join(segments) + ("/" if segments and path[-1] == "/" else "")
    return percent_encode(path, _IN_PATH) if double_encode else path


def canonical_query(query: list[str]) -> str:
    """Sort by name, then value. A space stands in for "=" meanwhile, so that a comes before a-b."""
    fields = []
    for field in query:
        fields.append(field.replace("=", " ") if "=" in field else field + " ")
    return "&".join(sorted(fields)).replace(" ", "=")


def canonical_headers(fields: Fields, keys: list[str]) -> str:
    """One "name:value" line for each key, with runs of white space collapsed."""
    lines = ""
    for key in keys:
        lines += f"{key}:{fields[key][1]}\n"
    while "  " in lines or "\t" in lines:
        lines = lines.replace("\t", " ").replace("  ", " ")
    return lines


def endpoint_url(endpoint: str) -> str:
    """An endpoint may be a URL or a bare host."""
    return endpoint if "://" in str(endpoint) else f"https://{endpoint}"


def aws_domain(region: str) -> str:
    if region.startswith("cn-"):
        return "amazonaws.com.cn"
    return "amazonaws.eu" if region.startswith("eusc-") else "amazonaws.com"
