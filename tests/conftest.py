import contextlib
import importlib
import os
import runpy
import sys
from pathlib import Path

import pytest
from support import GUARD, ROOT, key_variables, need
from support.scripted import ScriptedServer
from support.single_file import install_single_file

guard = vars(sys.modules.get("sitecustomize", sys))  # loaded already, in a child of pytest
if "violations" not in guard:
    guard = runpy.run_path(str(GUARD / "sitecustomize.py"))


def pytest_addoption(parser):
    parser.addoption(
        "--single-file", metavar="FILE", help="test this bundle in the package's place"
    )
    parser.addoption("--judges", metavar="FOLDER", help="what tests/install_judges.py has filled")
    parser.addoption("--radosgw", action="store_true", help="also run Ceph's radosgw as a judge")


def pytest_configure(config):
    # Nothing of the developer's own set-up may reach a test, or a process that a test starts.
    for name in list(os.environ):
        if name.startswith("AWS_") or name.lower().endswith("_proxy"):
            del os.environ[name]
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    os.environ["AWS_CONFIG_FILE"] = os.environ["AWS_SHARED_CREDENTIALS_FILE"] = os.devnull
    library = ROOT / "src"
    if single_file := config.getoption("--single-file"):
        install_single_file(single_file)
        library = os.path.dirname(os.path.abspath(single_file))
    os.environ["PYTHONPATH"] = os.pathsep.join([str(GUARD), str(library)])


def pytest_ignore_collect(collection_path, config):
    """Such a file cannot even be imported over the single file."""
    if config.getoption("--single-file") and collection_path.name.startswith("test_"):
        return b"pytestmark = pytest.mark.package_only" in collection_path.read_bytes() or None


def pytest_collection_modifyitems(config, items):
    if config.getoption("--single-file"):
        items[:] = [item for item in items if not item.get_closest_marker("package_only")]


@pytest.fixture(autouse=True)
def loopback_only():
    """The guard stops the attempt. This fails the test even if the attempt was in a thread."""
    violations = guard["violations"]
    yield violations
    attempts, violations[:] = list(violations), []
    assert not attempts, "a test tried to leave loopback"


@pytest.fixture
def quick_retries(monkeypatch):
    """Record the pauses between attempts, and skip them."""
    pauses = []
    importlib.import_module("plainsig.transport")
    monkeypatch.setattr(sys.modules["plainsig.transport._client"], "sleep", pauses.append)
    return pauses


@pytest.fixture
def serve():
    with contextlib.ExitStack() as stack:
        yield lambda *actions, **options: stack.enter_context(
            contextlib.closing(ScriptedServer(*actions, **options))
        )


@pytest.fixture
def service(request):
    region = getattr(request, "param", "us-east-1")
    with importlib.import_module("plainsig.testing").LocalShadowService(region=region) as running:
        yield running


@pytest.fixture
def shadows(service):
    with service.client() as client:
        yield client


@pytest.fixture
def service_variables(service):
    return key_variables(
        service.credentials, AWS_ENDPOINT_URL=service.endpoint, AWS_REGION=service.region
    )


@pytest.fixture(scope="session")
def pki(tmp_path_factory):
    need("cryptography")
    folder = tmp_path_factory.mktemp("pki")
    importlib.import_module("support.pki").make_certificates(folder)
    return folder


def _judge(name, tmp_path_factory, *more):
    start = getattr(importlib.import_module("support.judges"), f"{name}_server")
    with start(tmp_path_factory.mktemp(name), *more) as judge:
        yield judge


@pytest.fixture(scope="session")
def swift(tmp_path_factory):
    yield from _judge("swift", tmp_path_factory)


@pytest.fixture(scope="session")
def moto(tmp_path_factory):
    yield from _judge("moto", tmp_path_factory)


@pytest.fixture(scope="session")
def radosgw(request, tmp_path_factory):
    if not request.config.getoption("--radosgw"):
        pytest.skip("radosgw is heavy: pass --radosgw")
    yield from _judge("radosgw", tmp_path_factory)


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Write AWS's two files, and set variables without their AWS_."""

    for home in ("HOME", "USERPROFILE"):  # where the AWS CLI's caches are
        monkeypatch.setenv(home, str(tmp_path))

    def set_up(credentials="", config="", **variables):
        for variable, text in (
            ("AWS_SHARED_CREDENTIALS_FILE", credentials),
            ("AWS_CONFIG_FILE", config),
        ):
            (tmp_path / variable).write_text(text)
            monkeypatch.setenv(variable, str(tmp_path / variable))
        for name, value in variables.items():
            monkeypatch.setenv("AWS_" + name, str(value))

    return set_up


@pytest.fixture(scope="session")
def judges(request):
    if not request.config.getoption("--judges"):
        pytest.skip("run tests/install_judges.py FOLDER, and pass --judges=FOLDER")
    return Path(request.config.getoption("--judges")).resolve()


@pytest.fixture(scope="session")
def ministack(judges, tmp_path_factory):
    yield from _judge("ministack", tmp_path_factory, judges / "ministack" / "bin" / "ministack")


@pytest.fixture(scope="session", params=["minio", "garage", "rclone"])
def store(request, judges, tmp_path_factory):
    yield from _judge(request.param, tmp_path_factory, judges / "stores/env/bin" / request.param)
