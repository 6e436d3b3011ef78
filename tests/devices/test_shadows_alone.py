"""The stand-ins in a board's file for shadows alone, against what they stand in for."""

import ast
import random
import re

import pytest
from support import KEY_ID, NOW, ROOT, SECRET, TOKEN, vector_params
from support.scripted import wire
from support.vectors import read_case, suite_cases

from plainsig import Credentials, PlainsigError, Signer
from plainsig._board import shadows_alone
from plainsig.bundle import build_bundle

pytestmark = pytest.mark.package_only
OPTIONS = ("normalize_path", "double_encode", "content_sha256_header", "sign_session_token")
PARTS = ["a", "B", "/", "/", "..", ".", "%2f", "%", "+", " ", "é", "~", "=", "&", "?", "#", ":"]


def random_call(rng):
    """A signer's arguments and a request, of which about one in five is wrong."""
    keys = Credentials(KEY_ID, SECRET, rng.choice([None, TOKEN, "two  spaces"]))
    service = rng.choice(["iotdata", "s3", "glacier", "vpc-lattice-svcs"] * 5 + ["eu-west-1"])
    scope = (rng.choice([keys, lambda: keys]), rng.choice(["r"] * 20 + ["a b"]), service)
    options = {name: rng.random() < 0.5 for name in OPTIONS if rng.random() < 0.3}
    origin = rng.choice(["https://H", "http://h:80", "https://[::1]:8443"] * 6 + ["ftp://h"])
    url = origin + "/" + "".join(rng.choices(PARTS, k=rng.randrange(12)))
    method = rng.choice(["GET", "post"] * 10 + ["G T"])
    body = rng.choice([b"", None, b"{}", "é", bytearray(b"x")])
    return scope, options, (method, url, None, body)


def outcome(kind, scope, options, request):
    try:
        signed = kind(*scope, **options).sign(*request, now=NOW)
    except PlainsigError as error:
        return repr(error)
    return {name: value for name, value in vars(signed).items() if not name.startswith("_")}


def test_its_signer_agrees_with_the_full_one():
    rng, refused = random.Random(1), 0
    for _ in range(4000):
        call = random_call(rng)
        expected, found = outcome(Signer, *call), outcome(shadows_alone.Signer, *call)
        assert found == expected
        refused += isinstance(expected, str)
    assert 400 < refused < 1200


@pytest.mark.parametrize(
    "folders", vector_params(lambda: [("v4", [f for _, f in suite_cases("v4")])])
)
def test_its_signer_passes_those_of_awss_cases_that_have_no_headers(micropython, folders):
    cases = [case for case in map(read_case, folders) if len(case["request"][2]) == 1]  # Host
    script = f"""
for case in {cases!r}:
    signer = Signer(Credentials(*case["keys"]), *case["scope"], **case["options"])
    method, url, _, body = case["request"]
    signed = signer.sign(method, url, None, body, now=case["now"])
    print([signed.canonical_request, signed.string_to_sign, signed.signature] == case["header"] or case["name"])
"""
    assert len(cases) > 20 and micropython(script, heap="1M") == ["True"] * len(cases)


def test_a_wrong_secret_is_rejected(micropython, service):
    keys = f"Credentials({service.credentials.access_key_id!r}, 'another secret')"
    client = f"ShadowClient({service.endpoint!r}, region='us-east-1', credentials={keys})"
    (line,) = micropython(f"print(outcome(lambda: {client}.get('t')))")
    assert line.startswith("ServiceError: 403")


def test_what_is_left_out_is_refused(micropython):
    script = """
signer = Signer(keys, 'r', 's')
for call in (signer.sign, Client(None).request):
    for more in ({'headers': {'A': 'b'}}, {'payload_hash': 'UNSIGNED-PAYLOAD'}, {'body': [b'x']}):
        print(outcome(lambda: call('PUT', 'http://localhost:9/', **more)))
"""
    message = "InvalidInputError: this file has only ShadowClient: bundle 'client' too"
    assert micropython(script) == [message] * 6


def test_an_error_in_markup_keeps_its_text(micropython, serve):
    server = serve(wire(400, "<html>Bad gateway</html>"))
    script = f"print(outcome(lambda: Client(None).request('get', {server.url!r})))"
    assert micropython(script) == ["ServiceError: 400 HTTP400: <html>Bad gateway</html>"]


def test_only_such_a_file_has_stand_ins():
    mark = "Signs requests that have no headers of their own"
    assert mark in build_bundle(["shadow"], "micropython")
    for build in ((["shadow"], "cpython"), (["shadow", "sigv4"], "micropython")):
        assert mark not in build_bundle(*build)


def test_marking_constants_changes_no_text():
    def texts(source):
        nodes = ast.walk(ast.parse(source))
        return {node.value for node in nodes if isinstance(node, ast.Constant)}

    source = build_bundle(None, "micropython")
    assert "_MAX_NESTING = const(20)" in source and "__slots__" not in source
    assert not [text for text in texts(source) if re.search(r"\b_[A-Z]{2}", str(text))]


def test_a_board_says_when_a_report_will_be_nested(micropython, serve):
    server = serve(wire(body={"state": {"desired": {"on": 1}}, "version": 1}))
    script = f"""
shadows = ShadowClient({server.url!r}, region="r", credentials=keys)
shadows.sync("t", lambda changes: {{"reported": changes}})
"""
    (warning,) = micropython(script, "shadow")
    assert "return just the values" in warning and len(server.requests) == 2


@pytest.mark.parametrize("interpreter", ["board"], indirect=True)
def test_the_manuals_conversion_on_a_port_that_counts_from_2000(micropython):
    page = (ROOT / "docs/devices.md").read_text(encoding="utf-8")
    recipe = re.search(r"(?s)```\n(epoch_offset.*?)```", page)[1]
    script = "import time\nyear, month, day, hour, minute, second = 2015, 8, 30, 12, 36, 0\n"
    assert micropython(f"{script}{recipe}print(time.gmtime(0)[0], now)") == ["2000 1440938160"]
