"""MicroPython's real firmware for the Pico, on an emulator. Long runs are in benchmarks/pico.py."""

import json
import os

import pytest
from support import ROOT, need
from support.devices import KEYS, service_over_tls
from support.pico import DEEP_CALLS, UNDER_ASYNCIO, deep_state, run_on_pico
from support.scripted import server_tls, wire

pytestmark = pytest.mark.package_only
EXAMPLES = ROOT / "examples"
RADIO = """
STA_IF = 0
class WLAN:
    __init__ = connect = active = lambda *arguments: None
    isconnected = lambda self: True
"""


def test_the_judge_notices_a_stack_that_runs_into_the_heap(judges):
    program = "def down(): open('main.py').read(); down()\ntry: down()\nexcept RuntimeError: pass"
    with pytest.raises(AssertionError, match="stack ran into the heap"):
        run_on_pico(judges, program)


def test_eight_levels_from_five_frames_under_asyncio(pico, pki):
    five_frames = (
        "deepest = calls\ndef calls(left=4): return calls(left - 1) if left > 1 else deepest()"
    )
    with service_over_tls(pki, "shadow") as (app, code):
        app.update("t", desired=deep_state(8))
        result = pico("shadow", pki, f"shadows = {code}\n{DEEP_CALLS}{five_frames}{UNDER_ASYNCIO}")
        assert app.get("t")["state"]["reported"] == deep_state(8)
    assert result.stack <= 7168


@pytest.fixture
def boot_example(judges, builds, pki, tmp_path):
    def boot(endpoint, ntptime, *changes):
        files = {"ca": "ca.pem", "cert": "device.pem", "key": "device.key"}
        config = {"endpoint": endpoint, "thing": "pump", "wifi": ["name", "word"], **files}
        for name, text in (
            ("config.json", json.dumps(config)),
            ("network.py", RADIO),
            ("ntptime.py", ntptime),
        ):
            (tmp_path / name).write_text(text)
        program = (EXAMPLES / "micropython_sync.py").read_text()
        for old, new in changes:
            assert old in program
            program = program.replace(old, new)
        beside = [*tmp_path.iterdir(), *(pki / name for name in files.values())]
        return run_on_pico(
            judges, program, builds["shadow-x509"] / "plainsig.mpy", *beside, seconds=400
        )

    return boot


def test_the_example_wakes_syncs_and_sleeps_with_its_watchdog_on(boot_example, pki):
    """The time server refuses, and so sets the clock to 2036, when the certificates have expired."""
    ntptime = (
        "import machine\nsettime = lambda: machine.RTC().datetime((2036, 2, 7, 4, 6, 28, 16, 0))"
    )
    with service_over_tls(pki, "shadow-x509") as (app, _):
        app.update("pump", desired={"on": True})
        result = boot_example(app.endpoint.replace("127.0.0.1", "localhost"), ntptime)
        assert app.get("pump")["state"]["reported"] == {"on": True, "sleep_seconds": 300}
    assert (result.lines, result.ended) == (["applying {'on': True}"], "reset")
    assert 300 < result.seconds < 320


def test_the_examples_watchdog_ends_a_waking_that_is_stuck(boot_example):
    ntptime = "import time\nsettime = lambda: time.sleep(1000)"
    result = boot_example("localhost:1", ntptime, ("AWAKE_SECONDS = 180", "AWAKE_SECONDS = 20"))
    assert result.ended == "reset" and 20 < result.seconds < 30


def botocore_accepts(request):
    auth, keys = need("botocore.auth"), need("botocore.credentials")
    names = request.headers["authorization"].split("SignedHeaders=")[1].split(",")[0].split(";")
    headers = {name: request.headers[name] for name in names}
    url = f"https://{headers['host']}{request.target}"
    again = need("botocore.awsrequest").AWSRequest(request.method, url, headers, request.body)
    again.context["timestamp"] = headers["x-amz-date"]
    signer = auth.S3SigV4Auth(
        keys.Credentials(KEYS.access_key_id, KEYS.secret_access_key), "s3", "eu-west-1"
    )
    signature = signer.signature(
        signer.string_to_sign(again, signer.canonical_request(again)), again
    )
    is_whole = signer.payload(again) == headers["x-amz-content-sha256"]
    return is_whole and request.headers["authorization"].endswith(signature)


def test_the_upload_example(pico, serve, pki, tmp_path):
    keys = {"accessKeyId": KEYS.access_key_id, "sessionToken": KEYS.session_token}
    keys["secretAccessKey"] = KEYS.secret_access_key
    provider = serve(wire(body={"credentials": keys}), tls=server_tls(pki, client_ca=True))
    bucket = serve(
        lambda request: wire(200 if botocore_accepts(request) else 403), tls=server_tls(pki)
    )
    (tmp_path / "photo.jpg").write_bytes(photo := os.urandom(60_000))
    script = f"""
import micropython_upload as example
example.PROVIDER, example.BUCKET = "https://localhost:{provider.port}", "https://localhost:{bucket.port}"
example.CA, example.CERT, example.KEY = "ca.pem", "device.pem", "device.key"
example.upload("photo.jpg")
"""
    pico("client", pki, script, tmp_path / "photo.jpg", EXAMPLES / "micropython_upload.py")
    (asked,), (put,) = provider.requests, bucket.requests
    assert (asked.target, asked.headers["x-amzn-iot-thingname"]) == (
        "/role-aliases/camera/credentials",
        "camera-1",
    )
    assert (put.target, put.body) == ("/camera-1/photo.jpg", photo)
    put.body = photo[1:]
    assert not botocore_accepts(put)
