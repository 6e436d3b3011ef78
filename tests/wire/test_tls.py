"""TLS, client certificates and proxies, on loopback."""

import base64
import socket

import pytest
from support.scripted import server_tls, tunnel, wire

from plainsig import (
    Client,
    CredentialsError,
    InvalidInputError,
    ShadowClient,
    TransportError,
    iot_credentials,
)
from plainsig.testing import LocalShadowService

pytestmark = pytest.mark.usefixtures("quick_retries")


def files(pki, name):
    return {"cert": pki / f"{name}.pem", "key": pki / f"{name}.key"}


def test_signed_calls_over_tls_and_an_untrusted_server(pki, monkeypatch, quick_retries):
    with LocalShadowService(**files(pki, "server")) as service:
        for ca in (None, pki / "other-ca.pem"):
            with pytest.raises(TransportError, match="certificate is not trusted"):
                service.client(ca=ca).update("t", reported={"a": 1})
        assert not quick_retries
        with service.client(ca=pki / "ca.pem") as shadows:
            assert shadows.update("t", reported={"a": 1})["version"] == 1
        monkeypatch.setenv("AWS_CA_BUNDLE", str(pki / "ca.pem"))
        with service.client() as shadows:
            assert shadows.get("t")["version"] == 1


@pytest.mark.parametrize("name, cause", [("misnamed", "mismatch"), ("future", "set the clock")])
def test_a_certificate_for_another_name_or_time(pki, serve, name, cause):
    server = serve(wire(), tls=server_tls(pki, name))
    with pytest.raises(TransportError, match=cause):
        Client(None, ca=pki / "ca.pem").request("GET", server.url)
    assert not server.requests


def test_client_certificates(pki):
    with LocalShadowService(**files(pki, "server"), client_ca=pki / "ca.pem") as service:
        with ShadowClient(
            f"localhost:{service.port}", ca=pki / "ca.pem", **files(pki, "device")
        ) as shadows:
            shadows.update("t", reported={"a": 1})
            shadows.publish("a/b", "hello")
            assert shadows.get("t")["state"] == {"reported": {"a": 1}}
        assert service.published[0]["payload"] == b"hello"
        for options in ({}, files(pki, "stranger")):
            with pytest.raises(TransportError, match="wants a client certificate") as caught:
                service.client(ca=pki / "ca.pem", **options).delete("t")
            assert type(caught.value) is TransportError


def test_bad_files_are_named(pki):
    with pytest.raises(CredentialsError, match=r"stranger\.key.*do not match"):
        ShadowClient("localhost", cert=pki / "device.pem", key=pki / "stranger.key")
    with pytest.raises(InvalidInputError, match=r"absent\.pem"):
        ShadowClient("localhost", ca=pki / "absent.pem", **files(pki, "device"))
    with pytest.raises(InvalidInputError, match="https"):
        ShadowClient("http://localhost", **files(pki, "device"))


@pytest.mark.parametrize(
    "endpoint, port, alpn",
    [
        ("localhost", 8443, None),
        ("localhost:443", 443, "x-amzn-http-ca"),
        ("https://localhost", 443, "x-amzn-http-ca"),
    ],
)
def test_the_port_and_the_negotiated_protocol(pki, serve, monkeypatch, endpoint, port, alpn):
    server, asked, resolve = (
        serve(wire(), tls=server_tls(pki, client_ca=True)),
        [],
        socket.getaddrinfo,
    )

    def to_our_server(host, its_port, *more, **options):
        asked.append(its_port)
        return resolve("127.0.0.1", server.port, *more, **options)

    monkeypatch.setattr(socket, "getaddrinfo", to_our_server)
    with ShadowClient(endpoint, ca=pki / "ca.pem", **files(pki, "device")) as shadows:
        shadows.get("t")
    assert (asked, server.requests[0].alpn) == ([port], alpn)
    assert "authorization" not in server.requests[0].headers


def test_the_iot_credentials_provider(pki, serve):
    record = {
        "accessKeyId": "A",
        "secretAccessKey": "s",
        "sessionToken": "t",
        "expiration": "2100-01-01T00:00:00Z",
    }
    server = serve(
        wire(body={"credentials": record}),
        wire(404, {"message": "no alias"}),
        tls=server_tls(pki, client_ca=True),
    )
    options = {"ca": pki / "ca.pem", "thing": "pump", **files(pki, "device")}
    keys = iot_credentials(f"localhost:{server.port}", "a=b", **options)()
    assert (keys.access_key_id, keys.session_token, keys.expires_at) == ("A", "t", 4102444800)
    (request,) = server.requests
    assert (request.target, request.headers["x-amzn-iot-thingname"]) == (
        "/role-aliases/a%3Db/credentials",
        "pump",
    )
    with pytest.raises(CredentialsError, match=r"no alias.*iot:CredentialProvider"):
        iot_credentials(server.url, "other", **options)()


@pytest.mark.parametrize(
    "no_proxy, tunnels",
    [
        ("", 1),
        ("host,.example.com", 1),
        ("localhost:1", 1),
        ("*", 0),
        ("a, .LOCALHOST", 0),
        ("*.localhost", 0),
        ("a,*", 0),
    ],
)
def test_https_proxy_and_no_proxy(pki, serve, monkeypatch, no_proxy, tunnels):
    proxy, server = serve(tunnel), serve(wire(), tls=server_tls(pki))
    monkeypatch.setenv("HTTPS_PROXY", f"http://me:p%40ss@127.0.0.1:{proxy.port}/")
    monkeypatch.setenv("NO_PROXY", no_proxy)
    with Client(None, ca=pki / "ca.pem") as client:
        assert [
            client.request("GET", f"https://localhost:{server.port}").status for _ in range(2)
        ] == [200, 200]
    assert len(proxy.requests) == tunnels
    for request in proxy.requests:
        assert (request.method, request.target) == ("CONNECT", f"localhost:{server.port}")
        assert (
            request.headers["proxy-authorization"]
            == "Basic " + base64.b64encode(b"me:p@ss").decode()
        )
    assert "proxy-authorization" not in server.requests[0].headers


def test_a_proxy_that_refuses(serve):
    proxy = serve(wire(407))
    with pytest.raises(TransportError, match="answered 407") as caught:
        Client(None, proxy=f"me:hunter2@127.0.0.1:{proxy.port}").request(
            "POST", "https://localhost:1"
        )
    assert type(caught.value) is TransportError and "hunter2" not in str(caught.value)
