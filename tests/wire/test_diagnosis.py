"""Each case starts from a request that was really rejected, or from AWS's error shape."""

import time
from html import escape

import pytest
from support import KEY_ID, SECRET, TOKEN

from plainsig import (
    Client,
    Credentials,
    InvalidInputError,
    Response,
    ServiceError,
    Signer,
    diagnose,
    presign_url,
    sign_chunked,
)


def rejected(signed, **changes):
    request = {name: getattr(signed, name) for name in ("method", "url", "headers", "body")}
    with Client(None) as client, pytest.raises(ServiceError) as caught:
        client.request(**{**request, **changes})
    return diagnose(caught.value.response, signed)


@pytest.fixture(params=["service", "swift"])
def target(request):
    """A signer, a URL and a method: for a server that echoes in a message, and one that uses XML."""
    server = request.getfixturevalue(request.param)
    if request.param == "swift":
        return server.signer, "PUT", server.bucket + "/a'b"
    return (
        Signer(server.credentials, server.region, "iotdata"),
        "POST",
        server.endpoint + "/topics/a",
    )


def test_what_changed_in_transit(target):
    signer, method, url = target
    signed = signer.sign(method, url + "?x=1", {"Content-Type": "a/b", "X-Note": "it's"}, b"data")
    changed = {**signed.headers, "Content-Type": "a/b; charset=utf-8"}
    assert rejected(signed, headers=changed) == "header content-type was changed in transit"
    assert rejected(signed, url=signed.url.replace("x=1", "y=1")) == (
        "query parameter x was removed in transit; query parameter y was added in transit"
    )
    assert (
        rejected(signed, method="DELETE")
        == f"we signed the method {method}, but the server got 'DELETE'"
    )
    assert "but the server expected" in rejected(signed, url=signed.url.replace("?", "x?"))


def test_a_wrong_secret_is_named_in_the_clients_error(target):
    signer, method, url = target
    wrong = Signer(
        Credentials(signer.credentials.access_key_id, "wrong"), signer.region, signer.service
    )
    with Client(wrong) as client, pytest.raises(
        ServiceError, match="the requests match, so check the secret key"
    ) as caught:
        client.request(method, url)
    assert diagnose(caught.value) == caught.value.diagnosis


@pytest.mark.parametrize("minutes, finding", [(-47, "47 minutes behind"), (300, "5 hours ahead")])
def test_a_wrong_clock(target, minutes, finding):
    signer, method, url = target
    assert (
        rejected(signer.sign(method, url, now=time.time() + minutes * 60))
        == "the clock is " + finding
    )


def test_an_expired_url(target):
    signer, method, url = target
    assert (
        rejected(presign_url(signer, method, url, expires=60, now=time.time() - 660))
        == "the URL expired 10 minutes ago"
    )


def test_a_changed_body_and_a_wrong_path_rule(service):
    url, scope = (
        service.endpoint + "/things/a%3Ab/shadow",
        (service.credentials, service.region, "iotdata"),
    )
    assert (
        rejected(Signer(*scope).sign("POST", url, None, b"{}"), body=b"[]")
        == "the body was changed in transit"
    )
    assert rejected(Signer(*scope, double_encode=False).sign("GET", url)).endswith(
        "check the double_encode option"
    )


def test_a_wrong_region_and_a_changed_chunk(swift):
    signed = Signer(swift.credentials, "eu-west-1", "s3").sign("GET", swift.bucket)
    assert (
        rejected(signed) == "we signed for the region eu-west-1, but the server wants 'us-east-1'"
    )
    signed = sign_chunked(swift.signer, "PUT", swift.bucket + "/k", None, b"good")
    assert "secret key" not in (
        rejected(signed, body=b"".join(signed.body).replace(b"good", b"evil")) or ""
    )


SIGNED = Signer(Credentials(KEY_ID, SECRET, TOKEN), "us-east-1", "s3").sign(
    "GET", "https://h/", {"Range": "bytes=0-9"}
)


def s3_error(code, **elements):
    body = "".join(
        f"<{tag}>{escape(text)}</{tag}>" for tag, text in {"Code": code, **elements}.items()
    )
    return Response(403, [], f"<Error>{body}</Error>".encode())


@pytest.mark.parametrize(
    "old, new, finding",
    [
        ("range:bytes=0-9", "range:", "header range was removed in transit"),
        ("range:bytes=0-9", "range:bytes=0-9\nvia:proxy", "header via was added in transit"),
        (SIGNED.canonical_request, "GET\n/", "the server's copy of the request is incomplete"),
        (
            "host;range",
            "range;host",
            "the server orders or lists the headers or parameters differently",
        ),
        (TOKEN, TOKEN[:-3], "header x-amz-security-token was changed in transit"),
        (
            SIGNED.canonical_request[-70:],
            SIGNED.canonical_request[-70:-64] + "UNSIGNED-PAYLOAD",
            "one side takes the payload as unsigned",
        ),
    ],
)
def test_s3s_shape(old, new, finding):
    echo = SIGNED.canonical_request.replace(old, new)
    assert diagnose(s3_error("SignatureDoesNotMatch", CanonicalRequest=echo), SIGNED) == finding


@pytest.mark.parametrize("status", [301, 400])
def test_a_bucket_in_another_region(status):
    moved = Response(status, [("x-amz-bucket-region", "eu-west-1")], b"")
    assert (
        diagnose(moved, SIGNED)
        == "we signed for the region us-east-1, but the server wants 'eu-west-1'"
    )


def test_findings_without_a_canonical_request():
    other_scope = SIGNED.string_to_sign.replace("/s3/", "/es/")
    assert "we signed the scope" in diagnose(
        s3_error("SignatureDoesNotMatch", StringToSign=other_scope), SIGNED
    )
    other_hash = SIGNED.string_to_sign[:-64] + "0" * 64
    assert (
        diagnose(s3_error("SignatureDoesNotMatch", StringToSign=other_hash), SIGNED)
        == "the request was changed in transit, but the server does not say where"
    )
    chunk = SIGNED.string_to_sign.replace("SHA256", "SHA256-PAYLOAD")
    assert "a chunk" in diagnose(s3_error("SignatureDoesNotMatch", StringToSign=chunk), SIGNED)
    assert "expired" in diagnose(s3_error("ExpiredToken"), SIGNED)
    assert "does not know" in diagnose(s3_error("InvalidAccessKeyId"), SIGNED)
    tokenless = Signer(Credentials("ASIAEXAMPLE", SECRET), "r", "s3").sign("GET", "https://h/")
    assert "session token is missing" in diagnose(s3_error("InvalidAccessKeyId"), tokenless)
    assert diagnose(s3_error("AccessDenied"), SIGNED) is None
    with pytest.raises(InvalidInputError, match="pass signed"):
        diagnose(s3_error("AccessDenied"))
