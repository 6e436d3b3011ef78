"""Promises about the package as a whole: its imports, its layers and its installed form."""

import ast
import importlib
import shutil
import sys
import tarfile

import pytest
from support import GUARD, ROOT, need, need_program, python, run

import plainsig

pytestmark = pytest.mark.package_only
PACKAGE = ROOT / "src" / "plainsig"
LAYERS = [
    "errors _platform _time canonical credentials _body _form _json",
    "sigv4 sigv4a _p256 sigv2 presign chunked checksums verify endpoints _service_hosts",
    "transport _connection _exchange responses _xml diagnosis query",
    "shadow providers _files",
    "cli bundle testing adapters __init__ __main__",
]


def imports():
    """Yield (top-level module, what it imports, whether that is ours) for imports that run."""
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        tree = ast.parse(path.read_text(encoding="utf-8"))
        tree.body = [
            n
            for n in tree.body
            if not (isinstance(n, ast.If) and "TYPE_CHECKING" in ast.dump(n.test))
        ]
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                yield from ((parts[0], alias.name.split(".")[0], False) for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level in (0, len(parts)):
                yield parts[0], (node.module or "__init__").split(".")[0], node.level > 0


def test_only_the_standard_library_is_needed():
    outside = {
        (module, name)
        for module, name, ours in imports()
        if not ours and name not in sys.stdlib_module_names | {"plainsig"}
    }
    assert outside == {
        ("adapters", "httpx"),
        ("adapters", "aiohttp"),
    }  # inside functions, as this shows:
    python("-S", "-c", "from plainsig import *; import plainsig.cli, plainsig.testing")


def test_imports_point_down():
    level = {name: number for number, layer in enumerate(LAYERS) for name in layer.split()}
    assert [(a, b) for a, b, ours in imports() if ours and level[b] > level[a]] == []
    pure = {"__future__", "binascii", "hashlib", "hmac", "json", "re", "time"}
    assert {name for module, name, ours in imports() if not ours and level[module] < 2} <= pure


def test_signing_loads_nothing_heavy():
    script = """
import sys
from plainsig import Credentials, Signer, SigV4aSigner, presign_url, sign_chunked, sign_v2
keys = Credentials("a", "b")
for signer in Signer(keys, "r", "s3"), SigV4aSigner(keys, "*", "s3"):
    presign_url(signer, "GET", "https://h/é?a b")
    list(sign_chunked(signer, "PUT", "https://h/", checksum="crc32").body)
sign_v2(keys, "GET", "https://h/")
print(*sys.modules)
"""
    loaded = set(python("-S", "-c", script).stdout.split())
    assert not loaded & {
        "ssl",
        "http",
        "json",
        "typing",
        "dataclasses",
        "re",
        "urllib",
        "logging",
        "datetime",
    }


def test_the_facade_agrees_with_the_modules_and_with_type_checkers():
    tree = ast.parse((PACKAGE / "__init__.py").read_text())
    typed = {
        (n.module, alias.name)
        for n in ast.walk(tree)
        if isinstance(n, ast.ImportFrom)
        for alias in n.names
    }
    assert typed == {
        (module, name) for module, names in plainsig._HOMES.items() for name in names.split()
    }
    for module, names in plainsig._HOMES.items():
        if not module.startswith("_"):
            assert sorted(importlib.import_module(f"plainsig.{module}").__all__) == sorted(
                names.split()
            )
    assert set(plainsig.__all__) <= set(dir(plainsig)) and not hasattr(plainsig, "absent")


def test_the_loopback_guard(loopback_only):
    """Only the audit event is raised here: there is no socket."""
    with pytest.raises(BaseException, match="192.0.2.1"):  # noqa: RUF043
        sys.audit("socket.connect", None, ("192.0.2.1", 443))
    assert loopback_only.pop() == "192.0.2.1"
    child = python("-c", "import sys; sys.audit('socket.getaddrinfo', 'host.invalid')", check=False)
    assert "LeftLoopback" in child.stderr


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    need("build")
    copy = tmp_path_factory.mktemp("checkout") / "plainsig"
    shutil.copytree(
        ROOT,
        copy,
        ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist"),
    )
    git = (
        need_program("git"),
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@localhost",
        "-c",
        "commit.gpgsign=false",
    )
    for step in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
        run(*git, *step, cwd=copy)
    # The wheel comes from the sdist.
    python("-m", "build", "--no-isolation", cwd=copy, env={"PYTHONPATH": str(GUARD)})
    return copy


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_clean_install(checkout, tmp_path, source):
    clean = {"env": {"PYTHONPATH": str(GUARD)}, "cwd": tmp_path}
    python("-m", "venv", "--without-pip", "env", **clean)
    what = next(checkout.glob("dist/*.whl")) if source == "wheel" else f"git+{checkout.as_uri()}"
    # Our pip and setuptools do the work, so that nothing is fetched and a dependency would fail.
    python(
        "-m",
        "pip",
        "wheel",
        "--no-index",
        "--no-build-isolation",
        "--wheel-dir",
        "wheels",
        what,
        **clean,
    )
    python(
        "-m", "pip", "--python", "env", "install", "--no-index", *tmp_path.glob("wheels/*"), **clean
    )
    (site,) = tmp_path.glob("env/lib/*/site-packages")
    assert sorted(path.name for path in site.iterdir()) == [
        "plainsig",
        f"plainsig-{plainsig.__version__}.dist-info",
    ]
    assert "403 ForbiddenException" in run(tmp_path / "env/bin/plainsig", "demo", **clean).stdout
    assert "class Signer" in run(tmp_path / "env/bin/plainsig", "bundle", **clean).stdout
    if source == "wheel":
        need("mypy")
        lines = ["import plainsig", *(f"reveal_type(plainsig.{name})" for name in plainsig.__all__)]
        (tmp_path / "user.py").write_text("\n".join(lines))
        report = python(
            "-m", "mypy", "--strict", "--python-executable", "env/bin/python", "user.py", **clean
        ).stdout
        assert report.count('Revealed type is "def ') == len(plainsig.__all__)


def test_the_sdist_is_complete(checkout):
    with tarfile.open(next(checkout.glob("dist/*.tar.gz"))) as archive:
        names = {name.partition("/")[2] for name in archive.getnames()}
    assert {
        "LICENSE",
        "docs/api.md",
        "examples/template.conf",
        "tests/conftest.py",
        "tests/support/pki.py",
    } <= names
