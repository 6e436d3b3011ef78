"""A device's certificate is renewed, kept in hardware, or refused."""

import contextlib
import os
import shutil
import socket
import ssl
import time

import pytest
from support import need_program, python, run
from support.judges import daemon, free_ports
from support.scripted import server_tls, wire

from plainsig import Client, Credentials, CredentialsError, ShadowClient, TransportError

pytestmark = pytest.mark.usefixtures("quick_retries")


def name_the_client(request):
    return wire(body=request.socket.getpeercert()["subject"][0][0][1])


def test_renewed_files_are_taken_up_once_both_are_there(serve, pki, tmp_path, monkeypatch):
    server = serve(name_the_client, tls=server_tls(pki, client_ca=True))
    for ending in ("pem", "key"):
        shutil.copy(pki / f"device.{ending}", tmp_path / f"own.{ending}")
    monkeypatch.chdir(tmp_path)
    client, names = Client(None, ca=pki / "ca.pem", cert="own.pem", key="own.key"), []
    monkeypatch.chdir(pki)
    for step in (
        lambda: None,
        lambda: shutil.copy(pki / "server.pem", tmp_path / "own.pem"),
        lambda: os.remove(tmp_path / "own.key"),
        lambda: shutil.copy(pki / "server.key", tmp_path / "own.key"),
        lambda: None,
    ):
        step()
        names.append(client.request("GET", server.url).body)
    assert names == [b"device"] * 3 + [b"server"] * 2 and server.connections == 2


def test_replaced_roots_are_taken_up(serve, pki, tmp_path):
    server = serve(wire(), tls=server_tls(pki))
    client = Client(None, ca=[shutil.copy(pki / "other-ca.pem", tmp_path / "roots")])
    with pytest.raises(TransportError, match="not trusted"):
        client.request("GET", server.url)
    shutil.copy(pki / "ca.pem", tmp_path / "roots")
    assert client.request("GET", server.url).status == 200


@pytest.mark.parametrize("has_cert, answers_first", [(True, False), (True, True), (False, False)])
def test_a_hang_up_after_the_handshake_points_to_the_certificate(
    serve, pki, has_cert, answers_first
):
    server = serve(*[wire()] * answers_first, lambda request: None, tls=server_tls(pki))
    files = {"cert": pki / "device.pem", "key": pki / "device.key"} if has_cert else {}
    client = Client(None, ca=pki / "ca.pem", attempts=1, **files)
    if answers_first:
        client.request("GET", server.url)
    with pytest.raises(TransportError) as caught:
        client.request("GET", server.url)
    assert ("certificate" in str(caught.value)) == (has_cert and not answers_first)


@pytest.mark.parametrize(
    "pasted", ["H.example", " h.example/\n", "h.example/#", "h.example/base/", b"h.example/"]
)
def test_an_endpoint_reads_alike_with_a_certificate_and_with_keys(pki, pasted):
    by_keys = ShadowClient(pasted, region="r", credentials=Credentials("a", "b")).endpoint
    by_cert = ShadowClient(pasted, cert=pki / "device.pem", key=pki / "device.key").endpoint
    assert by_cert == by_keys.replace("h.example", "h.example:8443")


def test_a_key_in_a_token_reaches_openssl(pki, tmp_path, monkeypatch):
    reference = (
        "-----BEGIN PKCS#11 PROVIDER URI-----\nMAMMAXg=\n-----END PKCS#11 PROVIDER URI-----\n"
    )
    (tmp_path / "uri.pem").write_text(reference)
    files, seen = {"cert": pki / "device.pem", "key": tmp_path / "uri.pem"}, []
    with pytest.raises(CredentialsError, match="check its provider"):  # this OpenSSL has none
        Client(None, **files)

    def load(context, cert, key, password):
        with open(key) as file:
            seen.append((file.read(), password))

    monkeypatch.setattr(ssl.SSLContext, "load_cert_chain", load)
    Client(None, key_password="1234", **files)
    assert seen == [(reference, "1234")]


TPM_CONFIGURATION = """
openssl_conf = start
[start]
providers = providers
alg_section = algorithms
[providers]
default = on
tpm2 = on
[on]
activate = 1
[algorithms]
default_properties = ?provider=tpm2,tpm2.digest!=yes
"""


@pytest.fixture
def tpm(tmp_path, judges):
    """The variables for an emulated TPM, behind a resource manager as the kernel would give it."""
    port, bus = two_free_ports_in_a_row(), tmp_path / "bus"
    server, control = (f"type=tcp,bindaddr=127.0.0.1,port={port + number}" for number in (0, 1))
    chip = [need_program("swtpm"), "socket", "--tpm2", "--tpmstate", f"dir={tmp_path}"]
    chip += ["--server", server, "--ctrl", control, "--flags", "not-need-init,startup-clear"]
    manager = [
        need_program("tpm2-abrmd"),
        "--session",
        "--allow-root",
        f"--tcti=swtpm:host=127.0.0.1,port={port}",
    ]
    (tmp_path / "openssl.cnf").write_text(TPM_CONFIGURATION)
    env = {"DBUS_SESSION_BUS_ADDRESS": f"unix:path={bus}"}
    with contextlib.ExitStack() as stack:
        stack.enter_context(daemon(tmp_path, *chip, port=port))
        stack.enter_context(
            daemon(tmp_path, need_program("dbus-daemon"), "--session", f"--address=unix:path={bus}")
        )
        wait_until(bus.exists)
        stack.enter_context(daemon(tmp_path, *manager, env=env))
        env.update(
            OPENSSL_CONF=str(tmp_path / "openssl.cnf"), TPM2OPENSSL_TCTI="tabrmd:bus_type=session"
        )
        make_key = "openssl genpkey -algorithm EC -pkeyopt group:P-256".split()
        # Until the resource manager answers, OpenSSL makes an ordinary key instead.
        wait_until(lambda: "TSS2" in run(*make_key, env=env, check=False).stdout)
        (tmp_path / "tpm.key").write_text(run(*make_key, env=env).stdout)
        yield env


def two_free_ports_in_a_row():
    """Return the first. The TPM's client takes its control port to be the next one."""
    while True:
        (port,) = free_ports(1)
        with contextlib.suppress(OSError), socket.socket() as probe:
            probe.bind(("127.0.0.1", port + 1))
            return port


def wait_until(is_done):
    give_up = time.monotonic() + 30
    while not is_done():
        assert time.monotonic() < give_up
        time.sleep(0.1)


def test_a_key_in_a_tpm(serve, pki, tmp_path, tpm):
    assert "TSS2 PRIVATE KEY" in (tmp_path / "tpm.key").read_text()
    run(
        *"openssl req -new -x509 -key tpm.key -subj /CN=in-the-tpm -out tpm.pem".split(),
        cwd=tmp_path,
        env=tpm,
    )
    tls = server_tls(pki, client_ca=True)
    tls.load_verify_locations(tmp_path / "tpm.pem")
    script = f"""
from plainsig import Client
client = Client(None, ca={str(pki / "ca.pem")!r}, cert="tpm.pem", key="tpm.key")
print(client.request("GET", {serve(name_the_client, tls=tls).url!r}).body)
"""
    assert python("-c", script, cwd=tmp_path, env=tpm).stdout == "b'in-the-tpm'\n"


@pytest.mark.parametrize("kept_lines", [2, 3])
def test_a_cut_key_is_called_damaged_without_memfd(pki, tmp_path, monkeypatch, kept_lines):
    monkeypatch.delattr(os, "memfd_create", raising=False)
    lines = (pki / "device.key").read_text().splitlines(keepends=True)
    (tmp_path / "cut.key").write_text("".join(lines[:kept_lines] + lines[-1:]))
    with pytest.raises(CredentialsError, match="is damaged"):
        Client(None, cert=pki / "device.pem", key=tmp_path / "cut.key")
    with pytest.raises(CredentialsError, match="do not match"):
        Client(None, cert=pki / "device.pem", key=pki / "server.key")
