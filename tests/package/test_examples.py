"""The Python examples. Those for MicroPython and BusyBox run in those targets' test files."""

import json

import pytest
from support import GUARD, ROOT, key_variables, python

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
    assert "scope should be" in script(conf, "-m", "GET", "-r", "us-east-1", check=False).stderr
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
