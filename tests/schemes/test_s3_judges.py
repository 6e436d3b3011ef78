"""OpenStack Swift and Ceph radosgw judge our S3 signatures."""

import html
import io
import os
import re
import time
from urllib.parse import quote

import pytest
from support import AWKWARD_KEYS, ROOT, key_variables, python
from support.stores import CHUNK, MODES, code_of, send, submit

from plainsig import (
    Client,
    Credentials,
    NotFoundError,
    ServiceError,
    Signer,
    presign_post,
    presign_url,
    sign_chunked,
)


@pytest.fixture
def client(swift):
    with Client(swift.signer) as opened:
        yield opened


@pytest.mark.parametrize("key", AWKWARD_KEYS)
def test_awkward_keys_in_every_scheme(swift, client, key):
    url = f"{swift.bucket}/keys/{key.replace('%', '%25')}"  # all else is left for us to encode
    client.request("PUT", url, {"X-Amz-Meta-A": "b   c"}, b"header")
    assert send("GET", presign_url(swift.signer, "GET", url).url).body == b"header"
    send("PUT", presign_url(swift.signer, "PUT", url).url, None, b"presigned")
    assert client.request("GET", url).body == b"presigned"
    client.upload(url, b"chunked")
    assert client.request("GET", url).body == b"chunked"
    listing = client.request("GET", f"{swift.bucket}?prefix={quote('keys/' + key)}").xml()
    assert listing.findtext("Contents/Key") == "keys/" + key


@pytest.mark.parametrize("size", [0, 1, CHUNK, CHUNK + 1, 3 * CHUNK])
@pytest.mark.parametrize("mode", MODES)
def test_chunk_modes(swift, client, mode, size):
    data, url = os.urandom(size), f"{swift.bucket}/sized"
    client.upload(url, io.BytesIO(data), {"Content-Encoding": "gzip"}, **mode)
    reply = client.request("GET", url)
    assert (reply.body, reply.headers["Content-Encoding"]) == (data, "gzip")


@pytest.mark.parametrize("checksum", ["crc32", "crc32c", "crc64nvme", "sha1", "sha256"])
def test_checksums_under_transfer_encoding(swift, client, checksum):
    data, url = os.urandom(CHUNK + 9), f"{swift.bucket}/{checksum}"
    try:
        client.upload(
            url, iter([data]), {"Transfer-Encoding": "chunked"}, length=len(data), checksum=checksum
        )
    except ServiceError as error:
        if error.code == "NotImplemented" and checksum in ("crc32c", "crc64nvme"):
            pytest.skip(f"this Swift has no {checksum}; awscrt judges it in test_chunked.py")
        raise
    assert client.request("GET", url).body == data


@pytest.mark.parametrize(
    "mode, code", list(zip(MODES, ["SignatureDoesNotMatch"] * 2 + ["BadDigest"]))
)
def test_a_flipped_byte_is_rejected(swift, client, mode, code):
    signed = sign_chunked(
        swift.signer, "PUT", f"{swift.bucket}/flipped", None, bytes(CHUNK + 1), **mode
    )
    wire = bytearray(b"".join(signed.body))
    wire[1000] ^= 1
    assert code_of("PUT", signed.url, signed.headers, wire) == code
    with pytest.raises(NotFoundError):
        client.request("GET", signed.url)


def test_a_short_source_commits_nothing(swift, client):
    with pytest.raises(ValueError, match="ended after"):
        client.upload(f"{swift.bucket}/short", iter([bytes(5 * CHUNK)]), length=5 * CHUNK + 1)
    with pytest.raises(NotFoundError):
        client.request("GET", f"{swift.bucket}/short")


def test_expired_changed_and_wrongly_keyed_urls_are_rejected(swift):
    assert (
        send(
            "GET", presign_url(swift.signer, "GET", swift.bucket, now=time.time() - 3500).url
        ).status
        == 200
    )
    assert (
        code_of("GET", presign_url(swift.signer, "GET", swift.bucket, now=time.time() - 3700).url)
        == "AccessDenied"
    )
    assert (
        code_of("GET", presign_url(swift.signer, "GET", swift.bucket).url + "&prefix=a")
        == "SignatureDoesNotMatch"
    )
    wrong = Signer(Credentials(swift.credentials.access_key_id, "wrong"), "us-east-1", "s3")
    assert code_of("GET", presign_url(wrong, "GET", swift.bucket).url) == "SignatureDoesNotMatch"


def test_radosgw_judges_post_policies(radosgw):
    rules = {
        "fields": {"x-amz-meta-note": 'é "q"'},
        "conditions": [["content-length-range", 1, 10]],
    }
    form = presign_post(
        radosgw.signer, radosgw.bucket, bucket="bucket", key="in/${filename}", **rules
    )
    assert send(*submit(form.url, form.fields, "hello")).status == 204
    assert (
        send("GET", presign_url(radosgw.signer, "GET", form.url + "/in/my photo.txt").url).body
        == b"hello"
    )
    assert code_of(*submit(form.url, form.fields, "x" * 11)) == "EntityTooLarge"
    for change in ({"key": "out/x"}, {"x-amz-meta-note": "other"}, {"x-amz-signature": "0" * 64}):
        assert code_of(*submit(form.url, {**form.fields, **change}, "hello")) in (
            "AccessDenied",
            "SignatureDoesNotMatch",
        )


def test_radosgw_accepts_the_example_form(radosgw):
    script = ROOT / "examples" / "browser_post_form.py"
    page = python(
        script, radosgw.bucket, "bucket", "us-east-1", env=key_variables(radosgw.credentials)
    ).stdout
    fields = {
        name: html.unescape(value) for name, value in re.findall('name="(.*?)" value="(.*?)"', page)
    }
    assert (
        send(*submit(radosgw.bucket, fields, "hello")).xml().findtext("Key")
        == "uploads/my photo.txt"
    )
