"""The Python examples. Those for MicroPython and BusyBox run in those targets' test files."""

import contextlib
import json
import os
import queue
import select
import signal
import socket
import subprocess
import sys
import threading
import time

import pytest
from support import GUARD, ROOT, SECRET, key_variables, need, need_posix, python
from support.scripted import wire

from plainsig import Client, ShadowClient
from plainsig.testing import LocalShadowService

EXAMPLES = ROOT / "examples"


def test_every_example_is_run_by_some_test():
    tests = "".join(
        path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py")
    )
    names = [path.name for path in EXAMPLES.glob("*.*") if path.suffix != ".md"]
    assert [name for name in names if f'"{name}"' not in tests] == []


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


# Not those for MicroPython and CircuitPython.
SCRIPTS = sorted(path.name for path in EXAMPLES.glob("*.py") if "python_" not in path.name)


@pytest.mark.parametrize("name", SCRIPTS)
def test_help_and_wrong_arguments_send_nothing(serve, service_variables, name):
    if name == "asyncio_sync.py":
        need("httpx")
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


@contextlib.contextmanager
def running(name, *arguments, env):
    """Yield a function that waits for a line of its output. Ctrl-C must then end it quietly."""
    need_posix("these signals")
    command = [sys.executable, EXAMPLES / name, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    pipes["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    lines = queue.Queue()
    with subprocess.Popen(command, env={**os.environ, **env}, **pipes) as process:
        reader = threading.Thread(target=lambda: [lines.put(line) for line in process.stdout])
        reader.start()

        def wait_for(text):
            while text not in (line := lines.get(timeout=30)):
                assert "Traceback" not in line
            return line

        try:
            wait_for.lines = lines
            yield wait_for
            process.send_signal(signal.SIGINT)
            assert process.wait(10) == 0
        finally:
            process.kill()
            reader.join()
    assert "Traceback" not in "".join(lines.queue)


def test_the_device_loop_with_a_certificate_and_an_outage(pki):
    tls = {"cert": pki / "server.pem", "key": pki / "server.key", "client_ca": pki / "ca.pem"}
    files = {"cert": pki / "device.pem", "key": pki / "device.key", "ca": pki / "ca.pem"}
    with LocalShadowService(**tls) as service, service.client(**files) as shadows:
        shadows.update("pump", desired={"on": True}, reported={"on": True})
        service.fail_next(3, status=403)
        options = [f"--{name}={path}" for name, path in files.items()]
        options += ["--endpoint", service.endpoint, "--interval", 0.05]
        with running("device_loop.py", "pump", *options, env={}) as wait_for:
            assert [wait_for("not synced").split()[-2] for _ in range(3)] == ["0.1", "0.2", "0.4"]
            assert wait_for("applying") == "applying {'on': True}\n"


def test_a_bedrock_answer_from_ministack(ministack):
    arguments = ("us-east-1", "amazon.nova-micro-v1:0", "Why?", "--endpoint", ministack.endpoint)
    env = key_variables(ministack.credentials)
    assert "ministack" in python(EXAMPLES / "bedrock_stream.py", *arguments, env=env).stdout.lower()


def test_the_mqtt_example_through_ministack(ministack, serve):
    need("paho.mqtt")
    relay, links = serve(wire()), []

    def pass_on(connection, address):  # so that the test can cut the connections
        with socket.create_connection(("127.0.0.1", ministack.port)) as upstream:
            links.append(connection)
            other = {upstream: connection, connection: upstream}
            with contextlib.suppress(OSError):
                while data := (source := select.select(list(other), [], [])[0][0]).recv(65536):
                    other[source].sendall(data)

    relay.finish_request = pass_on
    shadows = ShadowClient(
        ministack.endpoint, region="us-east-1", credentials=ministack.credentials
    )
    shadows.update("live", desired={"rpm": 100})
    options = ("--endpoint", relay.url, "--mqtt-host", ministack.iot_host)
    env = key_variables(ministack.credentials, AWS_REGION="us-east-1")
    with running("live_shadow.py", "live", *options, env=env) as wait_for:
        wait_for("listening")
        shadows.update("live", desired={"rpm": 200})
        wait_for("applying {'rpm': 200}")
        for link in links:
            with contextlib.suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)
        wait_for("disconnected")
        shadows.update("live", desired={"rpm": 300})  # nobody hears this ring
        wait_for("applying {'rpm': 300}")
        version = shadows.update("live", desired={"rpm": 9000, "on": True})["version"]
        wait_for("refusing {'rpm': 9000}")
        time.sleep(1.5)
        document = shadows.get("live")
        assert document["state"]["reported"] == {"rpm": 300, "on": True}
        assert document["version"] <= version + 2 and wait_for.lines.qsize() < 8


def test_the_three_basic_scripts_take_the_same_options(service, service_variables):
    variables = {**service_variables, "AWS_ENDPOINT_URL": "", "AWS_REGION": "eu-west-1"}
    options = ("--endpoint", service.endpoint, "--region", service.region, "--name", "n")
    for name, *arguments in (("update", "t", '{"a": 1}'), ("get", "t"), ("delete", "t")):
        script = ROOT / "examples" / f"{name}_shadow.py"
        assert '"version": 1' in python(script, *arguments, *options, env=variables).stdout
        refusal = python(script, *arguments, f"--nope={SECRET}", env=variables, check=False).stderr
        assert "there is no option --nope" in refusal and SECRET not in refusal


def test_the_index_lists_every_example():
    index = (ROOT / "examples" / "README.md").read_text(encoding="utf-8")
    names = [path.name for path in (ROOT / "examples").glob("*.*") if path.suffix != ".md"]
    assert [name for name in names if name not in index] == []
