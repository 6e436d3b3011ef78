"""The single CPython file. `pytest --single-file=FILE` runs the library's tests against it."""

import ast
import builtins
import shutil
import symtable

import pytest
from support import GUARD, ROOT, python

import plainsig
from plainsig import InvalidInputError, bundle
from plainsig.bundle import FEATURES, build_bundle
from plainsig.bundle._source import _globals_used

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
    "providers": "assert default_credentials()().access_key_id == keys.access_key_id",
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
    if not features or features[0] in bundle._ON_MICROPYTHON:
        sources.append(build_bundle(features, "micropython"))
    for source in sources:
        ast.parse(source, feature_version=(3, 8))
        table = symtable.symtable(source, "plainsig.py", "exec")
        defined = {s.get_name() for s in table.get_symbols() if s.is_assigned() or s.is_imported()}
        assert set(_globals_used(table)) - defined - set(dir(builtins)) == set()


def test_the_full_file_has_the_packages_names_and_modules():
    names = {}
    exec(build_bundle(), names)
    assert (
        sorted(names["__all__"]) == sorted(plainsig.__all__)
        and names["__version__"] == plainsig.__version__
    )
    package = ROOT / "src" / "plainsig"
    modules = {
        path.relative_to(package).with_suffix("").as_posix() for path in package.rglob("*.py")
    }
    assert set(bundle._MODULES) == {
        m for m in modules if "__" not in m and not m.startswith(("bundle", "cli", "testing"))
    }


def test_sizes_and_what_is_left_out():
    sigv4, shadow = build_bundle(["sigv4"]), build_bundle(["shadow"])
    assert len(sigv4.encode()) <= 16 * 1024 and len(shadow.encode()) <= 48 * 1024
    assert len(build_bundle(["sigv4"], "micropython").encode()) <= 16 * 1024
    assert "ssl" not in sigv4 and "def presign_url" not in shadow and "subprocess" not in shadow
    assert "subprocess" in build_bundle(["shadow", "providers"])
    assert (
        sigv4.startswith(f'"""plainsig {plainsig.__version__}')
        and "Features: sigv4." in sigv4
        and "MIT" in sigv4
    )
    assert "# so that signing twice is safe" in sigv4 and "exec(" not in build_bundle()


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
    shutil.copytree(bundle._PACKAGE, tmp_path / "copy")
    with (tmp_path / "copy" / "sigv2.py").open("a") as file:
        file.write("\n\ndef utf8() -> None: ...\n")
    monkeypatch.setattr(bundle, "_PACKAGE", tmp_path / "copy")
    with pytest.raises(InvalidInputError, match="canonical and sigv2 both define the name utf8"):
        build_bundle(["sigv4"])
