"""The MicroPython file, on the real interpreter's Unix port."""

import json
import re
import shutil
import time

import pytest
from support import KEY_ID, NOW, ROOT, SECRET, TOKEN, need_program, run, vector_params
from support.scripted import drip, reset, server_tls, stall, then_close, wire
from support.vectors import read_case, suite_cases

from plainsig import Credentials
from plainsig.bundle import build_bundle
from plainsig.testing import LocalShadowService

pytestmark = pytest.mark.package_only
KEYS = Credentials(KEY_ID, SECRET, TOKEN * 30)  # as long as a real token
PREAMBLE = f"""
from plainsig import *
keys = Credentials({KEY_ID!r}, {SECRET!r}, {KEYS.session_token!r})
def outcome(call):
    try:
        return call()
    except PlainsigError as error:
        return type(error).__name__ + ": " + str(error)
"""


@pytest.fixture(scope="module")
def builds(tmp_path_factory):
    folders = {}
    for name, features in {
        "all": None,
        "shadow": ["shadow"],
        "sigv4": ["sigv4"],
        "presign": ["presign"],
    }.items():
        folder = folders[name] = tmp_path_factory.mktemp(name)
        (folder / "plainsig.py").write_text(build_bundle(features, "micropython"))
        run(need_program("mpy-cross"), "plainsig.py", cwd=folder)
        (folder / "plainsig.py").rename(folder / "source.txt")
    return folders


@pytest.fixture
def micropython(builds):
    def call(script, build="shadow", heap="256K", first=""):
        (builds[build] / "main.py").write_text(first + PREAMBLE + script, encoding="utf-8")
        result = run(
            need_program("micropython"), "-X", f"heapsize={heap}", "main.py", cwd=builds[build]
        )
        assert not result.stderr
        return result.stdout.splitlines()

    return call


@pytest.mark.parametrize(
    "folders", vector_params(lambda: [("v4", [f for _, f in suite_cases("v4")])])
)
@pytest.mark.parametrize(
    "build, forms", [("all", ["header", "query"]), ("sigv4", ["header"]), ("presign", ["query"])]
)
def test_awss_suite(micropython, folders, build, forms):
    script = f"""
for case in {[read_case(folder) for folder in folders]!r}:
    signer = Signer(Credentials(*case["keys"]), *case["scope"], **case["options"])
    for form in {forms}:
        if form == "header":
            signed = signer.sign(*case["request"], now=case["now"])
        else:
            signed = presign_url(signer, *case["request"], expires=case["expires"], now=case["now"])
        print([signed.canonical_request, signed.string_to_sign, signed.signature] == case[form] or case["name"])
"""
    assert micropython(script, build, heap="1M") == ["True"] * 38 * len(forms)


def test_the_other_presigned_forms_match_cpython(micropython):
    calls = f"[rds_token(keys, 'r', 'h', 1, 'é', now={NOW}), eks_token(keys, 'r', 'c', now={NOW}), iot_websocket_url(keys, 'r', 'h', now={NOW})]"
    names = {}
    exec(PREAMBLE + "result = " + calls, names)
    script = f"for each in {calls}: print(each)\nprint(sorted(presign_post(Signer(keys, 'r', 's3'), 'https://h', bucket='b', key='k').fields)[:2])"
    assert micropython(script, "presign") == [*names["result"], "['key', 'policy']"]


@pytest.mark.parametrize("build", ["shadow", "all"])
@pytest.mark.parametrize("mode", ["sigv4", "certificate"])
def test_shadow_calls_over_tls(micropython, pki, mode, build):
    tls = {"cert": pki / "server.pem", "key": pki / "server.key"}
    if mode == "sigv4":  # and with a clock that is five hours behind
        service = LocalShadowService(KEYS, clock=lambda: time.time() + 18000, **tls)
        login = "credentials=keys, region='us-east-1'"
    else:
        service = LocalShadowService(client_ca=pki / "ca.pem", **tls)
        login = f"cert='{pki}/device.der', key='{pki}/device.key.der'"
    script = f"""
state = {{"on": True, "text": 'é"😀', "long": "x" * 2000}}
with ShadowClient("localhost:{service.port}", ca="{pki}/ca.der", {login}) as shadows:
    for _ in range(10):
        shadows.update("a:b", reported=state, desired=None, name="n")
    print(shadows.get("a:b", "n")["state"] == {{"reported": state}})
    print(shadows.modify("a:b", lambda document: {{"desired": {{"a": 1}}}}, name="n")["version"])
    print(list(shadows.list_named("a:b")), shadows.publish("a/b", {{"a": 1}}))
    print(outcome(lambda: shadows.update("a:b", desired={{}}, name="n", version=1))[:17])
    print(shadows.delete("a:b", "n")["version"])
    print(outcome(lambda: shadows.get("a:b", "n"))[:17])
    print(outcome(lambda: shadows.update("t", desired={{"a": float("nan")}}))[:17])
"""
    with service:
        lines = micropython(script, build)
    assert lines == [
        "True",
        "11",
        "['n'] None",
        "ConflictError: 40",
        "11",
        "NotFoundError: 40",
        "InvalidInputError",
    ]


def get(server, options="", call="get('t')"):
    client = f"ShadowClient('{server.url.replace('127.0.0.1', 'localhost')}', region='r', credentials=keys, {options})"
    return f"print(outcome(lambda: {client}.{call}))\n"


@pytest.mark.parametrize(
    "name, ca, cause",
    [
        ("server", "other-ca.der", "TransportError.*not correctly signed"),
        ("misnamed", "ca.der", "TransportError.*does not match"),
        ("future", "ca.der", "TransportError.*set the clock"),
        ("server", None, "InvalidInputError: ca must be"),
    ],
)
def test_an_untrusted_server_gets_nothing(micropython, serve, pki, name, ca, cause):
    server = serve(wire(), tls=server_tls(pki, name))
    (line,) = micropython(get(server, f"ca='{pki / ca}'" if ca else ""))
    assert re.match(cause, line) and not server.requests and server.connections <= 1


CHUNKED = b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"


@pytest.mark.parametrize(
    "reply, expected",
    [
        (CHUNKED + b'3;x=y\r\n{"a\r\n4\r\n":1}\r\n0\r\nX-T: 1\r\n\r\n', "{'a': 1}"),
        (then_close(b'HTTP/1.0 200 OK\r\n\r\n{"a":1}'), "{'a': 1}"),
        (then_close(CHUNKED + b"5\r\nab"), "TransportError.*cut short"),
        (then_close(wire(body=b'{"a":1}')[:-1]), "TransportError.*cut short"),
        (b"SSH-2.0\r\n", "TransportError.*not HTTP"),
        (wire(body=b"<html>"), "TransportError.*JSON"),
        (wire(body=b"[" * 200 + b"]" * 200), "TransportError.*nested"),
        (wire(body=bytes(300_000)), "TransportError.*over 16384"),
        (
            wire(403, b"\xff " + KEYS.session_token.encode()),
            r"ServiceError: 403 HTTP403: \? \*\*\*$",
        ),
        (reset, "TransportError"),
        (stall, "TransportError.*timed out"),
        (drip(b"HTTP/1.1 200 OK\r\nX: "), "TransportError.*timed out"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_http_reader(micropython, serve, reply, expected):
    (line,) = micropython(get(serve(reply), "timeout=0.5, attempts=1"), heap="256K")
    assert re.match(expected, line), line


def test_retries_and_escaped_emoji(micropython, serve):
    server = serve(wire(429), wire(body=json.dumps({"a": "😀 \\ud83d\\ude00"})))
    assert micropython(get(server, call="get('t')['a']")) == ["😀 \\ud83d\\ude00"]
    assert micropython(get(serve(reset), call="delete('t')"))[0].startswith("OutcomeUnknownError")


def test_a_port_that_counts_from_2000_in_single_precision(micropython):
    board = f"""
import struct, sys, time as real
class board_time:
    sleep, ticks_ms, ticks_diff = real.sleep, real.ticks_ms, real.ticks_diff
    gmtime = lambda seconds={NOW + 1} - 946684800: real.gmtime(946684800 + (seconds if isinstance(seconds, int) else 0))
    time = lambda: struct.unpack("f", struct.pack("f", {NOW + 1} - 946684800))[0]
sys.modules["time"] = board_time
"""
    script = f"for now in (None, {NOW + 1}): print(Signer(keys, 'r', 's').sign('GET', 'https://h/', now=now).headers['X-Amz-Date'])"
    assert micropython(script, "all", first=board) == ["20150830T123601Z"] * 2


def test_what_the_smallest_file_leaves_out_is_refused(micropython):
    (line,) = micropython(
        "print(outcome(lambda: Signer(keys, 'r', 's').sign('GET', 'https://h/', {'A': 'b'})))"
    )
    assert line.startswith("InvalidInputError: this file has only ShadowClient")


@pytest.fixture
def example(builds, tmp_path):
    shutil.copy(builds["shadow"] / "plainsig.mpy", tmp_path)
    shutil.copy(ROOT / "examples" / "micropython_sync.py", tmp_path / "main.py")


@pytest.mark.usefixtures("example")
def test_the_example(pki, tmp_path):
    with LocalShadowService(
        cert=pki / "server.pem", key=pki / "server.key", client_ca=pki / "ca.pem"
    ) as service:
        files = {"ca": f"{pki}/ca.der", "cert": f"{pki}/device.der", "key": f"{pki}/device.key.der"}
        config = {"endpoint": f"localhost:{service.port}", "thing": "pump", **files}
        (tmp_path / "config.json").write_text(json.dumps(config), encoding="utf-8-sig")
        with service.client(
            ca=pki / "ca.pem", cert=pki / "device.pem", key=pki / "device.key"
        ) as shadows:
            shadows.update("pump", desired={"on": True})
            run(need_program("micropython"), "main.py", cwd=tmp_path)
            assert shadows.get("pump")["state"]["reported"] == {"on": True, "sleep_seconds": 300}


@pytest.mark.parametrize(
    "data, cause",
    [
        (b"", "must be plain JSON, saved as UTF-8"),
        ('{"thing": "pump"}'.encode("utf-16"), "must be plain JSON, saved as UTF-8"),
        (b'{"thing": "pump"} and more', "must be plain JSON, saved as UTF-8"),
        (b'{"endpoint": "localhost", "Thing": "pump"}', "has no thing"),
    ],
)
@pytest.mark.usefixtures("example")
def test_the_example_names_a_fault_in_its_config(tmp_path, data, cause):
    (tmp_path / "config.json").write_bytes(data)
    result = run(need_program("micropython"), "main.py", cwd=tmp_path, check=False)
    assert result.returncode and "config.json " + cause in result.stdout + result.stderr
