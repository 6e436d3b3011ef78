"""Signature Version 2, for SimpleDB and for servers that copy AWS's older Query APIs."""

from __future__ import annotations

from hmac import digest as hmac_digest

from ._body import as_body
from ._form import FORM_TYPE, form_value
from ._time import iso_timestamp, to_seconds
from .canonical import (
    VISIBLE,
    Draft,
    base64_text,
    encode_query,
    pairs_of,
    percent_decode,
    percent_encode,
)
from .credentials import check_source, current_credentials
from .errors import InvalidInputError
from .sigv4 import SignedRequest

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping
    from typing import Any

    from ._body import Body
    from ._time import Moment
    from .canonical import Headers
    from .credentials import CredentialSource

__all__ = ["SigV2Signer", "sign_v2"]

_V2_HASHES = {"HmacSHA256": "sha256", "HmacSHA1": "sha1"}
_V2_PARTS = ("AWSAccessKeyId", "SecurityToken", "Signature", "SignatureMethod", "SignatureVersion")


def sign_v2(
    credentials: CredentialSource,
    method: str,
    url: str,
    params: Mapping[str, Any] | None = None,
    *,
    headers: Headers = None,
    signature_method: str = "HmacSHA256",
    expires_at: Moment | None = None,
    now: Moment | None = None,
) -> SignedRequest:
    """Sign the URL's parameters and `params`: a GET carries them in its query, a POST as a form.

    A Timestamp is added unless `expires_at` or the parameters give a time.
    """
    seconds = to_seconds(now)
    keys = current_credentials(check_source(credentials), seconds)
    draft = Draft(method, url, headers)
    if draft.method not in ("GET", "POST") or signature_method not in _V2_HASHES:
        raise InvalidInputError("SigV2 signs GET or POST, with HmacSHA256 or HmacSHA1")

    given = [field.partition("=")[::2] for field in draft.query]
    for name, value in pairs_of(params, "params"):
        given.append((percent_encode(str(name)), percent_encode(form_value(name, value))))
    form: dict[str, str] = {}  # names and values, encoded
    for name, value in given:
        if name in form:
            raise InvalidInputError(f"parameter {name} is given twice")
        if name not in _V2_PARTS:
            form[name] = value
    if ("Timestamp" in form) + ("Expires" in form) + (expires_at is not None) > 1:
        raise InvalidInputError("give only one of Timestamp, Expires and expires_at")
    if expires_at is not None:
        form["Expires"] = percent_encode(iso_timestamp(to_seconds(expires_at, "expires_at")))
    elif "Expires" not in form:
        form.setdefault("Timestamp", percent_encode(iso_timestamp(seconds)))
    form["AWSAccessKeyId"] = percent_encode(keys.access_key_id)
    form["SignatureMethod"] = signature_method
    form["SignatureVersion"] = "2"
    if keys.session_token:
        form["SecurityToken"] = percent_encode(keys.session_token)

    # Unlike SigV4, this sorts by the names' bytes before encoding.
    query = "&".join(f"{name}={form[name]}" for name in sorted(form, key=percent_decode))
    text = "\n".join((draft.method, draft.fields["host"][1].lower(), draft.path, query))
    secret = keys.secret_access_key.encode()
    signature = base64_text(hmac_digest(secret, text.encode(), _V2_HASHES[signature_method]))
    wire = f"{query}&Signature={percent_encode(signature)}"

    draft.query = []
    draft.fields.pop("content-length", None)  # signing has changed it
    if draft.method == "POST":
        draft.fields["content-type"] = ("Content-Type", FORM_TYPE)
    signed = SignedRequest(draft, wire.encode() if draft.method == "POST" else b"", keys)
    if draft.method == "GET":
        signed.url += "?" + wire
    signed.canonical_request = signed.string_to_sign = text
    signed.signature = signature
    return signed


class SigV2Signer:
    """Lets a Client sign with SigV2. A request's body, if any, must be a form."""

    def __init__(
        self, credentials: CredentialSource, *, signature_method: str = "HmacSHA256"
    ) -> None:
        self.credentials = check_source(credentials)
        self._signature_method = signature_method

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
        form = as_body(body)
        if payload_hash is not None or not isinstance(form, bytes):
            raise InvalidInputError("SigV2 signs a form in memory, not a file or a payload hash")
        draft = Draft(method, url, None)
        draft.query += encode_query(percent_encode(form, VISIBLE))
        return sign_v2(
            self.credentials,
            method,
            SignedRequest(draft, b"").url,
            headers=headers,
            signature_method=self._signature_method,
            now=now,
        )
