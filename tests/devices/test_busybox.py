"""The shell script, with nothing on its PATH but BusyBox's applets and, where said, one TLS tool."""

import json
import os

import pytest
from support import ROOT, TOKEN, key_variables, need_program, run
from support.scripted import server_tls, then_close, wire

from plainsig import Credentials
from plainsig.testing import LocalShadowService

pytestmark = pytest.mark.package_only
# Longer than an HMAC block, with marks that a shell or printf would act on.
KEYS = Credentials("KEY", "%s\\n$(x)`y`'\"*" + "s" * 60, TOKEN)


@pytest.fixture
def script(tmp_path):
    busybox = need_program("busybox")
    run(busybox, "--install", "-s", tmp_path)

    def call(endpoint, *arguments, tool=None, before=(), **variables):
        if tool and not (tmp_path / tool).exists():
            os.symlink(need_program(tool), tmp_path / tool)
        env = key_variables(
            KEYS, AWS_SESSION_TOKEN=TOKEN + "\r\n", AWS_REGION="us-east-1", PATH=str(tmp_path)
        )
        command = (
            *before,
            busybox,
            "sh",
            ROOT / "examples" / "busybox-shadow.sh",
            "-e",
            endpoint,
            *arguments,
        )
        state = '\ufeff{"state": {"reported": {"a": "é %s \\\\ $HOME"}}}\r\n'
        return run(*command, env={**env, **variables}, input=state, check=False)

    return call


@pytest.mark.parametrize("tool", [None, "curl", "openssl"])
def test_update_get_delete_and_a_wrong_secret(script, request, tool):
    pki = tool and request.getfixturevalue("pki")
    tls = {"cert": pki / "server.pem", "key": pki / "server.key"} if tool else {}
    with LocalShadowService(KEYS, **tls) as service:

        def call(*arguments, **variables):
            return script(
                service.endpoint,
                "-s",
                "$a:b",
                *arguments,
                tool=tool,
                AWS_CA_BUNDLE=f"{pki}/ca.pem",
                **variables,
            )

        assert call("update", "plant:pump", "-").returncode == 0
        assert json.loads(call("GET", "plant:pump").stdout)["state"] == {
            "reported": {"a": "é %s \\ $HOME"}
        }
        wrong = call("DELETE", "plant:pump", AWS_SECRET_ACCESS_KEY="wrong")
        assert (
            (wrong.returncode, wrong.stdout) == (1, "")
            and "HTTP 403" in wrong.stderr
            and TOKEN not in wrong.stderr
        )
        assert json.loads(call("DELETE", "plant:pump").stdout)["version"] == 1
        assert "HTTP 404" in call("GET", "plant:pump").stderr


@pytest.mark.parametrize("tool", ["curl", "openssl"])
@pytest.mark.parametrize("name, ca", [("server", "other-ca"), ("misnamed", "ca")])
def test_an_untrusted_server_gets_nothing(script, serve, pki, tool, name, ca):
    server = serve(wire(), tls=server_tls(pki, name))
    result = script(server.url, "GET", "t", tool=tool, AWS_CA_BUNDLE=str(pki / f"{ca}.pem"))
    assert result.returncode == 1 and "no reply" in result.stderr and not server.requests


def test_refusals(script, serve):
    server = serve(then_close(wire(body="0123456789")[:-2]))
    assert "needs curl or openssl" in script(f"https://localhost:{server.port}", "GET", "t").stderr
    assert "thing name" in script(server.url, "GET", "a b").stderr
    assert server.connections == 0
    assert "cut short" in script(server.url, "GET", "t").stderr


def test_no_process_gets_a_secret_as_an_argument(script, pki, tmp_path):
    trace = (
        need_program("strace"),
        "-f",
        "-s",
        "9999",
        "-e",
        "trace=execve",
        "-o",
        tmp_path / "trace",
    )
    with LocalShadowService(KEYS, cert=pki / "server.pem", key=pki / "server.key") as service:
        result = script(
            service.endpoint,
            "UPDATE",
            "t",
            "-",
            tool="curl",
            before=trace,
            AWS_CA_BUNDLE=str(pki / "ca.pem"),
        )
    commands = (tmp_path / "trace").read_text()
    assert result.returncode == 0 and '["curl"' in commands
    assert not any(secret in commands for secret in ("s" * 20, "73" * 20, "marks0123"))
