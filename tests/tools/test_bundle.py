"""The single CPython file. `pytest --single-file=FILE` runs the library's tests against it."""

import ast
import builtins
import hashlib
import re
import shlex
import symtable

import pytest
from support import GUARD, ROOT, copy_folder, need, python

import plainsig
from plainsig import InvalidInputError
from plainsig.bundle import FEATURES, _library, build_bundle
from plainsig.bundle._features import MICROPYTHON_FEATURES
from plainsig.bundle._switches import settle_switches
from plainsig.cli import main
from plainsig.testing import LocalShadowService

pytestmark = pytest.mark.package_only

USES = {
    "sigv4": "assert Signer(keys, 'r', 's').sign('GET', url, None, io.BytesIO(b'x')).signature",
    "presign": "signer = Signer(keys, 'r', 's3'); presign_url(signer, 'GET', url); presign_post(signer, url, bucket='b', key='k'); eks_token(keys, 'r', 'c')",
    "chunked": "assert list(sign_chunked(Signer(keys, 'r', 's3'), 'PUT', url, None, b'x', checksum='crc32c').body)",
    "sigv4a": "assert SigV4aSigner(keys, '*', 's').sign('GET', url).signature",
    "sigv2": "assert sign_v2(keys, 'GET', url, {'a': True}).signature",
    "verify": "s = Signer(keys, 'r', 's').sign('GET', url); verify_request('GET', url, s.headers, b'', find_secret=lambda _: keys, region='r', service='s')",
    "endpoints": "assert region_and_service('iam.amazonaws.com') == ('us-east-1', 'iam')",
    "client": "assert Client(Signer(keys, 'us-east-1', 'iotdata')).request('POST', url + '/topics/a').json()",
    "query": "assert query_request(Client(Signer(keys, 'us-east-1', 'iotdata')), url + '/topics/a', 'A', 'V', {'a': [1]}).request_id",
    "diagnosis": "assert diagnose(Response(403, [], b'<Code>ExpiredToken</Code>'), Signer(keys, 'r', 's').sign('GET', url))",
    "shadow": "s = ShadowClient(); s.update('t', reported={'a': 1}); assert s.get('t')['version'] == s.delete('t')['version']",
    "shadow-x509": "assert 'Signer' not in dir() and ShadowClient.sync",
    "shadow-calls": "assert 'ssl' not in dir() and 'Authorization' in next(iter(ShadowCalls(url, region='r', credentials=keys).get('t'))).headers",
    "shadow-calls-x509": "assert 'Signer' not in dir() and next(iter(ShadowCalls('h', by_certificate=True).get('t'))).url == 'https://h:8443/things/t/shadow'",
    "providers": "assert default_credentials()().access_key_id == keys.access_key_id",
    "signin": "open('c', 'w').write('[profile p]\\nlogin_session=s'); os.environ.update(AWS_CONFIG_FILE='c', HOME='.')\ntry: default_credentials('p')()\nexcept CredentialsError as error: assert 'Run: aws login' in str(error)",
    "s3express": "try: s3express_credentials(keys, url, region='r')()\nexcept CredentialsError as error: assert '403' in str(error)",
    "eventstream": "s = Signer(keys, 'r', 's'); assert list(decode_events([event_signer(s, s.sign('GET', url))(encode_event({'a': 1}))]))",
    "tokens": "assert msk_token(keys, 'r') and rds_token(keys, 'r', 'h', 1, 'u')",
    "files": "open('s.json', 'w').write('{\"state\": {}}'); assert read_state_document('s.json')",
    "adapters": "import urllib.request; assert urllib.request.build_opener(urllib_handler(Signer(keys, 'us-east-1', 'iotdata'))).open(url + '/topics/a', b'x').read()",
}


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_works_alone(feature, tmp_path, service_variables):
    (tmp_path / "plainsig.py").write_text(build_bundle([feature]))
    script = (
        "import sitecustomize\n"  # the loopback guard, which -S does not load
        "import io, os\nfrom plainsig import *\nurl = os.environ['AWS_ENDPOINT_URL']\n"
        "keys = 'Credentials' in dir() and Credentials(os.environ['AWS_ACCESS_KEY_ID'], os.environ['AWS_SECRET_ACCESS_KEY'])\n"
    )
    python(
        "-S",
        "-c",
        script + USES[feature],
        cwd=tmp_path,
        env={**service_variables, "PYTHONPATH": str(GUARD)},
    )


@pytest.mark.parametrize("features", [None, *([feature] for feature in FEATURES)], ids=str)
def test_every_name_that_a_file_uses_is_defined(features):
    sources = [build_bundle(features)]
    if not features or features[0] in MICROPYTHON_FEATURES:
        sources.append(build_bundle(features, "micropython"))
    for source in sources:
        ast.parse(source, feature_version=(3, 8))
        table = symtable.symtable(source, "plainsig.py", "exec")
        defined = {s.get_name() for s in table.get_symbols() if s.is_assigned() or s.is_imported()}
        assert set(_library.globals_used(table)) - defined - {*dir(builtins), "__file__"} == set()


def test_the_full_file_has_the_packages_names_and_modules():
    names = {}
    exec(build_bundle(), names)
    assert (
        sorted(names["__all__"]) == sorted(plainsig.__all__)
        and names["__version__"] == plainsig.__version__
    )
    library = {
        path
        for path in _library.PACKAGE.rglob("*.py")
        if not {"bundle", "cli", "testing", "_moved"}
        & set(path.relative_to(_library.PACKAGE).parts)
    }
    read = {*_library.modules_in_order("cpython"), *_library.modules_in_order("micropython")}
    assert {path for path in library - read if not path.name.startswith("__")} == set()


def test_what_is_left_out():
    sigv4, shadow = build_bundle(["sigv4"]), build_bundle(["shadow"])
    assert "ssl" not in sigv4 and "def presign_url" not in shadow and "subprocess" not in shadow
    others = build_bundle(["shadow", "providers", "presign", "chunked"])
    for mark in ("SsoSession", "dpop", "decode_events", "DirectoryBucket", "msk_token"):
        assert mark not in others and mark in build_bundle()
    assert "subprocess" in build_bundle(["shadow", "providers"])
    assert (
        sigv4.startswith(f'"""plainsig {plainsig.__version__}')
        and "Features: sigv4." in sigv4
        and "MIT" in sigv4
    )
    assert "so that signing twice is safe" in sigv4 and "exec(" not in build_bundle()


def test_the_command_is_reproducible_from_a_bare_clone(tmp_path):
    for seed, only in (("1", "shadow,presign"), ("2", "Presign, shadow, shadow")):
        arguments = ("-S", ROOT / "src" / "plainsig", "bundle", "--only", only, "-o", "plainsig.py")
        python(*arguments, cwd=tmp_path, env={"PYTHONHASHSEED": seed, "PYTHONPATH": ""})
        assert (tmp_path / "plainsig.py").read_bytes() == build_bundle(
            ["presign", "shadow"]
        ).encode()
        (tmp_path / "plainsig.py").write_text("raise SystemExit('an older file')")


@pytest.mark.parametrize(
    "arguments", [(["sigv5"],), ([],), (["providers"], "micropython"), (None, "jython")]
)
def test_bad_choices(arguments):
    with pytest.raises(InvalidInputError, match=r"choose from|target"):
        build_bundle(*arguments)


def test_a_name_collision(tmp_path, monkeypatch):
    copy_folder(_library.PACKAGE, tmp_path / "copy")
    with (tmp_path / "copy" / "sigv2.py").open("a") as file:
        file.write("\n\ndef utf8() -> None: ...\n")
    monkeypatch.setattr(_library, "PACKAGE", tmp_path / "copy")
    with pytest.raises(
        InvalidInputError, match="_formats/encodings and sigv2 both define the name utf8"
    ):
        build_bundle(["sigv4"])


@pytest.mark.parametrize(
    "source, settled",
    [
        ("if WITH_A:\n    a()\nelse:\n    b()\n", "a()\n"),
        ("if WITH_B:\n    a()\nelif x:\n    b()\n", "if x:\n    b()\n"),
        (
            "if x:\n    a()\nelif WITH_A:\n    b()\nelse:\n    c()\n",
            "if x:\n    a()\nelse:\n    b()\n",
        ),
        ("if x:\n    a()\nelif WITH_B and y:\n    b()\n", "if x:\n    a()\n"),
        ("if WITH_A and x or WITH_B:\n    a()\n", "if x:\n    a()\n"),
        ("def f():\n    if WITH_B:\n        a()\n", "def f():\n    pass\n"),
        ("def f():\n    if not WITH_B:\n        raise E\n    a()\n", "def f():\n    raise E\n"),
        ("x = 2 * (a + 1 if WITH_A else b)\n", "x = 2 * (a + 1)\n"),
    ],
)
def test_switches_are_settled(source, settled):
    assert settle_switches(source, {"WITH_A": True, "WITH_B": False}) == settled


@pytest.mark.parametrize("typed", [True, False])
def test_every_file_passes_mypy(typed, tmp_path):
    need("mypy")
    for target, features in (("cpython", FEATURES), ("micropython", MICROPYTHON_FEATURES)):
        for only in [None, *([feature] for feature in features)]:
            name = f"{target}_{only[0] if only else 'all'}.py".replace("-", "_")
            (tmp_path / name).write_text(build_bundle(only, target, typed=typed))
    # As in a project that has none of the adapters' libraries.
    python("-m", "mypy", "--no-site-packages", *["--strict"] * typed, ".", cwd=tmp_path)
    if typed:
        python("-c", "import cpython_all, cpython_shadow, cpython_sigv2", cwd=tmp_path)


def test_the_file_without_a_signer_uses_a_certificate(pki, tmp_path):
    (tmp_path / "plainsig.py").write_text(build_bundle(["shadow-x509"]))
    tls = {"cert": pki / "server.pem", "key": pki / "server.key", "client_ca": pki / "ca.pem"}
    with LocalShadowService(**tls) as service:
        script = (
            f"from plainsig import *; url = '{service.endpoint}'\n"
            f"s = ShadowClient(url, ca='{pki}/ca.pem', cert='{pki}/device.pem', key='{pki}/device.key')\n"
            "s.update('t', desired={'a': 1}); print(s.sync('t', dict)); ShadowClient(url)"
        )
        result = python("-c", script, cwd=tmp_path, env={"PYTHONPATH": str(GUARD)}, check=False)
    assert result.stdout == "{'a': 1}\n" and "this file has no signer" in result.stderr


def test_a_file_without_signin_refuses_such_a_profile(machine, tmp_path):
    (tmp_path / "plainsig.py").write_text(build_bundle(["providers"]))
    for setting in ("sso_account_id", "login_session"):
        machine("", f"[default]\n{setting} = 1\n")
        script = "import plainsig; plainsig.default_credentials()()"
        result = python("-c", script, cwd=tmp_path, env={"PYTHONPATH": str(GUARD)}, check=False)
        assert "credential_process = aws configure export-credentials" in result.stderr


BUILDS = [(only, "cpython") for only in [None, *([feature] for feature in FEATURES)]]
BUILDS += [(only, "micropython") for only in [None, *([each] for each in MICROPYTHON_FEATURES)]]


@pytest.mark.parametrize("only, target", BUILDS, ids=str)
def test_the_header_identifies_the_file(only, target, tmp_path):
    source = build_bundle(only, target)
    header, _, body = source.partition('\n"""\n')
    assert f"plainsig {plainsig.__version__} for {target}" in header
    assert hashlib.sha256(body.encode()).hexdigest() in header
    command = shlex.split(re.search("plainsig (bundle.*)", header)[1])
    assert main([*command, "-o", str(tmp_path / "again.py")]) == 0
    assert (tmp_path / "again.py").read_text(encoding="utf-8") == source
    usage = ast.parse(re.sub("(?m)^    ", "", header.split("\n\n")[2]))
    used = [node for node in ast.walk(usage) if isinstance(node, ast.Attribute)]
    names = {node.attr for node in used if getattr(node.value, "id", "") == "plainsig"}
    assert names and names <= {getattr(node, "name", "") for node in ast.parse(source).body}


@pytest.mark.parametrize("only, target", BUILDS, ids=str)
def test_no_switch_leaves_a_constant_condition(only, target):
    source = build_bundle(only, target)
    assert not re.search(r"WITH_[A-Z]|ON_CPYTHON|\b(or|and|not) \(\w+\)", source)
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, (ast.If, ast.IfExp)):
            assert not isinstance(node.test, ast.Constant)
        if isinstance(node, ast.FunctionDef):
            assert find_tested_constants(node) == set(), node.name


def find_tested_constants(function):
    """The local names that are set once, to a constant, and then tested."""
    nodes = list(ast.walk(function))
    stored = [n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
    stored += [n.arg for n in nodes if isinstance(n, ast.arg)]
    constants = {
        getattr(n.targets[0], "id", "")
        for n in nodes
        if isinstance(n, ast.Assign) and isinstance(n.value, ast.Constant)
    }
    tests = [n.test for n in nodes if isinstance(n, (ast.If, ast.IfExp))]
    tested = {n.id for test in tests for n in ast.walk(test) if isinstance(n, ast.Name)}
    return {name for name in constants & tested if stored.count(name) == 1}


def test_a_small_file_keeps_each_docstrings_first_paragraph():
    small, full = {}, {}
    exec(build_bundle(["sigv4"]), small)
    exec(build_bundle(), full)
    assert small["Signer"].__doc__ == plainsig.Signer.__doc__.partition("\n\n")[0]
    assert "Args:" in full["Signer"].__doc__


def test_a_default_does_not_narrow_what_a_type_checker_accepts():
    source = build_bundle(["shadow"])
    assert 'desired: "Any" = ...' in source and 'payload: "Any" = b""' in source


def test_a_repeated_only_adds_up(tmp_path):
    assert main(["bundle", "--only", "sigv2", "--only", "sigv4", "-o", f"{tmp_path}/p.py"]) == 0
    assert (tmp_path / "p.py").read_text(encoding="utf-8") == build_bundle(["sigv4", "sigv2"])


def test_an_mpy_file_is_compiled_and_stands_alone(tmp_path, capsys):
    need("mpy_cross")
    command = ["bundle", "--only", "sigv4", "-o", str(tmp_path / "plainsig.mpy")]
    assert main(command) == 0
    assert [(path.name, path.read_bytes()[:1]) for path in tmp_path.iterdir()] == [
        ("plainsig.mpy", b"M")
    ]
    (tmp_path / "plainsig.py").write_text("older")
    assert main(command) == 0 and "plainsig.py off the board" in capsys.readouterr().err
    assert main([*command, "--target", "cpython"]) == 2


def test_without_the_compiler_it_says_how_to_get_it(tmp_path):
    command = ("-S", ROOT / "src" / "plainsig", "bundle", "--only", "sigv4", "-o", "plainsig.mpy")
    result = python(*command, cwd=tmp_path, env={"PATH": ""}, check=False)
    assert result.returncode == 1 and "pip install mpy-cross" in result.stderr
    assert list(tmp_path.iterdir()) == []


def test_the_file_is_not_mistaken_for_the_command(tmp_path):
    (tmp_path / "plainsig.py").write_text(build_bundle(["sigv4"]))
    result = python("-m", "plainsig", "demo", cwd=tmp_path, check=False)
    assert result.returncode == 1 and "has no command line" in result.stderr


def test_a_vendored_package_runs_its_own_command(tmp_path):
    copy_folder(_library.PACKAGE, tmp_path / "myapp" / "_vendor" / "plainsig")
    command = ("-S", "-m", "myapp._vendor.plainsig", "--version")
    assert plainsig.__version__ in python(*command, cwd=tmp_path, env={"PYTHONPATH": ""}).stdout
