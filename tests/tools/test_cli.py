import gzip
import json
import os
import re
import select
import signal
import subprocess
import sys
import time
import zlib

import pytest
from support import GUARD, KEY_ID, SECRET, TOKEN, key_variables, need, need_posix, python
from support.scripted import stall, then_close, wire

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
    if os.name == "posix":
        options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen(
        [sys.executable, "-m", "plainsig", *map(str, arguments)],
        env={**os.environ, **dict(env)},
        **options,
    )


def test_demo():
    output = cli("demo").stdout
    assert "'delta': {'on': True}" in output and "403 ForbiddenException" in output
    assert "Authorization: AWS4-HMAC-SHA256" in output and output.count("\n") <= 24
    assert "1. Canonical request" in cli("demo", "--explain").stderr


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
        "token",
        "token eks",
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
        ("shadow get", {}, "THING --thing-name is required"),
        ("shadow get t --timeout 0", {}, "positive"),
        ("shadow update t", {}, "either -d DOCUMENT"),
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
    assert server.returncode == 0 or os.name == "nt"  # there, terminate kills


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


def test_ctrl_c_is_quiet(serve):
    need_posix("these signals")

    def interrupt(request):
        process.send_signal(signal.SIGINT)
        stall(request)

    with start("request", serve(interrupt).url, *SCOPE, env=KEYS) as process:
        assert (process.stderr.read(), process.wait()) == ("", -signal.SIGINT)


def test_a_closed_pipe_is_quiet(serve):
    with start("request", serve(wire(body=bytes(10**6))).url, *SCOPE, env=KEYS) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 141)


@pytest.mark.parametrize(
    "arguments",
    [
        "request --secret_key {} s3://b/k",
        "request s3://b/k --aws-secret-access-key={}",
        "--session_token {} whoami",
        "request s3://b/k -k {}",
        "request s3://b/k -k{}",
        "request s3://b/k {}",
        "request s3://b/k --timeout {}",
        "request s3://b/k --compressed={}",
        "request s3://b/k --profile {}",
        "upload {} s3://b/k",
        "shadow get t --cert {}",
        "{}",
    ],
)
def test_a_misplaced_key_is_not_repeated(service_variables, arguments):
    result = cli(*arguments.format(SECRET).split(), env=service_variables, check=False)
    assert result.returncode and SECRET[:10] not in result.stdout + result.stderr
    assert "secret" not in arguments or "environment variables" in result.stderr


@pytest.mark.parametrize(
    "arguments, status",
    [
        ("shadow update t", 2),
        ("shadow update t --desired {", 2),
        ("shadow get a/b", 2),
        ("request s3://b/k -H nonsense", 2),
        ("request s3://b/k -o newdir/", 2),
        ("request http://localhost:1/ --endpoint-url http://localhost:1/", 2),
        ("presign s3://b/k --expires-in 0", 2),
        ("bundle --only nothing", 2),
        ("serve --port 99999", 2),
        ("shadow update t -d absent.json", 1),
        ("shadow get t", 1),
    ],
)
def test_a_usage_error_exits_with_2(service_variables, tmp_path, arguments, status):
    result = cli(*arguments.split(), env=service_variables, check=False, cwd=tmp_path)
    assert result.returncode == status and not list(tmp_path.iterdir())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_download_and_leaves_no_file(serve, tmp_path, number):
    need_posix("these signals")

    def half(request):
        request.socket.sendall(wire(body=bytes(9000))[:-10])
        while not any(path.stat().st_size for path in tmp_path.iterdir()):
            time.sleep(0.01)
        process.send_signal(number)
        stall(request)

    with start("request", serve(half).url, *SCOPE, "-o", tmp_path / "f", env=KEYS) as process:
        assert process.wait() == -number and not list(tmp_path.iterdir())


def on_a_terminal(*arguments, env, streams=("stderr",)):
    terminal, its_end = need("pty").openpty()
    with start(*arguments, env=env, **dict.fromkeys(streams, its_end)) as process:
        process.communicate()
    assert select.select([terminal], [], [], 10)[0], "nothing was shown"
    shown = os.read(terminal, 99999).decode()
    os.close(terminal), os.close(its_end)
    return shown


def test_a_download_has_a_narrow_bar_and_an_error_its_own_line(serve, tmp_path):
    server = serve(
        wire(body=bytes(200_000)), then_close(wire(body=bytes(200_000))[:-9]), wire(404, "gone")
    )
    command = ("request", server.url, *SCOPE)
    shown = on_a_terminal(*command, "-o", tmp_path / "f", env=KEYS)
    assert "100% of 200,000 bytes" in shown and max(map(len, shown.split("\r"))) < 50
    assert "bytes\r\nplainsig: " in on_a_terminal(*command, "-o", tmp_path / "f", env=KEYS)
    assert "gone\r\nplainsig: 404" in on_a_terminal(
        *command, env=KEYS, streams=("stdout", "stderr")
    )


def test_what_o_keeps_and_writes(serve, tmp_path):
    server, path = serve(wire(304, ""), wire(404, "gone")), tmp_path / "f"
    path.write_text("old")
    cli("request", server.url, *SCOPE, "-o", path, env=KEYS)
    assert path.read_text() == "old"
    result = cli(
        "request", server.url, *SCOPE, "-o", path, "--fail-with-body", env=KEYS, check=False
    )
    assert (result.returncode, path.read_text()) == (1, "gone")


def test_a_copy_that_fails_inside_a_200_fails_the_command(serve):
    server = serve(wire(body="<Error><Code>InternalError</Code></Error>"))
    copy = ("s3://b/k", "-X", "PUT", "-H", "x-amz-copy-source: b/a", "--endpoint-url", server.url)
    assert cli("request", *copy, env=KEYS, check=False).returncode == 1


@pytest.mark.parametrize(
    "status, coding, body, expected",
    [
        (200, "gzip", gzip.compress(b"ab" * 99999) + gzip.compress(b"c"), "ab" * 99999 + "c"),
        (200, "deflate", zlib.compress(b"ab"), "ab"),
        (200, "deflate", zlib.compress(b"ab")[2:-4], "ab"),
        (200, "gzip", gzip.compress(b"ab")[:-3], "cut short"),
        (404, "gzip", gzip.compress(b'{"__type":"Gone"}'), "404 Gone"),
    ],
    ids=lambda value: repr(value)[:12],
)
def test_compressed(serve, status, coding, body, expected):
    server = serve(wire(status, body, {"Content-Encoding": coding}))
    result = cli("request", server.url, *SCOPE, "--compressed", env=KEYS, check=False)
    assert expected in result.stderr if result.returncode else result.stdout == expected
    assert "gzip" in server.requests[0].headers["accept-encoding"]


def test_redirects_are_signed_only_at_home(serve):
    away = serve()
    home = serve(
        wire(307, "", {"Location": "/b"}), wire(302, "", {"Location": away.url}), wire(body="end")
    )
    away.actions = [wire(302, "", {"Location": home.url})]
    given = ("-L", "--data-binary", "x", "-H", "X-Api-Key: k", "-H", "Range: r")
    assert cli("request", home.url, *SCOPE, *given, env=KEYS).stdout == "end"
    hops = [*home.requests[:2], *away.requests, home.requests[2]]
    assert [(r.method, r.body, "authorization" in r.headers) for r in hops] == [
        *[("POST", b"x", True)] * 2,
        *[("GET", b"", False)] * 2,
    ]
    assert sorted(away.requests[0].headers) == ["accept-encoding", "host", "range", "user-agent"]
    circle = serve(wire(302, "", {"Location": "/"}))
    assert "20 redirects" in cli("request", circle.url, *SCOPE, "-L", env=KEYS, check=False).stderr


@pytest.mark.parametrize(
    "name, more, kind",
    [
        ("a.html", [], "text/html"),
        ("a.tar.gz", [], "application/gzip"),
        ("a", [], None),
        ("a.html", ["-H", "content-type: a/b"], "a/b"),
    ],
)
def test_upload_guesses_the_type(serve, tmp_path, name, more, kind):
    server = serve(wire())
    (tmp_path / name).write_text("x")
    cli("upload", tmp_path / name, "s3://b/", "--endpoint-url", server.url, *more, env=KEYS)
    assert server.requests[0].headers.get("content-type") == kind


def test_the_output_of_get_is_input_for_update(service_variables):
    cli("shadow", "update", "t", "--desired", '{"a": 1}', env=service_variables)
    document = cli("shadow", "get", "t", env=service_variables).stdout
    assert (
        '"version": 2'
        in cli("shadow", "update", "t", "-d", "-", input=document, env=service_variables).stdout
    )


def test_presign_takes_several_addresses_and_lines():
    lines = "\ufeffs3://b/a b?\r\n\r\n  https://b.s3.eu-west-3.amazonaws.com/é \r\n"
    urls = cli("presign", "s3://b/1", "-", "s3://b/4", env=KEYS, input=lines).stdout.splitlines()
    assert [url.split("/")[3].split("?")[0] for url in urls] == ["1", "a%20b%3F", "%C3%A9", "4"]
    assert len({url.split("X-Amz-Date=")[1][:16] for url in urls}) == 1
    result = cli("presign", "-", env=KEYS, input="s3://b/1\n\nnonsense\n", check=False)
    assert "stdin, line 3: " in result.stderr and not result.stdout


@pytest.mark.parametrize(
    "arguments, start",
    [
        (
            "rds --host db.abc.eu-west-3.rds.amazonaws.com --port 5432 --user a",
            r"db\S+:5432/\?Action=connect&DBUser=a.*eu-west-3",
        ),
        (
            "dsql --host abc.dsql.eu-west-3.on.aws --admin --expires 60",
            r"abc\S+DbConnectAdmin.*eu-west-3.*Expires=60",
        ),
        (
            "elasticache --name c --user u --serverless",
            r"c/\?Action=connect&User=u&ResourceType.*ap-south-1",
        ),
        ("iot --host a-ats.iot.eu-west-3.amazonaws.com", "wss://a-ats.*eu-west-3"),
        ("msk", "aHR0cHM6Ly9rYWZrYS5hcC1zb3V0aC0x"),
        ("bedrock", "bedrock-api-key-"),
        ("eks --cluster c", "k8s-aws-v1."),
    ],
)
def test_tokens(arguments, start):
    (line,) = cli(
        "token", *arguments.split(), env={**KEYS, "AWS_REGION": "ap-south-1"}
    ).stdout.splitlines()
    assert re.match(start, line)


@pytest.mark.parametrize(
    "version, info", [("v1beta1", ""), ("v1", '{"apiVersion": "client.authentication.k8s.io/v1"}')]
)
def test_a_token_for_kubectl(version, info):
    expiry = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + 300))
    env = {**KEYS, "KUBERNETES_EXEC_INFO": info, "AWS_CREDENTIAL_EXPIRATION": expiry}
    output = json.loads(
        cli("token", "eks", "--cluster", "c", "--region", "r", "--exec-credential", env=env).stdout
    )
    assert (output["kind"], output["apiVersion"]) == (
        "ExecCredential",
        "client.authentication.k8s.io/" + version,
    )
    assert output["status"]["expirationTimestamp"] == expiry and output["status"][
        "token"
    ].startswith("k8s")


@pytest.mark.parametrize(
    "bucket, variables, host",
    [
        ("logs--euw1-az1--x-s3", {}, "s3express-euw1-az1"),
        ("a--b--euw1-ham1-az1--xa-s3", {}, "s3express-euw1-ham1-az1"),
        ("logs--euw1-az1--x-s3", {"AWS_USE_FIPS_ENDPOINT": "true"}, "s3express-fips-euw1-az1"),
    ],
)
def test_a_directory_bucket_has_its_zones_host(bucket, variables, host):
    link = cli("presign", f"s3://{bucket}/a", "--region", "eu-west-1", env={**KEYS, **variables})
    assert link.stdout.startswith(f"https://{bucket}.{host}.eu-west-1.amazonaws.com/a?")
    assert "%2Feu-west-1%2Fs3express%2F" in link.stdout


@pytest.mark.parametrize(
    "bucket, cause", [("logs--euw1-az1--x-s3", "not in us-east-1"), ("abc.mrap", "https URL")]
)
def test_a_bucket_whose_host_would_be_wrong(bucket, cause):
    result = cli("presign", f"s3://{bucket}/a", env=KEYS, check=False)
    assert result.returncode == 2 and cause in result.stderr


@pytest.mark.parametrize(
    "host, region",
    [
        ("prod-db-1.global-x.global.rds.amazonaws.com", "eu-west-1"),
        ("us-east-1.global-x.global.rds.amazonaws.com", "eu-west-1"),
        ("us-east-1.abc.us-west-2.rds.amazonaws.com", "us-west-2"),
        ("db.abc.rds.cn-north-1.amazonaws.com.cn", "cn-north-1"),
    ],
)
def test_a_databases_name_is_not_its_region(host, region):
    arguments = ("token", "rds", "--host", host, "--port", "5432", "--user", "app")
    assert cli(*arguments, env={**KEYS, "AWS_REGION": "eu-west-1"}).stdout.split("%2F")[2] == region


def test_a_store_without_signed_chunks(serve, swift, tmp_path):
    (tmp_path / "f").write_bytes(bytes(100_000))
    server = serve(wire(501, "<Error><Code>NotImplemented</Code></Error>"))
    refused = cli(
        "upload",
        "--chunked",
        tmp_path / "f",
        server.url + "/b/k",
        "--region",
        "auto",
        env=KEYS,
        check=False,
    )
    assert refused.returncode == 1 and "--plain" in refused.stderr
    plain = ("upload", tmp_path / "f", "--plain", "--checksum", "crc32", "--region", "us-east-1")
    cli(*plain, server.url + "/b/k", env=KEYS, check=False)
    assert server.requests[-1].body == bytes(100_000)
    assert "content-encoding" not in server.requests[-1].headers
    cli(*plain, swift.bucket + "/plain", env=key_variables(swift.credentials))
    assert Client(swift.signer).request("GET", swift.bucket + "/plain").body == bytes(100_000)
