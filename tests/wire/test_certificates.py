"""Certificates and keys as people have them."""

import os
import sys

import pytest
from support import copy_folder, need
from support.scripted import server_tls, wire

from plainsig import Client, CredentialsError, InvalidInputError, TransportError, iot_credentials


@pytest.fixture(scope="module")
def folder(pki, tmp_path_factory):
    forms = need("cryptography.hazmat.primitives.serialization")
    folder = copy_folder(pki, tmp_path_factory.mktemp("forms") / "pki")
    key = forms.load_pem_private_key((pki / "device.key").read_bytes(), None)
    certificate = need("cryptography.x509").load_pem_x509_certificate(
        (pki / "device.pem").read_bytes()
    )
    pem, der, locked = (
        forms.Encoding.PEM,
        forms.Encoding.DER,
        forms.BestAvailableEncryption(b"open up"),
    )
    pkcs8, public = forms.PrivateFormat.PKCS8, forms.PublicFormat.SubjectPublicKeyInfo
    pkcs12 = need("cryptography.hazmat.primitives.serialization.pkcs12")
    for name, data in {
        "pkcs8.der": key.private_bytes(der, pkcs8, forms.NoEncryption()),
        "locked.key": key.private_bytes(pem, pkcs8, locked),
        "locked.der": key.private_bytes(der, pkcs8, locked),
        "locked-old.key": key.private_bytes(pem, forms.PrivateFormat.TraditionalOpenSSL, locked),
        "public.key": key.public_key().public_bytes(pem, public),
        "public.der": key.public_key().public_bytes(der, public),
        "device.p12": pkcs12.serialize_key_and_certificates(b"d", key, certificate, None, locked),
        "both.pem": (pki / "device.key").read_bytes() + (pki / "device.pem").read_bytes(),
        "empty.pem": b"",
        "page.pem": b"<html>Not found</html>",
        "cut.key": (pki / "device.key").read_bytes()[:120],
    }.items():
        (folder / name).write_bytes(data)
    return folder


@pytest.fixture
def connect(serve, pki):
    server = serve(wire(), tls=server_tls(pki, client_ca=True))

    def call(**files):
        with Client(None, **{"ca": pki / "ca.pem", **files}) as client:
            return client.request("GET", server.url).status

    return call


SPELLINGS = {
    "path": lambda path: path,
    "home": lambda path: "~/" + path.name,
    "bytes": lambda path: path.read_bytes(),
    "text": lambda path: path.read_text(),
    "escaped line breaks": lambda path: path.read_text().replace("\n", "\\n"),
    "one line": lambda path: path.read_text().replace("\n", " "),
    "windows": lambda path: path.read_text().replace("\n", "\r\n").encode("utf-16"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_path_or_the_content(connect, folder, monkeypatch, spelling):
    for home in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(home, str(folder))
    ca, cert, key = (
        SPELLINGS[spelling](folder / name) for name in ("ca.pem", "device.pem", "device.key")
    )
    assert connect(ca=ca, cert=cert, key=key) == 200


@pytest.mark.parametrize("spelling", ["path", "bytes"])
@pytest.mark.parametrize(
    "key", ["device.key.der", "pkcs8.der", "locked.key", "locked.der", "locked-old.key"]
)
def test_der_and_encrypted_keys(connect, folder, spelling, key):
    ca, cert, key = (SPELLINGS[spelling](folder / name) for name in ("ca.der", "device.der", key))
    assert connect(ca=ca, cert=cert, key=key, key_password="open up") == 200


def test_one_file_for_both_and_several_roots(connect, folder):
    roots = [folder / "other-ca.der", folder / "ca.der"]
    assert connect(cert=folder / "both.pem", ca=roots) == 200
    assert (
        connect(cert=folder / "both.pem", ca=b"".join(root.read_bytes() for root in roots)) == 200
    )
    with pytest.raises(TransportError, match="not trusted"):
        connect(cert=folder / "both.pem", ca=roots[:1])


@pytest.mark.parametrize("has_memory_files", [True, False])
def test_no_key_is_written_to_disk(connect, folder, monkeypatch, has_memory_files):
    if not has_memory_files:
        monkeypatch.delattr(os, "memfd_create", raising=False)
    written, is_watching = [], True

    def watch(event, arguments):
        if is_watching and event == "open" and not isinstance(arguments[0], int):
            written.extend([arguments[0]] * bool(arguments[2] & (os.O_WRONLY | os.O_RDWR)))

    sys.addaudithook(watch)
    try:
        assert (
            connect(
                cert=(folder / "device.pem").read_text(), key=(folder / "device.key").read_text()
            )
            == 200
        )
        with pytest.raises(CredentialsError, match="do not match"):
            connect(cert=folder / "device.pem", key=folder / "stranger.key")
    finally:
        is_watching = False
    assert [path for path in written if ".pyc" not in str(path)] == []


@pytest.mark.parametrize(
    "cert, key, password, cause",
    [
        ("device.pem", "locked.key", None, "locked.key is encrypted: pass key_password"),
        ("device.pem", "locked.der", "wrong", "locked.der: key_password is wrong"),
        ("device.pem", "public.key", None, "public.key is a public key"),
        ("device.pem", "public.der", None, "public.der is a public key"),
        ("device.key", "device.pem", None, "device.key is a private key.*swapped"),
        ("empty.pem", "device.key", None, "empty.pem is empty"),
        ("page.pem", "device.key", None, "page.pem is neither PEM nor DER"),
        ("device.p12", None, "open up", "device.p12 is a PKCS#12"),
        ("device.pem", None, None, "device.pem holds no private key: pass key"),
        ("device.pem", "cut.key", None, "cut.key.* damaged"),
        ("device.pem", "absent.key", None, "cannot read .*absent.key"),
    ],
)
def test_a_mistake_names_its_file_and_cause(folder, cert, key, password, cause):
    files = {"cert": folder / cert, "key": key and folder / key, "key_password": password}
    with pytest.raises(CredentialsError, match=cause):
        Client(None, **files)
    with pytest.raises(CredentialsError, match=cause):
        iot_credentials("localhost:1", "alias", **files)()


def test_a_key_in_place_of_the_roots(folder):
    with pytest.raises(InvalidInputError, match=r"ca .*device\.key is a private key"):
        Client(None, ca=folder / "device.key")


def test_plain_http_behind_https(serve):
    server = serve(wire(400))
    server.finish_request = lambda connection, _: (
        connection.recv(9999),
        connection.sendall(wire(400)),
    )
    with pytest.raises(TransportError, match="start the URL with http://"):
        Client(None).request("GET", server.url.replace("http", "https"))
