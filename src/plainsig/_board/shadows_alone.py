"""What a board's file has in place of larger definitions, if it is for shadows alone.

Shadow calls have no headers of their own, no files and no XML. The bundler puts each definition
here where the one of the same name would stand, and all that only that one needed falls away.
That keeps such a file within the 96 KiB heap that its users were promised.
"""

from __future__ import annotations

from .._formats.bodies import UNSIGNED_PAYLOAD
from .._formats.encodings import utf8
from .._formats.times import to_seconds
from .._hosts.partitions import is_region
from .._platform import amz_timestamp, hmac_sha256, sha256_hex
from .._signing.rules import Rules
from ..canonical import (
    canonical_headers,
    canonical_path,
    canonical_query,
    check_method,
    encode_path,
    encode_query,
    split_url,
)
from ..credentials import check_source, current_credentials
from ..errors import InvalidInputError
from ..sigv4 import SignedRequest, canonical_request, derive_key, string_to_sign

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from .._formats.bodies import Body
    from .._formats.times import Moment
    from ..canonical import Headers
    from ..credentials import CredentialSource

_ReplyHeaders = dict  # a reply's headers are found by their lowercase names only
_TRY_LATER = "ServiceUnavailable"  # the one code in the full list that the shadow service sends
LEFT_OUT = "this file has only ShadowClient: bundle 'client' too"


def as_body(body: Body) -> bytes:
    """Bytes for whatever is in memory."""
    if isinstance(body, str):
        return utf8(body)
    if body is None or isinstance(body, (bytes, bytearray, memoryview)):
        return bytes(body or b"")
    raise InvalidInputError(LEFT_OUT)


class Signer:
    """Signs requests that have no headers of their own, for one region and service."""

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
        self._options: dict[str, Any] = {
            "normalize_path": normalize_path,
            "double_encode": double_encode,
            "hash_header": content_sha256_header,
            "sign_token": sign_session_token,
        }
        Rules(region, service)  # a wrong region or service should fail now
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
        """Sign a request in its Authorization header. Send the result's URL, headers and body."""
        if headers or payload_hash is not None:
            raise InvalidInputError(LEFT_OUT)
        seconds = to_seconds(now)
        keys, timestamp = current_credentials(self.credentials, seconds), amz_timestamp(seconds)
        rules = Rules(self.region, self.service, **self._options)

        # Check each part, and spell it as it will be sent.
        scheme, host, path, query = split_url(url)
        path, query = encode_path(path, double_encode=rules.double_encode), encode_query(query)
        url = f"{scheme}://{host}{path}" + (query and "?" + query)
        method, body = check_method(method), as_body(body)
        payload_hash = UNSIGNED_PAYLOAD if rules.is_payload_unsigned else sha256_hex(body)

        fields = {"host": ("Host", host), "x-amz-date": ("X-Amz-Date", timestamp)}
        if rules.hash_header or rules.is_payload_unsigned:
            fields["x-amz-content-sha256"] = ("X-Amz-Content-SHA256", payload_hash)
        if keys.session_token:
            fields["x-amz-security-token"] = ("X-Amz-Security-Token", keys.session_token)
        signed = SignedRequest(method, url, dict(fields.values()), body, keys)
        if not rules.sign_token:
            fields.pop("x-amz-security-token", None)

        # Step 1: create the canonical request.
        names = ";".join(sorted(fields))
        signed.canonical_request = canonical_request(
            method,
            canonical_path(path, normalize=rules.normalize_path, double_encode=rules.double_encode),
            canonical_query(query),
            canonical_headers(fields, sorted(fields)),
            names,
            payload_hash,
        )

        # Step 2: create the string to sign.
        scope = f"{timestamp[:8]}/{self.region}/{self.service}/aws4_request"
        signed.string_to_sign = string_to_sign(
            rules.algorithm, timestamp, scope, signed.canonical_request
        )

        # Step 3: calculate the signature.
        key = derive_key(keys.secret_access_key, timestamp[:8], self.region, self.service)
        signed.signature = hmac_sha256(key, signed.string_to_sign.encode()).hex()
        signed.headers["Authorization"] = (
            f"{rules.algorithm} Credential={keys.access_key_id}/{scope}, "
            + f"SignedHeaders={names}, Signature={signed.signature}"
        )
        return signed


def read_aws_host(host: str) -> tuple[str, str | None]:
    """Without the table of AWS's domains, the region is the last label that looks like one."""
    regions = list(filter(is_region, host.split(".")[1:]))
    return host, regions[-1] if regions else None
