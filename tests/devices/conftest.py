import pytest
from support import need_program, run
from support.devices import BOARD_MODULES, PREAMBLE, BoardBuilds
from support.pico import Pico


@pytest.fixture(scope="session")
def builds(tmp_path_factory):
    return BoardBuilds(tmp_path_factory.mktemp("builds"))


@pytest.fixture
def pico(judges, builds):
    return Pico(judges, builds)


@pytest.fixture(params=["unix", "board"])
def interpreter(request):
    """The current release on 64 bits, and 1.25 built as boards have it."""
    if request.param == "unix":
        return {"program": need_program("micropython"), "env": {}}
    program = request.getfixturevalue("judges") / "board" / "micropython"
    return {"program": program, "env": {"MICROPYPATH": str(BOARD_MODULES)}}


@pytest.fixture
def micropython(builds, interpreter):
    def call(script, build="shadow", heap="256K", first=""):
        (builds[build] / "main.py").write_text(first + PREAMBLE + script, encoding="utf-8")
        command = (interpreter["program"], "-X", f"heapsize={heap}", "main.py")
        result = run(*command, cwd=builds[build], env=interpreter["env"])
        assert not result.stderr
        return result.stdout.splitlines()

    return call
