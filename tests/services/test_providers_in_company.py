"""Providers among forks, copies and talkative servers."""

import base64
import copy
import json
import os
import pickle
import signal
import threading
import traceback
from urllib.parse import quote

import pytest
from support import KEY_ID, SECRET, need_posix
from support.scripted import wire

from plainsig import (
    Credentials,
    CredentialsError,
    RefreshingCredentials,
    RequestsAuth,
    ShadowClient,
    Signer,
    assume_role,
    container_credentials,
    default_credentials,
    environment_credentials,
    s3express_credentials,
    web_identity_credentials,
)
from plainsig.providers._settings import Settings

pytestmark = pytest.mark.usefixtures("quick_retries")
KEYS = Credentials(KEY_ID, SECRET)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_child_that_is_forked_during_a_fetch_gets_keys():
    need_posix("fork")
    parent, fetching, forked = os.getpid(), threading.Event(), threading.Event()

    def fetch():
        if os.getpid() == parent:
            fetching.set()
            forked.wait(10)
        return KEYS

    provider = RefreshingCredentials(fetch)
    threading.Thread(target=provider).start()
    assert fetching.wait(10)
    if not (child := os.fork()):
        signal.alarm(5)
        os._exit(provider() is not KEYS)
    forked.set()
    assert os.waitpid(child, 0)[1] == 0


@pytest.mark.parametrize("is_used", [False, True])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_what_holds_a_provider_can_be_copied(machine, clone, is_used):
    machine(ACCESS_KEY_ID=KEY_ID, SECRET_ACCESS_KEY=SECRET)
    for provider in (default_credentials(), RefreshingCredentials(environment_credentials)):
        auth = RequestsAuth(Signer(provider, "r", "s"))
        if is_used:
            auth.signer.sign("GET", "https://h/")
        assert SECRET.encode() not in pickle.dumps(auth)
        assert KEY_ID in clone(auth).signer.sign("GET", "https://h/").headers["Authorization"]


def test_deep_copies_share_one_fetch():
    fetches = []
    provider = RefreshingCredentials(lambda: fetches.append(1) or KEYS)
    assert copy.deepcopy(provider)() is provider() and fetches == [1]


PRIVATE = "Zq8/kT3+vN6mW1xY4 pL9dF2hJ7sB5cG0="
SPELLINGS = {
    "as it is": lambda text: text,
    "in a form": lambda text: quote(text, safe="").replace("%20", "+").replace("%2F", "%2f"),
    "in JSON": lambda text: json.dumps(text).replace("/", "\\/"),
    "cut short": lambda text: text[:12] + "...",
    "far down": lambda text: "x " * 145 + text,
    "in base64": lambda text: base64.b64encode(text.encode()).decode(),
    "in hex": lambda text: text.encode().hex(),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("status", [307, 400, 429, 500, 501])
@pytest.mark.parametrize("kind", ["container", "web identity", "external ID", "role", "S3 Express"])
def test_a_server_that_repeats_a_secret(serve, machine, tmp_path, caplog, kind, status, spelling):
    caplog.set_level("DEBUG")
    echo = SPELLINGS[spelling](PRIVATE)
    headers = {"x-amzn-ErrorType": echo, "x-amzn-RequestId": echo, "Location": "/" + echo}
    url = serve(wire(status, {"message": "cannot use " + echo}, headers)).url
    machine(CONTAINER_CREDENTIALS_FULL_URI=url, CONTAINER_AUTHORIZATION_TOKEN=PRIVATE)
    (tmp_path / "token").write_text(PRIVATE)
    session = Credentials(KEY_ID, SECRET, PRIVATE)
    provider = {
        "container": container_credentials(),
        "web identity": web_identity_credentials("arn", tmp_path / "token", endpoint=url),
        "external ID": assume_role(KEYS, "arn", external_id=PRIVATE, endpoint=url),
        "role": assume_role(session, "arn", endpoint=url),
        "S3 Express": s3express_credentials(session, url, region="r"),
    }[kind]
    with pytest.raises(
        CredentialsError, match=f"{status} " + ".*cannot use" * (status > 307)
    ) as caught:
        provider()
    shown = "".join(traceback.format_exception(None, caught.value, None)) + caplog.text
    parts = SPELLINGS["as it is" if spelling == "far down" else spelling](PRIVATE)
    assert not any(parts[at : at + 6] in shown for at in range(len(parts) - 5))
    assert caught.value.__context__ is None


@pytest.mark.parametrize("setting", ["USE_FIPS_ENDPOINT", "USE_DUALSTACK_ENDPOINT"])
def test_a_named_endpoint_wins_over_the_machines_settings(machine, setting):
    machine(**{setting: "true"})
    for host in ("abc-ats.iot.us-east-1.amazonaws.com", "iot.example.com"):
        assert ShadowClient(host, region="r", credentials=KEYS).endpoint == "https://" + host
        assert assume_role(KEYS, "arn", endpoint=host)


def test_the_exact_name_of_a_section_or_a_file_is_kept(machine, tmp_path):
    (tmp_path / "roots #2").mkdir()
    keys = f"aws_access_key_id = {KEY_ID}\naws_secret_access_key = {SECRET}\n"
    machine(
        f"[a ;b]\n{keys}",
        f"[default]\nca_bundle = {tmp_path}/roots #2\nservices = s #1\nsource_profile = a ;b\n"
        "region = r # a comment\n[services 's #1']\nsts =\n  endpoint_url = http://localhost:1\n",
    )
    settings = Settings()
    assert (settings.ca_bundle(), settings.region()) == (f"{tmp_path}/roots #2", "r")
    assert settings.endpoint("sts") == "http://localhost:1"
    assert settings.profile().identity("source_profile") == "a ;b"
