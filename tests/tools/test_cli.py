import json
import os
import signal
import subprocess
import sys

import pytest
from support import GUARD, KEY_ID, SECRET, TOKEN, key_variables, need, python
from support.scripted import stall, wire

from plainsig import Client, __version__
from plainsig.testing import LocalShadowService

pytestmark = pytest.mark.package_only
KEYS = {"AWS_ACCESS_KEY_ID": KEY_ID, "AWS_SECRET_ACCESS_KEY": SECRET, "AWS_SESSION_TOKEN": TOKEN}
SCOPE = ("--region", "r", "--service", "s")


def cli(*arguments, **options):
    return python("-m", "plainsig", *arguments, **options)


def start(*arguments, env=(), **options):
    options = {
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        "text": True,
        "cwd": GUARD,
        **options,
    }
    # A background job inherits an ignored SIGINT.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen(
        [sys.executable, "-m", "plainsig", *map(str, arguments)],
        env={**os.environ, **dict(env)},
        **options,
    )


def test_demo():
    output = cli("demo").stdout
    assert '"delta"' in output and '"firmware"' in output and "403 ForbiddenException" in output


def test_version_and_help():
    assert cli("--version").stdout == f"plainsig {__version__}\n"
    for command in (
        "",
        "shadow",
        "shadow update",
        "publish",
        "request",
        "presign",
        "upload",
        "whoami",
        "serve",
        "bundle",
    ):
        assert f"examples:\n  plainsig {command}" in cli(*command.split(), "--help").stdout


def test_shadow_commands(service, service_variables, tmp_path):
    def shadow(*arguments, **options):
        return json.loads(
            cli(
                "shadow",
                *arguments,
                env={**service_variables, "PYTHONIOENCODING": "ascii"},
                **options,
            ).stdout
        )

    (tmp_path / "state.json").write_text('{"state": {"desired": {"a": "é"}}}', encoding="utf-16")
    shadow("update", "t", "-d", tmp_path / "state.json", "--name", "n")
    shadow("update", "t", "-d", "-", "--name", "n", input='{"state": {"reported": {"b": 1}}}')
    assert (
        shadow(
            "update",
            "t",
            "--reported",
            "null",
            "--name",
            "n",
            "--if-version",
            2,
            "--client-token",
            "c",
        )["clientToken"]
        == "c"
    )
    assert shadow("get", "t", "--name", "n")["state"] == {
        "desired": {"a": "é"},
        "delta": {"a": "é"},
    }
    assert shadow("list", "t") == ["n"]
    assert shadow("delete", "t", "--name", "n")["version"] == 3
    cli("publish", "a/b", "é", "--qos", 1, env=service_variables)
    assert service.published[0]["payload"] == "é".encode()


def test_client_certificates(pki):
    with LocalShadowService(
        cert=pki / "server.pem", key=pki / "server.key", client_ca=pki / "ca.pem"
    ) as service:
        files = ("--cert", pki / "device.pem", "--key", pki / "device.key", "--ca", pki / "ca.pem")
        assert cli("shadow", "list", "t", "--endpoint", service.endpoint, *files).stdout == "[]\n"


@pytest.mark.parametrize(
    "arguments, variables, cause",
    [
        ("shadow get t", {}, "404 ResourceNotFoundException"),
        ("shadow get t", {"AWS_SECRET_ACCESS_KEY": "wrong"}, "check the secret key"),
        (
            "shadow get t",
            {"AWS_SECRET_ACCESS_KEY": "", "AWS_ACCESS_KEY_ID": ""},
            "no credentials found",
        ),
        ("shadow get a/b", {}, "thing name"),
        ("shadow get", {}, "required: THING"),
        ("shadow get t --timeout 0", {}, "positive"),
        ("shadow update t", {}, "either -d FILE"),
        ("shadow update t --desired {a:1}", {}, "--desired, line 1"),
        ("shadow update t -d absent.json", {}, "cannot read absent.json"),
        ("request http://localhost:1/", {}, "--service"),
        ("request s3://b/k -H nonsense", {}, "Name: value"),
        ("request s3://b/k -d @absent", {}, "absent"),
        ("request s3://b/k -o absent/file", {}, "'absent/file'"),
        ("presign s3://b/k --expires 0", {}, "604800"),
        ("serve --port 99999", {}, "cannot listen"),
        ("bundle --only sigv4a --target micropython", {}, "not available on micropython"),
        ("", {}, "COMMAND"),
    ],
)
def test_an_error_is_one_line(service_variables, arguments, variables, cause):
    result = cli(*arguments.split(), env={**service_variables, **variables}, check=False)
    assert result.returncode in (1, 2) and not result.stdout
    assert (
        result.stderr.startswith("plainsig")
        and result.stderr.count("\n") == 1
        and cause in result.stderr
    )


def test_serve_prints_what_a_client_needs():
    with start("serve", "--port", 0) as server:
        try:
            variables = dict(server.stdout.readline().split()[1].split("=") for _ in range(4))
            assert cli("shadow", "list", "t", env=variables).stdout == "[]\n"
        finally:
            server.terminate()
    assert server.returncode == 0


def test_request_with_curls_options(serve, tmp_path):
    server = serve(wire(201, "reply", {"X-Seen": "yes"}))
    (tmp_path / "body").write_bytes(b"\xff\r\n")
    output = cli(
        "request", server.url, *SCOPE, "-i", "-d", "a=1", "-d", "@-", env=KEYS, input="b=2"
    ).stdout
    assert output.startswith("HTTP/1.1 201 Created\n") and output.endswith("x-seen: yes\n\nreply")
    cli(
        "request",
        server.url,
        *SCOPE,
        "-X",
        "put",
        "-H",
        "Content-Type: a/b",
        "-d",
        f"@{tmp_path}/body",
        "-o",
        tmp_path / "out",
        env=KEYS,
    )
    assert (tmp_path / "out").read_text() == "reply"
    assert [(r.method, r.headers["content-type"], r.body) for r in server.requests] == [
        ("POST", "application/x-www-form-urlencoded", b"a=1&b=2"),
        ("PUT", "a/b", b"\xff\r\n"),
    ]


def test_a_failed_request_keeps_the_old_file_and_masks_the_token(serve, tmp_path):
    echo = f"<Error><Message>\x1b[2J{TOKEN}</Message><CanonicalRequestBytes>{TOKEN.encode().hex(' ')}</CanonicalRequestBytes></Error>"
    server = serve(wire(403, echo))
    (tmp_path / "out").write_text("old")
    assert (
        cli("request", server.url, *SCOPE, "-o", tmp_path / "out", env=KEYS, check=False).returncode
        == 1
    )
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    result = cli("request", server.url, *SCOPE, env=KEYS, check=False)
    assert "<Error>" in result.stdout and "\x1b" not in result.stderr
    assert not any(
        secret in result.stdout + result.stderr for secret in (TOKEN, TOKEN.encode().hex(" "))
    )


def test_explain_shows_each_step_and_no_secret(serve):
    url = serve(wire()).url
    for arguments in (
        ["--explain", "request", url, "-H", "X-Api-Key: hunter2"],
        ["presign", url, "--explain"],
    ):
        steps = cli(*arguments, *SCOPE, env=KEYS).stderr
        assert (
            "1. Canonical request\n    GET\n" in steps
            and "/r/s/aws4_request" in steps
            and "4. Signature" in steps
        )
        assert not any(secret in steps for secret in (SECRET, "marks0123", "hunter2"))


def test_presign_reads_the_scope_from_the_host():
    for given, expected in (
        (
            "https://b.s3.eu-west-3.amazonaws.com/k",
            "https://b.s3.eu-west-3.amazonaws.com/k?.*%2Feu-west-3%2Fs3%2F",
        ),
        ("s3://b/a?b%", "https://b.s3.ap-south-1.amazonaws.com/a%3Fb%25?.*%2Fap-south-1%2Fs3%2F"),
        ("s3://b.c/k", "https://s3.ap-south-1.amazonaws.com/b.c/k?.*%2Fap-south-1%2Fs3%2F"),
    ):
        start_of_url, scope = expected.split(".*")
        url = cli("presign", given, env={**KEYS, "AWS_REGION": "ap-south-1"}).stdout
        assert url.startswith(start_of_url) and scope in url


def test_upload_and_presign_through_swift(swift, tmp_path):
    variables = key_variables(swift.credentials, AWS_ENDPOINT_URL_S3=swift.endpoint)
    path = tmp_path / "my file?.bin"
    path.write_bytes(os.urandom(200_000))
    terminal, its_end = need("pty").openpty()
    with start(
        "upload", path, "s3://bucket", "--checksum", "crc32", env=variables, stderr=its_end
    ) as upload:
        assert json.load(upload.stdout)["etag"]
    assert b"] 100% of 200,000 bytes" in os.read(terminal, 9999)
    os.close(terminal), os.close(its_end)
    url = cli("presign", "s3://bucket/my file?.bin", env=variables).stdout.strip()
    assert Client(None).request("GET", url).body == path.read_bytes()
    assert cli("upload", "-", "s3://bucket/piped", env=variables, input="from a pipe").stderr == ""
    assert cli("request", "s3://bucket/piped", env=variables).stdout == "from a pipe"


def test_ctrl_c_and_a_closed_pipe_are_quiet(serve):
    def interrupt(request):
        process.send_signal(signal.SIGINT)
        stall(request)

    with start("request", serve(interrupt).url, *SCOPE, env=KEYS) as process:
        assert (process.stderr.read(), process.wait()) == ("", 130)
    with start("request", serve(wire(body=bytes(10**6))).url, *SCOPE, env=KEYS) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 141)
