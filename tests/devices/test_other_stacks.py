"""ShadowCalls on small devices: through asyncio, a modem, and CircuitPython's libraries."""

import re
import shutil
import socketserver
import ssl
import threading

import pytest
from support import NOW, ROOT, SECRET, key_variables, run
from support.devices import KEYS, fed_sync, service_over_tls
from support.pico import BLINK_GAPS, deep_state
from support.scripted import server_tls, wire
from support.shadow_relay import forward, losing_a_write
from support.sync_scripts import random_steps

from plainsig import Signer
from plainsig.bundle import build_bundle
from plainsig.testing import LocalShadowService

pytestmark = pytest.mark.package_only
EXAMPLES = ROOT / "examples"
COUNT = "lambda document: {'reported': {'count': document['state']['reported']['count'] + 1}}"


@pytest.mark.parametrize("in_halves", [False, True])
def test_sync_loses_no_change(micropython, in_halves):
    with LocalShadowService(KEYS) as service:
        script = "".join(
            (ROOT / "tests" / "support" / name).read_text()
            for name in ("sync_model.py", "driven.py")
        )
        script += f"""
new_client = lambda: Driven("{service.endpoint}", in_halves={in_halves}, region="us-east-1", credentials=keys)
print(play({random_steps(f"board {in_halves}", 150)}, new_client, ServiceError, None, True))
"""
        assert int(micropython(script, "client,shadow-calls", "1M")[0]) > 20


@pytest.mark.parametrize("interpreter", ["board"], indirect=True)
def test_a_body_in_pieces_is_never_held_whole(micropython):
    script = (
        fed_sync(60)
        + """
call = ShadowCalls("h", by_certificate=True, metadata=False).get("t")
for attempt in call:
    attempt.answer(200, None, '{"metadata": {')
    for _ in range(1000):
        attempt.feed(b'"a": {"timestamp": 1},' * 10)
    attempt.feed(b'"z": 1}, "version": 7}')
print(call.result)
"""
    )
    assert micropython(script, "shadow-calls", "72K") == ["{'version': 7}"]


def test_the_released_files_have_no_shadow_calls():
    for features in (None, ["shadow"], ["shadow-x509"]):
        assert "class ShadowCalls" not in build_bundle(features, "micropython")


def test_asyncio_on_the_pico_blinks_while_it_syncs(pico, pki):
    with service_over_tls(pki, "shadow-x509") as (app, _):
        app.update("t", desired=deep_state(8))
        script = BLINK_GAPS.replace("PORT", app.endpoint.split(":")[2])
        result = pico(
            "shadow-calls-x509", pki, script, pki / "ca.der", EXAMPLES / "micropython_asyncio.py"
        )
        assert app.get("t")["state"]["reported"] == deep_state(8)
    _, gap_without_handshake = map(int, result.lines[-1].split())
    assert gap_without_handshake < 500 and result.stack <= 7168  # in emulated time, which is steady


def test_the_asyncio_example_does_not_repeat_a_write(pico, pki, serve):
    server = serve(
        wire(body={"version": 1, "state": {"reported": {"count": 1}}}),
        lambda request: None,
        tls=server_tls(pki),
    )
    script = f"""
import asyncio, micropython_asyncio
call = ShadowCalls("localhost:{server.port}", by_certificate=True).modify("t", {COUNT})
print(outcome(lambda: asyncio.run(micropython_asyncio.Link().run(call))))
"""
    result = pico(
        "shadow-calls-x509", pki, script, pki / "ca.der", EXAMPLES / "micropython_asyncio.py"
    )
    assert result.lines[0].startswith("OutcomeUnknownError") and len(server.requests) == 2


class Sim7080(socketserver.StreamRequestHandler):
    """The modem's HTTP commands, with their limits. Each of `server.faults` spoils one request."""

    def handle(self):
        self.body = b""
        while line := b"".join(iter(lambda: self.rfile.read(1) or b"\r", b"\r")).decode():
            self.wfile.write(line.encode() + b"\r")  # the echo
            name, _, values = line[3:].partition("=")
            self.wfile.write(self.answer(name, values.replace('"', "").split(",")))

    def answer(self, name, values):
        if name == "SHCONF" and values[0] == "URL":
            self.port = int(values[1].rpartition(":")[2])
            return b"\r\nOK\r\n" if len(values[1]) <= 64 else b"\r\nERROR\r\n"
        if name == "SHCONN" and self.server.faults[:1] == ["no network"]:
            return self.server.faults.pop(0) and b"\r\nERROR\r\n"
        if name == "SHBOD":
            self.wfile.write(b"\r\n>")
            self.body = self.rfile.read(int(values[0]))
        if name == "SHREQ":
            method, fault = {"1": "GET", "3": "POST"}[values[1]], self.server.faults[:1]
            body = self.body if method == "POST" else b""
            status, self.reply, _ = forward(self.port, method, values[0], {}, body, self.server.tls)
            del self.server.faults[:1]
            status, length = (601, 0) if fault == ["lost"] else (status, len(self.reply))
            self.reply = self.reply[:20] if fault == ["cut"] else self.reply
            return f'\r\nOK\r\n\r\n+SHREQ: "{method}",{status},{length}\r\n'.encode()
        if name == "SHREAD":
            piece = self.reply[int(values[0]) :][: int(values[1])]
            return b"\r\nOK\r\n\r\n+SHREAD: %d\r\n%s\r\n" % (len(piece), piece)
        is_known = name in ("SHBOD", "SHCHEAD", "SHCONF", "SHCONN", "SHDISC", "SHSSL")
        return b"\r\nOK\r\n" if is_known else b"\r\nERROR\r\n"


def test_the_modem_example(micropython, pki):
    thing = "a-name-that-is-so-long-that-no-whole-url-would-fit-the-modem"
    modem = socketserver.TCPServer(("127.0.0.1", 0), Sim7080)
    modem.tls = ssl.create_default_context(cafile=pki / "ca.pem")
    modem.tls.load_cert_chain(pki / "device.pem", pki / "device.key")
    modem.faults = ["no network", "cut", None, "lost", None, None, "lost"]
    threading.Thread(target=modem.handle_request, daemon=True).start()
    with modem, service_over_tls(pki, "shadow-x509") as (app, _):
        app.update(thing, desired=deep_state(8), reported={"count": 1})
        script = (
            (EXAMPLES / "micropython_modem.py").read_text()
            + f"""
import socket
uart = socket.socket()
uart.connect(socket.getaddrinfo("127.0.0.1", {modem.server_address[1]})[0][-1])
uart.setblocking(False)
main(uart, "{app.endpoint}", "{thing}")
call = ShadowCalls("{app.endpoint}", by_certificate=True).modify("{thing}", {COUNT})
print(outcome(lambda: Modem(uart).run(call)))
"""
        )
        applied, lost = micropython(script, "shadow-calls-x509")
        assert app.get(thing)["state"]["reported"] == {**deep_state(8), "count": 2}
    assert applied.startswith("applying") and re.match("OutcomeUnknownError.*601", lost)


@pytest.fixture
def circuitpython(judges, tmp_path):
    def call(feature, program, version="10.1.0", **variables):
        (tmp_path / "plainsig.py").write_text(build_bundle([feature], "micropython"))
        (tmp_path / "code.py").write_text(program)
        shutil.copy(ROOT / "tests" / "devices" / "as_circuitpython.py", tmp_path)
        for library in (judges / "board" / "adafruit").glob("*.py"):
            shutil.copy(library, tmp_path)
        command = (judges / "board" / "small-stack", "-X", "heapsize=1M", "as_circuitpython.py")
        settings = [f"{name}={value}" for name, value in variables.items()]
        result = run(*command, version, "code.py", *settings, cwd=tmp_path, check=False)
        return (result.stdout + result.stderr).splitlines()

    return call


def test_the_circuitpython_example(circuitpython, service, shadows, serve):
    shadows.update("t", desired=deep_state(8), reported={"count": 1})
    program = (
        (EXAMPLES / "circuitpython_sync.py").read_text()
        + f"""
try:
    run(calls.modify("t", {COUNT}))
except Exception as error:
    print(type(error).__name__)
"""
    )
    relay = serve(losing_a_write(service))
    settings = key_variables(
        service.credentials, ENDPOINT=relay.url, REGION=service.region, THING="t"
    )
    applied, lost = circuitpython("shadow-calls", program, **settings)
    assert applied.startswith("applying") and lost == "OutcomeUnknownError"
    assert shadows.get("t")["state"]["reported"] == {**deep_state(8), "count": 2}
    assert [each.method for each in relay.requests] == ["GET", "GET", "POST", "GET", "POST"]
    assert relay.requests[0].headers["x-amz-date"].startswith("2000")


def test_circuitpython_signs_as_cpython_does(circuitpython):
    request = ("PUT", "https://h/a b?c=d", {"A": "b"}, b"body")
    program = f"""
import io, plainsig
signer = plainsig.Signer(plainsig.Credentials("KEY", {SECRET!r}), "r", "s3")
for body in (b"body", io.BytesIO(b"body")):
    print(signer.sign(*{request[:3]!r}, body=body, now={NOW}).signature)
"""
    expected = Signer(type(KEYS)("KEY", SECRET), "r", "s3").sign(*request, now=NOW).signature
    assert circuitpython("sigv4", program) == [expected] * 2
    assert "needs CircuitPython 10.1" in circuitpython("sigv4", program, "9.2.9")[-1]
