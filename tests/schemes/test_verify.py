import pytest
from support import KEY_ID, NOW, SECRET, TOKEN, need

from plainsig import (
    Credentials,
    Signer,
    SigV4aSigner,
    VerificationError,
    presign_url,
    verify_request,
)

KEYS = Credentials(KEY_ID, SECRET, TOKEN)
SIGNER = Signer(KEYS, "r", "s3")
PUT = SIGNER.sign("PUT", "https://h/a b?x=1", {"Content-Type": "text/plain"}, b"data", now=NOW)
LINK = presign_url(SIGNER, "GET", "https://h/k", expires=1000, now=NOW)


def verify(signed, **changes):
    arguments = {name: getattr(signed, name) for name in ("method", "url", "headers", "body")}
    arguments.update(find_secret={KEY_ID: SECRET}.get, region="r", service="s3", now=NOW)
    return verify_request(**{**arguments, **changes})


def rejection(signed, **changes):
    with pytest.raises(VerificationError) as caught:
        verify(signed, **changes)
    assert TOKEN not in repr(caught.value) and PUT.signature not in repr(caught.value)
    return caught.value.code


def authorization(old, new):
    assert old in PUT.headers["Authorization"]
    return {
        "headers": {**PUT.headers, "Authorization": PUT.headers["Authorization"].replace(old, new)}
    }


def without(name):
    return {"headers": {k: v for k, v in PUT.headers.items() if k != name}}


def test_a_request_as_a_server_receives_it():
    headers = [(k.lower().encode(), v.encode()) for k, v in PUT.headers.items()] + [
        ("User-Agent", "café")
    ]
    assert verify(PUT, url="/a%20b?x=1", headers=headers) == KEY_ID
    assert verify(PUT, **authorization(", ", ",")) == KEY_ID


@pytest.mark.parametrize(
    "changes, code",
    [
        ({"body": b"datA"}, "XAmzContentSHA256Mismatch"),
        ({"now": NOW + 301}, "RequestTimeTooSkewed"),
        ({"now": NOW - 301}, "RequestTimeTooSkewed"),
        ({"service": "s3-outposts"}, "AuthorizationHeaderMalformed"),
        ({"find_secret": {}.get}, "InvalidAccessKeyId"),
        ({"find_secret": lambda _: Credentials(KEY_ID, SECRET, "other")}, "InvalidToken"),
        ({"find_secret": lambda _: Credentials(KEY_ID, SECRET, TOKEN, NOW)}, "ExpiredToken"),
        ({"url": "/a%20b?x=1#y"}, "InvalidRequest"),
        ({"method": "put"}, "InvalidRequest"),
        ({"url": "/a%20b?x=1", **without("Host")}, "InvalidRequest"),
        ({"url": "/a%20b?x=1&X-Amz-Signature=0"}, "AuthorizationHeaderMalformed"),
        (without("Authorization"), "MissingAuthenticationToken"),
        (without("Content-Type"), "AuthorizationHeaderMalformed"),
        (without("X-Amz-Date"), "AuthorizationHeaderMalformed"),
        (authorization("host;", ""), "AccessDenied"),
        (authorization(";x-amz-security-token", ""), "AccessDenied"),
        (authorization("content-type;host", "host;content-type"), "AuthorizationHeaderMalformed"),
        (authorization("20150830/", "20150829/"), "AuthorizationHeaderMalformed"),
        (authorization("Signature=", "Signature=0, Signature="), "AuthorizationHeaderMalformed"),
        (authorization("Signature=", "Signature=é"), "InvalidRequest"),
        (authorization(PUT.signature, ""), "SignatureDoesNotMatch"),
    ],
)
def test_rejections(changes, code):
    assert rejection(PUT, **changes) == code


def test_botocores_request_with_a_date_header_in_place_of_x_amz_date():
    request = need("botocore.awsrequest").AWSRequest(
        "GET", "https://h/", {"Date": "to be replaced"}
    )
    keys = need("botocore.credentials").Credentials(KEY_ID, SECRET)
    need("botocore.auth").SigV4Auth(keys, "s3", "r").add_auth(request)
    assert "X-Amz-Date" not in request.headers
    assert verify(request, now=None) == KEY_ID
    assert rejection(request, now=NOW) == "RequestTimeTooSkewed"


def test_the_time_window():
    assert verify(PUT, now=NOW + 300) == verify(PUT, now=NOW - 900, max_skew=900) == KEY_ID
    assert verify(LINK, now=NOW + 1000) == KEY_ID
    assert rejection(LINK, now=NOW + 1001) == "RequestExpired"
    assert rejection(LINK, now=NOW - 301) == "RequestTimeTooSkewed"


@pytest.mark.parametrize(
    "expires", ["604801", "0", "-1", "", "9" * 5000, "1000&X-Amz-Expires=1000"]
)
def test_a_bad_expiry(expires):
    assert (
        rejection(LINK, url=LINK.url.replace("=1000", "=" + expires))
        == "AuthorizationHeaderMalformed"
    )


def test_an_unsigned_payload_needs_permission():
    for signed in (
        SIGNER.sign("PUT", "https://h/k", None, b"data", payload_hash="UNSIGNED-PAYLOAD", now=NOW),
        presign_url(SIGNER, "PUT", "https://h/k", None, b"data", now=NOW),
    ):
        assert rejection(signed) == "AccessDenied"
        assert verify(signed, allow_unsigned_payload=True) == KEY_ID


def test_what_cannot_be_checked_is_rejected():
    streamed = SIGNER.sign(
        "PUT", "https://h/k", payload_hash="STREAMING-UNSIGNED-PAYLOAD-TRAILER", now=NOW
    )
    assert rejection(streamed, allow_unsigned_payload=True) == "NotImplemented"
    assert rejection(SigV4aSigner(KEYS, "r", "s3").sign("GET", "https://h/", now=NOW))
