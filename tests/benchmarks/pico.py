"""Print the Pico's figures in docs/devices.md: .venv/bin/python tests/benchmarks/pico.py JUDGES

All runs are on the emulator, and all times are emulated ones. Names after JUDGES choose among the
measures: stack, time, upload and blinks.
"""

import os
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from support import ROOT
from support.devices import BoardBuilds, service_over_tls
from support.pico import BLINK_GAPS, DEEP_CALLS, FROM_FIVE_FRAMES, UNDER_ASYNCIO, Pico, deep_state
from support.pki import make_certificates
from support.scripted import ScriptedServer, server_tls, wire

# The least that a program could do in place of `sync`. It checks nothing, and never retries.
BARE_SYNC = """
import json, socket, ssl
context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
context.load_cert_chain(open("device.der", "rb").read(), open("device.key.der", "rb").read())
link = socket.socket()
link.connect(("localhost", PORT))
link = context.wrap_socket(link, server_hostname="localhost")
def call(method, body=b""):
    head = "%s /things/t/shadow HTTP/1.1\\r\\nHost: localhost\\r\\nContent-Length: %d\\r\\n\\r\\n"
    link.write((head % (method, len(body))).encode() + body)
    while (line := link.readline()) != b"\\r\\n":
        if line.lower().startswith(b"content-length:"):
            length = int(line[15:])
    return json.loads(link.read(length))
def bare_sync():
    if delta := call("GET")["state"].get("delta"):
        call("POST", json.dumps({"state": {"reported": delta}}).encode())
"""
TIMER = """
import time
def milliseconds(function, rounds):
    start = time.ticks_ms()
    for _ in range(rounds):
        function()
    return time.ticks_diff(time.ticks_ms(), start) // rounds
"""


def stack(pico, pki):
    print("| `--only` | Caller | Peak stack, bytes |\n|---|---|--:|")
    for build in ("shadow-x509", "shadow"):
        for caller, wrap in (("Five frames down", FROM_FIVE_FRAMES), ("asyncio", UNDER_ASYNCIO)):
            with service_over_tls(pki["RSA"], build) as (app, code):
                app.update("t", desired=deep_state(8))
                result = pico(build, pki["RSA"], f"shadows = {code}\n{DEEP_CALLS}{wrap}")
            print(f"| `{build}` | {caller} | {result.stack} |", flush=True)


def time(pico, pki):
    print("| `--only` | Key | Changed | First sync, ms | Warm sync | Bare script | Ratio |")
    print("|---|---|--:|--:|--:|--:|--:|")
    state = {f"sensor_{number:03}": number for number in range(60)}
    for build, key, changed in (
        ("shadow-x509", "P-256", 0),
        ("shadow-x509", "P-256", 60),
        ("shadow-x509", "RSA", 0),
        ("shadow", "P-256", 0),
    ):
        with service_over_tls(pki[key], build, changing_keys=changed) as (app, code):
            app.update("t", desired=state, reported=state)
            program = TIMER + f"shadows = {code}\nsync = lambda: shadows.sync('t', lambda c: c)\n"
            program += "print(milliseconds(sync, 1), milliseconds(sync, 5))\n"
            if (build, key) == ("shadow-x509", "P-256"):
                program += "shadows.close()" + BARE_SYNC.replace("PORT", app.endpoint.split(":")[2])
                program += "print(milliseconds(bare_sync, 5))"
            first, warm, *bare = map(int, " ".join(pico(build, pki[key], program).lines).split())
        beside = f"{bare[0]} | {warm / bare[0]:.1f}" if bare else " | "
        print(f"| `{build}` | {key} | {changed} | {first} | {warm} | {beside} |", flush=True)


def upload(pico, pki):
    photo = pki["P-256"] / "photo.jpg"
    photo.write_bytes(os.urandom(500 << 10))
    server = ScriptedServer(wire(), tls=server_tls(pki["P-256"]))
    program = f"""
client = Client(Signer(keys, "r", "s3"), ca="ca.pem")
with open("photo.jpg", "rb") as file:
    client.request("PUT", "https://localhost:{server.port}/photo.jpg", None, file)
"""
    result = pico("client", pki["P-256"], program, photo)
    server.close()
    assert server.requests[0].body == photo.read_bytes()
    print(f"500 KiB, signed and sent over TLS: {result.seconds:.1f} s, stack {result.stack}")


def blinks(pico, pki):
    print("| Key | Longest gap with the handshake, ms | Without it |\n|---|--:|--:|")
    for key, folder in pki.items():
        with service_over_tls(folder, "shadow-x509", changing_keys=60) as (app, _):
            script = BLINK_GAPS.replace("PORT", app.endpoint.split(":")[2])
            files = folder / "ca.der", ROOT / "examples" / "micropython_asyncio.py"
            gaps = pico("shadow-calls-x509", folder, script, *files).lines[-1]
        print(f"| {key} | {gaps.replace(' ', ' | ')} |", flush=True)


def main():
    measures = {each.__name__: each for each in (stack, time, upload, blinks)}
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(measures):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as name:
        pki = {"P-256": Path(name, "p256"), "RSA": Path(name, "rsa")}
        for key, folder in pki.items():
            folder.mkdir()
            make_certificates(folder, with_rsa=key == "RSA")
        pico = Pico(sys.argv[1], BoardBuilds(Path(name)))
        for measure in sys.argv[2:] or measures:
            measures[measure](pico, pki)
            print()


main()
