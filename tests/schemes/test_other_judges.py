"""MinIO, Garage and rclone judge uploads, and OpenStack's Ec2Signer judges SigV2."""

import io
import os
import time
from urllib.parse import parse_qsl, urlsplit

import pytest
from support import AWKWARD_KEYS, KEY_ID, SECRET, key_variables, need, python
from support.stores import CHUNK, MODES, code_of, send, submit

from plainsig import (
    Client,
    Credentials,
    NotFoundError,
    presign_post,
    presign_url,
    sign_chunked,
    sign_v2,
)

on_minio = pytest.mark.parametrize("store", ["minio"], indirect=True)


@pytest.mark.package_only
@pytest.mark.parametrize(
    "options", [[], ["--checksum", "crc32"], ["--checksum", "sha256", "--plain"]]
)
@pytest.mark.parametrize("size", [0, 3 * CHUNK + 1])
def test_the_command_stores_the_exact_bytes(store, tmp_path, options, size):
    (tmp_path / "file").write_bytes(data := os.urandom(size))
    arguments = ("upload", tmp_path / "file", "s3://bucket/", "--endpoint-url", store.endpoint)
    python("-m", "plainsig", *arguments, *options, env=key_variables(store.credentials))
    reply = Client(store.signer).request("GET", store.bucket + "/file")
    assert reply.body == data and "content-encoding" not in reply.headers


@on_minio
@pytest.mark.parametrize("key", AWKWARD_KEYS)
def test_presigned_urls(store, key):
    url = f"{store.bucket}/links/{key.replace('%', '%25')}"
    send("PUT", presign_url(store.signer, "PUT", url).url, None, key)
    link = presign_url(store.signer, "GET", url + "?response-content-type=a/b&X-Amz-Expires=60").url
    assert send("GET", link).body == Client(store.signer).request("GET", link).body == key.encode()
    assert code_of("GET", link.replace("Expires=60", "Expires=61")) == "SignatureDoesNotMatch"
    old = presign_url(store.signer, "GET", url + "?X-Amz-Expires=60", now=time.time() - 99).url
    assert code_of("GET", old) == "AccessDenied"


@on_minio
def test_post_policies(store):
    limits = {"fields": {"x-amz-meta-a": "b"}, "conditions": [["content-length-range", 1, 10]]}
    form = presign_post(store.signer, store.bucket, bucket="bucket", key="in/${filename}", **limits)
    assert send(*submit(form.url, form.fields, "hello")).status == 204
    assert Client(store.signer).request("GET", store.bucket + "/in/my photo.txt").body == b"hello"
    assert code_of(*submit(form.url, form.fields, "x" * 11)) == "EntityTooLarge"
    for change in ({"key": "out/x"}, {"x-amz-meta-a": "c"}, {"x-amz-signature": "0" * 64}):
        refusal = code_of(*submit(form.url, {**form.fields, **change}, "hello"))
        assert refusal in ("AccessDenied", "SignatureDoesNotMatch")


@on_minio
@pytest.mark.parametrize("mode", MODES)
def test_chunked_modes(store, mode):
    client, url = Client(store.signer), store.bucket + "/chunks"
    for size in (1, CHUNK, 2 * CHUNK + 1):
        client.upload(url, io.BytesIO(data := os.urandom(size)), **mode)
        reply = client.request("GET", url)
        assert reply.body == data and "content-encoding" not in reply.headers
    signed = sign_chunked(store.signer, "PUT", url + "/flipped", None, bytes(CHUNK + 1), **mode)
    wire = bytearray(b"".join(signed.body))
    wire[1000] ^= 1
    refusal = code_of("PUT", signed.url, signed.headers, wire)
    assert refusal in ("SignatureDoesNotMatch", "XAmzContentChecksumMismatch")
    with pytest.raises(NotFoundError):
        client.request("GET", signed.url)


@pytest.mark.parametrize("method", ["GET", "POST"])
@pytest.mark.parametrize("value", AWKWARD_KEYS)
@pytest.mark.parametrize("url", ["https://sdb.example.com", "http://h:8773/services/Cloud"])
def test_openstack_checks_sigv2(method, value, url):
    judge = need("keystoneclient.contrib.ec2.utils").Ec2Signer
    params = {"Action": "Put", "Item.1": value, "Item.10": "", "item": "z"}
    signed = sign_v2(Credentials(KEY_ID, SECRET, "a/token="), method, url, params)
    sent = dict(parse_qsl(urlsplit(signed.url).query or signed.body.decode(), True))
    signature = sent.pop("Signature")

    def expected(secret, **changes):
        request = {
            "verb": method,
            "host": signed.headers["Host"],
            "path": urlsplit(signed.url).path,
        }
        return judge(secret).generate({**request, "params": {**sent, **changes}})

    assert signature == expected(SECRET)
    assert signature not in (expected("wrong"), expected(SECRET, Action="Delete"))
