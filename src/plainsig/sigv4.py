"""Signature Version 4. Start reading here: the three functions are AWS's three steps."""

from __future__ import annotations

from ._body import as_body, check_payload_hash, hash_body
from ._platform import amz_timestamp, hmac_sha256, keyed_hmac, made_of, sha256_hex
from ._time import to_seconds
from .canonical import UNRESERVED, Draft, canonical_headers, canonical_path, canonical_query
from .credentials import check_source, current_credentials
from .errors import InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeAlias

    from ._body import Body
    from ._time import Moment
    from .canonical import Fields, Headers
    from .credentials import Credentials, CredentialSource

    Sign: TypeAlias = Callable[[bytes], str]

__all__ = ["SignedRequest", "Signer", "canonical_request", "derive_key", "string_to_sign"]

S3_SERVICES = ("s3", "s3-object-lambda", "s3-outposts", "s3express")

# Proxies and tracers change these on the way.
_NEVER_SIGNED = set(
    "baggage connection expect keep-alive proxy-authenticate proxy-authorization proxy-connection "
    "sec-websocket-key sec-websocket-protocol sec-websocket-version te traceparent tracestate "
    "trailer transfer-encoding upgrade user-agent x-amzn-trace-id".split()
)


def canonical_request(
    method: str, path: str, query: str, headers: str, signed_headers: str, payload_hash: str
) -> str:
    """Step 1: join the request's canonical parts. Each line of `headers` ends in a newline."""
    return f"{method}\n{path}\n{query}\n{headers}\n{signed_headers}\n{payload_hash}"


def string_to_sign(algorithm: str, timestamp: str, scope: str, canonical: str) -> str:
    """Step 2: tie the canonical request to a time, a region and a service."""
    return f"{algorithm}\n{timestamp}\n{scope}\n{sha256_hex(canonical.encode())}"


def derive_key(secret: str, date: str, region: str, service: str) -> bytes:
    """Step 3: make the day's key. The signature is its HMAC of the string to sign."""
    key = ("AWS4" + secret).encode()
    for part in (date, region, service, "aws4_request"):
        key = hmac_sha256(key, part.encode())
    return key


class Stamp:
    """What all signatures made with the same keys in the same second share."""

    params: list[str]  # presign keeps its encoded parameters here

    def __init__(self, keys: object, now: int, timestamp: str, scope: str, sign: Sign) -> None:
        self._keys, self.now, self.timestamp = keys, now, timestamp
        self.scope, self.sign = scope, sign


class SignedRequest:
    """Exactly what to send, and the strings that led to its signature."""

    canonical_request = string_to_sign = signature = ""
    _stamp: Stamp

    def __init__(self, draft: Draft, body: Any, credentials: Credentials | None = None) -> None:
        self.method = draft.method
        query = "?" + "&".join(draft.query) if draft.query else ""
        self.url = f"{draft.scheme}://{draft.host}{draft.path}{query}"
        self.headers = dict(draft.fields.values())
        self.body = body
        self._credentials = credentials

    def __getstate__(self) -> dict[str, Any]:
        """A pickle, such as a cached response's, must not hold the secret key."""
        return dict(self.__dict__, _credentials=None, _stamp=None)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.method} {self.url.split('?')[0]}>"


class Signer:
    """Signs for one region and service. An option left at None follows the service's own rule.

    `credentials` is a Credentials or a function that returns one. Threads can share a signer.
    """

    _algorithm = "AWS4-HMAC-SHA256"
    _region_set: str | None = None

    def __init__(
        self,
        credentials: CredentialSource,
        region: str,
        service: str,
        *,
        normalize_path: bool | None = None,
        double_encode: bool | None = None,
        content_sha256_header: bool | None = None,
        sign_session_token: bool = True,
    ) -> None:
        if not ((self._region_set or made_of(region, UNRESERVED)) and made_of(service, UNRESERVED)):
            raise InvalidInputError("region and service must be names: eu-west-1, s3")
        self.credentials = check_source(credentials)
        self.region = region
        self.service = service
        is_s3 = service in S3_SERVICES
        self._normalize = not is_s3 if normalize_path is None else normalize_path
        self._double_encode = not is_s3 if double_encode is None else double_encode
        wants_hash = is_s3 or service in ("aoss", "glacier")
        self._hash_header = wants_hash if content_sha256_header is None else content_sha256_header
        self._sign_token = sign_session_token
        self._last_stamp: Stamp | None = None

    def sign(
        self,
        method: str,
        url: str,
        headers: Headers = None,
        body: Body = b"",
        *,
        payload_hash: str | None = None,
        now: Moment | None = None,
    ) -> SignedRequest:
        """Sign a request in its Authorization header. Send the result's URL and headers.

        An X-Amz-Content-SHA256 header stands in for `payload_hash`, unless it is the hash from an
        earlier signing, whose body may have changed.
        """
        draft = Draft(method, url, headers, not self._double_encode)
        seconds = to_seconds(now)
        credentials = current_credentials(self.credentials, seconds)
        stamp = self._stamp(credentials, seconds)
        body, fields = as_body(body), draft.fields
        declared = fields.get("x-amz-content-sha256")
        again = fields.pop("authorization", None)  # so that signing twice is safe
        if declared and payload_hash is None and not (again and body and "-" not in declared[1]):
            payload_hash = declared[1]
        payload_hash = hash_body(body) if payload_hash is None else check_payload_hash(payload_hash)

        # A server can compute a hash, but cannot guess UNSIGNED-PAYLOAD.
        if self._hash_header or declared or "-" in payload_hash:
            fields["x-amz-content-sha256"] = ("X-Amz-Content-SHA256", payload_hash)
        fields["x-amz-date"] = ("X-Amz-Date", stamp.timestamp)
        if self._region_set:
            fields["x-amz-region-set"] = ("X-Amz-Region-Set", self._region_set)
        token = credentials.session_token
        fields.pop("x-amz-security-token", None)
        if token and self._sign_token:
            fields["x-amz-security-token"] = ("X-Amz-Security-Token", token)

        keys = signed_keys(fields)
        signed = SignedRequest(draft, body, credentials)
        self._seal(signed, draft, keys, payload_hash, stamp)
        if token:
            signed.headers["X-Amz-Security-Token"] = token
        signed.headers["Authorization"] = (
            f"{self._algorithm} Credential={credentials.access_key_id}/{stamp.scope}, "
            f"SignedHeaders={';'.join(keys)}, Signature={signed.signature}"
        )
        return signed

    def _seal(
        self, signed: SignedRequest, draft: Draft, keys: list[str], payload_hash: str, stamp: Stamp
    ) -> None:
        """Run the three steps. Headers, presigned URLs and verification all come through here."""
        encode_path = self._double_encode and not draft.is_plain
        signed.canonical_request = text = canonical_request(
            draft.method,
            canonical_path(draft.path, self._normalize, encode_path),
            canonical_query(draft.query),
            canonical_headers(draft.fields, keys),
            ";".join(keys),
            payload_hash,
        )
        text = string_to_sign(self._algorithm, stamp.timestamp, stamp.scope, text)
        signed.string_to_sign = text
        signed.signature = stamp.sign(text.encode())
        signed._stamp = stamp

    def _stamp(self, credentials: Credentials, now: int) -> Stamp:
        keys = (credentials.access_key_id, credentials.secret_access_key)
        last = self._last_stamp  # replaced whole, so threads need no lock
        if last and last.now == now and last._keys == keys:
            return last
        timestamp = amz_timestamp(now)
        if last and last._keys == keys and last.timestamp[:8] == timestamp[:8]:
            scope, sign = last.scope, last.sign
        else:
            scope, sign = self._scope_and_key(credentials, timestamp[:8])
        self._last_stamp = last = Stamp(keys, now, timestamp, scope, sign)
        return last

    def __getstate__(self) -> dict[str, Any]:
        """The stamp's function cannot be pickled."""
        return dict(self.__dict__, _last_stamp=None)

    def _scope_and_key(self, credentials: Credentials, date: str) -> tuple[str, Sign]:
        key = derive_key(credentials.secret_access_key, date, self.region, self.service)
        return f"{date}/{self.region}/{self.service}/aws4_request", keyed_hmac(key)


def signed_keys(fields: Fields) -> list[str]:
    return sorted(fields if _NEVER_SIGNED.isdisjoint(fields) else set(fields) - _NEVER_SIGNED)
