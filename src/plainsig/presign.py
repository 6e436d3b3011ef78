"""Signatures that someone else will send: presigned URLs, POST forms and three login tokens.

`tokens` has the other tokens, and passes these three on.
"""

from __future__ import annotations

from ._formats.bodies import UNSIGNED_PAYLOAD, as_body, check_payload_hash, hash_body
from ._formats.encodings import DIGITS, base64_text, base64_url, check_text, percent_encode, utf8
from ._formats.times import iso_timestamp
from ._hosts.partitions import is_region, region_in_resource_host, signing_region, sts_host
from ._platform import ON_CPYTHON, is_made_of
from .canonical import (
    IN_PATH,
    Target,
    canonical_headers,
    canonical_path,
    canonical_query,
    header_fields,
    header_of,
    pairs_of,
    split_host,
)
from .errors import CredentialsError, InvalidInputError
from .sigv4 import SignedRequest, Signer, context_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping, Sequence
    from typing import TypeAlias

    from ._formats.bodies import Body
    from ._formats.times import Moment
    from .canonical import Headers, Pairs
    from .credentials import CredentialSource
    from .sigv4 import Context

    Condition: TypeAlias = Mapping[str, object] | Sequence[object]

__all__ = [
    "PresignedPost",
    "PresignedRequest",
    "eks_token",
    "iot_websocket_url",
    "presign_post",
    "presign_url",
    "presign_urls",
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
    context = context_of(signer, now)
    target = Target(method, url, context.rules.double_encode, context.rules.normalize_path)
    terms = (check_expires(expires), check_payload_hash(payload_hash) if payload_hash else None)
    link = context.shared(_Link, target.host, headers, terms)
    link.add_params(target)
    body = as_body(body)
    signed = PresignedRequest(target, link.sent.copy(), body)
    context.seal(signed, target, link.lines, link.names, link.payload_hash or hash_body(body))
    signed.url += f"&X-Amz-Signature={signed.signature}{link.unsigned_params}"
    signed.expires_at = link.expires_at
    return signed


def presign_urls(
    signer: Signer,
    base_url: str,
    keys: Iterable[str],
    *,
    method: str = "GET",
    expires: int = 3600,
    now: Moment | None = None,
) -> list[str]:
    """A presigned URL for each key under `base_url`, all with one time and expiry.

    Keys are plain text: a "?", "#", "%" or space is the key's own. A query in `base_url` is kept.
    """
    if isinstance(keys, (str, bytes)) or (ON_CPYTHON and not hasattr(keys, "__iter__")):
        raise InvalidInputError("keys must be a list of texts")
    context = context_of(signer, now)
    rules = context.rules
    target = Target(method, base_url, rules.double_encode, rules.normalize_path)
    link = context.shared(_Link, target.host, None, (check_expires(expires), None))
    link.add_params(target)
    origin = f"{target.scheme}://{target.host}"
    folder = target.path if target.path[-1] == "/" else target.path + "/"
    payload_hash, scratch = link.payload_hash or hash_body(b""), SignedRequest(target, {}, b"")
    urls: list[str] = []
    for key in keys:
        if not (isinstance(key, str) and key):  # an empty one would sign for the bucket itself
            raise InvalidInputError(f"keys[{len(urls)}] must be text, not empty")
        path = folder + percent_encode(key, IN_PATH)
        target.signed_path = canonical_path(path, rules.normalize_path, rules.double_encode)
        context.seal(scratch, target, link.lines, link.names, payload_hash)
        signature = f"&X-Amz-Signature={scratch.signature}{link.unsigned_params}"
        urls.append(f"{origin}{path}?{target.query}{signature}")
    return urls


class _Link:
    """All of a presigned URL that its method, path and own query play no part in."""

    def __init__(
        self, context: Context, host: str, pairs: Pairs, terms: tuple[int, str | None]
    ) -> None:
        expires, payload_hash = terms
        rules, fields = context.rules, header_fields(pairs, host)
        self.expires_at = _end_of_life(context, expires)
        self._token_key = context.token_name.lower()
        for key in ("authorization", "x-amz-date", "x-amz-security-token", self._token_key):
            fields.pop(key, None)
        declared = payload_hash or header_of(fields, "x-amz-content-sha256")
        self.payload_hash = check_payload_hash(declared) if declared else None
        if rules.is_s3 or rules.is_payload_unsigned:
            # Such a service takes a presigned payload as unsigned, unless this header is sent
            self.payload_hash = self.payload_hash or UNSIGNED_PAYLOAD
            if self.payload_hash != UNSIGNED_PAYLOAD:
                fields["x-amz-content-sha256"] = ("X-Amz-Content-SHA256", self.payload_hash)

        names = rules.signed_names(fields)
        self.names = ";".join(names)
        self.lines = canonical_headers(fields, names)
        self.sent = dict(fields.values())
        params = _signature_params(context)
        params += [("X-Amz-Expires", str(expires)), ("X-Amz-SignedHeaders", self.names)]
        params += [(context.token_name, context.token)] if context.token else []
        encoded = [f"{name}={percent_encode(value)}" for name, value in params]
        self.unsigned_params = "" if rules.sign_token or not context.token else "&" + encoded.pop()
        self._params = "&".join(encoded)
        self._signed_params = canonical_query(self._params)

    def add_params(self, target: Target) -> None:
        if target.query:  # an earlier signature is dropped, so that signing twice is safe
            fields = target.query.split("&")
            ours = _SIGNATURE_PARTS + (self._token_key,)
            own = [field for field in fields if field.partition("=")[0].lower() not in ours]
            target.set_query("&".join(own + [self._params]))
        else:
            target.query, target.signed_query = self._params, self._signed_params


def _signature_params(context: Context) -> list[tuple[str, str]]:
    regions = context.rules.region_set
    return [
        ("X-Amz-Algorithm", context.rules.algorithm),
        ("X-Amz-Credential", context.credential),
        ("X-Amz-Date", context.timestamp),
    ] + ([("X-Amz-Region-Set", regions)] if regions else [])


def check_expires(expires: int, longest: int = MAX_EXPIRES) -> int:
    if type(expires) is not int or not 1 <= expires <= longest:
        raise InvalidInputError(f"expires must be whole seconds, from 1 to {longest}")
    return expires


def _end_of_life(context: Context, expires: int) -> int:
    if context.expires_at is None:
        return context.now + expires
    if context.expires_at <= context.now:
        raise CredentialsError(
            f"the credentials expired at {iso_timestamp(context.expires_at)}: get new ones"
        )
    return min(context.now + expires, context.expires_at)


def presign_post(
    signer: Signer,
    url: str,
    *,
    bucket: str,
    key: str,
    fields: Mapping[str, str | int] | None = None,
    conditions: Iterable[Condition] | None = None,
    expires: int = 3600,
    now: Moment | None = None,
) -> PresignedPost:
    """Sign a form that lets a browser upload to S3.

    Each field must arrive as given, unless one of `conditions` names it. In `key` and in fields,
    S3 replaces "${filename}" with the name of the uploaded file.
    """
    import json

    context = context_of(signer, now)
    expires_at = _end_of_life(context, check_expires(expires))
    form = {"key": check_text(key, "key")}
    for name, value in pairs_of(fields, "fields"):
        if not isinstance(name, str) or not (isinstance(value, str) or type(value) is int):
            raise InvalidInputError(f"field {name!r} must be text or a whole number")
        if name.lower() in _SIGNATURE_PARTS + ("bucket", "file", "key", "policy"):
            raise InvalidInputError(f"field {name} is set by presign_post or S3: leave it out")
        form[name] = str(value)
    for name, value in _signature_params(context):
        form[name.lower()] = value
    if context.token:
        # S3 reads names in any letter case. These are the spellings of AWS's SDKs.
        form[context.token_name.replace("X-Amz-Security-Token", "x-amz-security-token")] = (
            context.token
        )

    in_bucket = {"bucket": check_text(bucket, "bucket")}
    policy = {
        "expiration": iso_timestamp(context.now + expires),
        "conditions": [in_bucket] + _conditions_for(form, list(conditions or ())),
    }
    form["policy"] = base64_text(utf8(json.dumps(policy)))
    form["x-amz-signature"] = context.sign(form["policy"].encode())
    return PresignedPost(Target("POST", url, double_encode=False).url(), form, expires_at)


def _conditions_for(form: dict[str, str], conditions: list[Condition]) -> list[Condition]:
    """Add a condition for each field that has none, since S3 refuses such a form."""
    named = []
    parts: list[object]
    for condition in conditions:
        if isinstance(condition, dict) and len(condition) == 1:
            name, value = next(iter(condition.items()))
            parts = [name, value]
        elif isinstance(condition, (list, tuple)) and len(condition) == 3:
            name, parts = str(condition[1])[1:], list(condition)  # "$key" names the field "key"
        else:
            name, parts = "", [None]
        if not all(isinstance(part, str) or type(part) is int for part in parts):
            raise InvalidInputError(
                'each of conditions must be {"name": "value"} or [operator, a, b]'
            )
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
    signer = token_signer(credentials, region, "iotdevicegateway", host, sign_token=False)
    return presign_url(signer, "GET", url_at("wss", host, "/mqtt"), expires=expires, now=now).url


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
    if not is_made_of(str(port), DIGITS):
        raise InvalidInputError("port must be the database's port, such as 5432")
    if split_host(url_at("https", host, "")[len("https://") :])[1]:
        raise InvalidInputError("host must be the database's host name, without its port")
    query = "Action=connect&DBUser=" + percent_encode(check_login_name(user, "user"))
    signer = token_signer(credentials, region, "rds-db", host)
    return url_without_scheme(signer, "GET", f"{host}:{port}", query, 900, now)


def eks_token(
    credentials: CredentialSource, region: str, cluster: str, *, now: Moment | None = None
) -> str:
    """A bearer token for an EKS cluster, good for 14 minutes."""
    if check_login_name(cluster, "cluster").startswith("arn:") or "://" in cluster:
        raise InvalidInputError("cluster must be the cluster's name, not its ARN or its URL")
    signer = token_signer(credentials, signing_region(region), "sts")
    url = f"https://{sts_host(region)}/?Action=GetCallerIdentity&Version=2011-06-15"
    signed = presign_url(signer, "GET", url, {"x-k8s-aws-id": cluster}, expires=60, now=now)
    return "k8s-aws-v1." + base64_url(signed.url.encode())


def token_signer(
    credentials: CredentialSource,
    region: str,
    service: str,
    host: str = "",
    *,
    sign_token: bool = True,
) -> Signer:
    """A wrong region would show only later, as a refused login, so it is looked for now."""
    signer = Signer(credentials, region, service, sign_session_token=sign_token)
    if region != region.lower() or is_region(region[:-1]):
        raise InvalidInputError("region must be like eu-west-1: in lowercase, and not a zone")
    its_region = region_in_resource_host(host.partition(":")[0]) if isinstance(host, str) else None
    if its_region and is_region(region) and region != its_region:
        raise InvalidInputError(f"host is in {its_region}, but region is {region}")
    return signer


def check_login_name(name: str, what: str) -> str:
    if check_text(name, what) != name.strip() or any(letter < " " for letter in name):
        raise InvalidInputError(f"{what} has white space at an end, or a control code")
    return name


def url_at(scheme: str, host: str, target: str) -> str:
    if not isinstance(host, str) or any(mark in host for mark in "/?#"):
        raise InvalidInputError("host must be a host name, not a URL")
    return f"{scheme}://{host}{target}"


def url_without_scheme(
    signer: Signer, method: str, host: str, query: str, expires: int, now: Moment | None
) -> str:
    url = url_at("https", host, "/?" + query)
    return presign_url(signer, method, url, expires=expires, now=now).url[len("https://") :]
