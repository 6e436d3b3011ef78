"""The Python examples. Those for MicroPython and BusyBox run in those targets' test files."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest
from support import GUARD, ROOT, SECRET, key_variables, python
from support.scripted import wire

from plainsig import Client

EXAMPLES = ROOT / "examples"


def test_every_example_is_run_by_some_test():
    tests = "".join(
        path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py")
    )
    assert [path.name for path in EXAMPLES.glob("*.*") if f'"{path.name}"' not in tests] == []


def test_update_sync_get_and_delete(service_variables):
    def example(name, *arguments, **options):
        return python(EXAMPLES / name, "pump", *arguments, env=service_variables, **options)

    assert example("device_loop.py", "--once").stdout == ""
    example("update_shadow.py", '{"on": true}')
    assert example("device_loop.py", "--once").stdout == "applying {'on': True}\n"
    assert json.loads(example("get_shadow.py").stdout)["state"] == {
        "desired": {"on": True},
        "reported": {"on": True},
    }
    assert json.loads(example("delete_shadow.py").stdout)["version"] == 2
    assert example("get_shadow.py", check=False).stderr == "There is no such shadow.\n"


@pytest.mark.parametrize("service", ["eu-west-1"], indirect=True)
def test_the_drop_in_script(service, tmp_path):
    def script(conf, *arguments, **options):
        given = ("-c", conf, "-t", "pump", "-s", "cfg", "--endpoint", service.endpoint)
        bare_clone = {"PYTHONPATH": str(GUARD)}
        return python(EXAMPLES / "shadow.py", *given, *arguments, env=bare_clone, **options)

    text = (EXAMPLES / "template.conf").read_text()
    for name, value in key_variables(service.credentials).items():
        text = text.replace(f"{name}=", f"{name}={value}")
    conf, skeleton = tmp_path / "my.conf", EXAMPLES / "shadow_state_skeleton.json"
    conf.write_text(f"{text}OTHER=$(touch {tmp_path}/ran)\n")
    script(conf, "-m", "Update", "-d", skeleton)
    assert script(conf, "--method", "get").stdout.startswith('{\n  "state": {\n    "desired"')
    assert "region is wrong" in script(conf, "-m", "GET", "-r", "us-east-1", check=False).stderr
    assert json.loads(script(conf, "-m", "DELETE").stdout)["version"] == 1
    assert "fill in" in script(EXAMPLES / "template.conf", "-m", "GET", check=False).stderr
    assert "UPDATE needs" in script(conf, "-m", "UPDATE", check=False).stderr
    assert not (tmp_path / "ran").exists()


def test_upload_download_and_form(swift, tmp_path):
    variables, url = key_variables(swift.credentials), swift.bucket + "/example é"
    (tmp_path / "file").write_text("hello" * 20000)
    assert (
        "ETag"
        in python(
            EXAMPLES / "streamed_upload.py", tmp_path / "file", url, "us-east-1", env=variables
        ).stdout
    )
    assert (
        python(EXAMPLES / "presigned_download.py", url, "us-east-1", env=variables).stdout
        == "hello" * 20000
    )
    page = python(
        EXAMPLES / "browser_post_form.py", swift.bucket, "bucket", "us-east-1", env=variables
    ).stdout
    assert page.index('name="policy"') < page.index('name="file"')


SCRIPTS = sorted(path.name for path in EXAMPLES.glob("*.py") if "micropython" not in path.name)


@pytest.mark.parametrize("name", SCRIPTS)
def test_help_and_wrong_arguments_send_nothing(serve, service_variables, name):
    server = serve(wire())
    options = {"env": {**service_variables, "AWS_ENDPOINT_URL": server.url}, "check": False}
    needed = ["-m", "GET", "-t", "t"] if name == "shadow.py" else ["a", "b", "c"]
    for arguments, status in ((["--help"], 0), ([], 2), ([*needed, "-k", SECRET], 2)):
        result = python(EXAMPLES / name, *arguments, **options)
        shown = result.stdout + result.stderr
        assert result.returncode == status and "usage:" in shown and SECRET not in shown
    assert not server.requests


def test_the_drop_in_script_with_the_variables_of_serve(service_variables):
    skeleton = EXAMPLES / "shadow_state_skeleton.json"
    update = ("-m", "UPDATE", "-t", "t", "-d", skeleton)
    assert '"version": 1' in python(EXAMPLES / "shadow.py", *update, env=service_variables).stdout


@pytest.mark.parametrize("size", [0, 11 << 20])
def test_a_multipart_upload_from_a_pipe(swift, size):
    data, url = os.urandom(size), f"{swift.bucket}/parts-{size}"
    arguments = (EXAMPLES / "multipart_upload.py", url, "us-east-1", "--part-mib", 5)
    result = python(*arguments, env=key_variables(swift.credentials), input=data, encoding=None)
    assert result.stdout.endswith(b'-3"\n' if size else b'-1"\n')
    assert Client(swift.signer).request("GET", url).body == data


def test_a_multipart_upload_that_fails_is_aborted(swift):
    def open_uploads():
        listing = Client(swift.signer).request("GET", swift.bucket + "?uploads&prefix=stopped")
        return listing.xml().findall("Upload")

    command = [
        sys.executable,
        EXAMPLES / "multipart_upload.py",
        swift.bucket + "/stopped",
        "us-east-1",
    ]
    env = {**os.environ, **key_variables(swift.credentials)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=env) as process:
        process.stdin.write(bytes(9 << 20))  # which returns once it is reading its second part
        assert open_uploads()
        process.send_signal(signal.SIGTERM)
        while process.poll() is None:
            time.sleep(0.05)
    assert process.returncode and not open_uploads()
