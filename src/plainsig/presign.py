"""Signatures that someone else will send: presigned URLs, POST forms and login tokens."""

from __future__ import annotations

from ._body import UNSIGNED_PAYLOAD, as_body, check_payload_hash, hash_body
from ._time import iso_timestamp, to_seconds
from .canonical import Draft, aws_domain, base64_text, header_of, pairs_of, percent_encode, utf8
from .credentials import current_credentials
from .errors import CredentialsError, InvalidInputError
from .sigv4 import S3_SERVICES, SignedRequest, Signer, signed_keys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping
    from typing import Any

    from ._body import Body
    from ._time import Moment
    from .canonical import Headers
    from .credentials import Credentials, CredentialSource
    from .sigv4 import Stamp

__all__ = [
    "PresignedPost",
    "PresignedRequest",
    "eks_token",
    "iot_websocket_url",
    "presign_post",
    "presign_url",
    "rds_token",
]

MAX_EXPIRES = 604800  # seven days
_SIGNATURE_PARTS = (
    "x-amz-algorithm",
    "x-amz-credential",
    "x-amz-date",
    "x-amz-expires",
    "x-amz-region-set",
    "x-amz-security-token",
    "x-amz-signature",
    "x-amz-signedheaders",
)


class PresignedRequest(SignedRequest):
    """A presigned URL. `expires_at` is when it really dies, in POSIX seconds."""

    expires_at = 0


class PresignedPost:
    """An HTML form's action and hidden fields. The `file` field must come after them."""

    def __init__(self, url: str, fields: dict[str, str], expires_at: int) -> None:
        self.url = url
        self.fields = fields
        self.expires_at = expires_at

    def __repr__(self) -> str:
        return f"<PresignedPost {self.url.split('?')[0]}>"


def presign_url(
    signer: Signer,
    method: str,
    url: str,
    headers: Headers = None,
    body: Body = b"",
    *,
    expires: int = 3600,
    payload_hash: str | None = None,
    now: Moment | None = None,
) -> PresignedRequest:
    """Sign a request in its URL. Whoever uses it must also send the `headers` given here."""
    seconds = to_seconds(now)
    draft = Draft(method, url, headers, not signer._double_encode)
    credentials = current_credentials(signer.credentials, seconds)
    stamp = signer._stamp(credentials, seconds)
    expires_at = _end_of_life(credentials, seconds, expires)
    body = as_body(body)
    payload_hash = payload_hash or header_of(draft, "x-amz-content-sha256")
    if not payload_hash:
        payload_hash = UNSIGNED_PAYLOAD if signer.service in S3_SERVICES else hash_body(body)
    else:
        payload_hash = check_payload_hash(payload_hash)
        if payload_hash != UNSIGNED_PAYLOAD and signer.service in S3_SERVICES:
            # S3 takes a presigned payload as unsigned, unless this header is sent.
            draft.fields["x-amz-content-sha256"] = ("X-Amz-Content-SHA256", payload_hash)

    # An earlier signature is dropped, so that signing twice is safe.
    for key in ("authorization", "x-amz-date", "x-amz-security-token"):
        draft.fields.pop(key, None)
    if draft.query:
        draft.query = [
            f for f in draft.query if f.partition("=")[0].lower() not in _SIGNATURE_PARTS
        ]
    keys = signed_keys(draft.fields)
    draft.query += _signature_params(signer, credentials, stamp)
    draft.query.append(f"X-Amz-Expires={expires}")
    draft.query.append("X-Amz-SignedHeaders=" + percent_encode(";".join(keys)))
    token = credentials.session_token
    if token and signer._sign_token:
        draft.query.append("X-Amz-Security-Token=" + percent_encode(token))

    signed = PresignedRequest(draft, body, credentials)
    signer._seal(signed, draft, keys, payload_hash, stamp)
    signed.url += "&X-Amz-Signature=" + signed.signature
    if token and not signer._sign_token:
        signed.url += "&X-Amz-Security-Token=" + percent_encode(token)
    signed.expires_at = expires_at
    return signed


def _signature_params(signer: Signer, credentials: Credentials, stamp: Stamp) -> list[str]:
    if not hasattr(stamp, "params"):
        regions = signer._region_set
        stamp.params = [
            "X-Amz-Algorithm=" + signer._algorithm,
            "X-Amz-Credential=" + percent_encode(f"{credentials.access_key_id}/{stamp.scope}"),
            "X-Amz-Date=" + stamp.timestamp,
        ] + (["X-Amz-Region-Set=" + percent_encode(regions)] if regions else [])
    return stamp.params


def _end_of_life(credentials: Credentials, now: int, expires: int) -> int:
    if type(expires) is not int or not 1 <= expires <= MAX_EXPIRES:
        raise InvalidInputError(f"expires must be whole seconds, from 1 to {MAX_EXPIRES}")
    if credentials.expires_at is None:
        return now + expires
    if credentials.expires_at <= now:
        raise CredentialsError(
            f"the credentials expired at {iso_timestamp(credentials.expires_at)}"
        )
    return min(now + expires, credentials.expires_at)


def presign_post(
    signer: Signer,
    url: str,
    *,
    bucket: str,
    key: str,
    fields: Mapping[str, str | int] | None = None,
    conditions: Iterable[Any] | None = None,
    expires: int = 3600,
    now: Moment | None = None,
) -> PresignedPost:
    """Sign a form that lets a browser upload to S3.

    Each field must arrive as given, unless one of `conditions` names it. In `key` and in fields,
    S3 replaces "${filename}" with the name of the uploaded file.
    """
    import json

    seconds = to_seconds(now)
    credentials = current_credentials(signer.credentials, seconds)
    expires_at = _end_of_life(credentials, seconds, expires)
    stamp = signer._stamp(credentials, seconds)
    if not (isinstance(bucket, str) and bucket and isinstance(key, str) and key):
        raise InvalidInputError("bucket and key must be text, not empty")

    form = {"key": key}
    for name, value in pairs_of(fields, "fields"):
        if not isinstance(name, str) or not (isinstance(value, str) or type(value) is int):
            raise InvalidInputError(f"field {name!r} must be text or a whole number")
        if name.lower() in _SIGNATURE_PARTS + ("bucket", "file", "key", "policy"):
            raise InvalidInputError(f"field {name} is not the caller's to set")
        form[name] = str(value)
    form["x-amz-algorithm"] = signer._algorithm
    form["x-amz-credential"] = f"{credentials.access_key_id}/{stamp.scope}"
    form["x-amz-date"] = stamp.timestamp
    if signer._region_set:
        form["x-amz-region-set"] = signer._region_set
    if credentials.session_token:
        form["x-amz-security-token"] = credentials.session_token

    policy = {
        "expiration": iso_timestamp(seconds + expires),
        "conditions": [{"bucket": bucket}] + _conditions_for(form, list(conditions or ())),
    }
    form["policy"] = base64_text(utf8(json.dumps(policy)))
    form["x-amz-signature"] = stamp.sign(form["policy"].encode())
    return PresignedPost(SignedRequest(Draft("POST", url, None, True), b"").url, form, expires_at)


def _conditions_for(form: dict[str, str], conditions: list[Any]) -> list[Any]:
    """Add a condition for each field that has none, since S3 refuses such a form."""
    named = []
    for condition in conditions:
        if isinstance(condition, dict) and len(condition) == 1:
            name, value = next(iter(condition.items()))
            parts = [name, value]
        elif isinstance(condition, (list, tuple)) and len(condition) == 3:
            name, parts = str(condition[1])[1:], list(condition)  # "$key" names the field "key"
        else:
            name, parts = "", [None]
        if not all(isinstance(part, str) or type(part) is int for part in parts):
            raise InvalidInputError('a condition is {"name": "value"} or [operator, a, b]')
        named.append(str(name).lower())
    for name, value in form.items():
        if name.lower() not in named and not name.lower().startswith("x-ignore-"):
            prefix, variable, _ = value.partition("${filename}")
            conditions.append(["starts-with", "$" + name, prefix] if variable else {name: value})
    return conditions


def iot_websocket_url(
    credentials: CredentialSource,
    region: str,
    host: str,
    *,
    expires: int = 86400,
    now: Moment | None = None,
) -> str:
    """A URL for MQTT over WebSocket. Make a new one for each connection."""
    signer = Signer(credentials, region, "iotdevicegateway", sign_session_token=False)
    return presign_url(signer, "GET", _url_at("wss", host, "/mqtt"), expires=expires, now=now).url


def rds_token(
    credentials: CredentialSource,
    region: str,
    host: str,
    port: int,
    user: str,
    *,
    now: Moment | None = None,
) -> str:
    """A password for RDS's IAM authentication, good for 15 minutes."""
    if not (isinstance(user, str) and user):
        raise InvalidInputError("user must be text, not empty")
    url = _url_at("https", f"{host}:{port}", "/?Action=connect&DBUser=" + percent_encode(user))
    signer = Signer(credentials, region, "rds-db")
    return presign_url(signer, "GET", url, expires=900, now=now).url[len("https://") :]


def eks_token(
    credentials: CredentialSource, region: str, cluster: str, *, now: Moment | None = None
) -> str:
    """A bearer token for an EKS cluster, good for 14 minutes."""
    signer = Signer(credentials, region, "sts")
    url = f"https://sts.{region}.{aws_domain(region)}/?Action=GetCallerIdentity&Version=2011-06-15"
    signed = presign_url(signer, "GET", url, {"x-k8s-aws-id": cluster}, expires=60, now=now)
    encoded = base64_text(signed.url.encode())
    return "k8s-aws-v1." + encoded.rstrip("=").replace("+", "-").replace("/", "_")


def _url_at(scheme: str, host: str, target: str) -> str:
    if not isinstance(host, str) or any(mark in host for mark in "/?#"):
        raise InvalidInputError("host must be a host name, not a URL")
    return f"{scheme}://{host}{target}"
