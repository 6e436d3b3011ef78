"""Signatures that someone else will send: presigned URLs and upload forms.

A presigned URL takes the same three steps as `Signer.sign`. The time, the key ID and the signature
go into its query instead of its headers, so whoever has the URL can use it until it expires.
https://docs.aws.amazon.com/AmazonS3/latest/API/sigv4-query-string-auth.html
"""

from __future__ import annotations

from ._formats.bodies import as_body, check_payload_hash, hash_body
from ._formats.encodings import base64_text, check_text, percent_encode, utf8
from ._formats.times import iso_timestamp
from ._signing.context import current_context
from ._signing.links import USUAL_LIFE, Link, check_expires, end_of_life, split_own_query
from ._signing.memo import header_pairs
from ._signing.post_policy import complete_conditions, form_fields
from ._signing.request import join_url, read_target
from .canonical import IN_PATH, canonical_path, canonical_query
from .errors import InvalidInputError
from .sigv4 import SignedRequest, Signer, canonical_request, string_to_sign

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping
    from typing import Any

    from ._formats.bodies import Body
    from ._formats.times import Moment
    from ._signing.context import Context
    from ._signing.post_policy import Condition
    from .canonical import Headers

__all__ = [
    "PresignedPost",
    "PresignedRequest",
    "eks_token",  # noqa: F822
    "iot_websocket_url",  # noqa: F822
    "presign_post",
    "presign_url",
    "presign_urls",
    "rds_token",  # noqa: F822
]


class PresignedRequest(SignedRequest):
    """A SignedRequest whose signature is in its `url`.

    Attributes:
        expires_at: When the URL stops working, in POSIX seconds. Temporary keys can shorten it.
    """

    expires_at = 0


class PresignedPost:
    """An HTML form that uploads a file to S3.

    Attributes:
        url: The form's action.
        fields: The form's hidden fields. The `file` field must come after them.
        expires_at: When the form stops working, in POSIX seconds.
    """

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
    expires: int = USUAL_LIFE,
    payload_hash: str | None = None,
    now: Moment | None = None,
) -> PresignedRequest:
    """Sign a request in its URL, so that someone without keys can send it.

    Args:
        signer: A Signer or a SigV4aSigner.
        method, url, body, payload_hash, now: As for `Signer.sign`. S3 ignores `body`.
        headers: Headers to sign. Whoever uses the URL must send the same ones.
        expires: The URL's life in seconds, up to seven days. If you leave it out, an unsigned
            URL's own X-Amz-Expires holds.

    Returns:
        The PresignedRequest, whose `url` is the link.

    Raises:
        InvalidInputError: A part of the request cannot be signed.
        CredentialsError: There are no keys, or they have expired.
    """
    context = current_context(signer, now)
    method, origin, host, path, query = read_target(
        method, url, signer, context.rules.double_encode
    )
    query, expires = split_own_query(query, expires)
    payload_hash = check_payload_hash(payload_hash) if payload_hash else None
    link = Link(signer, context, host, header_pairs(headers), expires, payload_hash)
    query, body = query + link.query, as_body(body)
    canonical, text, signature = _sign_link(
        context, link, method, path, canonical_query(query), link.payload_hash or hash_body(body)
    )
    url = f"{origin}{path}?{query}&X-Amz-Signature={signature}{link.unsigned_params}"
    signed = PresignedRequest(method, url, link.headers.copy(), body, context)
    signed.canonical_request, signed.string_to_sign, signed.signature = canonical, text, signature
    signed.expires_at = link.expires_at
    return signed


def presign_urls(
    signer: Signer,
    base_url: str,
    keys: Iterable[str],
    *,
    method: str = "GET",
    expires: int = USUAL_LIFE,
    now: Moment | None = None,
) -> list[str]:
    """Presign a URL for each of many objects, faster than one by one.

    Args:
        signer, method, expires, now: As for `presign_url`.
        base_url: The URL of the bucket, or of a folder in it. Its query is kept.
        keys: The objects' names, as plain text. A "?", "#" or "%" is part of the name.

    Returns:
        The URLs, in the order of `keys`.

    Raises:
        PlainsigError: As for `presign_url`.
    """
    context = current_context(signer, now)
    method, origin, host, path, query = read_target(
        method, base_url, signer, context.rules.double_encode
    )
    query, expires = split_own_query(query, expires)
    link = Link(signer, context, host, [], expires, None)
    query, payload_hash = query + link.query, link.payload_hash or hash_body(b"")
    sorted_query, folder = canonical_query(query), path if path.endswith("/") else path + "/"
    urls = []
    for key in _check_object_keys(keys):
        path = folder + percent_encode(key, IN_PATH)
        _, _, signature = _sign_link(context, link, method, path, sorted_query, payload_hash)
        urls.append(f"{origin}{path}?{query}&X-Amz-Signature={signature}{link.unsigned_params}")
    return urls


def _check_object_keys(keys: Iterable[str]) -> list[str]:
    try:
        each_key = None if isinstance(keys, (str, bytes)) else iter(keys)
    except TypeError:
        each_key = None
    if each_key is None:
        raise InvalidInputError("keys must be a list of texts")
    checked = list(each_key)
    for number, key in enumerate(checked):
        if type(key) is not str or not key:  # an empty one would sign for the bucket itself
            checked[number] = check_text(key, f"keys[{number}]")
    return checked


def _sign_link(
    context: Context, link: Link, method: str, path: str, query: str, payload_hash: str
) -> tuple[str, str, str]:
    """Take the three steps. Return the canonical request, the string to sign and the signature."""
    rules = context.rules
    path = canonical_path(path, normalize=rules.normalize_path, double_encode=rules.double_encode)
    canonical = canonical_request(
        method, path, query, link.canonical_headers, link.signed_headers, payload_hash
    )
    text = string_to_sign(rules.algorithm, context.timestamp, context.scope, canonical)
    return canonical, text, context.sign(text.encode())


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
    """Sign a form that lets a browser upload a file to S3.

    Args:
        signer, expires, now: As for `presign_url`.
        url: The bucket's URL.
        bucket: The bucket's name.
        key: The object's name. S3 replaces "${filename}" in it with the uploaded file's name.
        fields: More fields, such as "Content-Type". Each must arrive as it is given here, unless
            one of `conditions` names it.
        conditions: Limits for the policy, such as ["content-length-range", 1, 1000000].

    Returns:
        The PresignedPost.

    Raises:
        PlainsigError: As for `presign_url`.
    """
    import json

    context, expires = current_context(signer, now), check_expires(expires)
    expires_at = end_of_life(context, expires)
    form = form_fields(context, key, fields)
    in_bucket: Condition = {"bucket": check_text(bucket, "bucket")}
    policy = {
        "expiration": iso_timestamp(context.now + expires),
        "conditions": [in_bucket] + complete_conditions(form, list(conditions or ())),
    }
    # A form has no canonical request: its policy, in base64, is the string to sign.
    form["policy"] = base64_text(utf8(json.dumps(policy)))
    form["x-amz-signature"] = context.sign(form["policy"].encode())
    _, origin, _, path, query = read_target("POST", url, double_encode=False)
    return PresignedPost(join_url(origin, path, query), form, expires_at)


def __getattr__(name: str) -> Any:
    """Three of the login tokens, whose home is `tokens`, can be imported from here too."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(__import__("tokens", globals(), None, [name], 1), name)
