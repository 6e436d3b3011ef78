"""examples/micropython_sync.py, with stand-ins for a board's own modules."""

import json
import shutil

import pytest
from support import ROOT, run
from support.devices import service_over_tls

pytestmark = pytest.mark.package_only
BOARD = """
import sys
class machine:
    deepsleep = lambda milliseconds: print("asleep")
class WLAN:
    __init__ = connect = lambda *_: None
    isconnected = lambda _: True
    active = lambda _, is_on: print("wifi", is_on)
class network:
    STA_IF, WLAN = 0, WLAN
class ntptime:
    settime = lambda: None
sys.modules.update(machine=machine, network=network, ntptime=ntptime)
import main
"""


@pytest.fixture
def boot(builds, interpreter, tmp_path):
    shutil.copy(builds["shadow-x509"] / "plainsig.mpy", tmp_path)
    shutil.copy(ROOT / "examples" / "micropython_sync.py", tmp_path / "main.py")
    (tmp_path / "board.py").write_text(BOARD)

    def call(config, script="board.py", heap="256K"):
        data = config if isinstance(config, bytes) else json.dumps(config).encode("utf-8-sig")
        (tmp_path / "config.json").write_bytes(data)
        command = (interpreter["program"], "-X", f"heapsize={heap}", script)
        return run(*command, cwd=tmp_path, env=interpreter["env"], check=False)

    return call


def config_for(pki, endpoint):
    files = {"ca": f"{pki}/ca.pem", "cert": f"{pki}/device.pem", "key": f"{pki}/device.key"}
    return {"endpoint": endpoint, "thing": "pump", "wifi": ["name", "password"], **files}


def test_each_waking_applies_all_that_is_desired(boot, pki):
    with service_over_tls(pki, "shadow-x509") as (shadows, _):
        shadows.update("pump", desired={"on": True})
        config = config_for(pki, shadows.endpoint.replace("127.0.0.1", "localhost"))
        for _ in range(2):
            assert boot(config).stdout == "wifi True\napplying {'on': True}\nwifi False\nasleep\n"
        document = shadows.get("pump")
    assert document["state"]["reported"] == {"on": True, "sleep_seconds": 300}
    assert document["version"] == 3


def test_it_reports_though_nothing_is_desired(boot, pki):
    with service_over_tls(pki, "shadow-x509") as (shadows, _):
        boot(config_for(pki, shadows.endpoint.replace("127.0.0.1", "localhost")))
        assert shadows.get("pump")["state"] == {"reported": {"sleep_seconds": 300}}


@pytest.mark.parametrize("year, cause", [(2027, "TransportError"), (2000, "clock is not set")])
@pytest.mark.parametrize(
    "fault", ["raise OSError(110)", "raise OverflowError", "raise ValueError", "pass"]
)
def test_a_silent_time_server_matters_only_without_a_clock(boot, pki, tmp_path, year, cause, fault):
    silent = BOARD.replace("settime = lambda: None", "def settime(): " + fault)
    clock = f"import time\nclass clock:\n    gmtime = lambda: ({year}, 1, 1, 0, 0, 0)\n"
    clock += "import plainsig\nsys.modules['time'] = clock\nimport main"
    (tmp_path / "board.py").write_text(silent.replace("import main", clock))
    assert cause in boot(config_for(pki, "localhost:1")).stdout


@pytest.mark.parametrize("heap, cause", [("256K", "TransportError"), ("40K", "MemoryError")])
def test_it_sleeps_whatever_fails(boot, pki, heap, cause):
    output = boot(config_for(pki, "localhost:1"), heap=heap).stdout
    assert output.startswith(f"wifi True\nwifi False\nnot synced: {cause}") and output.endswith(
        "asleep\n"
    )


@pytest.mark.parametrize(
    "data, cause",
    [
        (b"", "must be plain JSON, saved as UTF-8"),
        ('{"thing": "pump"}'.encode("utf-16"), "must be plain JSON, saved as UTF-8"),
        (b'{"thing": "pump"} and more', "must be plain JSON, saved as UTF-8"),
        (b'{"endpoint": "localhost", "Thing": "pump"}', "has no thing"),
    ],
)
def test_a_fault_in_its_config_is_named(boot, data, cause):
    result = boot(data, "main.py")
    assert result.returncode and "config.json " + cause in result.stdout
    assert boot(data).stdout.endswith("asleep\n")
