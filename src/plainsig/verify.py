"""Check a SigV4 request as its server would."""

from __future__ import annotations

from hmac import compare_digest

from ._body import UNSIGNED_PAYLOAD, as_body, hash_body
from ._platform import amz_timestamp, lossy_text, made_of, sha256_hex
from ._time import parse_amz_timestamp, parse_http_date, to_seconds
from .canonical import (
    DIGITS,
    HEX_DIGITS,
    VISIBLE,
    Draft,
    header_of,
    merge_headers,
    pairs_of,
    percent_decode,
)
from .credentials import Credentials
from .errors import InvalidInputError, VerificationError
from .presign import MAX_EXPIRES
from .sigv4 import S3_SERVICES, SignedRequest, Signer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ._body import Body
    from ._time import Moment
    from .canonical import Headers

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
    """Return the access key ID that signed the request, or raise VerificationError.

    `url` is whole, or the path and query as received. `find_secret` maps an access key ID to its
    secret, or to None. If it returns Credentials, their token and expiry are checked as well.
    """
    seconds = to_seconds(now)
    body = as_body(body)
    received = list(pairs_of(headers, "headers"))
    # This signer lends its rules only: the keys are known once the request has been read.
    rules = Signer(
        Credentials("unused", "unused"),
        region,
        service,
        normalize_path=normalize_path,
        double_encode=double_encode,
    )
    try:
        draft, claim, keys = _read_request(method, url, received, rules, sign_session_token)
    except InvalidInputError as error:
        raise VerificationError(str(error), "InvalidRequest") from None

    signed_at = _check_time(claim, seconds, max_skew)
    access_key_id, _, scope = claim["Credential"].partition("/")
    payload_hash = _payload_hash(draft, body, "Expires" in claim, service, allow_unsigned_payload)
    known = find_secret(access_key_id) if made_of(access_key_id, VISIBLE) else None
    if not known:
        raise VerificationError("the access key ID is unknown", "InvalidAccessKeyId")
    credentials = known if isinstance(known, Credentials) else Credentials("unused", known)
    stamp = rules._stamp(credentials, signed_at)
    if scope != stamp.scope:
        raise VerificationError(f"the scope should be {stamp.scope}", _MALFORMED)

    expected = SignedRequest(draft, body)
    rules._seal(expected, draft, keys, payload_hash, stamp)
    if not compare_digest(expected.signature.encode(), claim["Signature"].encode()):
        mismatch = VerificationError("the signature does not match", "SignatureDoesNotMatch")
        mismatch.canonical_request = expected.canonical_request
        mismatch.string_to_sign = expected.string_to_sign
        raise mismatch
    if isinstance(known, Credentials):
        _check_session(known, claim.get("Security-Token", ""), seconds)
    return access_key_id


def _read_request(
    method: str, url: str, received: list[tuple[Any, Any]], rules: Signer, sign_token: bool
) -> tuple[Draft, dict[str, str], list[str]]:
    """Return the signed part of the request, what it claims, and the signed header names."""
    received = [(lossy_text(n) if isinstance(n, bytes) else str(n), v) for n, v in received]

    def only(wanted: Callable[[str], bool]) -> list[tuple[Any, Any]]:
        # Headers that play no part, such as User-Agent, may hold anything.
        return [(name, value) for name, value in received if wanted(name.lower())]

    essential = only(lambda key: key in ("host", "authorization") or key.startswith("x-amz-"))
    if isinstance(url, str) and url.startswith("/"):
        if not merge_headers(essential).get("host", ("", ""))[1]:
            raise InvalidInputError("the Host header is missing")
        url = "http://unused" + url
    draft = Draft(method, url, essential, not rules._double_encode)
    if "#" in url or method != draft.method:  # a signer would drop or respell these
        raise InvalidInputError("the request has a '#' in its URL or a lowercase method")

    claim = _claim_in_query(draft, sign_token) or _claim_in_headers(draft)
    for part in _CLAIM_PARTS:
        if part not in claim:
            raise VerificationError(f"the signature's {part} is missing", _MALFORMED)
    if claim["Algorithm"] != rules._algorithm:
        raise VerificationError(f"the algorithm must be {rules._algorithm}", _MALFORMED)

    keys = claim["SignedHeaders"].split(";")
    signed = set(keys)
    exempt = ("authorization",) if sign_token else ("authorization", "x-amz-security-token")
    for key in draft.fields:
        if key not in signed and key not in exempt:
            raise VerificationError(f"header {key} must be signed")
    draft.fields.update(merge_headers(only(lambda key: key in signed and key != "host")))
    if keys != sorted(signed) or not signed <= draft.fields.keys():
        raise VerificationError("SignedHeaders must be sorted, and each one sent", _MALFORMED)
    date = parse_http_date(header_of(draft, "date") or "")  # there only if it is signed
    if date is not None and not claim["Date"]:
        claim["Date"] = amz_timestamp(date)
    return draft, claim, keys


def _claim_in_headers(draft: Draft) -> dict[str, str]:
    authorization = header_of(draft, "authorization")
    if not authorization:
        raise VerificationError("the request is not signed", "MissingAuthenticationToken")
    algorithm, _, rest = authorization.partition(" ")
    parts = [part.strip().partition("=") for part in rest.split(",")]
    if sorted(name for name, _, _ in parts) != ["Credential", "Signature", "SignedHeaders"]:
        message = "Authorization needs Credential, SignedHeaders and Signature, once each"
        raise VerificationError(message, _MALFORMED)
    claim = {name: value for name, _, value in parts}
    claim["Algorithm"] = algorithm
    claim["Date"] = header_of(draft, "x-amz-date") or ""
    claim["Security-Token"] = header_of(draft, "x-amz-security-token") or ""
    return claim


def _claim_in_query(draft: Draft, sign_token: bool) -> dict[str, str]:
    """Read a presigned URL's parameters, and take the unsigned ones out of the draft."""
    params = [field.partition("=") for field in draft.query]
    if not any(name == "X-Amz-Signature" for name, _, _ in params):
        return {}
    if header_of(draft, "authorization") is not None:
        raise VerificationError("the request is signed both in its URL and a header", _MALFORMED)
    claim: dict[str, str] = {}
    for name, _, value in params:
        if name.startswith("X-Amz-") and name[6:] in _CLAIM_PARTS + ("Expires", "Security-Token"):
            if name[6:] in claim:
                raise VerificationError(f"{name} is repeated", _MALFORMED)
            claim[name[6:]] = lossy_text(percent_decode(value))
    expires = claim.get("Expires", "")
    if not (made_of(expires, DIGITS) and len(expires) < 8 and 0 < int(expires) <= MAX_EXPIRES):
        raise VerificationError(f"X-Amz-Expires must be from 1 to {MAX_EXPIRES}", _MALFORMED)
    unsigned = ("X-Amz-Signature",) if sign_token else ("X-Amz-Signature", "X-Amz-Security-Token")
    draft.query = ["".join(parts) for parts in params if parts[0] not in unsigned]
    return claim


def _check_time(claim: dict[str, str], now: int, max_skew: float) -> int:
    signed_at = parse_amz_timestamp(claim["Date"])
    if signed_at is None:
        raise VerificationError("X-Amz-Date must be a time such as 20150830T123600Z", _MALFORMED)
    age = now - signed_at
    if "Expires" in claim and age > int(claim["Expires"]):
        raise VerificationError("the presigned URL has expired", "RequestExpired")
    if age < -max_skew or (age > max_skew and "Expires" not in claim):
        when = f"{abs(age)} s in the {'past' if age > 0 else 'future'}"
        raise VerificationError(f"the request's time is {when}", "RequestTimeTooSkewed")
    return signed_at


def _payload_hash(draft: Draft, body: Any, presigned: bool, service: str, allow: bool) -> str:
    declared = header_of(draft, "x-amz-content-sha256")
    if declared is None and presigned and service in S3_SERVICES:
        # S3's URLs never cover a body, which is harmless only while there is none.
        if allow or hash_body(body) == sha256_hex(b""):
            return UNSIGNED_PAYLOAD
        declared = UNSIGNED_PAYLOAD
    if declared is None:
        return hash_body(body)
    if declared == UNSIGNED_PAYLOAD:
        if not allow:
            raise VerificationError("the payload is unsigned, and allow_unsigned_payload is off")
    elif not made_of(declared, HEX_DIGITS):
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
