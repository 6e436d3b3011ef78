"""Promises about the package as a whole: its imports, its layers and its installed form."""

import ast
import importlib
import shutil
import sys
import tarfile

import graphlib
import pytest
from support import GUARD, ROOT, copy_folder, need, need_program, python, run

import plainsig

pytestmark = pytest.mark.package_only
PACKAGE = ROOT / "src" / "plainsig"
LAYERS = [
    "_platform _hosts errors _formats canonical credentials _p256 _signing",
    "sigv4 sigv4a sigv2 presign chunked checksums verify endpoints eventstream tokens",
    "transport _wire responses diagnosis query",
    "shadow providers s3express _board",
    "cli bundle testing adapters __main__ _moved",
]


def module_at(folder, name):
    path = folder.joinpath(*name.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


def imports(with_types=True):
    """Yield each file with what it imports: a file of ours, or the name of another package."""
    for path in PACKAGE.rglob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        if not with_types:
            tree.body = [
                n
                for n in tree.body
                if "TYPE_CHECKING" not in ast.dump(getattr(n, "test", ast.Pass()))
            ]
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name.split(".")[0]) for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield path, node.module.split(".")[0]
            elif isinstance(node, ast.ImportFrom):
                for name in [node.module] if node.module else [alias.name for alias in node.names]:
                    other = module_at(path.parents[node.level - 1], name)
                    if other.exists():  # or it is the facade's version or its table of names
                        yield path, other
                        if other.stem == "cpython":
                            yield path, other.with_stem("micropython")


def top(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def test_only_the_standard_library_is_needed():
    known = sys.stdlib_module_names | {"plainsig"}
    outside = {(top(a), b) for a, b in imports(False) if isinstance(b, str) and b not in known}
    assert outside == {
        ("adapters", "httpx"),
        ("adapters", "aiohttp"),
    }  # inside functions, as this shows:
    python("-S", "-c", "from plainsig import *; import plainsig.cli, plainsig.testing")


def test_imports_point_down():
    level = {name: number for number, layer in enumerate(LAYERS) for name in layer.split()}
    level["__init__"] = len(LAYERS)
    ours = [(a, b) for a, b in imports() if not isinstance(b, str)]
    assert [(a, b) for a, b in ours if level[top(b)] > level[top(a)]] == []
    pure = {"__future__", "binascii", "datetime", "hashlib", "hmac", "json", "re", "time"}
    pure |= {"codecs", "gc", "io", "os", "stat", "sys", "uuid", "xml"}
    assert {b for a, b in imports(False) if isinstance(b, str) and level[top(a)] < 2} <= pure
    reach_outside = {top(a) for a, b in imports(False) if b in ("os", "sys") and level[top(a)] < 2}
    assert reach_outside == {"_formats", "_platform"}


def test_imports_make_no_circle():
    graph = graphlib.TopologicalSorter()
    for path, other in imports():
        graph.add(path, other)
    assert PACKAGE / "sigv4.py" in list(graph.static_order())  # which raises on a circle


def test_every_file_at_the_top_is_public():
    assert sorted(path.name for path in PACKAGE.glob("_*.py")) == ["__init__.py", "__main__.py"]


def test_twins_have_the_same_names():
    def names(path):
        body = ast.parse(path.read_text(encoding="utf-8")).body
        body += [each for node in body if isinstance(node, ast.ClassDef) for each in node.body]
        found = [getattr(node, "name", "_") for node in body]
        found += [node.targets[0].id for node in body if isinstance(node, ast.Assign)]
        found += [node.target.id for node in body if isinstance(node, ast.AnnAssign)]
        return {name for name in found if not name.startswith("_")} - {"TYPE_CHECKING"}

    twins = list(PACKAGE.rglob("cpython.py"))
    assert len(twins) == 1
    settings = {"environment", "is_pipe", "log_debug"}  # which a board has none of
    assert names(twins[0]) - settings == names(twins[0].with_stem("micropython"))


def test_schemes_reach_a_signer_only_through_the_seam():
    texts = {path.name: path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py")}
    del texts["memo.py"]
    assert [name for name, text in texts.items() if "signer._" in text] == ["context.py"]


def test_a_misspelt_option_fails_a_type_check(tmp_path):
    need("mypy")
    (tmp_path / "user.py").write_text(
        "from plainsig import ShadowClient\nfrom plainsig.testing import LocalShadowService\n"
        "ShadowClient(attempts=5)\nShadowClient(atempts=5)\nLocalShadowService().client(atempts=5)\n"
    )
    report = python("-m", "mypy", "user.py", cwd=tmp_path, check=False).stdout
    assert report.count('Unexpected keyword argument "atempts"') == report.count("error:") == 2


def test_signing_loads_nothing_heavy():
    script = """
import sys
from plainsig import Credentials, Signer, SigV4aSigner, msk_token, presign_url, sign_chunked, sign_v2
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
            also = " eks_token iot_websocket_url rds_token" * (module == "presign")
            also += " Call ShadowCalls" * (module == "shadow")
            exported = importlib.import_module(f"plainsig.{module}").__all__
            assert sorted(exported) == sorted((names + also).split())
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
    copy_folder(
        ROOT,
        copy,
        ignore=shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist", "env"),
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
