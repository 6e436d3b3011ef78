"""MicroPython's older releases. Their WebAssembly builds have no sockets, so a stand-in answers."""

import io
import re
import tokenize

import pytest
from support import NOW, ROOT, need_program, run
from support.devices import PREAMBLE
from support.scripted import wire

from plainsig.bundle import build_bundle

pytestmark = pytest.mark.package_only
SHADOW = (
    b'{"state":{"desired":{"a":51.5073509,"b":"\\ud83d\\ude00"}},"metadata":{"a":[{}]},"version":1}'
)
REPLIES = [
    wire(body=SHADOW),
    wire(),
    wire(body=SHADOW[:-1]),
    wire(404, {"message": "No shadow exists with name: 't~n'"}),
    wire(body={"results": ["n"]}),
    wire(),
]
NETWORK = f"""
import sys
replies, sent = {REPLIES!r}, []
class socket:
    SOCK_STREAM = POLLIN = POLLOUT = CERT_REQUIRED = PROTOCOL_TLS_CLIENT = 1
    getaddrinfo = lambda *_: [(2, "address")]
    urandom = bytes
    def __init__(self, *_):
        pass
    settimeout = setblocking = connect = register = close = __init__
    load_cert_chain = load_verify_locations = lambda *_, **more: None
    wrap_socket = lambda self, plain, **options: plain
    read = lambda self, size: replies.pop(0)
    write = lambda self, data: sent.append(bytes(data)) or len(data)
class poll(socket):
    poll = lambda self, wait: wait > 0
socket.socket = socket.SSLContext = socket
socket.poll = poll
for name in ("os", "select", "socket", "ssl"):
    sys.modules[name] = socket
"""
CALLS = """
pem = "-----BEGIN CERTIFICATE-----\\nMAA=\\n-----END CERTIFICATE-----\\n"
login = {"credentials": keys} if keys else {"cert": pem, "key": pem.replace("CERTIFICATE", "PRIVATE KEY")}
shadows = ShadowClient(b"abc-ats.iot.eu-west-1.amazonaws.com", ca=pem, **login)
print(shadows.sync("t", lambda changes: {"a": changes["a"], "n": len(changes["b"])})["n"], b"51.5073509" in sent[-1])
print(outcome(lambda: shadows.get("t"))[:14], outcome(lambda: shadows.delete("t", "n"))[:13])
print(list(shadows.list_named("t")), shadows.publish("a/é", {"a": 1}))
"""
SIGNING = f"""
signer = Signer(keys, "r", "s3")
print(signer.sign("PUT", "https://h/é?a b", {{"A": "b  c"}}, b"x", now={NOW}).signature)
print(presign_url(signer, "GET", "https://h/k", now={NOW}).url, eks_token(keys, "cn-north-1", "c", now={NOW}))
print(*presign_urls(signer, "https://h/b?c=d", ["é?", "a b"], now={NOW}))
print(outcome(lambda: signer.sign("GET", "https://h", None, {{}})))
"""


@pytest.fixture
def on_release(judges, tmp_path):
    def call(version, only, script):
        (tmp_path / "plainsig.py").write_text(build_bundle(only, "micropython"))
        (tmp_path / "main.py").write_text(NETWORK + PREAMBLE + script, encoding="utf-8")
        package = judges / "releases" / "node_modules" / f"v{version}"
        runner = ROOT / "tests" / "devices" / "run_release.mjs"
        return run(
            need_program("node"),
            runner,
            package,
            "plainsig.py",
            "main.py",
            cwd=tmp_path,
            check=False,
        )

    return call


@pytest.mark.parametrize("version", ["1.22", "1.23", "1.24", "1.25"])
@pytest.mark.parametrize("only", [None, ["shadow"], ["shadow-x509"]], ids=str)
def test_shadow_calls_and_signatures(on_release, capsys, version, only):
    exec(PREAMBLE + ("" if only else SIGNING), {})
    result = on_release(version, only, CALLS + ("" if only else SIGNING))
    expected = "1 True\nTransportError NotFoundError\n['n'] None\n" + capsys.readouterr().out
    assert result.stdout == expected, result.stderr[-900:]


def test_an_older_release_gets_one_clear_message(on_release):
    result = on_release("1.20", ["shadow"], "")
    assert "ImportError: plainsig needs MicroPython 1.22 or later" in result.stdout + result.stderr


def test_the_oldest_compiler(judges, tmp_path):
    (tmp_path / "plainsig.py").write_text(build_bundle(None, "micropython"))
    run(judges / "releases" / "mpy-cross", "plainsig.py", cwd=tmp_path)
    assert (tmp_path / "plainsig.mpy").stat().st_size


def test_nothing_newer_than_1_22_hides_on_a_path_that_seldom_runs():
    source = build_bundle(None, "micropython")
    assert not re.search(r"(starts|ends)with\(\(", source)
    tokens = tokenize.generate_tokens(io.StringIO(source).readline)
    words = [token for token in tokens if token.type not in (tokenize.NL, tokenize.COMMENT)]
    for first, second in zip(words, words[1:]):
        kinds = tokenize.tok_name[first.type], tokenize.tok_name[second.type]
        if kinds[0] in ("STRING", "FSTRING_END") and kinds[1] in ("STRING", "FSTRING_START"):
            assert kinds[0] == "STRING" and "f" not in (first.string[0], second.string[0]), (
                second.line
            )
