"""S3 Express. No server judges it here, so botocore's signers do."""

import base64
import json
import time
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pytest
from support import KEY_ID, SECRET, TOKEN, need
from support.scripted import wire
from support.vectors import seconds

from plainsig import (
    Client,
    Credentials,
    CredentialsError,
    InvalidInputError,
    ServiceError,
    Signer,
    presign_post,
    presign_url,
    s3express_credentials,
    sign_chunked,
    verify_request,
)

KEYS = Credentials(KEY_ID, SECRET, "the user's own token")
URL = "https://b--use1-az4--x-s3.s3express-use1-az4.us-east-1.amazonaws.com/a%20b"


def session(request, lifetime=300):
    expiry = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + lifetime))
    fields = {
        "AccessKeyId": "SESSION",
        "SecretAccessKey": "its-secret",
        "SessionToken": TOKEN,
        "Expiration": expiry,
    }
    inside = "".join(f"<{name}>{value}</{name}>" for name, value in fields.items())
    return wire(
        body=f'<CreateSessionResult xmlns="s3"><Credentials>{inside}</Credentials></CreateSessionResult>'
    )


@pytest.fixture
def signer(serve):
    return Signer(s3express_credentials(KEYS, serve(session).url), "us-east-1", "s3express")


def by_botocore(name, *arguments, context=(), **options):
    keys = need("botocore.credentials").Credentials("SESSION", "its-secret", TOKEN)
    request = need("botocore.awsrequest").AWSRequest(*arguments)
    request.context.update(context)
    getattr(need("botocore.auth"), name)(
        keys, "s3express", "us-east-1", identity_cache=None, **options
    ).add_auth(request)
    return request


def test_a_session_is_opened_once_and_renewed_in_its_last_minute(serve):
    server, now = serve(session), int(time.time())
    signer = Signer(s3express_credentials(KEYS, server.url + "/bucket/"), "us-east-1", "s3express")
    for second in range(230):
        signer.sign("GET", URL, now=now + second)
    (request,) = server.requests
    scope = {"region": "us-east-1", "service": "s3express", "find_secret": {KEY_ID: KEYS}.get}
    assert request.target == "/bucket?session" and verify_request(
        "GET", request.target, request.pairs, b"", **scope
    )
    signer.sign("GET", URL, now=now + 245)
    assert len(server.requests) == 2


def test_headers_agree_with_botocore(signer):
    theirs = by_botocore("S3ExpressAuth", "PUT", URL, {"X-Amz-Meta-A": "b"}, b"data")
    earlier = {"X-Amz-Security-Token": "old", "x-amz-s3session-token": "old", "X-Amz-Meta-A": "b"}
    now = seconds(theirs.headers["X-Amz-Date"])
    ours = signer.sign("PUT", URL, earlier, b"data", now=now).headers
    assert {k.lower(): v for k, v in ours.items() if k != "Host"} == {
        k.lower(): v for k, v in theirs.headers.items()
    }
    signer.credentials = Credentials(
        "SESSION", "its-secret", TOKEN, signer.credentials().expires_at
    )
    assert (
        signer.sign("PUT", URL, {"X-Amz-Meta-A": "b"}, b"data", now=now).headers["Authorization"]
        != ours["Authorization"]
    )


def test_urls_agree_with_botocore(signer):
    theirs = dict(
        parse_qsl(urlsplit(by_botocore("S3ExpressQueryAuth", "GET", URL, expires=300).url).query)
    )
    now = seconds(theirs["X-Amz-Date"])
    ours = presign_url(signer, "GET", URL, expires=300, now=now).url
    assert (
        dict(parse_qsl(urlsplit(ours).query)) == theirs and theirs["X-Amz-S3session-Token"] == TOKEN
    )
    assert presign_url(signer, "GET", ours, expires=300, now=now).url == ours
    assert presign_url(signer, "GET", URL).expires_at <= time.time() + 300


def test_forms_agree_with_botocore(signer):
    context = {"s3-presign-post-fields": {"key": "k"}, "s3-presign-post-policy": {"conditions": []}}
    theirs = by_botocore("S3ExpressPostAuth", "POST", URL, context=context).context[
        "s3-presign-post-fields"
    ]
    ours = presign_post(signer, URL, bucket="b", key="k", now=seconds(theirs["x-amz-date"])).fields
    own = ("policy", "x-amz-signature")
    assert {k: v for k, v in ours.items() if k not in own} == {
        k: v for k, v in theirs.items() if k not in own
    }
    assert {"X-Amz-S3session-Token": TOKEN} in json.loads(base64.b64decode(ours["policy"]))[
        "conditions"
    ]
    keys = need("botocore.credentials").Credentials("SESSION", "its-secret", TOKEN)
    judge = need("botocore.auth").SigV4Auth(keys, "s3express", "us-east-1")
    moment = SimpleNamespace(context={"timestamp": theirs["x-amz-date"]})
    assert ours["x-amz-signature"] == judge.signature(ours["policy"], moment)


def test_chunks_carry_the_token_and_errors_mask_it(signer, serve):
    headers = sign_chunked(signer, "PUT", URL, None, b"data").headers
    assert headers["X-Amz-S3session-Token"] == TOKEN and "X-Amz-Security-Token" not in headers
    assert ";x-amz-s3session-token," in headers["Authorization"]
    with pytest.raises(ServiceError, match=r"token:\*\*\*$"):
        Client(signer).request("GET", serve(wire(403, "x-amz-s3session-token:earlier")).url)


def test_mistakes(serve):
    with pytest.raises(InvalidInputError, match="without a key"):
        s3express_credentials(KEYS, URL)
    with pytest.raises(CredentialsError, match=r"CreateSession.*403"):
        s3express_credentials(KEYS, serve(wire(403)).url, region="r")()
