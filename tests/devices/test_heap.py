"""What a board's heap must hold, on the build where TLS's buffers are in it too."""

import pytest
from support.devices import heap_workloads, service_over_tls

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
