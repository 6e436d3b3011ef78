"""What a board's heap must hold, on the build where TLS's buffers are in it too."""

import pytest
from support.devices import get, heap_workloads, service_over_tls, sync_loop
from support.scripted import wire

from plainsig import Credentials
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
        outcomes = [micropython(script, "shadow-x509", f"{size}K")[0] for size in range(64, 96)]
    failures = [line for line in outcomes if line != "1"]
    assert failures and outcomes[-1] == "1"
    assert [line for line in failures if "TransportError" not in line or "heap" not in line] == []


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
writes, write = [], Connection._write
Connection._write = lambda self, data: writes.append(len(data)) or write(self, data)
"""
    script += get(server, call="update('t', reported={'on': 1}) and (gc.count, len(writes))")
    assert micropython(script, heap="4M", first=first) == ["(0, 1)"]


@pytest.mark.parametrize("interpreter", ["unix"], indirect=True)
def test_a_long_value_and_a_long_token_on_the_64_bit_port(micropython):
    keys = ("AKIDEXAMPLE", "not-a-secret", "t" * 1000)
    with LocalShadowService(Credentials(*keys)) as service:
        script = (
            f"shadows = ShadowClient({service.endpoint!r}, region='us-east-1', credentials=Credentials(*{keys}))\n"
            "shadows.update('t', reported={'note': 'x' * 2000})\n"
            "print(len(shadows.get('t')['state']['reported']['note']))"
        )
        assert micropython(script, "shadow", "114K") == ["2000"]
