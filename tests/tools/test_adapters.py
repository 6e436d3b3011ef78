"""The same tests for each HTTP library."""

import array
import asyncio
import io
import time
import urllib.error
import urllib.request
from types import SimpleNamespace
from urllib.parse import quote, quote_plus

import pytest
from support import AWKWARD_KEYS, KEY_ID, SECRET, TOKEN, need
from support.scripted import reset, wire

from plainsig import (
    Credentials,
    CredentialsError,
    HttpxAuth,
    InvalidInputError,
    RequestsAuth,
    Response,
    Signer,
    SigV4aSigner,
    aiohttp_middleware,
    boto3_credentials,
    diagnose,
    presign_url,
    urllib_handler,
    verify_request,
)

KEYS = Credentials(KEY_ID, SECRET, TOKEN)


def reply(status, body, response):
    return SimpleNamespace(status=status, body=body, diagnose=lambda: diagnose(response))


def by_requests(signer, method, url, body, headers, **options):
    response = need("requests").request(
        method, url, data=body, headers=headers, auth=RequestsAuth(signer, **options)
    )
    return reply(response.status_code, response.content, response)


def by_httpx(signer, method, url, body, headers, **options):
    with need("httpx").Client(
        auth=HttpxAuth(signer, **options), follow_redirects=True, verify=False
    ) as client:
        response = client.request(method, url, content=body, headers=headers)
    return reply(response.status_code, response.content, response)


async def as_async(pieces):
    for piece in pieces:
        yield piece


def by_async_httpx(signer, method, url, body, headers, **options):
    async def send():
        auth = HttpxAuth(signer, **options)
        async with need("httpx").AsyncClient(
            auth=auth, follow_redirects=True, verify=False
        ) as client:
            content = as_async(body) if hasattr(body, "__next__") else body
            return await client.request(method, url, content=content, headers=headers)

    response = asyncio.run(send())
    return reply(response.status_code, response.content, response)


def by_aiohttp(signer, method, url, body, headers, **options):
    async def send():
        data = as_async(body) if hasattr(body, "__next__") and not hasattr(body, "read") else body
        session = need("aiohttp").ClientSession(middlewares=[aiohttp_middleware(signer, **options)])
        async with session, session.request(method, url, data=data, headers=headers) as response:
            return reply(response.status, await response.read(), response)

    return asyncio.run(send())


def by_urllib(signer, method, url, body, headers, **options):
    data = body.encode() if isinstance(body, str) else body
    try:
        opener = urllib.request.build_opener(urllib_handler(signer, **options))
        with opener.open(
            urllib.request.Request(url, data, headers or {}, method=method)
        ) as response:
            return reply(response.status, response.read(), response)
    except urllib.error.HTTPError as error:
        return reply(error.code, None, error)


@pytest.fixture(params=[by_requests, by_httpx, by_async_httpx, by_aiohttp, by_urllib])
def send(request):
    def call(signer, method, url, body=None, headers=None, **options):
        return request.param(signer, method, url, body, headers, **options)

    call.library = request.param
    return call


def verify(request, service="es", **options):
    scope = {"region": "r", "service": service, **options}
    return verify_request(
        request.method,
        request.target,
        request.pairs,
        request.body,
        find_secret=lambda _: KEYS,
        **scope,
    )


def test_awkward_keys_and_queries_through_swift(swift, send):
    for key in AWKWARD_KEYS:
        key = f"{send.library.__name__}/{key}"
        assert (
            send(swift.signer, "PUT", f"{swift.bucket}/{key.replace('%', '%25')}", key).status
            == 200
        )
        assert send(swift.signer, "GET", f"{swift.bucket}/{quote(key)}").body == key.encode()
        listing = send(swift.signer, "GET", f"{swift.bucket}?prefix={quote_plus(key)}")
        assert Response(200, [], listing.body).xml().findtext("Contents/Key") == key


def test_a_rejection_can_be_diagnosed(swift, send):
    wrong = Signer(Credentials(swift.credentials.access_key_id, "wrong"), "us-east-1", "s3")
    assert (
        send(wrong, "GET", swift.bucket).diagnose() == "the requests match, so check the secret key"
    )
    assert send(swift.signer, "GET", swift.bucket).diagnose() is None


@pytest.mark.parametrize("service", ["es", "s3"])
@pytest.mark.parametrize(
    "target",
    [
        "",
        '/a b/é/[x]|^{y}"`<>/*:@',
        "/a%2Fb%7e/100%?q=a+b&r=%2B[]/&flag",
        "//a//b/./c/../d",
        "/a#b",
    ],
)
def test_what_is_on_the_wire_is_what_was_signed(serve, send, service, target):
    server = serve(wire())
    send(
        Signer(KEYS, "r", service),
        "POST",
        server.url + target,
        "é",
        {"X-Amz-Meta-A": "b  c", "Authorization": "old"},
    )
    assert verify(server.requests[0], service) == KEY_ID and server.requests[0].body == "é".encode()


def test_either_signer(serve, send):
    server = serve(wire())
    send(SigV4aSigner(KEYS, "*", "es"), "GET", server.url)
    headers = server.requests[0].headers
    assert headers["authorization"].startswith("AWS4-ECDSA") and headers["x-amz-region-set"] == "*"


def test_a_file_body(serve, send, tmp_path):
    if send.library is by_async_httpx:
        pytest.skip("an async httpx client takes no files")
    server, path = serve(wire()), tmp_path / "body"
    path.write_bytes(bytes(range(256)) * 1000)
    with path.open("rb") as file:
        send(Signer(KEYS, "r", "es"), "PUT", server.url, file)
    assert verify(server.requests[0]) and server.requests[0].body == path.read_bytes()


def test_a_stream_is_refused_unless_it_goes_unsigned(serve, send):
    server, signer = serve(wire()), Signer(KEYS, "r", "es")
    with pytest.raises(InvalidInputError, match="unsigned_payload=True"):
        send(signer, "PUT", server.url, iter([b"a", b"b"]))
    send(signer, "PUT", server.url, iter([b"a", b"b"]), unsigned_payload=True)
    (request,) = server.requests
    assert verify(request, allow_unsigned_payload=True) and request.body == b"ab"


def test_multipart_forms(serve):
    server, signer = serve(wire()), Signer(KEYS, "r", "es")
    need("requests").post(server.url, files={"f": io.BytesIO(b"data")}, auth=RequestsAuth(signer))
    need("httpx").post(server.url, files={"f": io.BytesIO(b"data")}, auth=HttpxAuth(signer))
    form = need("aiohttp").FormData({"f": io.BytesIO(b"data")})
    by_aiohttp(signer, "POST", server.url, form, None)
    assert [verify(request) for request in server.requests if b"data\r\n--" in request.body] == [
        KEY_ID
    ] * 3


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_nothing_leaks_on_a_redirect(serve, send, status, host):
    if status == 308 and not hasattr(urllib.request.HTTPRedirectHandler, "http_error_308"):
        pytest.skip("this urllib does not follow 308")
    elsewhere = serve(wire(status, b"", {"Location": "/again"}), wire(body=b"arrived"))
    away = f"http://{host}:{elsewhere.port}/"
    home = serve(wire(status, b"", {"Location": "/first"}), wire(status, b"", {"Location": away}))
    assert send(Signer(KEYS, "r", "s3"), "GET", home.url).body == b"arrived"
    assert verify(home.requests[0], "s3") and len(elsewhere.requests) == 2
    for request in elsewhere.requests:
        assert TOKEN not in repr(request.pairs) and "Signature" not in repr(request.pairs)
        assert [name for name in request.headers if name.startswith("x-amz")] == []
        assert request.headers["host"] == f"{host}:{elsewhere.port}"


def test_an_aiohttp_session_signs_again_after_a_redirect(serve):
    elsewhere = serve(wire())
    home = serve(wire(302, b"", {"Location": elsewhere.url}), wire())

    async def visit():
        middlewares = [aiohttp_middleware(Signer(KEYS, "r", "es"))]
        async with need("aiohttp").ClientSession(middlewares=middlewares) as session:
            for url in (home.url, elsewhere.url):
                await (await session.get(url)).read()

    asyncio.run(visit())
    assert "authorization" not in elsewhere.requests[0].headers and verify(elsewhere.requests[1])


def test_nothing_leaks_when_aiohttp_repeats_a_dropped_hop(serve):
    elsewhere = serve(wire(302, b"", {"Location": "/again"}), reset, wire(body=b"arrived"))
    home = serve(wire(302, b"", {"Location": elsewhere.url}))
    assert by_aiohttp(Signer(KEYS, "r", "es"), "GET", home.url, None, None).body == b"arrived"
    assert ["authorization" in request.headers for request in elsewhere.requests] == [False] * 3


def test_an_earlier_token_is_dropped(serve, send):
    server = serve(wire())
    send(
        Signer(Credentials(KEY_ID, SECRET), "r", "es"),
        "GET",
        server.url,
        None,
        {"x-amz-security-token": "old"},
    )
    assert "x-amz-security-token" not in server.requests[0].headers


def test_httpxs_mock_transport_sees_the_headers():
    httpx = need("httpx")
    transport = httpx.MockTransport(lambda request: httpx.Response(200, json=dict(request.headers)))
    seen = httpx.Client(auth=HttpxAuth(Signer(KEYS, "r", "es")), transport=transport).get(
        "http://localhost/"
    )
    assert (
        seen.json()["x-amz-security-token"] == TOKEN
        and "Signature=" in seen.json()["authorization"]
    )
    assert TOKEN not in repr(seen.request.headers)


def test_a_boto3_session_as_a_provider():
    keys = boto3_credentials(need("boto3").Session(KEY_ID, SECRET, TOKEN))()
    assert (keys.access_key_id, keys.secret_access_key, keys.session_token) == (
        KEY_ID,
        SECRET,
        TOKEN,
    )
    with pytest.raises(CredentialsError, match="no credentials"):
        boto3_credentials(SimpleNamespace(get_credentials=lambda: None))()


class Sized:
    """Like a multipart encoder: it can be read once, and knows its length."""

    def __init__(self, data):
        self.read, self.len = io.BytesIO(data).read, len(data)


LARGE = bytes(range(256)) * 5000
SYNC = (by_requests, by_httpx, by_urllib)
BODIES = {
    # What arrives, how to make the body from a file that holds that, and who can send it.
    "file": (b"data", lambda path: path.open("rb"), (*SYNC, by_aiohttp)),
    "empty file": (b"", lambda path: path.open("rb"), (*SYNC, by_aiohttp)),
    "memory file": (b"data", lambda path: io.BytesIO(b"data"), (*SYNC, by_aiohttp)),
    "text file": ("é".encode(), lambda path: path.open(encoding="utf-8"), (*SYNC, by_aiohttp)),
    "memory text": ("é".encode(), lambda path: io.StringIO("é"), (by_requests, by_aiohttp)),
    "bytearray": (b"data", lambda path: bytearray(b"data"), (by_requests, by_urllib, by_aiohttp)),
    "array": (b"data", lambda path: array.array("H", b"data"), (by_urllib,)),
    "list": (b"data", lambda path: [b"da", b"ta"], (by_httpx, by_urllib)),
    "encoder": (b"data", lambda path: Sized(b"data"), (by_requests,)),
    "stream with a length": (LARGE, lambda path: iter([LARGE[:9], LARGE[9:]]), (*SYNC, by_aiohttp)),
}


@pytest.mark.parametrize(
    "kind, library", [(kind, library) for kind in BODIES for library in BODIES[kind][2]]
)
@pytest.mark.filterwarnings("ignore:Requests has determined")
def test_any_body_of_known_length_goes_whole_and_signed(serve, tmp_path, kind, library):
    data, make, _ = BODIES[kind]
    (tmp_path / "body").write_bytes(data)
    server, headers = serve(wire()), {"Content-Length": str(len(data))} if data is LARGE else None
    library(Signer(KEYS, "r", "s3"), "PUT", server.url, make(tmp_path / "body"), headers)
    (request,) = server.requests
    assert request.body == data and "transfer-encoding" not in request.headers
    assert request.headers["content-length"] == str(len(data)) and verify(request, "s3")


def test_what_proxies_change_is_sent_unsigned(serve, send):
    server, signer = serve(wire()), Signer(KEYS, "r", "es", unsigned_headers=["X-Via"])
    send(signer, "POST", server.url, b"data", {"Cookie": "a=b", "X-Via": "c", "X-Own": "d"})
    (request,) = server.requests
    signed = request.headers["authorization"].split("SignedHeaders=")[1].split(",")[0].split(";")
    changed = {"content-length", "cookie", "x-via"}
    assert changed <= set(request.headers) - set(signed) and "x-own" in signed and verify(request)


@pytest.mark.parametrize("name", ["Host", "x-amz-meta-a", "a b"])
def test_what_must_be_signed_cannot_be_left_out(name):
    with pytest.raises(InvalidInputError):
        Signer(KEYS, "r", "s", unsigned_headers=[name])


def test_vpc_lattice_takes_an_unsigned_payload(serve, send):
    server = serve(wire())
    send(Signer(KEYS, "r", "vpc-lattice-svcs"), "POST", server.url, iter([b"data"]))
    assert server.requests[0].headers["x-amz-content-sha256"] == "UNSIGNED-PAYLOAD"
    assert verify(server.requests[0], "vpc-lattice-svcs", allow_unsigned_payload=True)


def test_a_boto3_sessions_expiry_limits_a_link():
    expiry = int(time.time()) + 3600
    record = {"access_key": KEY_ID, "secret_key": SECRET, "token": TOKEN}
    record["expiry_time"] = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(expiry))
    keys = need("botocore.credentials").DeferredRefreshableCredentials(lambda: record, "test")
    signer = Signer(boto3_credentials(SimpleNamespace(get_credentials=lambda: keys)), "r", "s3")
    assert presign_url(signer, "GET", "https://h/k", expires=604800).expires_at == expiry


def test_a_redirect_to_a_presigned_link_on_the_same_origin(serve, send):
    server, signer = serve(), Signer(KEYS, "r", "s3")
    link = presign_url(signer, "GET", server.url + "/k").url
    server.actions = [wire(302, b"", {"Location": link}), wire()]
    send(signer, "GET", server.url)
    followed = server.requests[1]
    assert not {"authorization", "x-amz-date"} & set(followed.headers) and verify(followed, "s3")
