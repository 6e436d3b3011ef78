"""Values published by AWS, and cases from bug reports against other signers."""

import base64
import hashlib
import hmac
import re
from urllib.parse import parse_qsl, urlencode, urlsplit

import pytest
from support import KEY_ID, NOW, SECRET, VECTORS, need, read_json, vector_params
from support.vectors import read_case, read_request, seconds, suite_cases

import plainsig
from plainsig import Credentials, Signer, SigV4aSigner, presign_url, sign_chunked, verify_request
from plainsig._p256 import multiply_generator
from plainsig._signing.context import current_context
from plainsig.chunked import _signature_chain

FORMS = pytest.mark.parametrize("form", ["header", "query"])
S3_KEYS = Credentials("AKIAIOSFODNN7EXAMPLE", "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY")
BODY = b"a" * 66560


def sign_case(kind, case, form):
    signer = kind(Credentials(*case["keys"]), *case["scope"], **case["options"])
    if form == "header":
        return signer.sign(*case["request"], now=case["now"])
    return presign_url(signer, *case["request"], expires=case["expires"], now=case["now"])


def query_of(url):
    return sorted(parse_qsl(urlsplit(url).query, keep_blank_values=True))


def verify_ecdsa(x, y, signature, text):
    ec = need("cryptography.hazmat.primitives.asymmetric.ec")
    key = ec.EllipticCurvePublicNumbers(int(x, 16), int(y, 16), ec.SECP256R1()).public_key()
    algorithm = ec.ECDSA(need("cryptography.hazmat.primitives.hashes").SHA256())
    key.verify(bytes.fromhex(signature), text.encode(), algorithm)
    with pytest.raises(need("cryptography.exceptions").InvalidSignature):
        key.verify(bytes.fromhex(signature), text.encode() + b"!", algorithm)


@FORMS
@pytest.mark.parametrize("folder", vector_params(lambda: suite_cases("v4")))
def test_sigv4_suite(folder, form):
    case = read_case(folder)
    signed = sign_case(Signer, case, form)
    assert [signed.canonical_request, signed.string_to_sign, signed.signature] == case[form]
    method, url, headers, body = read_request(folder / f"{form}-signed-request.txt")
    assert query_of(signed.url) == query_of(url)
    assert signed.headers.get("Authorization") == dict(headers).get("Authorization")
    assert set(map(str.lower, signed.headers)) == {name.lower() for name, _ in headers}

    # AWS's own signed request must pass our verifier, too.
    options = {k: v for k, v in case["options"].items() if k != "content_sha256_header"}
    options.update(zip(("region", "service"), case["scope"]), now=case["now"])
    assert (
        verify_request(method, url, headers, body, find_secret=lambda _: SECRET, **options)
        == KEY_ID
    )


@FORMS
@pytest.mark.parametrize("folder", vector_params(lambda: suite_cases("v4a")))
def test_sigv4a_suite(folder, form):
    case = read_case(folder)
    signed = sign_case(SigV4aSigner, case, form)
    assert [signed.canonical_request, signed.string_to_sign] == case[form][:2]
    key = read_json(folder / "public-key.json")
    verify_ecdsa(key["X"], key["Y"], signed.signature, case[form][1])


@pytest.mark.parametrize(
    "case",
    vector_params(lambda: [(case["id"], case) for case in read_json(VECTORS / "field-cases.json")]),
)
def test_field_case(case):
    keys = Credentials(KEY_ID, SECRET, case.get("session_token"))
    signer = Signer(
        keys, case["region"], case["service"], sign_session_token=not case.get("omit_session_token")
    )
    request = [case[part] for part in ("method", "url", "headers", "body")]
    if case["mode"] == "header":
        signed = signer.sign(*request, payload_hash=case.get("payload_hash"), now=NOW)
    else:
        signed = presign_url(signer, *request, expires=case["expires"], now=NOW)
    assert signed.canonical_request == case["expected_canonical_request"]
    assert signed.signature == case["expected_signature"]


def test_the_shadow_request_of_the_original_script():
    url = "https://data-ats.iot.eu-west-1.amazonaws.com/things/amder-toto/shadow"
    signed = Signer(S3_KEYS, "eu-west-1", "iotdata").sign(
        "GET", url, now=seconds("20230109T092953Z")
    )
    digest = hashlib.sha256(signed.canonical_request.encode()).hexdigest()
    assert digest == "bf90448c05591761ce8f87bcd848604e6ccd81a7b7b8d4df0dd02b4db7b158d7"


def test_the_s3_guides_get_with_plain_functions():
    empty = hashlib.sha256().hexdigest()
    headers = (
        "host:examplebucket.s3.amazonaws.com\nrange:bytes=0-9\n"
        f"x-amz-content-sha256:{empty}\nx-amz-date:20130524T000000Z\n"
    )
    names = "host;range;x-amz-content-sha256;x-amz-date"
    canonical = plainsig.canonical_request("GET", "/test.txt", "", headers, names, empty)
    scope = "20130524/us-east-1/s3/aws4_request"
    text = plainsig.string_to_sign("AWS4-HMAC-SHA256", "20130524T000000Z", scope, canonical)
    key = plainsig.derive_key(S3_KEYS.secret_access_key, "20130524", "us-east-1", "s3")
    signature = hmac.digest(key, text.encode(), "sha256").hex()
    assert signature == "f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41"


# ---- The worked examples: one check for each kind.


def request_of(given, kind=Signer, **options):
    headers = dict(given["signed_headers"])
    token = headers.get("x-amz-security-token") or given.get("session_token")
    keys = Credentials(
        given.get("access_key_id", S3_KEYS.access_key_id),
        given.get("secret_access_key", S3_KEYS.secret_access_key),
        token,
    )
    signer = kind(
        keys, given.get("region") or headers["x-amz-region-set"], given["service"], **options
    )
    url = f"https://{headers['host']}{given['wire_path']}?{urlencode(list(map(tuple, given['query'])))}"
    return signer, (given["method"], url, headers), seconds(given["timestamp"])


def check_header(given, expected):
    signer, request, now = request_of(given)
    signed = signer.sign(*request, given["body"], now=now)
    assert signed.canonical_request == expected["canonical_request"]
    assert signed.headers["Authorization"] == expected["authorization"]


def check_presign(given, expected):
    signer, request, now = request_of(given)
    assert presign_url(signer, *request, expires=given["expires"], now=now).url == expected["url"]


def check_token(given, expected):
    signer, (_, _, headers), now = request_of(given)
    start = (signer.credentials, signer.region)
    if signer.service == "rds-db":
        ours = plainsig.rds_token(*start, headers["host"].split(":")[0], 5432, "app", now=now)
    elif signer.service == "sts":
        prefix, _, encoded = plainsig.eks_token(*start, "my-cluster", now=now).partition(".")
        assert prefix == "k8s-aws-v1" and "=" not in encoded
        ours = base64.urlsafe_b64decode(encoded + "==").decode()
    else:
        ours = plainsig.iot_websocket_url(*start, headers["host"], now=now)
    theirs = expected.get("url") or expected["token"]
    assert (ours.split("?")[0], query_of(ours)) == (theirs.split("?")[0], query_of(theirs))


def check_policy(given, expected):
    context = current_context(
        Signer(S3_KEYS, "us-east-1", "s3"), seconds(given["date"] + "T000000Z")
    )
    assert context.sign(given["policy_base64"].encode()) == expected["signature"]


def check_checksums(given, expected):
    for name, data in zip(given["data"], (b"", b"123456789", b"a", BODY)):
        for checksum, value in expected[name].items():
            signed = sign_chunked(
                Signer(S3_KEYS, "r", "s3"), "PUT", "https://h/k", None, data, checksum=checksum
            )
            assert f"\r\nx-amz-checksum-{checksum}:{value['base64']}\r\n".encode() in b"".join(
                signed.body
            )


def check_chunked(given, expected):
    signer, (method, url, headers), now = request_of(given)
    checksum = headers.get("x-amz-trailer", "").rpartition("-")[2] or None
    sign_chunks = "UNSIGNED" not in headers["x-amz-content-sha256"]
    own = {"x-amz-storage-class": headers["x-amz-storage-class"]}
    signed = sign_chunked(
        signer, method, url, own, BODY, checksum=checksum, sign_chunks=sign_chunks, now=now
    )
    assert signed.headers["Authorization"] == expected["authorization"]
    assert hashlib.sha256(b"".join(signed.body)).hexdigest() == expected["wire_sha256"]
    assert signed.headers["Content-Length"] == str(expected["wire_length"])


def check_three_trailers(given, expected):
    url = "https://s3.amazonaws.com/examplebucket/chunkObject.txt"
    signer = Signer(S3_KEYS, "us-east-1", "s3")
    seed = signer.sign("PUT", url, now=seconds(given["timestamp"]))
    seed.signature = given["previous_signature"]
    chain = _signature_chain(seed)
    assert (
        chain("TRAILER", hashlib.sha256(given["hashed_text"].encode()).hexdigest())
        == expected["signature"]
    )


def check_ecdsa_key(given, expected):
    key = plainsig.derive_private_key(given["access_key_id"], given["secret_access_key"])
    assert key == int(expected["private_key"], 16)
    point = multiply_generator(key)
    assert point == (int(expected["public_x"], 16), int(expected["public_y"], 16))


def check_ecdsa_header(given, expected):
    signer, request, now = request_of(given, SigV4aSigner)
    signed = signer.sign(*request, given["body"], now=now)
    assert signed.string_to_sign == expected["string_to_sign"]
    verify_ecdsa(
        expected["public_x"], expected["public_y"], signed.signature, signed.string_to_sign
    )


def check_ecdsa_chunks(given, expected):
    check_ecdsa_header(given, expected)  # its Content-Length is not the true one, so apart
    signer, (method, url, _), now = request_of(given, SigV4aSigner)
    trailers = {"third": "3rd", "first": "1st", "second": "2nd"} if "trailer" in expected else None
    signed = sign_chunked(signer, method, url, None, BODY, trailers=trailers, now=now)
    padded = [part[:144].decode() for part in re.split(b"signature[=:]", b"".join(signed.body))[1:]]
    texts = expected["chunk_strings_to_sign"] + (
        [expected["trailer"]["string_to_sign"]] if trailers else []
    )
    assert len(padded) == len(texts)
    previous = signed.signature
    for signature, text in zip((each.rstrip("*") for each in padded), texts):
        text = text.replace("<previous signature, unpadded>", previous)
        verify_ecdsa(expected["public_x"], expected["public_y"], signature, text)
        previous = signature


def check_ecdsa_framing(given, expected):
    for checksum, name in ((None, "no_trailer"), ("crc32c", "crc32c_trailer")):
        signed = sign_chunked(
            SigV4aSigner(S3_KEYS, ["*"], "s3"), "PUT", "https://h/k", None, BODY, checksum=checksum
        )
        assert (
            len(b"".join(signed.body))
            == int(signed.headers["Content-Length"])
            == expected[name]["wire_length"]
        )


def check_sigv2(given, expected):
    signed = plainsig.sign_v2(
        S3_KEYS, given["method"], f"https://{given['host']}/", given["params"]
    )
    assert signed.string_to_sign == expected["string_to_sign"]
    assert signed.url.endswith("&Signature=" + expected["signature_in_url"])


CHECKS = {
    "s3-presign": check_presign,
    "s3-post-policy": check_policy,
    "checksums": check_checksums,
    "three-trailers-hmac": check_three_trailers,
    "sigv4a-key": check_ecdsa_key,
    "sigv4a-get": check_ecdsa_header,
    "chunked-ecdsa-framing": check_ecdsa_framing,
    "chunked-ecdsa": check_ecdsa_chunks,
    "chunked-": check_chunked,
    "sigv2-": check_sigv2,
    **dict.fromkeys(("iot-websocket", "rds-token", "eks-token"), check_token),
    "": check_header,
}


@pytest.mark.parametrize(
    "example",
    vector_params(
        lambda: [(e["id"], e) for e in read_json(VECTORS / "worked-examples.json")["examples"]]
    ),
)
def test_worked_example(example):
    check = next(check for prefix, check in CHECKS.items() if example["id"].startswith(prefix))
    check(example["input"], example["expected"])
