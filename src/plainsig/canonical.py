"""The one place that checks and encodes URLs and headers.

Each part of a request is first put into the spelling that is sent. Its canonical form is then made
from that spelling, as the server will make it, so what is signed is what is sent.
"""

from __future__ import annotations

from ._formats.encodings import (
    DIGITS,
    HEX_DIGITS,
    UNRESERVED,
    VISIBLE,
    percent_decode,
    percent_encode,
    utf8,
)
from ._platform import ON_CPYTHON, WITH_ANY_REQUEST, WITH_SIGNER, bytes_outside, is_made_of
from .errors import InvalidInputError, left_out

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping
    from typing import Any, TypeAlias

    HeaderValue: TypeAlias = str | bytes | int
    Pairs: TypeAlias = Iterable[tuple[str, HeaderValue]]
    Headers: TypeAlias = Mapping[str, HeaderValue] | Pairs | None
    Fields: TypeAlias = dict[str, tuple[str, str]]  # lowercase name: (name as sent, value)

__all__: list[str] = []

IN_PATH = UNRESERVED + b"/"
_IN_TOKEN = UNRESERVED + b"!#$%&'*+^`|"
_IN_HEADER = VISIBLE + b" \t"
DEFAULT_PORTS = {"https": 443, "http": 80, "wss": 443, "ws": 80}
# A program has few header names, and mostly stays with one origin. A board remembers neither.
_checked_names: dict[str, str] = {}
_last_origin = [("https://localhost/", "https", "localhost")]  # as given, and as checked


def _reencode(text: str, safe: bytes) -> str:
    return percent_encode(percent_decode(text) if "%" in text else text, safe)


def split_host(authority: str) -> tuple[str, int | None]:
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
    """Return scheme, host as in the Host header, path and query. A fragment is never sent."""
    if not isinstance(url, str):
        raise InvalidInputError(f"the URL must be text, not {type(url).__name__}")
    if "#" in url:
        url = url.partition("#")[0]
    if ON_CPYTHON:
        start, scheme, host = _last_origin[0]
        if url.startswith(start):
            path, _, query = url[len(start) - 1 :].partition("?")
            return scheme, host, path, query
    rest, _, query = url.partition("?")
    given_scheme, _, rest = rest.partition("://")
    authority, _, path = rest.partition("/")
    scheme, host = _check_origin(given_scheme, authority)
    if ON_CPYTHON:
        _last_origin[0] = f"{given_scheme}://{authority}/", scheme, host
    return scheme, host, "/" + path, query


def _check_origin(scheme: str, authority: str) -> tuple[str, str]:
    default_port = DEFAULT_PORTS.get(scheme.lower())
    if not default_port:
        raise InvalidInputError("the URL must start with https://, http://, wss:// or ws://")
    host, port = split_host(authority)
    return scheme.lower(), host if port in (None, default_port) else f"{host}:{port}"


def _check_name(name: str) -> str:
    """The error cuts the name at a colon, since a whole header line may hold a secret."""
    if not is_made_of(name, _IN_TOKEN):
        from ._formats.quoting import shown  # only now, to spare each start

        start = repr(shown(str(name).split(":")[0]))
        raise InvalidInputError(f"the header name {start} must be one word, without a colon")
    if ON_CPYTHON:
        if len(_checked_names) >= 64:
            _checked_names.clear()
        _checked_names[name] = name.lower()
    return name.lower()


def encode_query(query: str) -> str:
    """Decode and encode each name and value. A raw "+" is a space; order and repeats stay."""
    fields = []
    for field in query.split("&"):
        if bytes_outside(utf8(field), UNRESERVED) != b"=":  # else it is plain name=value
            name, equals, value = field.replace("+", " ").partition("=")
            field = _reencode(name, UNRESERVED) + equals + _reencode(value, UNRESERVED)
        if field:
            fields.append(field)
    return "&".join(fields)


def pairs_of(given: Any, what: str) -> Iterable[tuple[Any, Any]]:
    """A mapping's items, or a list's pairs."""
    if not WITH_ANY_REQUEST:
        if given:
            raise left_out()
        return ()
    if hasattr(given, "items"):
        return given.items()  # type: ignore[no-any-return]
    try:
        return [(name, value) for name, value in given] if given else ()
    except (TypeError, ValueError):
        raise InvalidInputError(f"{what} must be a mapping or a list of pairs") from None


def merge_headers(pairs: Pairs) -> Fields:
    """Check and trim each header, and join repeats with commas, in order."""
    fields: Fields = {}
    value: Any
    for name, value in pairs:
        known = _checked_names.get(name) if ON_CPYTHON and type(name) is str else None
        key = known or _check_name(name)
        if not is_made_of(value, _IN_HEADER):
            value = _header_text(name, value)
        if key in fields:
            fields[key] = (fields[key][0], fields[key][1] + "," + value.strip())
        else:
            fields[key] = (name, value.strip())
    return fields


def _header_text(name: str, value: object) -> str:
    if isinstance(value, bytes) and not bytes_outside(value, _IN_HEADER):
        return value.decode()
    if type(value) is int or value == "":
        return str(value)
    raise InvalidInputError(f"header {name} must be ASCII text, without control codes")


def header_fields(pairs: Pairs, host: str) -> Fields:
    """A request's headers, with the Host that it needs. The caller's own Host wins."""
    fields: Fields = merge_headers(pairs) if WITH_ANY_REQUEST else {}
    fields["host"] = ("Host", ("host" in fields and fields["host"][1]) or host)
    return fields


def header_of(fields: Fields, key: str) -> str | None:
    return fields[key][1] if key in fields else None


def optional_header_names(names: Iterable[str]) -> tuple[str, ...]:
    """The names in lowercase, if a signature may leave them all out."""
    if isinstance(names, str):
        names = [names]
    if ON_CPYTHON and not hasattr(names, "__iter__"):
        raise InvalidInputError("unsigned_headers must be a list of header names")
    keys = tuple(_check_name(name) for name in names)
    if any(key == "host" or key.startswith("x-amz-") for key in keys):
        raise InvalidInputError(
            "unsigned_headers cannot hold host or x-amz-*: AWS wants them signed"
        )
    return keys


class Target:
    """A request's method and URL as they are sent, with the path and query as they are signed."""

    if ON_CPYTHON:
        __slots__ = ("method", "scheme", "host", "path", "query", "signed_path", "signed_query")

    def __init__(
        self, method: str, url: str, double_encode: bool = True, normalize: bool = False
    ) -> None:
        if method not in ("GET", "POST", "PUT"):
            if not is_made_of(method, _IN_TOKEN):
                raise InvalidInputError("method must be one word, such as GET")
            method = method.upper()
        self.method = method
        self.scheme, self.host, path, query = split_url(url)
        self.path = self.signed_path = path
        self.query = self.signed_query = query
        # Most paths and queries are so plain that no rule changes them.
        can_encode = url.isascii() if ON_CPYTHON else True
        if not can_encode or path.encode().lstrip(IN_PATH) or "/." in path or "//" in path:
            # S3 signs the key that it decoded, so only that key's one encoding is safe.
            self.path = percent_encode(path, VISIBLE) if double_encode else _reencode(path, IN_PATH)
            if WITH_SIGNER:
                self.signed_path = canonical_path(self.path, normalize, double_encode)
        # Of one plain name=value, only the "=" is left.
        if query and not (can_encode and query.encode().strip(UNRESERVED) == b"="):
            self.set_query(encode_query(query))

    def set_query(self, encoded: str) -> None:
        self.query = encoded
        if WITH_SIGNER:
            self.signed_query = canonical_query(encoded)

    def url(self) -> str:
        if self.query:
            return f"{self.scheme}://{self.host}{self.path}?{self.query}"
        return f"{self.scheme}://{self.host}{self.path}"


def canonical_path(path: str, normalize: bool, double_encode: bool) -> str:
    if normalize and ("/." in path or "//" in path):
        segments: list[str] = []
        for segment in path.split("/"):
            if segment == "..":
                del segments[-1:]
            elif segment not in ("", "."):
                segments.append(segment)
        path = "/" + "/".join(segments) + ("/" if segments and path[-1] == "/" else "")
    return percent_encode(path, IN_PATH) if double_encode else path


def canonical_query(query: str) -> str:
    """Sort by name, then value. A space stands in for "=" meanwhile, so that a comes before a-b."""
    fields = []
    for field in query.split("&") if query else ():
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


def host_of(endpoint: str) -> str:
    """An endpoint's host, without its port."""
    return split_host(split_url(endpoint_url(endpoint))[1])[0]
