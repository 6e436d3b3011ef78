"""Check a SigV4 request as its server would."""

from __future__ import annotations

from hmac import compare_digest

from ._formats.bodies import UNSIGNED_PAYLOAD, as_body, hash_body
from ._formats.encodings import DIGITS, HEX_DIGITS, VISIBLE, percent_decode
from ._formats.pairs import pairs_of
from ._formats.times import parse_amz_timestamp, parse_http_date, to_seconds
from ._platform import is_made_of, lossy_text, plain_value, sha256_hex
from ._signing.context import current_context
from ._signing.links import MAX_EXPIRES
from ._signing.request import read_target
from ._signing.rules import Rules
from .canonical import (
    canonical_headers,
    canonical_path,
    canonical_query,
    header_fields,
    header_of,
    merge_headers,
)
from .credentials import Credentials, clean_key
from .errors import InvalidInputError, VerificationError
from .sigv4 import Signer, canonical_request, string_to_sign

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ._formats.bodies import Body, Content
    from ._formats.times import Moment
    from .canonical import Fields, Headers, HeaderValue


__all__ = ["verify_request"]

_MALFORMED = "AuthorizationHeaderMalformed"
_CLAIM_PARTS = ("Algorithm", "Credential", "SignedHeaders", "Signature", "Date")


def verify_request(
    method: str,
    url: str,
    headers: Headers,
    body: Body,
    *,
    find_secret: Callable[[str], str | Credentials | None],
    region: str,
    service: str,
    now: Moment | None = None,
    max_skew: float = 300,
    allow_unsigned_payload: bool = False,
    normalize_path: bool | None = None,
    double_encode: bool | None = None,
    sign_session_token: bool = True,
) -> str:
    """Check a SigV4 request or presigned URL, as its server would.

    Args:
        method, headers, body: As they were received.
        url: The whole URL, or the path and query exactly as they were received.
        find_secret: Gets an access key ID, and returns its secret or None. If it returns
            Credentials, their session token and expiry are checked as well.
        region, service: The scope that the signature must have.
        now: As for `Signer.sign`.
        max_skew: The seconds by which the request's time may differ from ours.
        allow_unsigned_payload: Accept a body that the signature does not cover.
        normalize_path, double_encode, sign_session_token: As for `Signer`.

    Returns:
        The access key ID that signed the request.

    Raises:
        VerificationError: The request is not properly signed.
    """
    seconds = to_seconds(now)
    body = as_body(body)
    rules = Rules(
        region,
        service,
        normalize_path=normalize_path,
        double_encode=double_encode,
        sign_token=sign_session_token,
    )
    received = [
        (lossy_text(name) if isinstance(name, bytes) else str(name), value)
        for name, value in pairs_of(headers, "headers")
    ]
    try:
        method, path, query, fields = _read_request(method, url, received, rules)
        claim, query = _read_claim(query, fields, rules)
        names = _add_signed_headers(fields, received, claim["SignedHeaders"], rules)
    except InvalidInputError as error:
        raise VerificationError(str(error), "InvalidRequest") from None

    signed_at = _check_time(claim, fields, seconds, max_skew)
    access_key_id, _, scope = claim["Credential"].partition("/")
    unsigned_by_default = "authorization" not in fields and (
        rules.is_s3 or rules.is_payload_unsigned
    )
    payload_hash = _payload_hash(
        fields, body, unsigned_by_default=unsigned_by_default, allow_unsigned=allow_unsigned_payload
    )
    known = _known_keys(access_key_id, find_secret)
    context = current_context(Signer(known, region, service), signed_at)
    if scope != context.scope:
        hint = "" if scope.split("/")[1:2] == [region] else ": the request's region is wrong"
        raise VerificationError(f"the scope should be {context.scope}{hint}", _MALFORMED)

    path = canonical_path(path, normalize=rules.normalize_path, double_encode=rules.double_encode)
    query, header_lines = canonical_query(query), canonical_headers(fields, names)
    canonical = canonical_request(method, path, query, header_lines, ";".join(names), payload_hash)
    text = string_to_sign(rules.algorithm, context.timestamp, context.scope, canonical)
    if not compare_digest(context.sign(text.encode()).encode(), claim["Signature"].encode()):
        mismatch = VerificationError("the signature does not match", "SignatureDoesNotMatch")
        mismatch.canonical_request, mismatch.string_to_sign = canonical, text
        raise mismatch
    if not isinstance(known, _SecretAlone):
        _check_session(known, claim.get("Security-Token", ""), seconds)
    return access_key_id


class _SecretAlone(Credentials):
    """Keys of which the server knows the secret, but not the token or the expiry."""

    def __init__(self, access_key_id: str, secret: str) -> None:
        self.access_key_id = access_key_id
        self.secret_access_key = clean_key(secret, "the result of find_secret")
        self.session_token = self.expires_at = None


def _known_keys(key_id: str, find_secret: Callable[[str], str | Credentials | None]) -> Credentials:
    known = find_secret(key_id) if is_made_of(key_id, VISIBLE) else None
    if not known:
        raise VerificationError("the access key ID is unknown", "InvalidAccessKeyId")
    return known if isinstance(known, Credentials) else _SecretAlone(key_id, known)


def _read_request(
    method: str, url: str, received: list[tuple[str, HeaderValue]], rules: Rules
) -> tuple[str, str, str, Fields]:
    """Return the method, the path, the query, and the headers that always count.

    Other headers, such as User-Agent, may hold anything.
    """
    essential = [
        (name, value)
        for name, value in received
        if name.lower() in ("host", "authorization") or name.lower().startswith("x-amz-")
    ]
    if isinstance(url, str) and url.startswith("/"):
        if not header_of(merge_headers(essential), "host"):
            raise InvalidInputError("the Host header is missing")
        url = "http://host.invalid" + plain_value(url)  # the header takes this name's place
    in_capitals, _, host, path, query = read_target(method, url, None, rules.double_encode)
    # A signer would drop or respell these.
    if "#" in url:
        raise InvalidInputError("the URL has a '#', which must be sent as %23")
    if method != in_capitals:
        raise InvalidInputError("the method must be in capitals")
    return in_capitals, path, query, header_fields(essential, host)


def _read_claim(query: str, fields: Fields, rules: Rules) -> tuple[dict[str, str], str]:
    """Return what the request says of its own signature, and the signed part of its query."""
    claim, query = _claim_in_query(query, fields, rules)
    claim = claim or _claim_in_headers(fields)
    for part in _CLAIM_PARTS:
        if part not in claim:
            raise VerificationError(f"the signature's {part} is missing", _MALFORMED)
    if claim["Algorithm"] != rules.algorithm:
        raise VerificationError(f"the algorithm must be {rules.algorithm}", _MALFORMED)
    return claim, query


def _add_signed_headers(
    fields: Fields, received: list[tuple[str, HeaderValue]], listed: str, rules: Rules
) -> list[str]:
    """Add the other headers that the signature lists, and return all its names."""
    names = listed.split(";")
    signed = set(names)
    exempt = ("authorization",) if rules.sign_token else ("authorization", "x-amz-security-token")
    for key in fields:
        if key not in signed and key not in exempt:
            raise VerificationError(f"header {key} must be signed")
    wanted = signed - {"host"}
    fields.update(merge_headers([pair for pair in received if pair[0].lower() in wanted]))
    if names != sorted(signed):
        raise VerificationError("SignedHeaders must be sorted, without repeats", _MALFORMED)
    if not signed <= fields.keys():
        raise VerificationError("SignedHeaders names a header that was not sent", _MALFORMED)
    return names


def _claim_in_headers(fields: Fields) -> dict[str, str]:
    authorization = header_of(fields, "authorization")
    if not authorization:
        raise VerificationError("the request is not signed", "MissingAuthenticationToken")
    algorithm, _, rest = authorization.partition(" ")
    parts = [part.strip().partition("=") for part in rest.split(",")]
    if sorted(name for name, _, _ in parts) != ["Credential", "Signature", "SignedHeaders"]:
        message = "Authorization needs Credential, SignedHeaders and Signature, once each"
        raise VerificationError(message, _MALFORMED)
    claim = {name: value for name, _, value in parts}
    claim["Algorithm"] = algorithm
    claim["Date"] = header_of(fields, "x-amz-date") or ""
    claim["Security-Token"] = header_of(fields, "x-amz-security-token") or ""
    return claim


def _claim_in_query(query: str, fields: Fields, rules: Rules) -> tuple[dict[str, str], str]:
    """Read a presigned URL's parameters, and take the unsigned ones out of the query."""
    params = [field.partition("=") for field in query.split("&")]
    if not any(name == "X-Amz-Signature" for name, _, _ in params):
        return {}, query
    if header_of(fields, "authorization") is not None:
        raise VerificationError("the request is signed both in its URL and a header", _MALFORMED)
    claim: dict[str, str] = {}
    for name, _, value in params:
        if name.startswith("X-Amz-") and name[6:] in _CLAIM_PARTS + ("Expires", "Security-Token"):
            if name[6:] in claim:
                raise VerificationError(f"{name} is repeated", _MALFORMED)
            claim[name[6:]] = lossy_text(percent_decode(value))
    # Only S3 needs it. Elsewhere, a URL without it is good for as long as a header would be.
    expires = claim.get("Expires", "" if rules.is_s3 else "1")
    if not (is_made_of(expires, DIGITS) and len(expires) < 8 and 0 < int(expires) <= MAX_EXPIRES):
        raise VerificationError(f"X-Amz-Expires must be from 1 to {MAX_EXPIRES}", _MALFORMED)
    unsigned = ["X-Amz-Signature"] + ([] if rules.sign_token else ["X-Amz-Security-Token"])
    return claim, "&".join("".join(parts) for parts in params if parts[0] not in unsigned)


def _check_time(claim: dict[str, str], fields: Fields, now: int, max_skew: float) -> int:
    date = header_of(fields, "date") or ""  # there only if it is signed
    signed_at = parse_amz_timestamp(claim["Date"]) if claim["Date"] else parse_http_date(date)
    if signed_at is None:
        raise VerificationError("X-Amz-Date must be a time such as 20150830T123600Z", _MALFORMED)
    age = now - signed_at
    if "Expires" in claim and age > int(claim["Expires"]):
        raise VerificationError("the presigned URL has expired", "RequestExpired")
    if age < -max_skew or (age > max_skew and "Expires" not in claim):
        when = f"{abs(age)} s in the {'past' if age > 0 else 'future'}"
        raise VerificationError(f"the request's time is {when}", "RequestTimeTooSkewed")
    return signed_at


def _payload_hash(
    fields: Fields, body: Content, *, unsigned_by_default: bool, allow_unsigned: bool
) -> str:
    declared = header_of(fields, "x-amz-content-sha256")
    if declared is None and unsigned_by_default:
        # S3's URLs never cover a body, which is harmless only while there is none.
        if allow_unsigned or hash_body(body) == sha256_hex(b""):
            return UNSIGNED_PAYLOAD
        declared = UNSIGNED_PAYLOAD
    if declared is None:
        return hash_body(body)
    if declared == UNSIGNED_PAYLOAD:
        if not allow_unsigned:
            raise VerificationError("the payload is unsigned, and allow_unsigned_payload is off")
    elif not is_made_of(declared, HEX_DIGITS):
        raise VerificationError(
            "only a hashed or unsigned payload can be checked", "NotImplemented"
        )
    elif declared.lower() != hash_body(body):
        raise VerificationError("the body does not match its hash", "XAmzContentSHA256Mismatch")
    return declared


def _check_session(known: Credentials, token: str, now: int) -> None:
    if not compare_digest((known.session_token or "").encode(), token.encode()):
        raise VerificationError("the session token does not belong to this key", "InvalidToken")
    if known.expires_at is not None and now >= known.expires_at:
        raise VerificationError("the credentials have expired", "ExpiredToken")
