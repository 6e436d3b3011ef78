"""The client on good and bad networks."""

import io
import os
import socket
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import KEY_ID, SECRET
from support.scripted import aws_error, drip, reset, reset_unread, stall, then_close, wire

from plainsig import (
    Client,
    ConflictError,
    Credentials,
    InvalidInputError,
    OutcomeUnknownError,
    ServiceError,
    Signer,
    TransportError,
    VerificationError,
    verify_request,
)

pytestmark = pytest.mark.usefixtures("quick_retries")
SIGNER = Signer(Credentials(KEY_ID, SECRET), "r", "s3")
OK = wire(body=b"fine")
TRUNCATED = then_close(wire(body=b"0123456789")[:-3])
CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"


def call(server, method="GET", headers=None, body=b"", **options):
    with Client(SIGNER, **{"timeout": 5, **options}) as client:
        return client.request(method, server.url + "/k", headers, body)


@pytest.mark.parametrize(
    "body", [b"", "é", io.BytesIO(bytes(200_000))], ids=["empty", "text", "file"]
)
def test_what_arrives_is_what_was_signed(serve, body):
    server = serve(OK)
    with Client(SIGNER) as client:
        assert (
            client.request(
                "PUT", server.url + "//a b/../é?x=1+2", [("X-A", "1"), ("x-a", "2")], body
            ).body
            == b"fine"
        )
    (got,) = server.requests
    assert got.target == "//a%20b/../%C3%A9?x=1%202" and got.headers["content-length"] == str(
        len(got.body)
    )
    assert verify_request(
        "PUT",
        got.target,
        got.pairs,
        got.body,
        find_secret=lambda _: SECRET,
        region="r",
        service="s3",
    )


def test_an_iterator_is_sent_with_transfer_encoding(serve):
    server = serve(OK)
    with Client(SIGNER) as client:
        client.request(
            "PUT", server.url, None, iter([b"ab", b"", b"c"]), payload_hash="UNSIGNED-PAYLOAD"
        )
    assert server.requests[0].body == b"abc"


@pytest.mark.parametrize("declared", [1, 65536, 2 * 65536, 3 * 65536 + 1])
def test_a_body_of_the_wrong_length_never_arrives(declared):
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:

        def receive():
            with listener.accept()[0] as connection, connection.makefile("rb") as file:
                return file.read()

        received = pool.submit(receive)
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        with pytest.raises(InvalidInputError, match="Content-Length"):
            Client(SIGNER).request("PUT", url, {"Content-Length": declared}, bytes(3 * 65536))
        socket.create_connection(listener.getsockname()).close()  # the client may not have come
        assert received.result().count(0) < declared


def test_a_redirect_is_not_followed(serve):
    elsewhere = serve(OK)
    with pytest.raises(ServiceError, match=f"redirect to {elsewhere.url} was not followed"):
        call(serve(wire(307, b"", {"Location": elsewhere.url})))
    assert elsewhere.connections == 0
    assert call(serve(wire(304, b""))).status == 304


def test_connections_are_kept_and_replaced_unseen(serve, monkeypatch):
    closed = threading.Event()

    def answer_and_close(request):
        request.socket.sendall(OK)
        request.socket.shutdown(socket.SHUT_RDWR)
        closed.set()

    server = serve(OK, answer_and_close, OK)
    with Client(SIGNER, attempts=1) as client:
        client.request("POST", server.url), client.request("POST", server.url)
        assert closed.wait(5) and server.connections == 1
        client.request("POST", server.url)
        assert server.connections == 2
        monkeypatch.setattr(
            sys.modules["plainsig.transport._pool"], "posix_now", lambda: time.time() + 20
        )
        client.request("POST", server.url)
        assert (server.connections, len(server.requests)) == (3, 4)


FAULTS = {
    "reset before the write": reset_unread,
    "reset after the write": reset,
    "closed": lambda request: None,
    "stall": stall,
    "truncated": TRUNCATED,
    "truncated chunks": then_close(CHUNKED + b"5\r\nab"),
    "negative chunk": then_close(CHUNKED + b"-5\r\nab"),
    "not HTTP": then_close(b"SSH-2.0\r\n"),
    "500": wire(500),
    "a proxy's 503": wire(503, "<html></html>"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_read_outlasts_a_fault(serve, name):
    assert call(serve(FAULTS[name], OK), stall_timeout=0.3).body == b"fine"


@pytest.mark.parametrize("name", list(FAULTS)[1:])
@pytest.mark.parametrize(
    "method, headers",
    [
        ("POST", None),
        ("DELETE", None),
        ("PUT", {"If-None-Match": "*"}),
        ("PUT", {"x-amz-write-offset-bytes": 6}),
    ],
)
def test_a_write_that_may_have_arrived_is_not_repeated(serve, name, method, headers):
    server = serve(FAULTS[name], OK)
    with pytest.raises(OutcomeUnknownError, match=f"outcome of the {method} is unknown"):
        call(server, method, headers, stall_timeout=0.2)
    assert len(server.requests) == 1


@pytest.mark.parametrize(
    "refusal",
    [
        wire(429),
        aws_error(400, "ThrottlingException"),
        aws_error(503, "ServiceUnavailableException"),
        wire(503, "<Error><Code>SlowDown</Code></Error>"),
    ],
)
def test_a_write_that_was_declined_is_repeated(serve, refusal, quick_retries):
    assert call(serve(refusal, refusal, OK), "POST").body == b"fine"
    assert len(quick_retries) == 2 and quick_retries[0] <= 0.5 and quick_retries[1] <= 1


def test_attempts_are_bounded_jittered_and_signed_afresh(serve, quick_retries):
    numbers = iter(range(99))
    server = serve(wire(503))
    signer = Signer(lambda: Credentials(f"KEY{next(numbers)}", SECRET), "r", "s")
    with Client(signer, attempts=12) as client, pytest.raises(ServiceError, match="503"):
        client.request("GET", server.url)
    assert len({request.headers["authorization"] for request in server.requests}) == 12
    assert len(set(quick_retries[-5:])) > 1 and max(quick_retries) <= 20


def test_a_client_error_is_not_repeated(serve):
    server = serve(wire(409), OK)
    with pytest.raises(ConflictError):
        call(server, "PUT")


@pytest.mark.parametrize(
    "method, first, second",
    [
        ("POST", aws_error(503, "ServiceUnavailable"), 409),
        ("DELETE", aws_error(503, "SlowDown"), 404),
        ("PUT", reset, 409),
    ],
)
def test_our_own_first_attempt_is_never_reported_as_a_conflict(serve, method, first, second):
    with pytest.raises(OutcomeUnknownError):
        call(serve(first, wire(second)), method)


def test_a_refused_connection_is_retried_and_leaves_no_doubt(quick_retries):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(TransportError, match="refused") as caught:
            Client(SIGNER).request("POST", f"http://127.0.0.1:{unheard.getsockname()[1]}")
    assert type(caught.value) is TransportError and len(quick_retries) == 2


@pytest.mark.parametrize(
    "fault",
    [
        stall,
        drip(b"HTTP/1.1 200 OK\r\nX-A: "),
        drip(wire(body=b"", headers={"Content-Length": 999})),
        drip(CHUNKED + b"1;"),
    ],
)
def test_the_deadline_stops_a_stall_or_a_drip(serve, fault):
    server = serve(fault)
    started = time.monotonic()
    with pytest.raises(TransportError, match="timed out"):
        call(server, timeout=0.3)
    assert time.monotonic() - started < 10  # the server would go on for 20 s


def strict_about_time(offset):
    def action(request):
        try:
            scope = {"region": "r", "service": "s3", "now": time.time() + offset}
            verify_request(
                request.method,
                request.target,
                request.pairs,
                request.body,
                find_secret=lambda _: SECRET,
                **scope,
            )
        except VerificationError:
            return aws_error(403, "ForbiddenException", clock=offset)
        return OK

    return action


@pytest.mark.parametrize("offset", [5 * 3600, -5 * 3600, 400])
def test_a_wrong_clock_is_corrected_once_and_remembered(serve, offset):
    server = serve(strict_about_time(offset))
    with Client(SIGNER, attempts=1) as client:
        for _ in range(2):
            assert client.request("POST", server.url, None, io.BytesIO(b"data")).body == b"fine"
    assert [request.body for request in server.requests] == [b"data"] * 3
    assert abs(client.clock_offset - offset) < 5


@pytest.mark.parametrize(
    "replies",
    [
        [(403, {}, 0)],
        [(403, {"Date": "soon"}, 0)],
        [(403, {"Age": "9000"}, -9000)],
        [(404, {}, 9000)],
        [(403, {}, 9000), (403, {}, -9000)],
    ],
)
def test_other_rejections_stand(serve, replies):
    server = serve(*[wire(status, b"", headers, clock) for status, headers, clock in replies], OK)
    with pytest.raises(ServiceError):
        call(server)
    assert len(server.requests) == len(replies)


def test_an_upload_starts_again_from_where_the_file_stood(serve):
    server, file, seen = serve(wire(500), OK), io.BytesIO(b"skip" + b"\xff" * 70000), []
    file.seek(4)
    with Client(SIGNER) as client:
        client.upload(
            server.url + "/k", file, checksum="crc32", progress=lambda *pair: seen.append(pair)
        )
    assert [request.body.count(b"\xff") for request in server.requests] == [70000] * 2
    assert seen == [(0, 70000), (65536, 70000), (70000, 70000)] * 2


def test_an_upload_that_cannot_be_rewound_is_sent_once(serve):
    server = serve(wire(500), OK)
    with Client(SIGNER) as client, pytest.raises(ServiceError, match="500"):
        client.upload(server.url + "/k", iter([b"x"]), length=1)


def test_a_refusal_in_the_middle_of_an_upload_is_read():
    def refuse_early(listener):
        with listener.accept()[0] as connection:
            connection.recv(100)
            connection.sendall(aws_error(403, "AccessDenied"))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=refuse_early, args=(listener,), daemon=True).start()
        with pytest.raises(ServiceError, match="AccessDenied"):
            Client(SIGNER, attempts=1).upload(
                f"http://127.0.0.1:{listener.getsockname()[1]}/k", bytes(32 << 20)
            )


def test_a_sources_own_error_is_not_taken_for_the_networks(serve):
    def failing():
        yield b"x"
        raise OSError("the disk failed")

    with pytest.raises(OSError, match="the disk failed"):
        Client(SIGNER).upload(serve(OK).url, failing(), length=2)


def test_a_large_reply_is_refused_or_streamed(serve):
    data, output = os.urandom(300_000), io.BytesIO()
    server = serve(wire(body=data), wire(503, "busy"), wire(body=data))
    with Client(SIGNER, max_reply_bytes=1000) as client:
        with pytest.raises(TransportError, match="over 1000 bytes"):
            client.request("GET", server.url)
        assert client.request("GET", server.url, output=output).body == b""
    assert output.getvalue() == data


def test_a_negative_chunk_size_cannot_lift_the_limit(serve):
    with pytest.raises(TransportError, match="over 1000 bytes|not HTTP"):  # noqa: RUF043
        call(serve(CHUNKED + b"-1\r\n" + bytes(5000)), max_reply_bytes=1000, timeout=2)


def test_a_broken_download_is_not_written_twice(serve):
    output = io.BytesIO()
    with pytest.raises(TransportError, match="cut short"):
        Client(SIGNER).request("GET", serve(TRUNCATED, OK).url, output=output)
    assert output.getvalue() == b"0123456"


def test_a_download_that_keeps_moving_outlasts_the_timeout(serve):
    def steady(request):
        request.socket.sendall(wire(body=b"", headers={"Content-Length": 15 * 65536}))
        for _ in range(15):
            time.sleep(0.1)
            request.socket.sendall(bytes(65536))

    output = io.BytesIO()
    with Client(SIGNER, timeout=1) as client:
        client.request("GET", serve(steady).url, output=output)
    assert output.tell() == 15 * 65536


@pytest.mark.parametrize(
    "options",
    [
        {"timeout": 0},
        {"timeout": None},
        {"timeout": float("nan")},
        {"attempts": 0},
        {"key": "k"},
        {"signer": SIGNER.credentials},
    ],
)
def test_bad_options(options):
    with pytest.raises(InvalidInputError):
        Client(**{"signer": SIGNER, **options})
