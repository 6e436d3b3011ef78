"""Seeded random requests: against other signers, and against our verifier."""

import io
import random
import string
from datetime import datetime, timezone
from urllib.parse import parse_qs, quote, urlsplit

import pytest
from support import KEY_ID, NOW, SECRET, TOKEN, need
from support.vectors import seconds

from plainsig import (
    Credentials,
    Signer,
    SigV4aSigner,
    VerificationError,
    derive_private_key,
    presign_url,
    sign_v2,
    verify_request,
)

MARKS = string.ascii_letters + string.digits + string.punctuation + " "


def text(rng, alphabet=MARKS + "é日😀", shortest=0):
    return "".join(rng.choices(alphabet, k=rng.randint(shortest, 8)))


def requests_from(seed, count, encode=lambda part: quote(part, safe="")):
    rng = random.Random(seed)
    for _ in range(count):
        path = "/".join(
            encode(rng.choice([text(rng), text(rng), ".", ".."])) for _ in range(rng.randint(0, 4))
        )
        pairs = [
            (rng.choice(["a", "a-", text(rng, shortest=1)]), text(rng))
            for _ in range(rng.randint(0, 4))
        ]
        query = "&".join(f"{encode(name)}={encode(value)}" for name, value in pairs)
        url = f"https://{rng.choice(['h.example', 'h.example:8443'])}/{path}?{query}"
        names = rng.sample(
            ["Content-Type", "X-Amz-Meta-A", "x-b", "Range", "User-Agent"], rng.randint(0, 3)
        )
        headers = {name: text(rng, MARKS + "    ") for name in names}
        keys = Credentials(KEY_ID, SECRET, rng.choice([None, TOKEN]))
        service = rng.choice(["s3", "iotdata", "es"])
        yield keys, service, (rng.choice(["GET", "PUT", "POST"]), url, headers, text(rng).encode())


def botocore_signs(kind, keys, request, *arguments, **options):
    frozen = need("botocore.credentials").Credentials(KEY_ID, SECRET, keys.session_token)
    theirs = need("botocore.awsrequest").AWSRequest(*request)
    getattr(need("botocore.auth"), kind)(frozen, *arguments, **options).add_auth(theirs)
    return theirs


def test_headers_agree_with_botocore():
    for keys, service, request in requests_from(1, 1500):
        ours_url = request[1].replace("%2F", "_") if service == "s3" else request[1]  # S3 reads "/"
        request = (request[0], ours_url, *request[2:])
        theirs = botocore_signs(
            "S3SigV4Auth" if service == "s3" else "SigV4Auth", keys, request, service, "r"
        )
        ours = Signer(keys, "r", service).sign(*request, now=seconds(theirs.headers["X-Amz-Date"]))
        assert ours.headers["Authorization"] == theirs.headers["Authorization"], request


def test_presigned_urls_agree_with_botocore():
    for keys, service, (method, url, headers, _) in requests_from(2, 500):
        url = url.replace("%2F", "_").partition("&")[0]  # botocore drops repeated parameters
        headers.pop("Content-Type", None)
        kind = "S3SigV4QueryAuth" if service == "s3" else "SigV4QueryAuth"
        theirs = parse_qs(
            urlsplit(botocore_signs(kind, keys, (method, url, headers), service, "r", 77).url).query
        )
        now = seconds(theirs["X-Amz-Date"][0])
        ours = presign_url(Signer(keys, "r", service), method, url, headers, expires=77, now=now)
        assert [ours.signature] == theirs["X-Amz-Signature"], url


def test_sigv2_agrees_with_botocore():
    rng = random.Random(3)
    for _ in range(500):
        keys = Credentials(KEY_ID, SECRET, rng.choice([None, TOKEN]))
        method, url = (
            rng.choice(["GET", "POST"]),
            rng.choice(["https://h.example", "http://h.example:81/a/b"]),
        )
        params = {
            "Action": "A",
            **{text(rng, shortest=1): text(rng) for _ in range(rng.randint(0, 6))},
        }
        request = (
            (method, url, None, dict(params))
            if method == "POST"
            else (method, url, None, None, dict(params))
        )
        theirs = botocore_signs("SigV2Auth", keys, request)
        sent = theirs.data or theirs.params
        ours = sign_v2(keys, method, url, params, now=seconds(sent["Timestamp"]))
        wire = ours.body.decode() or urlsplit(ours.url).query
        assert {k: v[0] for k, v in parse_qs(wire, keep_blank_values=True).items()} == sent


def test_awscrts_sigv4a_signatures_cover_the_same_string():
    auth, http = need("awscrt.auth"), need("awscrt.http")
    ec = need("cryptography.hazmat.primitives.asymmetric.ec")
    algorithm = ec.ECDSA(need("cryptography.hazmat.primitives.hashes").SHA256())
    public = ec.derive_private_key(derive_private_key(KEY_ID, SECRET), ec.SECP256R1()).public_key()
    for keys, _, (method, url, headers, body) in requests_from(4, 100):
        ours = SigV4aSigner(keys, ["us-east-1", "eu-*"], "es").sign(
            method, url, headers, body, now=NOW
        )
        pairs = [("Host", ours.headers["Host"]), *((k, v.strip()) for k, v in headers.items())]
        request = http.HttpRequest(
            method, "/" + ours.url.split("/", 3)[3], http.HttpHeaders(pairs), io.BytesIO(body)
        )
        config = auth.AwsSigningConfig(
            auth.AwsSigningAlgorithm.V4_ASYMMETRIC,
            auth.AwsSignatureType.HTTP_REQUEST_HEADERS,
            auth.AwsCredentialsProvider.new_static(KEY_ID, SECRET, keys.session_token),
            "us-east-1,eu-*",
            "es",
            datetime.fromtimestamp(NOW, timezone.utc),
        )
        start, _, signature = (
            auth.aws_sign_request(request, config)
            .result()
            .headers.get("Authorization")
            .rpartition("=")
        )
        assert ours.headers["Authorization"].startswith(start)
        for each in (signature, ours.signature):
            public.verify(bytes.fromhex(each), ours.string_to_sign.encode(), algorithm)


@pytest.mark.parametrize("presigned", [False, True])
def test_what_we_sign_verifies_and_any_change_is_rejected(presigned):
    raw = lambda part: part.replace("#", "")  # noqa: E731
    for keys, service, (method, url, headers, body) in requests_from(5, 300, raw):
        signer = Signer(keys, "r", service)
        body = b"" if presigned and service == "s3" else body
        request = (method, url, headers, body)
        signed = (
            presign_url(signer, *request, now=NOW) if presigned else signer.sign(*request, now=NOW)
        )
        good = {
            **{name: getattr(signed, name) for name in ("method", "url", "headers", "body")},
            **{"find_secret": {KEY_ID: SECRET}.get, "region": "r", "service": service, "now": NOW},
        }
        assert verify_request(**good) == KEY_ID
        base, _, query = signed.url.partition("?")
        changes = [
            {"method": "DELETE"},
            {"url": f"{base}/x?{query}"},
            {"url": f"{base}?{query}&extra"},
            {"body": body + b"x"},
            {"headers": {**signed.headers, "X-Amz-Acl": "public-read"}},
            {"find_secret": {KEY_ID: SECRET + "x"}.get},
            {"region": "other"},
            {"now": NOW + 3601},
        ]
        for name, value in signed.headers.items():
            if name != "User-Agent":
                changes.append({"headers": {**signed.headers, name: value + "0"}})
        for field in filter(None, query.split("&")):
            changes.append({"url": f"{base}?{query}&".replace(field + "&", field + "0&")})
        for change in changes:
            with pytest.raises(VerificationError):
                verify_request(**{**good, **change})
