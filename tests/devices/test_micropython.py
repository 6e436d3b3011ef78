"""The MicroPython file, on the real interpreter: its Unix port, and a board-like build."""

import contextlib
import json
import random
import re
import time

import pytest
from support import NOW, ROOT, SECRET, need, vector_params
from support.devices import KEYS, PREAMBLE, PROMISED_OUTPUT, get, promised_calls, service_over_tls
from support.pico import deep_state
from support.scripted import drip, reset, server_tls, stall, then_close, wire
from support.sync_scripts import MODES, random_steps
from support.vectors import read_case, suite_cases

from plainsig.testing import LocalShadowService

pytestmark = pytest.mark.package_only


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
    with promised_calls(pki, mode) as script:
        assert micropython(script, build) == PROMISED_OUTPUT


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
        (wire(body=b'["' + b"x" * 300_000), "TransportError.*(over 131072|heap is full)"),
        (wire(body=[[]] * 60_000), "TransportError.*heap is full"),
        (wire(400, bytes(300_000)), "TransportError.*(over 131072|heap is full)"),
        (b"HTTP/1.1 102 P\r\n\r\nHTTP/1.1 103 E\r\nA: b\r\n\r\n" + wire(), "{}"),
        *[
            (then_close(b"HTTP/1.0 200 OK\r\n\r\n" + text), "TransportError.*JSON")
            for text in (b'{"state":{},"version":12', b'{"state":{}', b"{[1]:2}", b'{"a" 1}', b"")
        ],
        (wire(body=b'{"a":"\\ud83d\\udeZZ"}'), "TransportError.*JSON"),
        (wire(body=b'{"a":99999999999999999999}'), "{'a': 99999999999999999999}"),
        (then_close(wire(headers={"Content-Length": 2**70})), "TransportError.*cut short"),
        (then_close(CHUNKED + b"ffffffffffff\r\n{}"), "TransportError.*cut short"),
        *[
            (wire(403, headers={"Date": f"Sun, 30 Aug {year} 12:36:00 GMT"}), "ServiceError: 403")
            for year in (1, 1969, 1971, 2039, 2069, 2200, 9999, 10**12)
        ],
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


@pytest.mark.parametrize("interpreter", ["unix"], indirect=True)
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


def test_timestamps_whatever_32_bits_hold(micropython):
    rng = random.Random(1)
    moments = [
        0,
        951782400,
        2**31,
        2**32,
        4107542400,
        *(rng.randrange(25 * 10**10) for _ in range(200)),
    ]
    script = (
        f"from plainsig import amz_timestamp\nfor each in {moments}: print(amz_timestamp(each))"
    )
    assert micropython(script) == [
        time.strftime("%Y%m%dT%H%M%SZ", time.gmtime(each)) for each in moments
    ]


@pytest.mark.parametrize("build", ["shadow", "shadow-x509"])
def test_sync_clears_a_delta_that_no_float_can_hold(micropython, pki, build):
    desired = {
        "lat": 51.5073509,
        "near": 51.5073511,
        "path": [{"x": 0.1 + 0.2}],
        "big": 1e300,
        "n": 2**40,
    }
    with service_over_tls(pki, build) as (client, code):
        client.update("t", desired=desired, reported={"lat": 51.50735})
        script = f"""
def apply(changes):
    changes["third"] = 1 / 3
    return changes
for shadows in ({code}, {code}):
    print(bool(shadows.sync("t", apply)), shadows.sync("t", apply))
"""
        assert micropython(script, build) == ["True None", "False None"]
        document = client.get("t")
    assert "delta" not in document["state"] and document["version"] == 2


@pytest.mark.parametrize("everything, removals", MODES)
def test_sync_loses_no_change(micropython, everything, removals):
    with LocalShadowService(KEYS) as service:
        script = (ROOT / "tests" / "support" / "sync_model.py").read_text()
        script += f"""
new_client = lambda: ShadowClient("{service.endpoint}", region="us-east-1", credentials=keys)
steps = {random_steps(f"board {everything} {removals}", 250)}
print(play(steps, new_client, ServiceError, {everything}, {removals}))
"""
        assert int(micropython(script, heap="1M")[0]) > 40


def test_the_largest_metadata_fits_the_default_limit(micropython, service, shadows):
    shadows.update("t", desired={"a": [1] * 4080})
    login = "Credentials('LOCALACCESSKEY', 'local-secret-key')"
    client = f"ShadowClient('{service.endpoint}', region='us-east-1', credentials={login})"
    assert micropython(f"print(len({client}.get('t')['metadata']['desired']['a']))", heap="2M") == [
        "4080"
    ]


@pytest.mark.parametrize(
    "ca, cert, key",
    [
        ("'ca.pem'", "'device.pem'", "'device.key'"),
        (
            "read('ca.pem').decode()",
            "read('device.pem')",
            "read('device.key').replace(b'\\n', b'\\r\\n')",
        ),
        ("read('other-ca.der') + read('ca.der')", "read('device.der')", "read('device.key.der')"),
        ("['ca.der', b'other-ca.pem']", "read('device.pem') + read('device.key')", "None"),
        (
            "read('other-ca.pem') + read('ca.pem')",
            "read('device.pem') + read('ca.pem')",
            "'device.key.der'",
        ),
    ],
)
def test_the_consoles_files_as_they_are(micropython, serve, pki, ca, cert, key):
    server = serve(wire(), tls=server_tls(pki, client_ca=True))
    script = f"import os; os.chdir('{pki}')\nread = lambda name: open(name, 'rb').read()\n"
    script += (
        f"print(ShadowClient(b'localhost:{server.port}', ca={ca}, cert={cert}, key={key}).get('t'))"
    )
    assert micropython(script, "shadow-x509") == ["{}"]


@pytest.mark.parametrize(
    "cert, key, cause",
    [
        ("device.pem", "absent.key", "cannot read key .*absent.key"),
        ("device.key", "device.pem", "cert .*device.key holds no certificate"),
        ("device.pem", "device.der", "cannot load cert and key"),
        ("device.pem", SECRET, "cannot read key: "),
        ("device.pem", "-----BEGIN ENCRYPTED PRIVATE KEY-----", "key is encrypted"),
    ],
)
def test_a_mistake_with_the_files(micropython, pki, cert, key, cause):
    client = f"ShadowClient('localhost:1', ca='ca.pem', cert='{cert}', key='{key}')"
    (line,) = micropython(f"import os; os.chdir('{pki}'); print(outcome(lambda: {client}))")
    assert re.match("CredentialsError: " + cause, line), line


@pytest.mark.parametrize("lingers", [False, True], ids=["hangs up", "reads on"])
def test_a_refused_certificate_costs_one_handshake(micropython, serve, pki, lingers):
    server = serve(wire(), tls=server_tls(pki, client_ca=True))
    refuse = server.finish_request

    def refuse_and_read_on(connection, address):
        with connection.dup() as same:
            refuse(connection, address)
            with contextlib.suppress(OSError):
                while same.recv(9999):
                    pass

    server.finish_request = refuse_and_read_on if lingers else refuse
    files = f"ca='{pki}/ca.pem', cert='{pki}/stranger.pem', key='{pki}/stranger.key'"
    client = f"ShadowClient('localhost:{server.port}', {files})"
    (line,) = micropython(f"print(outcome(lambda: {client}.delete('t')))", "shadow-x509")
    assert re.match("TransportError.*device's certificate", line) and server.connections == 1


def test_the_deadline_ends_a_dripping_handshake(micropython, serve, pki):
    server, dripped = serve(wire()), []

    def drip_a_record(connection, address):
        connection.sendall(b"\x16\x03\x03\x10\x00")
        with contextlib.suppress(OSError):
            while len(dripped) < 200:
                dripped.append(connection.send(b"\x02"))
                time.sleep(0.05)

    server.finish_request, server.url = drip_a_record, server.url.replace("http", "https")
    (line,) = micropython(get(server, f"ca='{pki}/ca.pem', timeout=0.5"))
    assert re.match("TransportError.*timed out", line) and 0 < len(dripped) < 40


def test_a_name_that_is_not_found(micropython):
    """The stand-in fails as an ESP32 does, so nothing is looked up."""
    resolver = "import sys\nclass socket:\n    SOCK_STREAM = 1\n    def getaddrinfo(*_):\n        raise OSError(-202)\nsys.modules['socket'] = socket\n"
    client = "ShadowClient('http://localhost', region='r', credentials=keys, attempts=1)"
    (line,) = micropython(f"print(outcome(lambda: {client}.get('t')))", first=resolver)
    assert "name was not found" in line


def test_a_files_name_need_not_be_ascii(micropython, serve, pki, tmp_path):
    server = serve(wire(), tls=server_tls(pki))
    (tmp_path / "würzel.der").write_bytes((pki / "ca.der").read_bytes())
    assert micropython(get(server, f"ca='{tmp_path}/würzel.der'")) == ["{}"]


def test_names_may_be_bytes(micropython, service, shadows):
    login = "Credentials('LOCALACCESSKEY', 'local-secret-key')"
    script = f"""
shadows = ShadowClient('{service.endpoint}', region='us-east-1', credentials={login})
shadows.update(b"01:ab", desired={{"on": True}}, name=b"firmware")
print(shadows.sync(b"01:ab", dict, name=b"firmware"), list(shadows.list_named(b"01:ab")))
shadows.publish("plant/é".encode(), "1")
for call in (
    lambda: shadows.publish(b"\\xff"),
    lambda: shadows.update("t", desired={{b"on": 1}}),
    lambda: Credentials(b"a", b"b"),
    lambda: Signer(keys, b"eu-west-1", "s3"),
    lambda: Signer(keys, "eu-west-1", b"s3"),
    lambda: Signer(keys, "r", "s").sign(b"GET", "https://h"),
    lambda: Signer(keys, "r", "s").sign("GET", b"https://h"),
    lambda: Signer(keys, "r", "s").sign("GET", "https://h", {{b"Range": "1"}}),
):
    print("text" in outcome(call))
"""
    assert micropython(script, "all") == ["{'on': True} ['firmware']"] + ["True"] * 8
    assert shadows.get("01:ab", "firmware")["state"]["reported"] == {"on": True}
    assert service.published[0]["topic"] == "plant/é"


@pytest.mark.parametrize("form, is_named", [("PKCS8", True), ("TraditionalOpenSSL", False)])
def test_a_firmware_that_refuses_a_key_is_named_if_the_key_is_pkcs_8(
    micropython, pki, tmp_path, form, is_named
):
    forms = need("cryptography.hazmat.primitives.serialization")
    key = forms.load_pem_private_key((pki / "device.key").read_bytes(), None)
    spelling = (forms.Encoding.PEM, getattr(forms.PrivateFormat, form), forms.NoEncryption())
    (tmp_path / "key").write_bytes(key.private_bytes(*spelling))
    client = f"ShadowClient('localhost:1', ca='{pki}/ca.pem', cert='{pki}/device.pem', key='{tmp_path}/key')"
    script = f"""
{client}
import ssl
class Refusing:
    __init__ = load_verify_locations = lambda *arguments, **options: None
    def load_cert_chain(self, cert, key):
        raise ValueError("invalid key")
ssl.SSLContext = Refusing
print(outcome(lambda: {client}))
"""
    (line,) = micropython(script, "shadow-x509")
    assert line.startswith("CredentialsError") and ("1.23 reads no PKCS #8" in line) == is_named


def test_the_depth_of_the_data_takes_no_stack(micropython, serve):
    """With room for few more calls, a state 17 levels deep does all that a flat one does."""
    nested_list = json.loads("[" * 16 + "0.5" + "]" * 16)
    shadow = {"version": 1, "state": {"desired": deep_state(17), "reported": {"l": nested_list}}}
    script = f"""
shadows = ShadowClient({serve(wire(body=shadow)).url!r}, region="r", credentials=keys)
def calls():
    state = shadows.modify("t", lambda document: document["state"])["state"]
    for _ in range(2):
        shadows.sync("t", lambda changes: dict(changes, **state["reported"]), removals=True)
    return "done"
def down(frames):
    global reached
    reached += 1
    return down(frames - 1) if frames else outcome(calls)
reached = 0
try:
    down(-1)
except RuntimeError:
    limit = reached
print(down(limit - 24))
print(down(limit - 8))
"""
    assert micropython(script, heap="8M") == [
        "done",
        "TransportError: the stack is full: make this call from fewer nested functions",
    ]
