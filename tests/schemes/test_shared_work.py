"""What a signer keeps between signatures never shows in them, and never grows."""

import gc
import random
import sys
import threading
import types
import weakref
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timezone
from urllib.parse import parse_qs, quote, urlsplit

import pytest
from support import AWKWARD_KEYS, KEY_ID, NOW, ROOT, SECRET, TOKEN, need, python

from plainsig import (
    Client,
    Credentials,
    InvalidInputError,
    ServiceError,
    Signer,
    SigV4aSigner,
    presign_url,
    presign_urls,
    sign_chunked,
)

KEYS = Credentials(KEY_ID, SECRET)
ALL_KEYS = [KEYS, Credentials(KEY_ID, "other"), Credentials("OTHER", SECRET)]
ALL_KEYS += [
    Credentials(KEY_ID, SECRET, token, end) for token in (TOKEN, "t") for end in (None, NOW + 99999)
]
VALUES = ["1", 1, True, 1.0, b"1", " 1", "", "a  b", "UNSIGNED-PAYLOAD", "a" * 64, ["1"]]
NAMES = ["X-A", "x-a", "Host", "Authorization", "X-Amz-Content-SHA256", "User-Agent"]


def random_call(rng):
    url = rng.choice(["https://a", "https://A:443", "http://a:443", "https://b"]) + rng.choice(
        ["", "/k", "/a b?x=1"]
    )
    pairs = [(rng.choice(NAMES), rng.choice(VALUES)) for _ in range(rng.choice([0, 1, 1, 2]))]
    request = ("PUT", url, rng.choice([pairs, dict(pairs)]), rng.choice([b"", b"x"]))
    options = {"now": NOW + rng.choice([0] * 30 + [1, 86400])}
    function = rng.choice([Signer.sign, Signer.sign, presign_url, sign_chunked])
    if function is presign_url:
        options["expires"] = rng.choice([1, True, 1.0, 604800])
    if function is not sign_chunked:
        options["payload_hash"] = rng.choice([None, None, "b" * 64, "UNSIGNED-PAYLOAD"])

    def call(signer):
        try:
            signed = function(signer, *request, **options)
        except InvalidInputError as error:
            return str(error)
        body = b"".join(signed.body) if function is sign_chunked else None
        result = signed.url, list(signed.headers.items()), body, getattr(signed, "expires_at", None)
        signed.headers.clear()  # which must not reach anyone else's
        return result

    return call


@pytest.fixture
def restless_threads():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


@pytest.mark.parametrize("service", ["s3", "es"])
@pytest.mark.usefixtures("restless_threads")
def test_a_long_lived_signer_on_several_threads_equals_fresh_ones(service):
    keys_of_thread = threading.local()
    shared = Signer(lambda: keys_of_thread.keys, "r", service)

    def work(seed):
        rng, keys_of_thread.keys = random.Random(seed), KEYS
        for _ in range(2500):
            if rng.random() < 0.03:
                keys_of_thread.keys = rng.choice(ALL_KEYS)
            call = random_call(rng)
            assert call(shared) == call(Signer(keys_of_thread.keys, "r", service))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))


@pytest.mark.parametrize("kind, rounds", [(Signer, 6000), (SigV4aSigner, 200)])
def test_a_change_to_a_signer_or_its_keys_counts_at_once(kind, rounds):
    rng, signer = random.Random(1), kind(Credentials(KEY_ID, SECRET), "r", "s3")
    for _ in range(rounds):
        keys = signer.credentials
        owner, name, values = rng.choice(
            [
                (signer, "region", ["r", "q"]),
                (signer, "service", ["s3", "es"]),
                (keys, "secret_access_key", [SECRET, "other"]),
                (keys, "session_token", [None, TOKEN]),
                (keys, "expires_at", [None, NOW + 99999]),
            ]
        )
        if rng.random() < 0.1:
            setattr(owner, name, rng.choice(values))
        call = random_call(rng)
        assert call(signer) == call(kind(keys, signer.region, signer.service))


class Forgetful(Signer):
    _memo = property(lambda self: {})


@pytest.mark.parametrize("kind", [Signer, Forgetful])
@pytest.mark.parametrize("service", ["s3", "iotdata"])
def test_sequences_in_which_each_part_changes_or_stays_agree_with_botocore(
    kind, service, monkeypatch
):
    auth, frozen = need("botocore.auth"), need("botocore.credentials").Credentials
    rng = random.Random(7)
    choices = {
        "keys": lambda: rng.choice(ALL_KEYS),
        "now": lambda: NOW + rng.choice([0, 1, 60, 86400]),
        "host": lambda: rng.choice(["a.example", "b.example", "a.example:8443"]),
        "path": lambda: f"/things/{rng.randrange(9)}",
        "query": lambda: rng.choice(["", f"?name={rng.randrange(9)}", "?z=a%20b&a-b=1&a=%3B"]),
        "headers": lambda: rng.choice([{}, {"X-A": str(rng.randrange(3))}, {"x-b": "a  b"}]),
        "is_link": lambda: rng.random() < 0.5,
    }
    part = {name: choose() for name, choose in choices.items()}
    signer = kind(lambda: part["keys"], "eu-west-1", service)
    monkeypatch.setattr(
        auth, "get_current_datetime", lambda: datetime.fromtimestamp(part["now"], timezone.utc)
    )
    for _ in range(1500):
        part.update({name: choose() for name, choose in choices.items() if rng.random() < 0.2})
        request = "GET", f"https://{part['host']}{part['path']}{part['query']}", part["headers"]
        ours = (presign_url if part["is_link"] else kind.sign)(signer, *request, now=part["now"])

        keys, theirs = part["keys"], need("botocore.awsrequest").AWSRequest(*request)
        their_kind = "S3" * (service == "s3") + "SigV4" + "Query" * part["is_link"] + "Auth"
        their_keys = frozen(keys.access_key_id, keys.secret_access_key, keys.session_token)
        getattr(auth, their_kind)(their_keys, service, "eu-west-1").add_auth(theirs)
        if part["is_link"]:
            assert [ours.signature] == parse_qs(urlsplit(theirs.url).query)["X-Amz-Signature"]
        else:
            assert ours.headers["Authorization"] == theirs.headers["Authorization"]


def test_memory_stays_flat_over_many_hosts_and_headers():
    signer, blocks = Signer(KEYS, "r", "s3"), []
    for number in range(50_000):
        signer.sign("GET", f"https://h{number}/", {f"X-{number}": f"{number}"}, now=NOW)
        if number % 5000 == 1000:
            blocks.append(sys.getallocatedblocks())
    assert max(blocks) - blocks[0] < 3000


@pytest.mark.parametrize("service", ["s3", "es"])
@pytest.mark.parametrize(
    "base, query", [("https://H:443", ""), ("https://h/a b/", ""), ("https://h/b", "?z=1&a=b+c")]
)
@pytest.mark.parametrize(
    "kind, options", [(Signer, {}), (Signer, {"sign_session_token": False}), (SigV4aSigner, {})]
)
def test_many_links_equal_single_ones(service, base, query, kind, options):
    signer = kind(Credentials(KEY_ID, SECRET, TOKEN), "r", service, **options)
    keys, terms = [*AWKWARD_KEYS, "a?b#c", "/x//y/../z/", ".", "\n"], {"expires": 60, "now": NOW}
    assert presign_urls(signer, base + query, iter(keys), method="put", **terms) == [
        presign_url(signer, "PUT", f"{base.rstrip('/')}/{quote(key)}{query}", **terms).url
        for key in keys
    ]


@pytest.mark.parametrize("keys", ["one key", None, ["a", ""], ["a", b"b"]])
def test_what_is_not_a_list_of_keys(keys):
    with pytest.raises(InvalidInputError, match="keys"):
        presign_urls(Signer(KEYS, "r", "s3"), "https://h", keys)


def test_swift_serves_the_links(swift):
    keys, client = [*AWKWARD_KEYS, "a?b#c"], Client(None)
    for key, url in zip(
        keys, presign_urls(swift.signer, swift.bucket + "/many", keys, method="PUT")
    ):
        client.request("PUT", url, body=key)
    urls = presign_urls(swift.signer, swift.bucket + "/many?response-content-type=a/b", keys)
    replies = [client.request("GET", url) for url in urls]
    assert [(reply.body.decode(), reply.headers["content-type"]) for reply in replies] == [
        (key, "a/b") for key in keys
    ]
    with pytest.raises(ServiceError, match="SignatureDoesNotMatch"):
        client.request("GET", urls[0].replace("plain", "a%20b"))


def texts_held_by(root):
    seen, todo = {}, [root]
    while todo:
        item = todo.pop()
        if id(item) not in seen and not isinstance(item, (type, types.ModuleType)):
            seen[id(item)] = item
            is_function = isinstance(item, types.FunctionType)
            todo += item.__closure__ or () if is_function else gc.get_referents(item)
    return {item for item in seen.values() if isinstance(item, str)}


@pytest.mark.parametrize("kind", [Signer, SigV4aSigner])
@pytest.mark.parametrize("sign", [Signer.sign, presign_url, sign_chunked])
def test_only_the_last_requests_headers_are_kept_and_only_by_the_signer(kind, sign):
    signer = kind(KEYS, "r", "s3")
    first = sign(signer, "PUT", "https://h/", now=NOW)
    for each in (Signer.sign, presign_url):
        each(signer, "PUT", "https://h/", {"X-Key": "one tenant"}, now=NOW)
    sign(signer, "PUT", "https://h/", {"X-Key": "another tenant"}, now=NOW)
    assert not [text for text in texts_held_by(first) if "tenant" in text]
    assert not [text for text in texts_held_by(signer) if "one tenant" in text]
    is_alive = weakref.ref(signer)
    del signer
    assert is_alive() is None


@pytest.mark.package_only
def test_the_signing_tests_pass_without_the_memo():
    files = [f"tests/schemes/test_{name}.py" for name in ("sigv4", "presign", "chunked", "tokens")]
    script = f"""
import sys, pytest
import plainsig._signing.memo as memo
memo.remember_last = lambda function, slot=None: function
from plainsig import Credentials, Signer
signer = Signer(Credentials("a", "b"), "r", "s")
signer.sign("GET", "https://h/")
assert signer._memo is None
sys.exit(pytest.main(["-q", "-p", "no:cacheprovider", "-k", "not gibibyte", *{files}]))
"""
    assert " passed" in python("-c", script, cwd=ROOT).stdout
