"""Where a reply ends, by RFC 9110 and 9112, and replies that come early or hide a failure."""

import io
import itertools
import socket
import threading

import pytest
from support import KEY_ID, SECRET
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
        OK + b"X: cut",
        b"HTTP/1.1 101 Switching\r\n\r\n",
    ],
)
def test_an_unclear_end_is_never_a_success(serve, client, reply):
    with pytest.raises(TransportError):
        client.request("GET", serve(then_close(reply)).url)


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
