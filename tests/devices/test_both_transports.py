"""One set of replies and faults, with the same outcome on CPython and on MicroPython."""

import re

import pytest
from support import python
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


def check(serve, run_script):
    servers = {name: serve(*case[1]) for name, case in CASES.items()}
    script = ""
    for name, server in servers.items():
        seconds = 0.4 if name in ("stall", "drip") else 20
        options = f"timeout={seconds}, attempts={2 if seconds > 1 else 1}, max_reply_bytes=5000"
        script += get(server, options, CASES[name][0])
    lines = run_script(script)
    assert len(lines) == len(CASES)
    for line, (name, (_, _, outcome, requests)) in zip(lines, CASES.items()):
        assert re.match(outcome, line) and len(servers[name].requests) == requests, (name, line)


def test_on_cpython(serve):
    check(serve, lambda script: python("-c", PREAMBLE + script).stdout.splitlines())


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
