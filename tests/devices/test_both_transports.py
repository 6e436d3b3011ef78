"""One set of replies and faults, with the same outcome on CPython and on MicroPython."""

import contextlib
import re
import time

import pytest
from support import ROOT, python
from support.devices import PREAMBLE, get
from support.scripted import aws_error, drip, reset, stall, then_close, wire

pytestmark = pytest.mark.package_only
OK = wire(body={"a": 1})
CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
GET, DELETE = "get('t')", "delete('t')"
# The call, the server's replies, the outcome, and how many requests that takes.
CASES = {
    "chunks": (GET, [CHUNKED + b'3;x\r\n{"a\r\n4\r\n":1}\r\n0\r\nT: 1\r\n\r\n'], "{'a': 1}", 1),
    "until close": (GET, [then_close(b'HTTP/1.0 200 OK\r\n\r\n{"a":1}')], "{'a': 1}", 1),
    "interim": (GET, [b"HTTP/1.1 100 C\r\n\r\nHTTP/1.1 103 E\r\nA: b\r\n\r\n" + OK], "{'a': 1}", 1),
    "cut body": (GET, [then_close(OK[:-1])], "TransportError.*cut short", 2),
    "cut head": (GET, [then_close(OK[:25])], "TransportError.*cut short", 2),
    "cut chunk": (GET, [then_close(CHUNKED + b"5\r\n{")], "TransportError.*cut short", 2),
    "not HTTP": (GET, [b"SSH-2.0\r\n"], "TransportError.*not HTTP", 2),
    "not JSON": (GET, [wire(body="<html>")], "TransportError.*JSON", 1),
    "too large": (GET, [wire(body={"a": "x" * 6000})], "TransportError.*over 5000 bytes", 1),
    "stall": (GET, [stall], "TransportError.*timed out", 1),
    "drip": (GET, [drip(b"HTTP/1.1 200 OK\r\nX: ")], "TransportError.*timed out", 1),
    "read after a reset": (GET, [reset, OK], "{'a': 1}", 2),
    "write after a reset": (DELETE, [reset, OK], "OutcomeUnknownError", 1),
    "write with a 500": (DELETE, [wire(500), OK], "OutcomeUnknownError", 1),
    "write, unreadable": (DELETE, [wire(body="[]")], "OutcomeUnknownError", 1),
    "write, throttled": (DELETE, [wire(429), OK], "{'a': 1}", 2),
    "wrong clock": (DELETE, [lambda _: wire(403, clock=9000), OK], "{'a': 1}", 2),
    "no shadow": (GET, [aws_error(404, "ResourceNotFoundException")], "NotFoundError", 1),
    "foreign 404": (GET, [wire(404, "gone")], "ServiceError.*check the endpoint", 1),
    "redirect": (GET, [wire(307, "", {"Location": "/b"})], "ServiceError.*not followed", 1),
}


def check(serve, run_script, through_calls=False):
    servers = {name: serve(*case[1]) for name, case in CASES.items()}
    script = ""
    for name, server in servers.items():
        seconds = 0.4 if name in ("stall", "drip") else 20
        options = f"timeout={seconds}, attempts={2 if seconds > 1 else 1}, max_reply_bytes=5000"
        call = get(server, options, CASES[name][0])
        script += call.replace("ShadowClient", "Driven") if through_calls else call
    if through_calls:
        script = (ROOT / "tests" / "support" / "driven.py").read_text() + script
    lines = run_script(script)
    assert len(lines) == len(CASES)
    for line, (name, (_, _, outcome, requests)) in zip(lines, CASES.items()):
        assert re.match(outcome, line) and len(servers[name].requests) == requests, (name, line)


def test_on_cpython(serve):
    check(serve, lambda script: python("-c", PREAMBLE + script).stdout.splitlines())


def test_shadow_calls_on_cpython(serve):
    check(serve, lambda script: python("-c", PREAMBLE + script).stdout.splitlines(), True)


def test_shadow_calls_on_micropython(serve, micropython):
    check(serve, lambda script: micropython(script, "client,shadow-calls"), True)


@pytest.mark.parametrize("build", ["shadow", "all"])
def test_on_micropython(serve, micropython, build):
    check(serve, lambda script: micropython(script, build))


def test_a_boards_client_sends_any_body_and_keeps_its_connection(serve, micropython):
    server = serve(wire(500), wire(body=b"hi"))
    script = f"""
import io
client, file = Client(Signer(keys, "r", "s3")), io.BytesIO()
client.request("PUT", "{server.url}/a b", {{"A": "b"}}, io.BytesIO(bytes(5000)), output=file)
pieces = (piece for piece in [b"a", b"b"])
pieces = type("Pieces", (), {{"__iter__": lambda self, pieces=pieces: pieces}})()
client.request("PUT", "{server.url}", {{"Connection": "close"}}, pieces, payload_hash="UNSIGNED-PAYLOAD")
print(file.getvalue(), client.request("GET", "{server.url}").body)
"""
    assert micropython(script, "all") == ["b'hi' b'hi'"]
    assert [request.body for request in server.requests] == [bytes(5000)] * 2 + [b"ab", b""]
    assert server.connections == 2


REFUSAL = wire(403, "<Error><Code>AccessDenied</Code></Error>")
STORED = wire(body=b"stored")
GO_ON = b"HTTP/1.1 100 Continue\r\n\r\n"
SIZE = 12 << 20  # more than the sockets' buffers hold


def answer_early(early, then):
    """Say `early` after the request's start. Then read all and send `then`, wait, or hang up."""

    def handle(connection, address):
        with contextlib.suppress(OSError):
            received = len(connection.recv(4096).partition(b"\r\n\r\n")[2])
            connection.sendall(early)
            if then == "wait":
                time.sleep(3)
            elif then != "hang up":
                while received < SIZE and (more := connection.recv(1 << 20)):
                    received += len(more)
                connection.sendall(then)

    return handle


UPLOADS = {
    "refused, and no longer read": (
        answer_early(REFUSAL, "wait"),
        "ServiceError: 403 AccessDenied",
    ),
    "refused, and still read": (answer_early(REFUSAL, b""), "ServiceError: 403 AccessDenied"),
    "refused after a 100": (
        answer_early(GO_ON + REFUSAL, "wait"),
        "ServiceError: 403 AccessDenied",
    ),
    "stored after a 100": (answer_early(GO_ON, STORED), "b'stored'"),
    "accepted early, and read": (answer_early(STORED, b""), "b'stored'"),
    "accepted early, but not read": (answer_early(STORED, "hang up"), "TransportError"),
    "a hang-up": (answer_early(b"", "hang up"), "TransportError"),
    "a stall": (answer_early(b"", "wait"), "TransportError.*timed out"),
}
BODIES = {
    "[b'a', b'', bytearray(b'b')], {}": "b'ab'",
    "(piece for piece in [b'a', b'b']), {'Content-Length': 2}": "b'ab'",
    "iter([b'a']), {'Content-Length': 2}": "InvalidInputError.*not the 2 bytes",
    "[b'abc'], {'Content-Length': 2}": "InvalidInputError.*not the 2 bytes",
    "['text'], {}": "InvalidInputError.*must be bytes",
    "io.StringIO('text'), {}": "InvalidInputError.*mode 'rb'",
    "{'a': 1}, {}": "InvalidInputError.*of type dict",
    "7, {}": "InvalidInputError.*of type int",
    "failing(), {}": "its own OSError",
}


def check_uploads(serve, run_script):
    script = f"""
import io
def put(url, body, headers):
    client = Client(None, timeout=20, stall_timeout=1, attempts=1)
    try:
        print(outcome(lambda: client.request("PUT", url, headers, body).body))
    except OSError:
        print("its own OSError")
def failing():
    yield from (b"a", b"b")
    raise OSError(5)
large = lambda: (bytes(1 << 14) for _ in range({SIZE >> 14}))
"""
    for handle, _ in UPLOADS.values():
        server = serve(wire())
        server.finish_request = handle
        script += f"put({server.url!r}, large(), {{'Content-Length': {SIZE}}})\n"
    echo = serve(lambda request: wire(body=request.body))
    script += "".join(f"put({echo.url!r}, {arguments})\n" for arguments in BODIES)
    expected = {name: case[1] for name, case in UPLOADS.items()}
    expected.update(BODIES)
    lines = run_script(script)
    assert len(lines) == len(expected) and len(echo.requests) == 2
    for line, (name, outcome) in zip(lines, expected.items()):
        assert re.match(outcome, line), (name, line)


def test_uploads_on_cpython(serve):
    check_uploads(serve, lambda script: python("-c", PREAMBLE + script).stdout.splitlines())


def test_uploads_on_micropython(serve, micropython):
    check_uploads(serve, lambda script: micropython(script, "client"))
