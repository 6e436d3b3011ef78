"""SSO and `aws login` profiles, against one stand-in that botocore uses too."""

import base64
import hashlib
import itertools
import json
import os
import subprocess
import sys
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import pytest
from support import GUARD, need, need_posix, python
from support.scripted import aws_error, reset, wire
from support.vectors import peer_values

from plainsig import Client, CredentialsError, InvalidInputError, Signer, default_credentials
from plainsig._hosts.partitions import identity_host, signin_host
from plainsig._p256._keys import read_private_key
from plainsig.providers._signin._login import dpop_proof

pytestmark = pytest.mark.usefixtures("quick_retries")
START_URL, LOGIN_SESSION = (
    "https://example.awsapps.com/start",
    "arn:aws:iam::123456789012:user/tester",
)
ROLE = "sso_account_id = 123456789012\nsso_role_name = Dev Role\n"
PORTAL = f"sso_start_url = {START_URL}\nsso_region = eu-west-1\n"
CONFIG = f"""[profile sso]\nsso_session = my-sso\n{ROLE}[sso-session my-sso]\n{PORTAL}
[profile legacy]\n{ROLE}{PORTAL}\n[profile login]\nlogin_session = {LOGIN_SESSION}\nregion = us-east-1\n"""
SCALAR = int.from_bytes(hashlib.sha256(b"plainsig test key").digest(), "big")
SEC1 = (
    b"\x30\x31\2\1\1\4\x20" + SCALAR.to_bytes(32, "big") + bytes.fromhex("a00a06082a8648ce3d030107")
)
KINDS = pytest.mark.parametrize("kind", ["sso", "login"])


def as_pem(der, label="EC PRIVATE KEY"):
    return f"-----BEGIN {label}-----\n{base64.encodebytes(der).decode()}-----END {label}-----\n"


def in_seconds(seconds):
    return time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + seconds))


class StandIn:
    """Each refresh token works once, and only the newest access token gets keys."""

    def __init__(self):
        self.number = 1

    def __call__(self, request):
        if request.method == "GET":
            if request.headers["x-amz-sso_bearer_token"] != f"hush-access-{self.number}":
                return wire(401, {"message": request.headers["x-amz-sso_bearer_token"]})
            return wire(body={"roleCredentials": {**self.keys(), "expiration": 4102444800000}})
        if json.loads(request.body)["refreshToken"] != f"hush-refresh-{self.number}":
            reply = {"error": "TOKEN_EXPIRED", "message": request.body.decode()}
            return wire(400, reply, {"x-amzn-ErrorType": "InvalidGrantException"})
        self.number += 1
        time.sleep(0.1)  # for others to come meanwhile
        is_login = request.target == "/v1/token"
        token = self.keys() if is_login else f"hush-access-{self.number}"
        lifetime = 900 if is_login else 3600
        return wire(
            body={
                "accessToken": token,
                "expiresIn": lifetime,
                "tokenType": "t",
                "refreshToken": f"hush-refresh-{self.number}",
            }
        )

    def keys(self):
        return {
            "accessKeyId": f"KEY{self.number}",
            "secretAccessKey": "hush-s",
            "sessionToken": f"hush-t{self.number}",
        }


@pytest.fixture
def laptop(machine, serve, tmp_path):
    stand_in = StandIn()
    server, cache = serve(stand_in), tmp_path / ".aws"
    machine(
        "", CONFIG, **{f"ENDPOINT_URL_{name}": server.url for name in ("SSO", "SSO_OIDC", "SIGNIN")}
    )
    paths = {
        "sso": cache / "sso/cache/0ad374308c5a4e22f723adf10145eafad7c4031c.json",
        "legacy": cache / "sso/cache/e8be5486177c5b5392bd9aa76563515b29358e6e.json",
        "login": cache
        / "login/cache"
        / (hashlib.sha256(LOGIN_SESSION.encode()).hexdigest() + ".json"),
    }

    def sign_in(kind, left, **more):
        stand_in.number = 1
        entry = {"clientId": "client", "refreshToken": "hush-refresh-1", "future": {"é": [1]}}
        if kind == "login":
            keys = {**stand_in.keys(), "accountId": "123456789012", "expiresAt": in_seconds(left)}
            entry.update(accessToken=keys, dpopKey=as_pem(SEC1))
        else:
            entry.update(
                accessToken="hush-access-1", expiresAt=in_seconds(left), clientSecret="hush-c"
            )
            entry.update(
                registrationExpiresAt="2099-01-01T00:00:00UTC",
                startUrl=START_URL,
                region="eu-west-1",
            )
        paths[kind].parent.mkdir(parents=True, exist_ok=True)
        paths[kind].write_text(json.dumps({**entry, **more}))
        return paths[kind]

    def refreshes():
        return [request for request in server.requests if request.method == "POST"]

    return SimpleNamespace(
        server=server, stand_in=stand_in, sign_in=sign_in, refreshes=refreshes, paths=paths
    )


def ours(profile):
    return default_credentials(profile)().access_key_id


def theirs(profile):
    """In a process of its own, since botocore reads HOME when it is imported."""
    need("botocore"), need("awscrt")
    script = "import sys, botocore.session as s; print(s.Session(profile=sys.argv[1]).get_credentials().access_key)"
    return python("-c", script, profile).stdout.strip()


def failure(profile):
    with pytest.raises(CredentialsError) as caught:
        ours(profile)
    assert "hush" not in "".join(traceback.format_exception(None, caught.value, caught.tb))
    assert "hush" not in repr(caught.value.__context__)
    return str(caught.value)


@pytest.mark.parametrize(
    "kind, left, key",
    [("sso", 1000, 1), ("sso", 800, 2), ("legacy", 9, 1), ("login", 400, 1), ("login", 200, 2)],
)
def test_when_a_session_is_refreshed(laptop, kind, left, key):
    laptop.sign_in(kind, left)
    assert ours(kind) == ours(kind) == f"KEY{key}" and len(laptop.refreshes()) == key - 1


@KINDS
def test_the_cache_is_replaced_whole_and_private(laptop, kind):
    path = laptop.sign_in(kind, -9)
    before, inode = json.loads(path.read_text()), path.stat().st_ino
    ours(kind)
    after = json.loads(path.read_text())
    assert after.keys() == before.keys() and after["future"] == before["future"]
    assert after["refreshToken"] == "hush-refresh-2" and list(path.parent.iterdir()) == [path]
    need_posix("these permission bits")
    assert path.stat().st_mode & 0o777 == 0o600 and path.stat().st_ino != inode


def comparable(request):
    headers = {
        name: request.headers.get(name)
        for name in ("content-type", "x-amz-sso_bearer_token", "authorization")
    }
    proof = [
        json.loads(base64.urlsafe_b64decode(part + "=="))
        for part in request.headers.get("dpop", "").split(".")[:-1]
    ]
    if proof:
        assert abs(proof[1].pop("iat") - time.time()) < 60 and len(proof[1].pop("jti")) == 36
    return request.method, request.target, headers, json.loads(request.body or "null"), proof


def expire(path):
    entry = json.loads(path.read_text())
    (entry if "expiresAt" in entry else entry["accessToken"])["expiresAt"] = in_seconds(-9)
    path.write_text(json.dumps(entry))


@KINDS
def test_botocore_sends_the_same_requests_and_shares_the_cache(laptop, kind):
    sent = []
    for first, second in ((ours, theirs), (theirs, ours)):
        path = laptop.sign_in(
            kind,
            -9,
            **({"dpopKey": pem_by_cryptography("TraditionalOpenSSL")} if kind == "login" else {}),
        )
        laptop.server.requests.clear()
        assert first(kind) == "KEY2"
        sent.append(list(map(comparable, laptop.server.requests)))
        assert second(kind) == "KEY2" and len(laptop.refreshes()) == 1
        expire(path)
        assert second(kind) == "KEY3"
    assert sent[0] == sent[1]


@KINDS
def test_eight_processes_cause_one_refresh(laptop, kind):
    laptop.sign_in(kind, -9)
    script = f"from plainsig import *; p = default_credentials('{kind}'); print(flush=True); input(); print(p().access_key_id)"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": GUARD}
    processes = [subprocess.Popen([sys.executable, "-c", script], **pipes) for _ in range(8)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    assert [process.communicate()[0] for process in processes] == ["KEY2\n"] * 8
    assert len(laptop.refreshes()) == 1


@KINDS
@pytest.mark.parametrize(
    "fault",
    [
        reset,
        lambda request: aws_error(500, "InternalServerException", request.body.decode()),
        lambda request: aws_error(429, "hush", request.body.decode()),
        wire(400),
        wire(),
        wire(body="<html>"),
        wire(body={"accessToken": 1, "expiresIn": 9}),
    ],
    ids=range(7),
)
def test_a_failed_refresh_loses_nothing(laptop, kind, fault, caplog):
    caplog.set_level("DEBUG")
    for left in (99, -9):
        path = laptop.sign_in(kind, left)
        before, laptop.server.actions = (
            path.read_bytes(),
            [
                lambda request: (
                    (fault(request) if callable(fault) else fault)
                    if request.method == "POST"
                    else laptop.stand_in(request)
                )
            ],
        )
        assert ours(kind) == "KEY1" if left > 0 else "cannot refresh" in failure(kind)
        laptop.server.actions = [laptop.stand_in]
        assert path.read_bytes() == before and ours(kind) == "KEY2"
    assert "hush" not in caplog.text


@KINDS
def test_a_read_only_cache(laptop, kind, monkeypatch):
    def refuse(*arguments, **options):
        raise PermissionError(30, "Read-only file system")

    monkeypatch.setattr("tempfile.mkstemp", refuse)
    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    laptop.sign_in(kind, 99)
    assert ours(kind) == "KEY1" and not laptop.refreshes()  # the stored token is not spent early
    before = laptop.sign_in(kind, -9).read_bytes()
    assert ours(kind) == ours(kind) == "KEY2" and laptop.paths[kind].read_bytes() == before


@KINDS
def test_a_crash_while_saving_leaves_a_whole_file_and_no_lock(laptop, kind):
    path = laptop.sign_in(kind, -9)
    before = path.read_bytes()
    script = f"import os, plainsig; os.fsync = os._exit; plainsig.default_credentials('{kind}')()"
    assert python("-c", script, check=False).returncode and path.read_bytes() == before
    laptop.stand_in.number = 1
    assert ours(kind) == "KEY2"


@pytest.mark.parametrize("meanwhile", ["{}", None], ids=["in", "out"])
def test_a_sign_in_or_out_during_our_refresh_stands(laptop, meanwhile):
    def answer(request):
        path.write_text(meanwhile) if meanwhile else path.unlink()
        return laptop.stand_in(request)

    path, laptop.server.actions = laptop.sign_in("login", -9), [answer]
    assert ours("login") == "KEY2" and (path.read_text() if path.exists() else None) == meanwhile


@pytest.mark.parametrize(
    "kind, command", [("sso", "aws sso login"), ("legacy", "aws sso login"), ("login", "aws login")]
)
def test_a_missing_or_ended_session_gives_the_command(laptop, kind, command):
    advice = f". Run: {command} --profile {kind}"
    assert failure(kind).endswith("not signed in" + advice)
    for more in (
        {"refreshToken": "hush-spent"},
        {"refreshToken": None},
        {"dpopKey": "hush", "registrationExpiresAt": in_seconds(-9)},
    ):
        path = laptop.sign_in(kind, -9, **more)
        assert failure(kind).endswith(advice)
    for text in ('{"accessToken": "hush', "[]", '{"accessToken": {"a": 1}, "expiresAt": 5}', ""):
        path.write_text(text)
        assert failure(kind).endswith(advice)


def test_what_the_servers_refuse(laptop):
    laptop.sign_in("sso", 9999, accessToken="hush-revoked")
    assert failure("sso").endswith("(401). Run: aws sso login --profile sso")
    laptop.server.actions = [wire(403, {"error": "INSUFFICIENT_PERMISSIONS"})]
    assert "check sso_account_id" in failure("sso")
    laptop.sign_in("login", -9)
    assert failure("login").endswith("signin:CreateOAuth2Token")


@pytest.mark.parametrize(
    "config, cause",
    [
        (ROLE, "has no sso_start_url"),
        (f"sso_account_id = 1\n{PORTAL}", "has no sso_role_name"),
        (f"sso_session = s\n{ROLE}", r"no \[sso-session s\]"),
        (
            f"sso_session = s\nsso_region = x\n{ROLE}[sso-session s]\n{PORTAL}",
            "differ in sso_region",
        ),
    ],
)
def test_a_profile_that_is_not_whole(machine, config, cause):
    machine("", "[default]\n" + config)
    with pytest.raises(CredentialsError, match=cause):
        ours(None)


def test_botocores_order(laptop, machine):
    keys = "aws_access_key_id = FILE\naws_secret_access_key = s\n"
    machine(f"[sso]\n{keys}[login]\n{keys}", CONFIG)
    laptop.sign_in("sso", 9999), laptop.sign_in("login", 999)
    assert (ours("sso"), ours("login")) == (theirs("sso"), theirs("login")) == ("KEY1", "FILE")


def pem_by_cryptography(form, curve="SECP256R1"):
    ec, forms = (
        need("cryptography.hazmat.primitives.asymmetric.ec"),
        need("cryptography.hazmat.primitives.serialization"),
    )
    key = ec.derive_private_key(SCALAR, getattr(ec, curve)())
    return key.private_bytes(
        forms.Encoding.PEM, getattr(forms.PrivateFormat, form), forms.NoEncryption()
    ).decode()


@pytest.mark.parametrize("form", ["TraditionalOpenSSL", "PKCS8"])
def test_cryptography_verifies_the_proof(laptop, form):
    primitives = "cryptography.hazmat.primitives."
    ec, utils = need(primitives + "asymmetric.ec"), need(primitives + "asymmetric.utils")
    laptop.sign_in("login", -9, dpopKey=pem_by_cryptography(form))
    ours("login")
    text, _, signature = laptop.refreshes()[0].headers["dpop"].rpartition(".")
    pair = base64.urlsafe_b64decode(signature + "==")
    der = utils.encode_dss_signature(
        int.from_bytes(pair[:32], "big"), int.from_bytes(pair[32:], "big")
    )
    public, scheme = (
        ec.derive_private_key(SCALAR, ec.SECP256R1()).public_key(),
        ec.ECDSA(need(primitives + "hashes").SHA256()),
    )
    public.verify(der, text.encode(), scheme)
    with pytest.raises(need("cryptography.exceptions").InvalidSignature):
        public.verify(der, text.encode() + b"x", scheme)
    with pytest.raises(InvalidInputError, match="P-256"):
        read_private_key(pem_by_cryptography(form, "SECP256K1").encode())


@pytest.mark.parametrize("case", peer_values("login", "dpop"))
def test_botocores_recorded_proof(case):
    key = read_private_key(as_pem(bytes.fromhex(case["sec1_der_hex"])).encode())
    assert f"{key:x}" == case["private_scalar_hex"]
    assert (
        dpop_proof(key, case["htu"], case["iat"], case["jti"]).split(".")[:2]
        == case["proof"].split(".")[:2]
    )


@pytest.mark.parametrize(
    "kind, case",
    [pytest.param(k, *p.values, marks=p.marks) for k in ("sso", "login") for p in peer_values(k)],
)
def test_botocores_recorded_exchanges(laptop, kind, case):
    names = [each["file"] for each in case.get("cache_names", [case])]
    assert names == [
        laptop.paths[each].name for each in (["sso", "legacy"] if kind == "sso" else [kind])
    ]
    more = {"dpopKey": as_pem(SEC1)} if kind == "login" else {}
    laptop.sign_in(kind, 0).write_text(json.dumps({**case["cache_before"], **more}))
    laptop.server.actions = [wire(body=exchange["reply"]) for exchange in case["exchanges"]]
    assert ours(kind) == {"sso": "ASIASSO", "login": "ASIALOGIN2"}[kind]
    assert len(laptop.server.requests) == len(case["exchanges"])
    for request, exchange in zip(laptop.server.requests, case["exchanges"]):
        assert (request.method, request.target) == (exchange["method"], exchange["target"])
        assert json.loads(request.body or "null") == exchange["body"]
        assert all(
            value in (request.headers[name], "<proof>")
            for name, value in exchange["headers"].items()
        )


def test_hosts_against_botocores_endpoint_rules():
    loader = need("botocore.loaders").create_loader()
    regions = "eu-west-1 cn-north-1 us-gov-west-1 us-gov-east-1 us-iso-east-1 us-isob-east-1 eu-isoe-west-1 us-isof-south-1 eusc-de-east-1"
    hosts = {
        "signin": signin_host,
        "sso": partial(identity_host, "portal.sso"),
        "sso-oidc": partial(identity_host, "oidc"),
    }
    for service, host_for in hosts.items():
        rules = loader.load_service_model(service, "endpoint-rule-set-1")
        provider = need("botocore.endpoint_provider").EndpointProvider(
            rules, loader.load_data("partitions")
        )
        more = {"IsControlPlane": False} if "IsControlPlane" in rules["parameters"] else {}
        for region, fips, dual_stack in itertools.product(
            regions.split(), (False, True), (False, True)
        ):
            url = provider.resolve_endpoint(
                Region=region, UseFIPS=fips, UseDualStack=dual_stack, **more
            ).url
            assert url == "https://" + host_for(region, fips=fips, dual_stack=dual_stack)


def test_valid_keys_serve_even_if_they_could_never_be_refreshed(laptop):
    laptop.sign_in("login", 99, dpopKey="damaged")
    assert ours("login") == "KEY1" and not laptop.refreshes()


def test_keys_that_a_server_calls_expired_are_refreshed(laptop, serve):
    laptop.sign_in("login", 800)
    server = serve(aws_error(400, "ExpiredToken"), wire())
    Client(Signer(default_credentials("login"), "r", "s")).request("GET", server.url)
    assert "Credential=KEY2/" in server.requests[1].headers["authorization"]


def hold_a_refresh(laptop):
    """Return an event that is set once a refresh has arrived, and one that lets it finish."""
    arrived, go_on = threading.Event(), threading.Event()

    def answer(request):
        if request.method == "POST" and not arrived.is_set():
            arrived.set()
            go_on.wait(20)
        return laptop.stand_in(request)

    laptop.server.actions = [answer]
    return arrived, go_on


@pytest.mark.parametrize("kind, other", [("sso", "sso"), ("login", "login"), ("sso", "login")])
def test_a_valid_session_waits_for_no_refresh(laptop, monkeypatch, kind, other):
    laptop.sign_in(other, 200), laptop.sign_in(kind, 200)
    if kind != other:  # in one folder
        monkeypatch.setenv("ELSEWHERE", str(laptop.paths[kind].parent))
        monkeypatch.setenv("AWS_LOGIN_CACHE_DIRECTORY", "$ELSEWHERE")
        laptop.paths[other].rename(laptop.paths[kind].with_name(laptop.paths[other].name))
    arrived, go_on = hold_a_refresh(laptop)
    with ThreadPoolExecutor() as pool:
        slow = pool.submit(ours, kind)
        assert arrived.wait(10)
        assert ours(other) == ("KEY1" if kind == other else "KEY2") and not slow.done()
        go_on.set()


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_does_not_keep_the_lock(laptop):
    fcntl = pytest.importorskip("fcntl", reason="Windows has neither flock nor fork")
    path = laptop.sign_in("login", -9)
    arrived, go_on = hold_a_refresh(laptop)
    with ThreadPoolExecutor() as pool, path.open() as file:
        slow = pool.submit(ours, "login")
        assert arrived.wait(10)
        reading, writing = os.pipe()
        if not (child := os.fork()):
            os.read(reading, 1), os._exit(0)
        try:
            go_on.set()
            assert slow.result() == "KEY2"
            folder = os.open(path.parent, os.O_RDONLY)
            for locked in (file, folder):
                fcntl.flock(locked, fcntl.LOCK_EX | fcntl.LOCK_NB)  # raises if it is still held
            os.close(folder)
        finally:
            os.write(writing, b"x"), os.waitpid(child, 0)


def test_a_session_whose_name_holds_a_hash(laptop, machine):
    machine("", f"[default]\nsso_session = Client #2\n{ROLE}[sso-session 'Client #2']\n{PORTAL}")
    path = laptop.sign_in("sso", 9999)
    path.rename(path.with_name(hashlib.sha1(b"Client #2").hexdigest() + ".json"))
    assert ours("default") == theirs("default") == "KEY1"
