import base64
import json

import pytest
from support import KEY_ID, NOW, SECRET, TOKEN

from plainsig import (
    Credentials,
    CredentialsError,
    InvalidInputError,
    Signer,
    SigV4aSigner,
    eks_token,
    iot_websocket_url,
    presign_post,
    presign_url,
    rds_token,
)

KEYS = Credentials(KEY_ID, SECRET, TOKEN)
SIGNER = Signer(KEYS, "us-east-1", "s3")


def post(signer=SIGNER, **options):
    form = presign_post(signer, "https://h/b", **{"bucket": "b", "key": "k", "now": NOW, **options})
    return form, json.loads(base64.b64decode(form.fields["policy"]))


def test_parameters_and_headers_are_kept():
    link = presign_url(SIGNER, "PUT", "https://h/k?z=a b&acl", {"Content-Type": "a/b"}, now=NOW)
    assert link.url.startswith("https://h/k?z=a%20b&acl&X-Amz-Algorithm=")
    assert "X-Amz-SignedHeaders=content-type%3Bhost&" in link.url
    assert link.headers == {"Content-Type": "a/b", "Host": "h"}
    assert presign_url(SIGNER, "PUT", link.url, link.headers, now=NOW).url == link.url
    assert repr(link) == "<PresignedRequest PUT https://h/k>"


@pytest.mark.parametrize("expires", [0, -1, 604801, 1.5, True, "60", None])
def test_expiry_out_of_range(expires):
    with pytest.raises(InvalidInputError, match="604800"):
        presign_url(SIGNER, "GET", "https://h/k", expires=expires)
    with pytest.raises(InvalidInputError, match="604800"):
        post(expires=expires)


def test_a_url_dies_with_its_credentials():
    signer = Signer(Credentials(KEY_ID, SECRET, TOKEN, NOW + 100), "r", "s3")
    assert presign_url(signer, "GET", "https://h/k", expires=1, now=NOW).expires_at == NOW + 1
    assert (
        presign_url(signer, "GET", "https://h/k", expires=604800, now=NOW).expires_at == NOW + 100
    )
    assert post(signer)[0].expires_at == NOW + 100
    with pytest.raises(CredentialsError, match="expired at 2015-08-30T12:37:40Z"):
        presign_url(signer, "GET", "https://h/k", now=NOW + 100)


def test_every_post_field_has_a_condition():
    fields = {
        "acl": 'a"},{"b',
        "Content-Type": "image/png",
        "x-ignore-me": "1",
        "success_action_status": 201,
    }
    conditions = [["starts-with", "$content-type", "image/"], ("content-length-range", 1, 9)]
    form, policy = post(key="in/${filename}.bak", fields=fields, conditions=conditions, expires=60)
    assert len(conditions) == 2 and TOKEN not in repr(form)
    assert policy == {
        "expiration": "2015-08-30T12:37:00Z",
        "conditions": [
            {"bucket": "b"},
            ["starts-with", "$content-type", "image/"],
            ["content-length-range", 1, 9],
            ["starts-with", "$key", "in/"],
            {"acl": 'a"},{"b'},
            {"success_action_status": "201"},
            {"x-amz-algorithm": "AWS4-HMAC-SHA256"},
            {"x-amz-credential": "AKIDEXAMPLE/20150830/us-east-1/s3/aws4_request"},
            {"x-amz-date": "20150830T123600Z"},
            {"x-amz-security-token": TOKEN},
        ],
    }
    assert {"x-amz-region-set": "*"} in post(SigV4aSigner(KEYS, ["*"], "s3"))[1]["conditions"]


@pytest.mark.parametrize(
    "options",
    [
        {"key": ""},
        {"fields": {"Policy": "x"}},
        {"fields": {"a": None}},
        {"conditions": ["eq", "$a", "b"]},
        {"conditions": [{"a": b"x"}]},
    ],
)
def test_a_bad_form_is_refused(options):
    with pytest.raises(InvalidInputError):
        post(**options)


def test_helpers_keep_text_as_text():
    assert rds_token(KEYS, "r", "db", 5432, "a&b=c+").startswith(
        "db:5432/?Action=connect&DBUser=a%26b%3Dc%2B&"
    )
    url = iot_websocket_url(KEYS, "r", "h")
    assert url.index("X-Amz-Signature=") < url.index("X-Amz-Security-Token=")
    assert base64.urlsafe_b64decode(eks_token(KEYS, "cn-north-1", "c")[11:] + "==").startswith(
        b"https://sts.cn-north-1.amazonaws.com.cn/?"
    )
    with pytest.raises(InvalidInputError, match="host name"):
        iot_websocket_url(KEYS, "r", "wss://h/mqtt")
