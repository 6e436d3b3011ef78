"""A newcomer's likely mistakes each get a message that says what to do."""

import re
import shutil
import warnings

import pytest
from support import GUARD, ROOT, need, need_posix, need_program, python, run
from support.scripted import wire

import plainsig
from plainsig import Client, Credentials, InvalidInputError, Response, Signer
from plainsig.bundle import build_bundle

pytestmark = pytest.mark.package_only
KEYS = Credentials("AKIDEXAMPLE", "secret")
SIGNER = Signer(KEYS, "r", "s3")
URL = "https://h.example/"


@pytest.mark.parametrize("wrong", [KEYS, plainsig.SigV2Signer(KEYS), Signer, "text", {"a": 1}])
@pytest.mark.parametrize(
    "argument, call",
    [
        ("signer", lambda given: plainsig.presign_url(given, "GET", URL)),
        ("signer", lambda given: plainsig.presign_urls(given, URL, ["a"])),
        ("signer", lambda given: plainsig.presign_post(given, URL, bucket="b", key="k")),
        ("signer", lambda given: plainsig.sign_chunked(given, "PUT", URL, None, b"a")),
        ("client", lambda given: plainsig.query_request(given, URL, "Act", "1")),
        ("response", lambda given: plainsig.diagnose(given, SIGNER.sign("GET", URL))),
        ("signed", lambda given: plainsig.diagnose(Response(403, [], b""), given)),
    ],
)
def test_the_wrong_kind_of_object(argument, call, wrong):
    with pytest.raises(InvalidInputError, match=f"^{argument} must be .*{type(wrong).__name__}$"):
        call(wrong)


def test_another_librarys_adapter(serve):
    server = serve(wire())
    with pytest.raises(InvalidInputError, match="needs HttpxAuth"):
        need("httpx").get(server.url, auth=plainsig.RequestsAuth(SIGNER))
    with pytest.raises(InvalidInputError, match="needs RequestsAuth"):
        need("requests").get(server.url, auth=plainsig.HttpxAuth(SIGNER))
    assert not server.requests


def test_a_report_in_the_form_that_modify_wants(shadows):
    shadows.update("pump", desired={"on": True})
    with pytest.warns(UserWarning, match="return just the values") as caught:
        shadows.sync("pump", lambda changes: {"reported": changes})
    assert caught[0].filename == __file__
    assert shadows.get("pump")["state"]["reported"] == {"reported": {"on": True}}

    shadows.update("odd", desired={"reported": 1})
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert shadows.sync("odd", lambda changes: changes) == {"reported": 1}
    assert shadows.sync("missing", lambda changes: changes) is None


def test_a_changed_host_is_shown(service):
    signed = Signer(service.credentials, service.region, "iotdata").sign(
        "GET", "https://outer.example/things/t/shadow"
    )
    headers = {**signed.headers, "Host": "inner.example"}
    with Client(None) as client, pytest.raises(plainsig.ServiceError) as caught:
        client.request("GET", service.endpoint + "/things/t/shadow", headers)
    finding = plainsig.diagnose(caught.value.response, signed)
    assert "we signed outer.example, but the server got 'inner.example'" in finding


def test_a_mistyped_thing(service_variables, shadows):
    shadows.update("idle", reported={"on": True})
    loop = ROOT / "examples/device_loop.py"
    assert "no shadow yet" in python(loop, "idel", "--once", env=service_variables).stderr
    assert python(loop, "idle", "--once", env=service_variables).stderr == ""


def test_a_script_beside_a_file_that_lacks_its_features(service_variables, tmp_path):
    shutil.copy(ROOT / "examples/shadow.py", tmp_path)
    options = {"env": {**service_variables, "PYTHONPATH": str(GUARD)}, "check": False}

    def errors_beside(features):
        (tmp_path / "plainsig.py").write_text(build_bundle(features), encoding="utf-8")
        return python(tmp_path / "shadow.py", "-m", "GET", "-t", "t", **options).stderr

    advice = errors_beside(["shadow"])
    assert "Traceback" not in advice
    assert "No shadow exists" in errors_beside(re.search(r"--only (\S+)", advice)[1].split(","))


def test_the_file_for_cpython_on_a_board(tmp_path):
    (tmp_path / "plainsig.py").write_text(build_bundle(["sigv4"]), encoding="utf-8")
    result = run(need_program("micropython"), "-c", "import plainsig", cwd=tmp_path, check=False)
    assert "--target micropython" in result.stdout + result.stderr


@pytest.mark.parametrize("script", ["src/plainsig", "tests/run.py"])
def test_an_old_python(script):
    as_old = "import runpy, sys; sys.version_info = (3, 8, 0); runpy.run_path(sys.argv[1], None, '__main__')"
    result = python("-c", as_old, ROOT / script, check=False)
    assert result.returncode == 1 and result.stderr.endswith("Python 3.10 or later, not 3.8.\n")


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_the_manuals_check_of_a_vendored_file(newline, tmp_path):
    need_posix()
    need_program("sha256sum")
    command = re.search("(?m)^.*sha256sum$", (ROOT / "docs/devices.md").read_text("utf-8"))[0]
    source = build_bundle(["sigv4"])
    for text, is_whole in ((source, True), (source + "# edited\n", False)):
        (tmp_path / "plainsig.py").write_bytes(text.replace("\n", newline).encode())
        assert (run("sh", "-c", command, cwd=tmp_path).stdout[:64] in source) == is_whole


def test_a_formatter_leaves_the_vendored_code_alone(tmp_path):
    source = build_bundle(["sigv4"])
    formatted = run(need_program("ruff"), "format", "-", input=source, cwd=tmp_path).stdout
    assert formatted.partition('\n"""\n')[2] == source.partition('\n"""\n')[2]
