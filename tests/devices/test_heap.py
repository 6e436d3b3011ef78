"""What a board's heap must hold, on the build where TLS's buffers are in it too."""

import hashlib
import os

import pytest
from support.devices import (
    KEYS,
    PROMISED_OUTPUT,
    get,
    heap_workloads,
    own_names,
    promised_calls,
    service_over_tls,
    sync_loop,
)
from support.scripted import server_tls, wire

from plainsig.testing import LocalShadowService

pytestmark = pytest.mark.package_only
on_the_board = pytest.mark.parametrize("interpreter", ["board"], indirect=True)


@on_the_board
@pytest.mark.parametrize(
    "build, count, heap",
    [("shadow-x509", 60, 96), ("shadow-x509", 245, 128), ("shadow", 60, 112), ("shadow", 245, 144)],
)
def test_the_budgets(micropython, pki, build, count, heap):
    with service_over_tls(pki, build) as (client, code):
        for name, set_up, script in heap_workloads(client, code, count):
            set_up()
            size = heap if name == "get" else heap + 16
            assert micropython(script + "\nprint('done')", build, f"{size}K") == ["done"]


@on_the_board
def test_a_full_heap_is_called_that(micropython, pki):
    with service_over_tls(pki, "shadow-x509") as (client, code):
        client.update("t", desired={"on": True})
        script = f"shadows = {code}\nprint(outcome(lambda: shadows.get('t')['version']))"
        # Half a KiB decides which of the handshake's steps runs short.
        sizes = [60 << 10, *range(70 << 10, 84 << 10, 512), 90 << 10]
        outcomes = [micropython(script, "shadow-x509", size)[0] for size in sizes]
    failures = [line for line in outcomes if line != "1"]
    assert failures and outcomes[-1] == "1"
    assert [line for line in failures if "TransportError" not in line or "heap" not in line] == []


@on_the_board
def test_each_of_mbedtls_allocation_errors_is_a_full_heap(micropython):
    """The numbers are the ALLOC_FAILED errors in mbedTLS's headers, alone and in sums."""
    full = [-0x7F00, -0x2880, -0x3F80, -0x4D80, -0x5180, -0x6180, -0x1180, -0x3400]
    full += [0x10, 0x6A, -0x4280 - 0x10, -0x2500 - 0x6A]
    others = [-0x2700, -0x7780, 104]
    script = f"""
def fail(self, *arguments):
    raise OSError(code)
Connection._dial = fail
for code in {full + others}:
    shadows = ShadowClient("http://127.0.0.1:1", region="r", credentials=keys, attempts=1)
    print("the heap is too full" in outcome(lambda: shadows.get("t")))
"""
    assert micropython(script) == ["True"] * len(full) + ["False"] * len(others)


@on_the_board
def test_many_syncs_do_not_grow_the_heap(micropython, pki):
    with service_over_tls(pki, "shadow-x509", changing_keys=60) as (_, code):
        early, late = map(int, micropython(sync_loop(code, 60, 100), "shadow-x509", "116K"))
    assert late - early < 512


@pytest.mark.parametrize("interpreter", ["board"], indirect=True)
def test_a_roomy_heap_is_not_collected_and_a_small_update_is_one_write(micropython, serve):
    first = """
import gc as real, sys
class gc:
    count, mem_free = 0, real.mem_free
    def collect():
        gc.count += 1
sys.modules["gc"] = gc
"""
    server = serve(wire(body={"state": {"desired": {"a": "x" * 9000}}}))
    script = """
writes, wait = [], Connection._wait_to_write
Connection._wait_to_write = lambda self: writes.append(1) or wait(self)
"""
    script += get(server, call="update('t', reported={'on': 1}) and (gc.count, len(writes))")
    assert micropython(script, heap="4M", first=first) == ["(0, 1)"]


@on_the_board
def test_a_request_leaves_in_parts_if_no_gap_holds_it_whole(micropython, serve):
    server = serve(wire(body={"version": 1}))
    script = f"""
writes, wait = [], Connection._wait_to_write
Connection._wait_to_write = lambda self: writes.append(1) or wait(self)
shadows = ShadowClient({server.url!r}, region='r', credentials=keys)
blocks, crumbs = [None] * 200, [None] * 2000
for held, size in ((blocks, 1340), (crumbs, 30)):
    try:
        for index in range(len(held)):
            held[index] = bytes(size)
    except MemoryError:
        pass
for index in range(0, 200, 2):
    blocks[index] = None
print(shadows.update("t", reported={{"note": "x" * 900}}), len(writes) > 2)
"""
    assert micropython(script) == ["{'version': 1} True"]
    (request,) = server.requests
    assert (
        len(request.body) == 934 and request.headers["x-amz-security-token"] == KEYS.session_token
    )


@on_the_board
def test_modify_frees_the_document_before_it_writes(micropython):
    script = """
import gc
def in_use():
    gc.collect()
    return gc.mem_alloc()
class Probe(ShadowClient):
    def get(self, thing, name):
        return {"version": 1, "state": {"reported": {str(n): str(n) * 200 for n in range(100)}}}
    def update(self, *arguments, **options):
        return in_use() - before
shadows = Probe("http://127.0.0.1:1", region="r", credentials=keys)
before = in_use()
print(shadows.modify("t", lambda document: {"reported": {"on": True}}))
"""
    (held,) = micropython(script)
    assert int(held) < 10_000  # the document's values alone are 38,000 bytes


@pytest.mark.parametrize("interpreter", ["unix"], indirect=True)
@pytest.mark.parametrize("build, heap", [("shadow", "96K"), ("all", "128K")])
@pytest.mark.parametrize("is_over_tls", [False, True])
def test_the_first_releases_promise(micropython, pki, build, heap, is_over_tls):
    """Its manual named these heaps for a 1 KB token and 2 KB of state, on the 64-bit port."""
    tls = {"cert": pki / "server.pem", "key": pki / "server.key"} if is_over_tls else {}
    with LocalShadowService(KEYS, **tls) as service:
        endpoint = service.endpoint.replace("127.0.0.1", "localhost")
        ca = str(pki / "ca.der") if is_over_tls else None
        script = (
            f"shadows = ShadowClient({endpoint!r}, region='us-east-1', credentials=keys, ca={ca!r})\n"
            "shadows.update('t', reported={'note': 'x' * 2000})\n"
            "print(len(shadows.get('t')['state']['reported']['note']))"
        )
        assert micropython(script, build, heap) == ["2000"]


@pytest.mark.parametrize("interpreter", ["unix"], indirect=True)
@pytest.mark.parametrize("build, heap", [("shadow", "96K"), ("all", "128K")])
@pytest.mark.parametrize("mode", ["sigv4", "certificate"])
@pytest.mark.parametrize("names", [0, 20, 100])
def test_that_promise_for_a_longer_program_with_names_of_its_own(
    micropython, pki, build, heap, mode, names
):
    with promised_calls(pki, mode) as script:
        assert micropython(script, build, heap, first=own_names(names)) == PROMISED_OUTPUT


@on_the_board
@pytest.mark.parametrize(
    "call",
    [
        "shadows.update('t', reported=state)",
        "shadows.publish('t', state)",
        "shadows.modify('t', lambda document: {'reported': state})",
        "shadows.sync('t', lambda changes: state)",
        "shadows.client.request('POST', shadows.endpoint, None, frame)",
    ],
)
def test_a_full_heap_is_called_that_before_anything_is_sent(micropython, serve, call):
    server = serve(wire(body={"state": {"desired": {"a": 1}}, "version": 1}))
    script = f"""
import gc
shadows = ShadowClient({server.url!r}, region="r", credentials=keys)
state, frame, others = {{"log": "x" * 30000}}, bytearray(30000), []
gc.collect()
while gc.mem_free() > 25000:
    others.append(bytearray(1000))
print(outcome(lambda: {call}))
"""
    assert micropython(script)[0].startswith("TransportError: the heap is full")
    assert [request for request in server.requests if request.method != "GET"] == []


@on_the_board
def test_a_file_goes_out_and_comes_in_through_a_small_heap(micropython, serve, pki, tmp_path):
    photo = os.urandom(500 << 10)
    (tmp_path / "photo").write_bytes(photo)
    server = serve(wire(), wire(), wire(body=photo), tls=server_tls(pki))
    script = f"""
client, url = Client(Signer(keys, "r", "s3"), ca="{pki}/ca.pem"), "https://localhost:{server.port}/k"
def frames():
    frame = bytearray(9000)
    for number in range(50):
        frame[0] = number
        yield memoryview(frame)
with open("{tmp_path}/photo", "rb") as file:
    client.request("PUT", url, None, file)
client.request("PUT", url, None, frames(), payload_hash="UNSIGNED-PAYLOAD")
with open("{tmp_path}/copy", "wb") as file:
    client.request("GET", url, output=file)
"""
    micropython(script, "client", "112K")
    file, frames, _ = server.requests
    assert file.body == photo == (tmp_path / "copy").read_bytes()
    assert file.headers["x-amz-content-sha256"] == hashlib.sha256(photo).hexdigest()
    assert frames.body == b"".join(bytes([number]) + bytes(8999) for number in range(50))
