"""A request's way in: each part is checked, and put into the spelling that will be sent."""

from __future__ import annotations

from .._formats.bodies import UNSIGNED_PAYLOAD, check_payload_hash, hash_body
from .._platform import WITH_SIGV4A
from ..canonical import (
    canonical_headers,
    check_method,
    check_origin,
    cut_url,
    encode_path,
    encode_query,
    header_fields,
    merge_headers,
)
from .memo import remember_last, remember_last_headers
from .rules import names_to_sign

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .._formats.bodies import Content
    from ..canonical import Pairs
    from .context import Context
    from .rules import Rules


def read_target(
    method: str, url: str, signer: object = None, double_encode: bool = True
) -> tuple[str, str, str, str, str]:
    """Check a method and a URL, and return their parts as they are sent.

    Those are the method, the origin (such as "https://example.com"), the host, the path and the
    query. With a `signer`, its memo is used.
    """
    scheme, authority, path, query = cut_url(url)
    method, origin, host = _read_origin(signer, method, scheme, authority)
    return method, origin, host, encode_path(path, double_encode=double_encode), encode_query(query)


@remember_last
def _read_origin(signer: object, method: str, scheme: str, authority: str) -> tuple[str, str, str]:
    scheme, host = check_origin(scheme, authority)
    return check_method(method), f"{scheme}://{host}", host


def is_presigned(query: str) -> bool:
    """Whether a URL's query has a signature of its own: SigV4's, or the older kind."""
    query = "&" + query.lower()
    return "&x-amz-signature=" in query or ("&signature=" in query and "&awsaccesskeyid=" in query)


def join_url(origin: str, path: str, query: str) -> str:
    return origin + path + "?" + query if query else origin + path


def choose_payload_hash(
    rules: Rules, pairs: Pairs, body: Content, payload_hash: str | None
) -> tuple[str, str | None]:
    """Return the payload hash to sign, and the same again if X-Amz-Content-SHA256 must carry it."""
    for name, _ in pairs:
        if str(name).lower() == "x-amz-content-sha256":  # a board checks the names only later
            chosen = check_payload_hash(
                _declared_hash(pairs, body) if payload_hash is None else payload_hash
            )
            return chosen, chosen
    if payload_hash is not None:
        chosen = check_payload_hash(payload_hash)
    else:
        chosen = UNSIGNED_PAYLOAD if rules.is_payload_unsigned else hash_body(body)
    # A server can work out a real hash from the body, but not a word such as UNSIGNED-PAYLOAD.
    needs_header = rules.hash_header or rules.is_payload_unsigned or "-" in chosen
    return chosen, chosen if needs_header else None


def _declared_hash(pairs: Pairs, body: Content) -> str:
    """A hash beside an Authorization header is from an earlier signing, maybe of another body."""
    fields = merge_headers(pairs)
    declared = fields["x-amz-content-sha256"][1]
    is_stale = "authorization" in fields and body and "-" not in declared
    return hash_body(body) if is_stale else declared


@remember_last_headers
def add_signing_headers(
    signer: object, context: Context, pairs: Pairs, host: str, hash_header: str | None
) -> tuple[dict[str, str], str, str]:
    """Return the headers to send, the canonical form of those to sign, and their names."""
    rules, token, token_header = context.rules, context.token, context.token_name
    fields = header_fields(pairs, host)
    # An earlier signature is dropped, so that signing twice is safe.
    fields.pop("authorization", None)
    fields.pop("x-amz-security-token", None)
    if token:
        fields.pop(token_header.lower(), None)
    if hash_header:
        fields["x-amz-content-sha256"] = ("X-Amz-Content-SHA256", hash_header)
    fields["x-amz-date"] = ("X-Amz-Date", context.timestamp)
    if WITH_SIGV4A and rules.region_set:
        fields["x-amz-region-set"] = ("X-Amz-Region-Set", rules.region_set)
    if token and rules.sign_token:
        fields[token_header.lower()] = (token_header, token)
    names = names_to_sign(rules, fields)
    to_send = dict(fields.values())
    if token:
        to_send[token_header] = token
    return to_send, canonical_headers(fields, names), ";".join(names)
