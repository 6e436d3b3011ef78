"""Signature Version 4. Start reading here.

A signature proves that a request comes from someone who has the secret key, without sending that
key. The client and the server each take the same three steps, and the server compares the results:

1. Write the request in one agreed spelling, the canonical request.
2. Put its hash beside the time, the region and the service. That is the string to sign.
3. Derive the day's key from the secret key. The signature is its HMAC of the string to sign.

The first three functions are those steps, and `Signer.sign` takes them in order. AWS's description:
https://docs.aws.amazon.com/IAM/latest/UserGuide/reference_sigv-create-signed-request.html
"""

from __future__ import annotations

from ._formats.bodies import as_body
from ._platform import ON_CPYTHON, hmac_sha256, keyed_hmac, sha256_hex
from ._signing.context import context_behind as context_behind
from ._signing.context import current_context, signer_rules
from ._signing.memo import MemoOwner, header_pairs
from ._signing.request import (
    add_signing_headers,
    choose_payload_hash,
    is_presigned,
    join_url,
    read_target,
)
from ._signing.rules import Rules, check_unsigned_headers
from .canonical import canonical_path, canonical_query
from .credentials import check_source
from .errors import InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from ._formats.bodies import Body
    from ._formats.times import Moment
    from ._signing.context import Sign
    from .canonical import Headers
    from .credentials import CredentialSource

__all__ = ["SignedRequest", "Signer", "canonical_request", "derive_key", "string_to_sign"]

# Users' own schemes reach a signer through these two names, and through `context_behind`.
context_of, rules_of = current_context, signer_rules


def canonical_request(
    method: str, path: str, query: str, headers: str, signed_headers: str, payload_hash: str
) -> str:
    """Step 1: join a request's canonical parts, one to a line.

    For a shadow, the result looks like this:

        GET                                              method
        /things/pump/shadow                              path
        name=config                                      query
        host:data-ats.iot.us-east-1.amazonaws.com        headers
        x-amz-date:20150830T123600Z
                                                         (they end with an empty line)
        host;x-amz-date                                  signed_headers
        e3b0c44298fc1c149afbf4c8996fb924...              payload_hash

    Args:
        method: The method, in capitals.
        path: The canonical path.
        query: The encoded parameters, sorted by name.
        headers: A "name:value" line for each signed header, sorted, each with its newline.
        signed_headers: The same headers' lowercase names, joined by ";".
        payload_hash: The body's SHA-256 in hex, or a word such as UNSIGNED-PAYLOAD.

    Returns:
        The canonical request.
    """
    return "\n".join((method, path, query, headers, signed_headers, payload_hash))


def string_to_sign(algorithm: str, timestamp: str, scope: str, canonical: str) -> str:
    """Step 2: tie the canonical request to a time, a region and a service.

    The result looks like this:

        AWS4-HMAC-SHA256                                 algorithm
        20150830T123600Z                                 timestamp
        20150830/us-east-1/iotdata/aws4_request          scope
        816cd5b414d056048ba4f7c5386d6e05...              the SHA-256 of the canonical request

    Args:
        algorithm: The algorithm's name.
        timestamp: The time in UTC, as in the X-Amz-Date header.
        scope: The date, region and service for which the signature is good.
        canonical: The result of step 1.

    Returns:
        The string to sign.
    """
    return f"{algorithm}\n{timestamp}\n{scope}\n{sha256_hex(canonical.encode())}"


def derive_key(secret: str, date: str, region: str, service: str) -> bytes:
    """Step 3: derive the day's key. The signature is this key's HMAC of the string to sign.

    Each HMAC narrows the key further, so the result is good for one day, region and service only.

    Args:
        secret: The secret access key.
        date: The day in UTC, such as "20150830".
        region: The region, such as "us-east-1".
        service: The service's signing name, such as "iotdata".

    Returns:
        The signing key, which is 32 bytes long.
    """
    key = ("AWS4" + secret).encode()
    for part in (date, region, service, "aws4_request"):
        key = hmac_sha256(key, part.encode())
    return key


class Signer(MemoOwner):
    """Signs requests for one region and service. It sends nothing, and threads can share it.

    An option that is left at None follows the service's own rule, which is nearly always right.

    Args:
        credentials: A Credentials, or a provider: a function that returns one for each request.
        region: The region, such as "us-east-1".
        service: The service's signing name, such as "s3" or "iotdata".
        normalize_path: Resolve ".", ".." and "//" in the path that is signed. S3 does not.
        double_encode: Encode the path once more for signing. S3 does not.
        content_sha256_header: Send the payload hash in X-Amz-Content-SHA256. S3 needs that.
        sign_session_token: With False, a session token is sent but not signed.
        unsigned_headers: The names of headers to send without signing them.

    Raises:
        InvalidInputError: An argument is wrong, or `region` and `service` are swapped.

    Example:
        >>> signer = Signer(Credentials("AKIDEXAMPLE", "secret"), "us-east-1", "iotdata")
        >>> signed = signer.sign("GET", "https://example.com/things/pump/shadow")
        >>> list(signed.headers)
        ['Host', 'X-Amz-Date', 'Authorization']
    """

    _unsigned_headers: tuple[str, ...] = ()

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
        # Users' stored pickles hold these five names, so they must not change.
        self._normalize = normalize_path
        self._double_encode = double_encode
        self._hash_header = content_sha256_header
        self._sign_token = sign_session_token
        self._unsigned_headers = check_unsigned_headers(unsigned_headers)
        signer_rules(self)  # a wrong region or service should fail now, not at the first request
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
        """Sign a request in its Authorization header. Send the result's URL, headers and body.

        Args:
            method: Such as "GET".
            url: The whole URL, with its query.
            headers: A mapping, or a list of pairs. An earlier signature in them is replaced.
            body: Bytes, text, or a binary file, which is hashed and then rewound.
            payload_hash: The body's SHA-256 in hex, or "UNSIGNED-PAYLOAD", so that the body is not
                read. An X-Amz-Content-SHA256 header does the same.
            now: The time, as POSIX seconds or an aware datetime. The default is the clock's.

        Returns:
            The SignedRequest.

        Raises:
            InvalidInputError: A part of the request cannot be signed or sent. The message names it.
            CredentialsError: The provider has no keys.
        """
        # The context has the keys, the time, the scope and the service's rules.
        context = current_context(self, now)
        rules = context.rules

        # Check each part, and spell it as it will be sent.
        method, origin, host, path, query = read_target(method, url, self, rules.double_encode)
        if is_presigned(query):
            raise InvalidInputError("the URL is presigned, and AWS refuses a second signature")
        pairs, body = header_pairs(headers), as_body(body)
        payload_hash, hash_header = choose_payload_hash(rules, pairs, body, payload_hash)

        # Add Host, X-Amz-Date and any session token, and put the headers into canonical form.
        to_send, header_lines, names = add_signing_headers(self, context, pairs, host, hash_header)
        signed = SignedRequest(method, join_url(origin, path, query), to_send.copy(), body, context)

        # Step 1: create the canonical request.
        path = canonical_path(
            path, normalize=rules.normalize_path, double_encode=rules.double_encode
        )
        query = canonical_query(query)
        signed.canonical_request = canonical_request(
            method, path, query, header_lines, names, payload_hash
        )

        # Step 2: create the string to sign.
        signed.string_to_sign = string_to_sign(
            rules.algorithm, context.timestamp, context.scope, signed.canonical_request
        )

        # Step 3: calculate the signature, with the key from `_scope_and_key` below.
        signed.signature = context.sign(signed.string_to_sign.encode())

        # The header also tells the server whose keys these are, and which headers are signed.
        signed.headers["Authorization"] = (
            f"{rules.algorithm} Credential={context.credential}, "
            + f"SignedHeaders={names}, Signature={signed.signature}"
        )
        return signed

    def _scope_and_key(
        self, access_key_id: str, secret: str, date: str, region: str, service: str
    ) -> tuple[str, Sign]:
        """Return the day's scope, and a function that gives a text's HMAC with the day's key."""
        key = derive_key(secret, date, region, service)
        return f"{date}/{region}/{service}/aws4_request", keyed_hmac(key)

    def _rules(self, kind: type[Rules] = Rules) -> Rules:
        return kind(
            self.region,
            self.service,
            normalize_path=self._normalize,
            double_encode=self._double_encode,
            hash_header=self._hash_header,
            sign_token=self._sign_token,
            unsigned_headers=self._unsigned_headers,
        )


class SignedRequest:
    """Exactly what to send, and the strings that led to its signature.

    Attributes:
        method: The method, in capitals.
        url: The URL to send. It may be spelled differently from the one that was given.
        headers: All the headers to send, with Host and Authorization.
        body: The body to send. Text has become bytes.
        canonical_request: The result of step 1.
        string_to_sign: The result of step 2.
        signature: The result of step 3, in hex.
    """

    canonical_request = string_to_sign = signature = ""

    def __init__(
        self, method: str, url: str, headers: dict[str, str], body: Body, signed_with: object = None
    ) -> None:
        self.method = method
        self.url = url
        self.headers = headers
        self.body: Any = body
        self._signed_with = signed_with  # for chained signatures, and to mask the keys in errors

    if ON_CPYTHON:

        def __getstate__(self) -> dict[str, object]:
            """A pickle, such as a cached response's, must not hold the secret key."""
            return dict(self.__dict__, _signed_with=None)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.method} {self.url.split('?')[0]}>"
