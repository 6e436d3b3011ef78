"""One outside value for each scheme, for a run that has pytest alone and no vectors.

Each was published by AWS or made by one of its libraries. test_vectors.py has many more.
"""

import re

from support import KEY_ID, NOW, SECRET

import plainsig
from plainsig import Credentials, Signer

SUITE_KEYS = Credentials(KEY_ID, SECRET)
GUIDE_KEYS = Credentials("AKIAIOSFODNN7EXAMPLE", "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY")
S3 = Signer(GUIDE_KEYS, "us-east-1", "s3")
GUIDE_TIME = 1369353600  # 24 May 2013
OBJECT = "https://examplebucket.s3.amazonaws.com/test.txt"


def test_a_header_from_the_s3_guide():
    signed = S3.sign("GET", OBJECT, {"Range": "bytes=0-9"}, now=GUIDE_TIME)
    assert signed.signature == "f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41"


def test_a_presigned_url_from_the_s3_guide():
    link = plainsig.presign_url(S3, "GET", OBJECT, expires=86400, now=GUIDE_TIME)
    assert link.url.endswith("=aeeed9bbccd4d02ee5c0109b86d86835f995330da4c265957d157751f604d404")


def test_chunks_from_the_s3_guide():
    url = "https://s3.amazonaws.com/examplebucket/chunkObject.txt"
    headers = {"x-amz-storage-class": "REDUCED_REDUNDANCY"}
    signed = plainsig.sign_chunked(S3, "PUT", url, headers, b"a" * 66560, now=GUIDE_TIME)
    assert re.findall(rb"chunk-signature=(\w+)", b"".join(signed.body)) == [
        b"ad80c730a21e5b8d04586a2213dd63b9a0e99e0e2307b0ade35a65485a288648",
        b"0055627c9e194cb4542bae2aa5492e3c1575bbb81b612b7d234b86a503ef5497",
        b"b6c6ea8a5354eaf15b3cb7646744f4275b71ea724fed81ceb9323e279d449df9",
    ]


def test_sigv2_from_the_general_reference():
    params = {"Action": "DescribeJobFlows", "Version": "2009-03-31"}
    params["Timestamp"] = "2011-10-03T15:19:30"
    signed = plainsig.sign_v2(GUIDE_KEYS, "GET", "https://elasticmapreduce.amazonaws.com/", params)
    assert signed.signature == "i91nKc4PWAt0JJIdXwz9HxZCJDdiy6cf/Mj6vPxyYIs="


def test_sigv4a_from_aws_c_auth():
    """ECDSA's signatures vary, so this compares the key and what is signed with it."""
    key = plainsig.derive_private_key(
        "AKISORANDOMAASORANDOM", "q+jcrXGc+0zWN6uzclKVhvMmUsIfRPa4rlRandom"
    )
    assert key == 0x7FD3BD010C0D9C292141C2B77BFBDE1042C92E6836FFF749D1269EC890FCA1BD
    signer = plainsig.SigV4aSigner(SUITE_KEYS, ["us-east-1"], "service")
    assert signer.sign("GET", "https://example.amazonaws.com/", now=NOW).string_to_sign == (
        "AWS4-ECDSA-P256-SHA256\n20150830T123600Z\n20150830/service/aws4_request\n"
        "cf59db423e841c8b7e3444158185aa261b724a5c27cbe762676f3eed19f4dc02"
    )


def test_a_form_whose_policy_botocore_has_signed():
    url = "https://b.s3.amazonaws.com"
    fields = plainsig.presign_post(S3, url, bucket="b", key="k", now=GUIDE_TIME).fields
    signature = "1c13955311499e44bbf573fc0b96c8f4416ad4421997c539739411d39ca0e5da"
    assert fields["x-amz-signature"] == signature


def test_a_login_token_from_botocore():
    keys = Credentials(
        GUIDE_KEYS.access_key_id, GUIDE_KEYS.secret_access_key, "EXAMPLE/token+with=specials"
    )
    host = "db.example.eu-west-1.rds.amazonaws.com"
    token = plainsig.rds_token(keys, "eu-west-1", host, 5432, "app", now=1673256593)
    assert token.endswith("=266cee8f58f2f0534befcca0714e9b30c0d21875da83458178d6b5b80921fdd9")


def test_a_signed_event_from_smithy():
    signer = Signer(SUITE_KEYS, "us-east-1", "transcribe")
    url = (
        "wss://transcribestreaming.us-east-1.amazonaws.com:8443/stream-transcription-websocket"
        "?language-code=en-US&media-encoding=pcm&sample-rate=16000"
    )
    link = plainsig.presign_url(signer, "GET", url, expires=300, now=NOW)
    headers = {":message-type": "event", ":event-type": "AudioEvent"}
    audio = plainsig.encode_event(
        {**headers, ":content-type": "application/octet-stream"}, bytes([1, 2, 3, 4])
    )
    frame = plainsig.event_signer(signer, link)(audio, now=NOW + 1)
    assert "941ed47f3dc8b9b819d8c45206763356b36177b3b8706a74042db63ec2a0edb9" in frame.hex()
