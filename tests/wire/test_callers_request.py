"""What the caller asks for is sent as asked, or refused. Its secrets come back in no error."""

import asyncio
import hashlib
import hmac
import html
import io
import json
import os
import urllib.request
from urllib.parse import quote, quote_plus

import pytest
from support import KEY_ID, NOW, SECRET, key_variables, need, python
from support.scripted import wire

import plainsig
from plainsig import (
    Client,
    Credentials,
    CredentialsError,
    InvalidInputError,
    PlainsigError,
    Response,
    ServiceError,
    Signer,
    SigV2Signer,
    VerificationError,
    presign_url,
    presign_urls,
    verify_request,
)

TOKEN = "FirstPartOfToken01/SecondPartOfToken23+ThirdPart/a/b+c/d+e/f45=="
KEYS = Credentials(KEY_ID, SECRET, TOKEN)
SIGNER = Signer(KEYS, "r", "s3")
SPELLED = "/a%2fb/../c*?x=a+b%3b*&&y&Policy=e~_-&z=%zz"
PRESIGNED = [SPELLED + "&X-Amz-Signature=1", SPELLED + "&AWSAccessKeyId=A&Signature=a%2b&Expires=9"]


@pytest.mark.parametrize("target", [SPELLED, "/a?", *PRESIGNED])
def test_an_unsigned_url_keeps_its_spelling(serve, target):
    server = serve(wire())
    Client(None).request("GET", server.url + target + "#fragment")
    Client(None).request("GET", server.url + "/é b?é b")
    assert [each.target for each in server.requests] == [target, "/%C3%A9%20b?%C3%A9%20b"]


def by_aiohttp(signer, method, url, body):
    aiohttp = need("aiohttp")

    async def send():
        async with aiohttp.ClientSession(
            middlewares=[plainsig.aiohttp_middleware(signer)]
        ) as session:
            await session.request(method, url, data=body, skip_auto_headers=["Content-Type"])

    asyncio.run(send())


ADAPTERS = {
    "urllib": lambda signer, method, url, body: urllib.request.build_opener(
        plainsig.urllib_handler(signer)
    ).open(url, body),
    "requests": lambda signer, method, url, body: need("requests").request(
        method, url, data=body, auth=plainsig.RequestsAuth(signer)
    ),
    "httpx": lambda signer, method, url, body: need("httpx").request(
        method, url, content=body, auth=plainsig.HttpxAuth(signer)
    ),
    "aiohttp": by_aiohttp,
}
SENDERS = {
    **ADAPTERS,
    "Client": lambda signer, method, url, body: Client(signer).request(method, url),
}


@pytest.mark.parametrize("sender", SENDERS)
@pytest.mark.parametrize("query", ["X-Amz-Signature=1", "AWSAccessKeyId=A&Signature=1"])
def test_a_presigned_url_gets_no_second_signature(serve, sender, query):
    server = serve(wire())
    SENDERS[sender](SIGNER, "GET", f"{server.url}/k?{query}", None)
    (request,) = server.requests
    assert request.target == "/k?" + query
    assert not [name for name in request.headers if name.startswith(("x-amz", "authorization"))]


@pytest.mark.parametrize("target", PRESIGNED)
def test_a_signer_refuses_a_presigned_url(target):
    for call in (SIGNER.sign, lambda *request: plainsig.sign_chunked(SIGNER, *request)):
        with pytest.raises(InvalidInputError, match="presigned"):
            call("PUT", "https://h" + target)
    with pytest.raises(InvalidInputError, match="presigned"):
        plainsig.sign_v2(KEYS, "GET", "https://h/?X-Amz-Signature=1")
    assert SIGNER.sign("GET", "https://h/?Signature=of-the-app&a=X-Amz-Signature%3D").signature


@pytest.mark.parametrize("adapter", ADAPTERS)
def test_an_adapter_sends_sigv2_signed_or_not_at_all(serve, adapter):
    server, send = serve(wire()), ADAPTERS[adapter]
    with pytest.raises(InvalidInputError, match="signature into the body"):
        send(SigV2Signer(KEYS), "POST", server.url + "/", b"Action=List")
    send(SigV2Signer(KEYS), "GET", server.url + "/?Action=List", None)
    assert ["&Signature=" in each.target for each in server.requests] == [True]


@pytest.mark.parametrize(
    "headers, body",
    [(None, '{"a": "b=c"}'), (None, "<a/>"), ({"Content-Type": "text/plain"}, "a=b")],
)
def test_sigv2_takes_nothing_else_for_a_form(headers, body):
    with pytest.raises(InvalidInputError, match="form"):
        SigV2Signer(KEYS).sign("POST", "https://h/", headers, body)


def test_a_stated_life_holds_unless_expires_is_passed():
    def life(url, **options):
        link = presign_url(SIGNER, "GET", url, now=NOW, **options)
        assert link.url.lower().count("x-amz-expires") == link.url.count("X-Amz-Signature") == 1
        return link.expires_at - NOW

    stated = "https://h/k?a=b&X-Amz-Expires=60"
    assert [life(stated), life(stated, expires=3600), life("https://h/k")] == [60, 3600, 3600]
    assert life(presign_url(SIGNER, "GET", stated).url) == 3600  # a signed link is signed anew
    assert "X-Amz-Expires=60&" in presign_urls(SIGNER, stated, ["k"])[0]
    for bad in ("soon", "0", "-1", "604801", ""):
        with pytest.raises(InvalidInputError, match="expires"):
            life("https://h/k?X-Amz-Expires=" + bad)


@pytest.mark.parametrize("service", ["execute-api", "s3"])
def test_only_s3_needs_an_expiry_in_the_query(service):
    scope = f"20150830/r/{service}/aws4_request"
    query = "X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential=" + quote(f"{KEY_ID}/{scope}", "")
    query += "&X-Amz-Date=20150830T123600Z&X-Amz-SignedHeaders=host"
    empty = hashlib.sha256().hexdigest()
    canonical = plainsig.canonical_request("GET", "/", query, "host:h\n", "host", empty)
    text = plainsig.string_to_sign("AWS4-HMAC-SHA256", "20150830T123600Z", scope, canonical)
    key = plainsig.derive_key(SECRET, "20150830", "r", service)
    url = f"https://h/?{query}&X-Amz-Signature={hmac.digest(key, text.encode(), 'sha256').hex()}"

    def code_after(seconds):
        try:
            verify_request(
                "GET",
                url,
                {},
                b"",
                find_secret=lambda _: SECRET,
                region="r",
                service=service,
                now=NOW + seconds,
            )
        except VerificationError as error:
            return error.code

    expected = (
        ["AuthorizationHeaderMalformed"] * 2 if service == "s3" else [None, "RequestTimeTooSkewed"]
    )
    assert [code_after(300), code_after(301)] == expected


@pytest.mark.parametrize("method, length", [("GET", None), ("DELETE", None), ("PUT", "0")])
def test_an_empty_file_is_not_sent_in_chunks(serve, method, length):
    server = serve(wire())
    Client(SIGNER).request(method, server.url, body=io.BytesIO())
    headers = server.requests[0].headers
    assert "transfer-encoding" not in headers and headers.get("content-length") == length


class WindowsPipe(io.FileIO):
    seekable = lambda self: True  # noqa: E731
    seek = tell = lambda self, *where: 0


def test_a_pipe_that_claims_to_seek_is_sent_whole(serve):
    server, (reader, writer) = serve(wire()), os.pipe()
    os.write(writer, b"all of it")
    os.close(writer)
    with WindowsPipe(reader) as pipe:
        with pytest.raises(InvalidInputError, match="cannot be rewound"):
            Client(SIGNER).request("PUT", server.url, body=pipe)
        Client(SIGNER).request("PUT", server.url, body=pipe, payload_hash="UNSIGNED-PAYLOAD")
    assert [each.body for each in server.requests] == [b"all of it"]


@pytest.mark.package_only
@pytest.mark.parametrize(
    "is_relative, target", [(False, SPELLED), (True, "/k?a=b+c*&&X-Amz-Signature=1")]
)
def test_the_command_follows_a_link_as_it_is_spelled(serve, is_relative, target):
    cdn = serve(wire())
    api = serve(wire(302, "", {"Location": target if is_relative else cdn.url + target}), wire())
    arguments = ("request", "-L", api.url + "/?old", "--service", "x", "--region", "r")
    python("-m", "plainsig", *arguments, env=key_variables(KEYS))
    last = (api if is_relative else cdn).requests[-1]
    assert last.target == target and "authorization" not in last.headers


@pytest.mark.package_only
def test_a_closed_pipe_on_windows_ends_the_command_quietly():
    script = """
import errno, sys
from plainsig.cli import main
def fail(lines): raise OSError(errno.EINVAL, "Invalid argument")
sys.stdout.writelines = fail
sys.exit(main(["presign", "s3://bucket/key"]))
"""
    result = python("-c", script, env=key_variables(KEYS), check=False)
    assert (result.returncode, result.stderr) == (141, "")


ESCAPINGS = {
    "JSON's slash": lambda text: text.replace("/", "\\/"),
    "JSON's plus": lambda text: text.replace("+", "\\u002B").replace("=", "\\u003d"),
    "JSON throughout": lambda text: "".join(f"\\u{ord(each):04x}" for each in text),
    "JSON twice": lambda text: json.dumps(text.replace("/", "\\/"))[1:-1],
    "a URL, in part": quote,
    "a URL, twice": lambda text: quote_plus(quote_plus(text)),
    "a URL, in lowercase": lambda text: text.replace("/", "%2f").replace("+", "%2b"),
    "XML": lambda text: text.replace("/", "&#x2F;").replace("+", "&#43;"),
    "HTML twice": lambda text: html.escape(text.replace("+", "&plus;")),
    "cut": lambda text: text[5:30],
    "wrapped": lambda text: text[:25] + "\n" + text[25:],
}


@pytest.mark.parametrize("escaping", ESCAPINGS)
@pytest.mark.parametrize("is_presigned", [False, True])
def test_an_echo_is_masked_in_any_escaping(serve, escaping, is_presigned):
    server = serve(wire(403, f"bad token {ESCAPINGS[escaping](TOKEN)} for you"))
    url = presign_url(SIGNER, "GET", server.url).url if is_presigned else server.url
    with pytest.raises(ServiceError) as caught:
        Client(None if is_presigned else SIGNER).request("GET", url)
    assert caught.value.message.replace("***\n", "") == "bad token *** for you"


def test_no_error_is_chained_to_one_that_holds_a_secret(tmp_path):
    class Session:
        def get_credentials(self):
            raise ValueError(SECRET)

    (tmp_path / "keys").write_bytes(f"secret={SECRET}".encode("utf-16") + b"\0")
    for call in (
        lambda: SIGNER.sign("PUT", "https://h", None, SECRET + "\ud800"),
        lambda: Response(200, [], SECRET.encode() + b"\xff").json(),
        lambda: plainsig.read_key_file(tmp_path / "keys"),
        lambda: plainsig.process_credentials([SECRET])(),
        lambda: plainsig.boto3_credentials(Session())(),
    ):
        with pytest.raises(PlainsigError) as caught:
            call()
        error = caught.value
        while error:
            assert SECRET[:13] not in f"{error!r} {vars(error)}".replace("\\x00", "")
            error = error.__cause__ or error.__context__


@pytest.mark.parametrize(
    "key_id, secret, is_refused",
    [
        ("AKIAIOSFODNN7EXAMPLE;", SECRET + ";", True),
        ("<minio>", "<its-secret>", True),
        ("AKIAIOSFODNN7EXAMPLE", f"<{SECRET}>", True),
        ("AKIAIOSFODNN7EXAMPLE", SECRET + ";", True),
        ("minio", "<its-secret>;", False),
    ],
)
def test_a_key_files_stray_marks(tmp_path, key_id, secret, is_refused):
    path = tmp_path / "keys"
    path.write_text(f"export AWS_ACCESS_KEY_ID={key_id}\nexport AWS_SECRET_ACCESS_KEY={secret}\n")
    if is_refused:
        with pytest.raises(CredentialsError, match="stray"):
            plainsig.read_key_file(path)
    else:
        assert plainsig.read_key_file(path).secret_access_key == secret
