"""Where a reply ends, by RFC 9110 and 9112, and replies that come early or hide a failure."""

import io
import itertools
import random
import re
import socket
import sys
import threading
import time

import pytest
from support import KEY_ID, SECRET, need
from support.scripted import then_close, wire

from plainsig import (
    Client,
    Credentials,
    InvalidInputError,
    OutcomeUnknownError,
    ServiceError,
    Signer,
    TransportError,
    sign_chunked,
)

pytestmark = pytest.mark.usefixtures("quick_retries")
SIGNER = Signer(Credentials(KEY_ID, SECRET), "r", "s3")
OK = b"HTTP/1.1 200 OK\r\n"
CHUNKS = b"2\r\nhi\r\n0\r\n\r\n"


@pytest.fixture
def client():
    with Client(SIGNER, timeout=5) as client:
        yield client


@pytest.mark.parametrize(
    "method, reply, body",
    [
        (
            "GET",
            b"HTTP/1.1 102 P\r\n\r\nHTTP/1.1 103 E\r\nLink: </a>\r\n\r\n" + wire(body=b"hi"),
            b"hi",
        ),
        ("GET", b"HTTP/1.1 103 E\r\nContent-Length: 9\r\n\r\n" + wire(body=b"hi"), b"hi"),
        ("GET", OK + b"Content-Length: 2\r\nContent-Length: 2\r\n\r\nhi", b"hi"),
        ("GET", OK + b"Content-Length: 2\r\nContent-Length: 2, 2\r\n\r\nhi", b"hi"),
        ("GET", OK + b"My Key: 1\r\nTransfer-Encoding: chunked \r\n\r\n" + CHUNKS, b"hi"),
        ("GET", OK + b"Gr\xf6\xdfe: 1\r\nFrom x: 1\r\nContent-Length : 2\r\n\r\nhi", b"hi"),
        ("GET", OK + b"Transfer-Encoding: identity\r\nContent-Length: 2\r\n\r\nhi", b"hi"),
        ("GET", OK + b"Transfer-Encoding: chunked\n\n2\nhi\n0\n\n", b"hi"),
        ("GET", b"\r\n" + wire(body=b"hi"), b"hi"),
        ("GET", OK + b"Content-Length: 9\r\nTransfer-Encoding: Chunked\r\n\r\n" + CHUNKS, b"hi"),
        (
            "GET",
            OK + b"Transfer-Encoding: chunked\r\n\r\n2 ;a=b\r\nhi\r\n00\r\nT: 1\r\n\r\n",
            b"hi",
        ),
        ("GET", b"HTTP/1.1 200\nX: a\n b\nContent-Length: 2\n\nhi", b"hi"),
        ("GET", wire(body=b"hi") + b"and more", b"hi"),
        ("GET", b"HTTP/1.1 204 N\r\nContent-Length: 9\r\n\r\n", b""),
        ("GET", b"HTTP/1.1 304 N\r\nTransfer-Encoding: chunked\r\n\r\n", b""),
        ("HEAD", OK + b"Transfer-Encoding: chunked\r\n\r\n", b""),
        ("GET", then_close(OK + b"\r\nhi"), b"hi"),
    ],
)
def test_a_reply_ends_where_the_rfc_says(serve, client, method, reply, body):
    server = serve(reply, wire(body=b"next"))
    assert client.request(method, server.url).body == body
    assert client.request("GET", server.url).body == b"next"


@pytest.mark.parametrize(
    "reply",
    [
        OK + b"Transfer-Encoding: chunked\r\n\r\n1\r\nhi\r\n0\r\n\r\n",
        OK + b"Transfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n",
        OK + b"Content-Length: 1\r\nContent-Length: 2\r\n\r\nhi",
        OK + b"Content-Length: -2\r\n\r\nhi",
        OK + b"Content-Length: +2\r\n\r\nhi",
        OK + b"Content-Length: \r\n\r\nhi",
        OK + b"Content-Length: 2\xa0\r\n\r\nhi",
        OK + b"Transfer-Encoding: gzip, chunked\r\n\r\n" + CHUNKS,
        OK + b"Transfer-Encoding: chunked\r\n\r\n0x2\r\nhi\r\n0\r\n\r\n",
        OK + b"Transfer-Encoding: chunked\r\n\r\n2\r\nhi!!0\r\n\r\n",
        OK + b"Transfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0",
        OK + b"Transfer-Encoding: identity\r\nContent-Length: 9\r\n\r\nhi",
        OK + b"My Key: 1\r\nContent-Length: 500\r\n\r\nhi",
        OK + b"no colon\r\nContent-Length: 500\r\n\r\nhi",
        OK + b"A: b\r\n" * 1201 + b"\r\n",
        b"HTTP/1.1 +200 OK\r\n\r\n",
        OK + b"X: cut",
        b"HTTP/1.1 101 Switching\r\n\r\n",
    ],
)
def test_an_unclear_end_is_never_a_success(serve, client, reply):
    with pytest.raises(TransportError):
        client.request("GET", serve(then_close(reply)).url)


def test_headers_arrive_byte_for_byte_however_many(serve, client):
    fields = {f"x-amz-meta-{number}": "\xa0\x85à\x0b v\xa0" for number in range(1100)}
    head = "".join(f"{name}:\t{value} \r\n" for name, value in fields.items()).encode("latin-1")
    reply = client.request("GET", serve(then_close(OK + head + b"\r\n")).url)
    assert dict(reply.headers) == fields


def test_a_hostile_content_type_costs_no_time(serve, client):
    hostile = 'multipart/mixed; a="' + ";" * 60_000 + "\r\n " + ";" * 60_000
    start = time.process_time()
    assert client.request("GET", serve(wire(headers={"Content-Type": hostile})).url).body == b"{}"
    assert time.process_time() - start < 2  # the e-mail parser needs minutes


def random_reply(rng):
    body, lines = rng.randbytes(rng.choice([0, 1, 17, 300])), []
    for _ in range(rng.randrange(4)):
        value = b"".join(
            rng.choices([b"a", b" ", b"\t", b"\xa0", b"\xc3\x85", b":", b",", b"\r\n x"], k=4)
        )
        lines.append(
            rng.choice([b"ETag", b"x-a", b"X-A", b"Content-Type", b"From"]) + b":v" + value
        )
    framing, spell = (
        rng.choice(["length", "chunks", "both", "close"]),
        rng.choice([bytes, bytes.upper]),
    )
    if framing in ("length", "both"):
        lines += [spell(b"Content-Length: %d" % len(body))] * rng.choice([1, 1, 2])
    if framing in ("chunks", "both"):
        lines.append(spell(b"Transfer-Encoding: chunked") + rng.choice([b"", b" "]))
        size, start = rng.choice([1, 16, 999]), rng.choice([b"%x", b"0%X", b"%x;a=b"])
        pieces = [body[at : at + size] for at in range(0, len(body), size)]
        body = b"".join(start % len(piece) + b"\r\n" + piece + b"\r\n" for piece in pieces)
        body += b"0\r\n" + rng.choice([b"", b"T: 1\r\n"]) + b"\r\n"
    rng.shuffle(lines)
    interim = rng.choice([b"", b"", b"HTTP/1.1 100 Go\r\n\r\n", b"HTTP/1.1 103 E\r\nA: b\r\n\r\n"])
    return interim + OK + b"".join(line + b"\r\n" for line in lines) + b"\r\n" + body


def read_by_h11(h11, data):
    """Return the body and the headers that frame nothing, or None."""
    judge, body, headers = h11.Connection(h11.CLIENT), b"", {}
    judge.send(h11.Request(method="GET", target="/", headers=[("Host", "h")]))
    judge.receive_data(data)
    judge.receive_data(b"")
    try:
        while not isinstance(event := judge.next_event(), h11.EndOfMessage):
            body += getattr(event, "data", b"")
            for name, value in event.headers if isinstance(event, h11.Response) else ():
                headers.setdefault(name.decode(), []).append(value.decode("latin-1"))
    except h11.RemoteProtocolError:
        return None
    return body, without_framing({name: ", ".join(values) for name, values in headers.items()})


def without_framing(headers):
    """h11 tidies those two, and keeps the blanks before a folded line."""
    kept = set(headers) - {"content-length", "transfer-encoding"}
    return {name: re.sub("[ \t]+x", " x", headers[name]) for name in kept}


@pytest.mark.skipif(sys.version_info < (3, 9), reason="needs random.randbytes")
@pytest.mark.parametrize("seed", range(4))
def test_we_read_what_h11_reads_or_raise(serve, seed):
    h11, rng, server, refused = need("h11"), random.Random(seed), serve(None), 0
    for _ in range(100):
        whole = random_reply(rng)
        for data in (whole, whole[: rng.randrange(1, len(whole))], whole[: -rng.randrange(1, 9)]):
            server.actions = [then_close(data)]
            try:
                reply = Client(None, attempts=1).request("GET", server.url)
            except TransportError:
                assert data != whole
                refused += 1
                continue
            # By RFC 9112 a body is whole once its last chunk has come, even without the trailers.
            lacks_only_trailers = whole[len(data) :] in b"T: 1\r\n\r\n" and b"\n0\r\n" in data[-12:]
            expected = read_by_h11(h11, whole if lacks_only_trailers else data)
            assert (reply.body, without_framing(reply.headers)) == expected, data
    assert refused > 100


@pytest.mark.parametrize("keeps_reading", [False, True])
def test_a_refusal_stops_an_upload(client, keeps_reading):
    pieces, has_failed = itertools.repeat(bytes(1 << 16), 768), threading.Event()

    def refuse():
        with listener.accept()[0] as connection:
            connection.recv(9999)
            connection.sendall(wire(403, "<Error><Code>AccessDenied</Code></Error>"))
            while keeps_reading and connection.recv(1 << 20):
                pass
            has_failed.wait(10)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=refuse, daemon=True).start()
        with pytest.raises(ServiceError, match="403 AccessDenied"):
            client.upload(
                f"http://127.0.0.1:{listener.getsockname()[1]}/k", pieces, length=48 << 20
            )
        has_failed.set()
    assert len(list(pieces)) > 384


ERROR = b'<?xml version="1.0"?>\n' + b" " * 9000 + b"<Error><Code>InternalError</Code></Error>"
COPY = {"x-amz-copy-source": "b/old"}


@pytest.mark.parametrize("output", [None, io.BytesIO()], ids=["body", "output"])
@pytest.mark.parametrize("target", ["/b/new", "/b/new?partNumber=1&uploadId=u"])
def test_a_copy_that_fails_inside_a_200(serve, client, target, output):
    server = serve(wire(body=ERROR))
    with pytest.raises(ServiceError, match="500 InternalError"):
        client.request("PUT", server.url + target, COPY, output=output)
    assert len(server.requests) == 3 and not (output and output.getvalue())


def test_completing_an_upload_that_fails_inside_a_200(serve, client):
    server = serve(wire(body=ERROR), wire(body=ERROR), wire(body=b" <Result/>"))
    with pytest.raises(OutcomeUnknownError, match="InternalError"):
        client.request("POST", server.url + "/b/k?uploadId=u")
    assert (
        client.request("POST", server.url + "/b/k?uploadId=u", idempotent=True).body
        == b" <Result/>"
    )


@pytest.mark.parametrize("target", ["/b/error.xml", "/b/error.xml?versionId=1&partNumber=1"])
def test_an_object_that_is_an_error_document_downloads(serve, client, target):
    assert client.request("GET", serve(wire(body=ERROR)).url + target).body == ERROR


def test_one_put_to_aws_holds_5_gib(client):
    url, too_much = "https://b.s3.eu-west-1.amazonaws.com/k", (5 << 30) + 1
    with pytest.raises(InvalidInputError, match=r"5 GiB.*multipart"):
        sign_chunked(SIGNER, "PUT", url, None, iter([]), length=too_much)
    client._send = lambda *_: pytest.fail("it would have been sent")
    with pytest.raises(InvalidInputError, match="5 GiB"):
        client.request(
            "PUT", url, {"Content-Length": too_much}, iter([]), payload_hash="UNSIGNED-PAYLOAD"
        )
    assert sign_chunked(SIGNER, "PUT", url, None, iter([]), length=5 << 30)
    assert sign_chunked(SIGNER, "PUT", "http://localhost/b/k", None, iter([]), length=too_much)


@pytest.mark.parametrize(
    "headers, code", [({}, "Type"), ({"x-amzn-query-error": "AWS.Old;Sender"}, "AWS.Old")]
)
def test_which_error_code_wins(serve, client, headers, code):
    with pytest.raises(ServiceError) as caught:
        client.request("GET", serve(wire(400, {"code": "Own", "__type": "a#Type"}, headers)).url)
    assert caught.value.code == code


def test_only_an_s3_signers_200_is_searched_for_an_error(serve):
    url, keys = serve(wire(body=ERROR)).url + "/b?delete", Credentials("a", "b")
    assert Client(Signer(keys, "r", "es")).request("POST", url + "&uploadId=u").body == ERROR
    with pytest.raises(OutcomeUnknownError, match="500 InternalError"):
        Client(Signer(keys, "r", "s3")).request("POST", url)
