"""Roots and proxies, for a call and for the fetch of its keys."""

import shutil
import socket
import ssl

import pytest
from support.scripted import server_tls, stall, tunnel, wire

from plainsig import (
    Client,
    Credentials,
    CredentialsError,
    InvalidInputError,
    Signer,
    TransportError,
    assume_role,
    container_credentials,
)

pytestmark = pytest.mark.usefixtures("quick_retries")
FIELDS = "<AccessKeyId>ROLE</AccessKeyId><SecretAccessKey>s</SecretAccessKey>"
ROLE = wire(body=f"<R><Result><Credentials>{FIELDS}</Credentials></Result></R>")


def role_signer(sts):
    return Signer(assume_role(Credentials("KEY", "s"), "arn", endpoint=sts.url), "r", "s")


def test_a_roles_call_follows_the_clients_options(pki, serve):
    tls, presented = server_tls(pki, client_ca=True), []
    tls.verify_mode = ssl.CERT_OPTIONAL
    sts = serve(lambda request: presented.append(request.socket.getpeercert()) or ROLE, tls=tls)
    proxy, server = serve(tunnel), serve(wire())
    with pytest.raises(CredentialsError, match="not trusted"):
        Client(role_signer(sts)).request("GET", server.url)
    files = {"ca": pki / "ca.pem", "cert": pki / "device.pem", "key": pki / "device.key"}
    Client(role_signer(sts), proxy=proxy.url, **files).request("GET", server.url)
    assert "Credential=ROLE/" in server.requests[0].headers["authorization"]
    assert len(proxy.requests) == 1 and presented == [None]


def test_the_clients_roots_stand_beside_those_in_use(pki, serve, monkeypatch):
    monkeypatch.setenv("AWS_CA_BUNDLE", str(pki / "ca.pem"))
    signer = role_signer(serve(ROLE, tls=server_tls(pki)))
    assert Client(signer, ca=pki / "other-ca.pem").request("GET", serve(wire()).url).status == 200


def test_a_roles_call_has_the_clients_time_and_attempts(serve):
    sts = serve(stall)
    with pytest.raises(CredentialsError, match="timed out"):
        Client(role_signer(sts), timeout=0.3, attempts=1).request("GET", sts.url)
    assert len(sts.requests) == 1


def test_a_container_address_has_no_proxy(pki, serve, machine, monkeypatch):
    agent = serve(wire(body={"AccessKeyId": "A", "SecretAccessKey": "s"}), tls=server_tls(pki))
    proxy = serve(tunnel)
    machine(CONTAINER_CREDENTIALS_FULL_URI=agent.url)
    monkeypatch.setenv("HTTPS_PROXY", proxy.url)
    signer = Signer(container_credentials(), "r", "s")
    Client(signer, ca=pki / "ca.pem", proxy=proxy.url).request("GET", serve(wire()).url)
    assert agent.requests and not proxy.connections


def test_a_folder_of_roots_and_the_variable_of_requests(pki, serve, monkeypatch, tmp_path):
    url = serve(wire(), tls=server_tls(pki)).url
    shutil.copy(pki / "device.key", tmp_path)
    with pytest.raises(InvalidInputError, match="folder without certificates"):
        Client(None, ca=tmp_path)
    shutil.copy(pki / "ca.der", tmp_path)
    assert Client(None, ca=tmp_path).request("GET", url).status == 200
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(pki / "ca.pem"))
    assert Client(None).request("GET", url).status == 200
    with pytest.raises(TransportError, match="not trusted"):
        Client(None, ca=pki / "other-ca.pem").request("GET", url)
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "absent.pem"))
    monkeypatch.setenv("SSL_CERT_FILE", str(pki / "ca.pem"))
    assert Client(None).request("GET", url).status == 200


@pytest.mark.parametrize("is_named", [False, True])
def test_verification_is_alike_on_every_python(pki, is_named):
    context = Client(None, ca=pki / "ca.pem" if is_named else None)._pool.tls()
    assert context.check_hostname and context.verify_mode == ssl.CERT_REQUIRED
    assert not context.verify_flags & ssl.VERIFY_X509_STRICT


def test_an_empty_variable_turns_the_proxy_off(pki, serve, monkeypatch):
    proxy, server = serve(tunnel), serve(wire(), tls=server_tls(pki))
    monkeypatch.setenv("HTTPS_PROXY", proxy.url)
    monkeypatch.setenv("https_proxy", "")
    Client(None, ca=pki / "ca.pem").request("GET", server.url)
    assert not proxy.connections


def test_a_dead_or_refusing_proxy_is_named(serve):
    refusing = serve(b"HTTP/1.1 407 hunter2 is wrong\r\n\r\n")
    with socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        for port in (dead.getsockname()[1], refusing.port):
            client = Client(None, proxy=f"http://me:hunter2@127.0.0.1:{port}")
            with pytest.raises(TransportError, match=f"the proxy 127.0.0.1:{port}") as caught:
                client.request("POST", "https://localhost:1")
            assert "hunter2" not in f"{caught.value} {caught.value.__context__}"
    assert refusing.connections == 1
