"""Signature Version 4. Start reading here: the first three functions are AWS's three steps.

`Context.seal` runs them in order, and `Signer.sign` puts the result into a request's headers.
"""

from __future__ import annotations

from ._formats.bodies import UNSIGNED_PAYLOAD, as_body, check_payload_hash, hash_body
from ._formats.encodings import UNRESERVED
from ._formats.times import to_seconds
from ._platform import (
    ON_CPYTHON,
    WITH_ANY_REQUEST,
    WITH_S3EXPRESS,
    amz_timestamp,
    hmac_sha256,
    is_made_of,
    keyed_hmac,
    posix_now,
    sha256_hex,
)
from .canonical import Target, canonical_headers, header_fields, optional_header_names, pairs_of
from .credentials import Credentials, check_source, copy_credentials, current_credentials
from .errors import InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any, TypeAlias, TypeVar

    from ._formats.bodies import Body
    from ._formats.times import Moment
    from .canonical import Fields, Headers, Pairs
    from .credentials import CredentialSource

    Sign: TypeAlias = Callable[[bytes], str]
    Option = TypeVar("Option")
    Part = TypeVar("Part")
    Make: TypeAlias = Callable[["Context", str, Pairs, Option], Part]

__all__ = ["SignedRequest", "Signer", "canonical_request", "derive_key", "string_to_sign"]

S3_SERVICES = ("s3", "s3-object-lambda", "s3-outposts", "s3express")
_MAX_SHARED = 64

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


class SignedRequest:
    """Exactly what to send, and the strings that led to its signature."""

    def __init__(self, target: Target, headers: dict[str, str], body: Body) -> None:
        self.method = target.method
        self.url = target.url()
        self.headers = headers
        self.body: Any = body
        self.canonical_request = self.string_to_sign = self.signature = ""
        self._credentials: Credentials | None = None  # to mask in errors
        self._context: Context | None = None  # for the signatures that are chained to this one

    if ON_CPYTHON:

        def __getstate__(self) -> dict[str, object]:
            """A pickle, such as a cached response's, must not hold the secret key."""
            return dict(self.__dict__, _credentials=None, _context=None)

    if WITH_ANY_REQUEST:

        def __repr__(self) -> str:
            return f"<{type(self).__name__} {self.method} {self.url.split('?')[0]}>"


class Rules:
    """How a service wants its requests signed, whatever the keys and the time."""

    algorithm = "AWS4-HMAC-SHA256"
    signature_width = 64  # in a stream of chunks
    region_set: str | None = None  # SigV4a's

    def __init__(
        self,
        region: str,
        service: str,
        normalize_path: bool | None = None,
        double_encode: bool | None = None,
        hash_header: bool | None = None,
        sign_token: bool = True,
        unsigned_headers: tuple[str, ...] = (),
    ) -> None:
        if not (self.region_set or is_made_of(region, UNRESERVED)):
            raise InvalidInputError("region must be a name such as eu-west-1")
        if not is_made_of(service, UNRESERVED):
            raise InvalidInputError("service must be a signing name such as s3")
        self.region = region
        self.service = service
        self.is_s3 = is_s3 = service in S3_SERVICES
        self.normalize_path = not is_s3 if normalize_path is None else normalize_path
        self.double_encode = not is_s3 if double_encode is None else double_encode
        wants_hash = is_s3 or service in ("aoss", "glacier")
        self.hash_header = wants_hash if hash_header is None else hash_header
        self.sign_token = sign_token
        # VPC Lattice refuses a hashed payload.
        self.is_payload_unsigned = service == "vpc-lattice-svcs" and hash_header is not False
        if WITH_ANY_REQUEST:
            self._unsigned = (
                _NEVER_SIGNED | set(unsigned_headers) if unsigned_headers else _NEVER_SIGNED
            )

    def signed_names(self, fields: Fields) -> list[str]:
        if WITH_ANY_REQUEST and not self._unsigned.isdisjoint(fields):
            return sorted(set(fields) - self._unsigned)
        return sorted(fields)

    def scope_and_key(self, credentials: Credentials, date: str) -> tuple[str, Sign]:
        key = derive_key(credentials.secret_access_key, date, self.region, self.service)
        return f"{date}/{self.region}/{self.service}/aws4_request", keyed_hmac(key)


class Context:
    """What all signatures share that are made by the same rules and keys in the same second.

    This is the seam between the schemes. Each gets one from `context_of`, and reads nothing else
    of a signer. A new second, new keys or new rules make a new one. Threads can share it.

    `sign` gives the signature of a string to sign, and `credential` is the key ID with the scope.
    `earlier` is a context of the same rules and keys, whose key serves for the rest of its day.
    """

    def __init__(
        self, rules: Rules, credentials: Credentials, now: int, earlier: Context | None = None
    ) -> None:
        self.rules = rules
        self.algorithm = rules.algorithm
        self.credentials = credentials
        self.now = now
        self.timestamp: str = amz_timestamp(now)
        self.scope: str
        self.sign: Sign
        if earlier and earlier.timestamp[:8] == self.timestamp[:8]:
            self.scope, self.sign = earlier.scope, earlier.sign
        else:
            self.scope, self.sign = rules.scope_and_key(credentials, self.timestamp[:8])
        self.credential = f"{credentials.access_key_id}/{self.scope}"
        self.authorization = f"{self.algorithm} Credential={self.credential}, SignedHeaders="
        self.token = credentials.session_token
        self.token_name = credentials._token_name if WITH_S3EXPRESS else "X-Amz-Security-Token"
        self.expires_at = credentials.expires_at
        self.basis: object = None  # what `context_of` made it from
        if ON_CPYTHON:
            self._shared: dict[object, Any] = {}

    def shared(self, make: Make[Option, Part], host: str, headers: Headers, option: Option) -> Part:
        """`make(self, host, pairs, option)`, worked out once for all requests that repeat those.

        The result is read and never changed. A board keeps nothing, to spare its heap.
        """
        if not ON_CPYTHON:
            return make(self, host, pairs_of(headers, "headers"), option)
        if type(headers) is dict:
            pairs = tuple(headers.items())
        else:
            pairs = tuple(pairs_of(headers, "headers")) if headers else ()
        key = (make, host, pairs, option)
        try:
            part: Part | None = self._shared.get(key)
        except TypeError:  # such as a list for a value, which `make` refuses by name
            part = None
        if part is None:
            part = make(self, host, pairs, option)
            for name, value in pairs:
                if type(name) is not str or type(value) is not str:  # 1, True and 1.0 are equal
                    return part
            if len(self._shared) >= _MAX_SHARED:
                self._shared.clear()
            self._shared[key] = part
        return part

    def seal(
        self, signed: SignedRequest, target: Target, lines: str, names: str, payload_hash: str
    ) -> None:
        """Run the three steps. Headers, presigned URLs and verification all come through here."""
        signed.canonical_request = text = canonical_request(
            target.method, target.signed_path, target.signed_query, lines, names, payload_hash
        )
        text = string_to_sign(self.algorithm, self.timestamp, self.scope, text)
        signed.string_to_sign = text
        signed.signature = self.sign(text.encode())
        signed._credentials, signed._context = self.credentials, self


class _SignedHeaders:
    """A request's headers with those that signing adds, as they are sent and as they are signed."""

    def __init__(self, context: Context, host: str, pairs: Pairs, tell_hash: bool) -> None:
        rules, token, fields = context.rules, context.token, header_fields(pairs, host)
        # An earlier signature is dropped, so that signing twice is safe.
        self.was_signed = fields.pop("authorization", None) is not None
        fields.pop("x-amz-security-token", None)
        if WITH_S3EXPRESS and token:
            fields.pop(context.token_name.lower(), None)
        declared = fields.get("x-amz-content-sha256")
        if not declared and rules.is_payload_unsigned:
            declared = ("", UNSIGNED_PAYLOAD)
        self.declared_hash = declared[1] if declared else None
        self.tells_hash = tell_hash or rules.hash_header or declared is not None
        if self.tells_hash:
            fields["x-amz-content-sha256"] = ("X-Amz-Content-SHA256", "\0")  # a slot to fill
        fields["x-amz-date"] = ("X-Amz-Date", context.timestamp)
        if rules.region_set:
            fields["x-amz-region-set"] = ("X-Amz-Region-Set", rules.region_set)
        if token and rules.sign_token:
            fields[context.token_name.lower()] = (context.token_name, token)

        names = rules.signed_names(fields)
        self.names = ";".join(names)
        self.lines = canonical_headers(fields, names)
        self.sent = dict(fields.values())
        if token:
            self.sent[context.token_name] = token
        self.authorization = f"{context.authorization}{self.names}, Signature="


class Signer:
    """Signs for one region and service. An option left at None follows the service's own rule.

    `credentials` is a Credentials or a function that returns one. Threads can share a signer.
    """

    _unsigned_headers: tuple[str, ...] = ()
    _context: Context | None = None  # the last one; replaced whole, so threads need no lock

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
        unsigned_headers: Iterable[str] = (),
    ) -> None:
        self.region = region
        self.service = service
        # Users' pickles hold these names.
        self._normalize = normalize_path
        self._double_encode = double_encode
        self._hash_header = content_sha256_header
        self._sign_token = sign_session_token
        if WITH_ANY_REQUEST and unsigned_headers:
            self._unsigned_headers = optional_header_names(unsigned_headers)
        rules_of(self)  # a bad name should fail now
        self.credentials = check_source(credentials)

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
        context = context_of(self, now)
        target = Target(method, url, context.rules.double_encode, context.rules.normalize_path)
        body, tell_hash = body if type(body) is bytes else as_body(body), False
        if payload_hash is not None:
            payload_hash = check_payload_hash(payload_hash)
            tell_hash = "-" in payload_hash  # a server cannot guess UNSIGNED-PAYLOAD
        head = context.shared(_SignedHeaders, target.host, headers, tell_hash)
        if payload_hash is None:
            declared = head.declared_hash
            if declared is None or (head.was_signed and body and "-" not in declared):
                payload_hash = hash_body(body)
            else:
                payload_hash = check_payload_hash(declared)

        sent, lines = head.sent.copy(), head.lines
        if head.tells_hash:
            sent["X-Amz-Content-SHA256"], lines = payload_hash, lines.replace("\0", payload_hash)
        signed = SignedRequest(target, sent, body)
        context.seal(signed, target, lines, head.names, payload_hash)
        sent["Authorization"] = head.authorization + signed.signature
        return signed

    def _new_rules(self, *options: Any) -> Rules:
        return Rules(*options)

    if ON_CPYTHON:

        def __getstate__(self) -> dict[str, object]:
            """The context's function cannot be pickled."""
            return dict(self.__dict__, _context=None)


def rules_of(signer: Signer) -> Rules:
    return signer._new_rules(
        signer.region,
        signer.service,
        signer._normalize,
        signer._double_encode,
        signer._hash_header,
        signer._sign_token,
        signer._unsigned_headers,
    )


def context_of(signer: Signer, now: Moment | None) -> Context:
    """The signer's context at that time: its last one, if nothing has changed since."""
    seconds = posix_now() if now is None else to_seconds(now)
    keys = signer.credentials
    if not isinstance(keys, Credentials):
        keys = current_credentials(keys, seconds, signer.region)
    basis = (
        signer.region,
        signer.service,
        keys.access_key_id,
        keys.secret_access_key,
        keys.session_token,
        keys.expires_at,
        type(keys),
    )
    last = signer._context
    if last is None or last.basis != basis:
        context = Context(rules_of(signer), copy_credentials(keys) if ON_CPYTHON else keys, seconds)
    elif last.now != seconds:
        context = Context(last.rules, last.credentials, seconds, last)
    else:
        return last
    context.basis = basis
    signer._context = context
    return context


def context_behind(signed: SignedRequest) -> Context:
    """The context that made a signature, for those that are chained to it."""
    context: Context | None = getattr(signed, "_context", None)
    if context is None:
        raise InvalidInputError("signed must come from a Signer in this process, not from a pickle")
    return context
