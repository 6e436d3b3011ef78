"""What version 0.1.0 gave its users still works. released.json records it: add to it, never cut."""

import base64
import importlib
import pickle

import pytest
from support import KEY_ID, NOW, ROOT, SECRET, TOKEN, need, python, read_json
from support.interface import flags, names_in_file, signatures

import plainsig
from plainsig import Credentials, ShadowClient, Signer, SigV2Signer, SigV4aSigner, presign_url

pytestmark = pytest.mark.package_only
RELEASED = read_json(ROOT / "tests" / "package" / "released.json")
KEYS = Credentials(KEY_ID, SECRET, TOKEN, NOW + 9000)
SIGNER = Signer(KEYS, "us-east-1", "s3", sign_session_token=False)
URL = "https://h/a b"


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_every_call_still_fits(name):
    then, now = (
        [part.split() for part in text.split("*")]
        for text in (RELEASED["signatures"][name], signatures()[name])
    )
    assert now[0][: len(then[0])] == then[0] and set(then[1]) <= set(now[1])
    assert all("=" in each for each in {*now[0], *now[1]} - {*then[0], *then[1]})


def test_a_shadow_client_takes_the_clients_options():
    options = {"attempts": 1, "alpn": "x", "proxy": "", "max_reply_bytes": 9}
    assert ShadowClient("localhost", region="r", credentials=KEYS, **options).client


def test_classes_keep_their_bases():
    for name, bases in RELEASED["bases"].items():
        assert set(bases.split()) <= {base.__name__ for base in getattr(plainsig, name).__mro__}


@pytest.mark.parametrize("module", RELEASED["modules"])
def test_modules_keep_their_names(module):
    loaded = importlib.import_module("plainsig." + module)
    assert all(hasattr(loaded, name) for name in RELEASED["modules"][module].split())
    assert set(RELEASED["modules"][module].split()) <= set(loaded.__all__)


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_commands_keep_their_flags(command):
    assert set(RELEASED["flags"][command].split()) <= set(flags(command))


@pytest.mark.parametrize("build", RELEASED["files"])
def test_single_files_keep_their_names(build):
    target, only = build.split()
    assert set(RELEASED["files"][build].split()) <= set(names_in_file(only, target))


def stored(name):
    return pickle.loads(base64.b64decode(RELEASED["pickles"][name]))


def test_stored_keys_and_signers_sign_as_new_ones(monkeypatch):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", KEY_ID)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    assert stored("credentials").expires_at == NOW + 9000
    for old, new in (
        (Signer(stored("credentials"), "r", "s"), Signer(KEYS, "r", "s")),
        (stored("signer"), SIGNER),
        (stored("requests auth").signer, SIGNER),
        (stored("sigv4a signer"), SigV4aSigner(KEYS, ["us-east-1", "eu-*"], "s3")),
        (stored("sigv2 signer"), SigV2Signer(KEYS)),
        (stored("signer with a provider"), Signer(Credentials(KEY_ID, SECRET), "r", "es")),
    ):
        theirs, ours = (each.sign("GET", URL, now=NOW) for each in (old, new))
        assert (theirs.url, theirs.headers) == (ours.url, ours.headers)
    assert stored("sigv4a signer").regions == ("us-east-1", "eu-*")


def test_stored_results_are_whole():
    for old, new in (
        (stored("signed request"), SIGNER.sign("PUT", URL, None, b"x", now=NOW)),
        (stored("presigned request"), presign_url(SIGNER, "GET", URL, now=NOW)),
        (stored("form"), plainsig.presign_post(SIGNER, "https://h", bucket="b", key="k", now=NOW)),
    ):
        public = [name for name in dir(new) if not name.startswith("_")]
        assert [getattr(old, name) for name in public] == [getattr(new, name) for name in public]
    assert stored("reply").headers["ETAG"] == "e"


def test_a_stored_request_of_the_requests_library():
    need("requests")
    assert "Signature=" in stored("request signed for requests").headers["Authorization"]


STORED = read_json(ROOT / "tests" / "package" / "stored_pickles.json")


def stored_by(commit, name):
    return pickle.loads(base64.b64decode(STORED[commit][name]))


def test_the_first_releases_programs():
    assert not python(ROOT / "tests" / "package" / "first_programs.py").stderr


@pytest.mark.parametrize("commit", STORED)
def test_stored_references_and_errors(commit):
    names = stored_by(commit, "names")
    assert len(names) > 50 and names == {name: getattr(plainsig, name) for name in names}
    assert str(stored_by(commit, "error")) == "404 Gone: it is gone (request ID id)"


def test_the_first_releases_stored_clients(service):
    shadows, client = stored_by("a1de637", "shadows"), stored_by("a1de637", "client")
    shadows.endpoint = service.endpoint
    shadows.update("t", desired={"a": "x" * 999})
    assert shadows.sync("t", dict) and "metadata" in shadows.get("t")
    with pytest.raises(plainsig.TransportError, match="over 999 bytes"):
        client.request("GET", service.endpoint + "/things/t/shadow")
    service.fail_next()
    with pytest.raises(plainsig.ServiceError, match="503"):  # it still makes one attempt
        client.request("GET", service.endpoint + "/things/t/shadow")
