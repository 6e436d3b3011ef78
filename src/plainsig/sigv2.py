"""Signature Version 2, for SimpleDB and for servers that copy AWS's older Query APIs."""

from __future__ import annotations

from hmac import digest as hmac_digest

from ._formats.bodies import as_body
from ._formats.encodings import UNRESERVED, VISIBLE, base64_text, percent_decode, percent_encode
from ._formats.forms import FORM_TYPE, form_value
from ._formats.pairs import pairs_of
from ._formats.times import iso_timestamp, to_seconds
from ._platform import bytes_outside, plain_value
from ._signing.request import join_url, read_target
from .canonical import encode_query, header_fields, header_of
from .credentials import check_source, current_credentials
from .errors import InvalidInputError
from .sigv4 import SignedRequest

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping

    from ._formats.bodies import Body
    from ._formats.forms import FormValue
    from ._formats.times import Moment
    from .canonical import Fields, Headers
    from .credentials import CredentialSource


__all__ = ["SigV2Signer", "sign_v2"]

_V2_HASHES = {"HmacSHA256": "sha256", "HmacSHA1": "sha1"}
_IN_FORM_NAME = UNRESERVED + b"%&+:*"
_V2_PARTS = ("AWSAccessKeyId", "SecurityToken", "Signature", "SignatureMethod", "SignatureVersion")


def sign_v2(
    credentials: CredentialSource,
    method: str,
    url: str,
    params: Mapping[str, FormValue] | None = None,
    *,
    headers: Headers = None,
    signature_method: str = "HmacSHA256",
    expires_at: Moment | None = None,
    now: Moment | None = None,
) -> SignedRequest:
    """Sign a Query API call with Signature Version 2.

    Args:
        credentials: A Credentials or a provider.
        method: "GET", which carries the parameters in its query, or "POST", as a form.
        url: The service's URL. Its parameters are signed too.
        params: More parameters.
        headers: Headers to send. Only Host is signed.
        signature_method: "HmacSHA256" or "HmacSHA1".
        expires_at: When the request expires. Without it, a Timestamp is added.
        now: As for `Signer.sign`.

    Returns:
        The SignedRequest.

    Raises:
        PlainsigError: As for `Signer.sign`.
    """
    seconds = to_seconds(now)
    keys = current_credentials(check_source(credentials), seconds)
    method, origin, host, path, query = read_target(method, url)
    fields = header_fields(pairs_of(headers, "headers"), host)
    if method not in ("GET", "POST"):
        raise InvalidInputError("method must be GET or POST for SigV2")
    if "&x-amz-signature=" in "&" + query.lower():
        raise InvalidInputError("the URL is presigned, and AWS refuses a second signature")
    if (
        method == "POST"
        and "form-urlencoded" not in (header_of(fields, "content-type") or FORM_TYPE).lower()
    ):
        raise InvalidInputError("SigV2 sends only a form: leave Content-Type out")
    signature_method = plain_value(signature_method)
    if signature_method not in _V2_HASHES:
        raise InvalidInputError("signature_method must be HmacSHA256 or HmacSHA1")
    form = _given_form(query, params)
    _add_time(form, seconds, expires_at)
    form["AWSAccessKeyId"] = percent_encode(keys.access_key_id)
    form["SignatureMethod"] = signature_method
    form["SignatureVersion"] = "2"
    if keys.session_token:
        form["SecurityToken"] = percent_encode(keys.session_token)

    # Unlike SigV4, this sorts by the names' bytes before encoding.
    query = "&".join(f"{name}={form[name]}" for name in sorted(form, key=percent_decode))
    text = "\n".join((method, fields["host"][1].lower(), path, query))
    secret = keys.secret_access_key.encode()
    signature = base64_text(hmac_digest(secret, text.encode(), _V2_HASHES[signature_method]))

    query, body = _place_form(method, fields, f"{query}&Signature={percent_encode(signature)}")
    signed = SignedRequest(method, join_url(origin, path, query), dict(fields.values()), body, keys)
    signed.canonical_request = signed.string_to_sign = text
    signed.signature = signature
    return signed


def _given_form(query: str, params: Mapping[str, FormValue] | None) -> dict[str, str]:
    """The caller's names and values, encoded, without those of an earlier signature."""
    given = [field.partition("=")[::2] for field in query.split("&") if field]
    for name, value in pairs_of(params, "params"):
        given.append((percent_encode(str(name)), percent_encode(form_value(name, value))))
    form: dict[str, str] = {}
    for name, value in given:
        if name in form:
            raise InvalidInputError(f"parameter {name} is given twice: keep one")
        if name not in _V2_PARTS:
            form[name] = value
    return form


def _add_time(form: dict[str, str], now: int, expires_at: Moment | None) -> None:
    if ("Timestamp" in form) + ("Expires" in form) + (expires_at is not None) > 1:
        raise InvalidInputError("give only one of Timestamp, Expires and expires_at")
    if expires_at is not None:
        form["Expires"] = percent_encode(iso_timestamp(to_seconds(expires_at, "expires_at")))
    elif "Expires" not in form:
        form.setdefault("Timestamp", percent_encode(iso_timestamp(now)))


def _place_form(method: str, fields: Fields, form: str) -> tuple[str, bytes]:
    """Return the query and the body. The form is a GET's query, or a POST's body."""
    fields.pop("content-length", None)  # signing has changed it
    if method == "GET":
        return form, b""
    fields["content-type"] = ("Content-Type", FORM_TYPE)
    return "", form.encode()


class SigV2Signer:
    """Lets a Client sign with Signature Version 2.

    Args:
        credentials, signature_method: As for `sign_v2`.
    """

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
        """Sign the parameters in a request's URL and body.

        Args:
            method, url, headers, now: As for `sign_v2`.
            body: A form, as bytes or text.
            payload_hash: Must be None, since this scheme has none.

        Returns:
            The SignedRequest.

        Raises:
            PlainsigError: As for `Signer.sign`.
        """
        form = as_body(body)
        if payload_hash is not None:
            raise InvalidInputError("SigV2 has no payload hash: leave payload_hash out")
        # JSON or XML would otherwise be signed and sent as the name of a parameter.
        if not isinstance(form, bytes) or bytes_outside(form.partition(b"=")[0], _IN_FORM_NAME):
            raise InvalidInputError("for SigV2, body must be a form as bytes or text")
        _, origin, _, path, query = read_target(method, url)
        query += "&" + encode_query(percent_encode(form, VISIBLE))
        return sign_v2(
            self.credentials,
            method,
            join_url(origin, path, query),
            headers=headers,
            signature_method=self._signature_method,
            now=now,
        )
