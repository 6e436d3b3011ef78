"""What the tests on MicroPython share."""

import contextlib
import itertools
import time

from plainsig import Credentials
from plainsig.testing import LocalShadowService

from . import KEY_ID, ROOT, SECRET, TOKEN, need_program, run

BOARD_MODULES = ROOT / "tests" / "devices" / "board"
KEYS = Credentials(KEY_ID, SECRET, TOKEN * 31)  # 1 KB, as long as a real token
PREAMBLE = f"""
from plainsig import *
keys = "Credentials" in globals() and Credentials({KEY_ID!r}, {SECRET!r}, {KEYS.session_token!r})
def outcome(call):
    try:
        return call()
    except PlainsigError as error:
        return type(error).__name__ + ": " + str(error)
"""


class BoardBuilds(dict):
    """Each feature's folder with its plainsig.mpy, made on first use. "all" is the default file."""

    def __init__(self, root):
        self.root = root

    def __missing__(self, feature):
        from plainsig.bundle import build_bundle  # which a single-file run lacks

        folder = self[feature] = self.root / feature
        folder.mkdir()
        source = build_bundle(None if feature == "all" else feature.split(","), "micropython")
        (folder / "plainsig.py").write_text(source, encoding="utf-8")
        run(need_program("mpy-cross"), "plainsig.py", cwd=folder)
        (folder / "plainsig.py").rename(folder / "source.txt")
        return folder


def get(server, options="", call="get('t')"):
    client = f"ShadowClient('{server.url.replace('127.0.0.1', 'localhost')}', region='r', credentials=keys, {options})"
    return f"print(outcome(lambda: {client}.{call}))\n"


@contextlib.contextmanager
def service_over_tls(pki, build, changing_keys=0):
    """Yield our own client of it, and the code that makes a board's."""
    files = {"cert": str(pki / "device.pem"), "key": str(pki / "device.key")}
    by_certificate = build == "shadow-x509"
    tls = {"cert": pki / "server.pem", "key": pki / "server.key"}
    with LocalShadowService(KEYS, client_ca=by_certificate and pki / "ca.pem", **tls) as service:
        if changing_keys:
            keep_changing(service, changing_keys)
        login = f"**{files}" if by_certificate else "credentials=keys, region='us-east-1'"
        code = (
            f"ShadowClient('localhost:{service.port}', ca='{pki}/ca.pem', metadata=False, {login})"
        )
        with service.client(ca=pki / "ca.pem", **(files if by_certificate else {})) as client:
            yield client, code


def sync_loop(code, count, rounds):
    """A script of syncs in which every key changes, with a new connection for every fifth."""
    return f"""
import gc
shadows = {code}
for turn in range({rounds}):
    if turn % 5 == 0:
        shadows.close()
    assert len(shadows.sync("t", lambda changes: changes)) == {count}
    if turn in (14, {rounds} - 1):
        gc.collect()
        print(gc.mem_alloc())
"""


def keep_changing(service, count):
    """Have the service change every desired value before it answers a get."""
    store = service._server.api._store
    get, turns = type(store).get, itertools.count(1)

    def change_and_get(key, now):
        turn = next(turns) % 2
        desired = {f"sensor_{n:03}": n + turn for n in range(count)}
        reported = {name: n + 1 - turn for n, name in enumerate(desired)}
        store.update(key, {"state": {"desired": desired, "reported": reported}}, now)
        return get(store, key, now)

    store.get = change_and_get


def heap_workloads(client, code, count):
    """Yield each call's name, a function that sets the shadow up for it, and its script."""
    state = {f"sensor_{n:03}": n for n in range(count)}
    for name, script in {
        "get": f"assert len(shadows.get('t')['state']['desired']) == {count}",
        "sync": "assert shadows.sync('t', lambda changes: changes)",
        "update": f"state = {{'sensor_%03d' % n: n for n in range({count})}}\n"
        "shadows.update('t', desired=state, reported=state)",
    }.items():

        def set_up(is_behind=name == "sync"):
            client.update("t", desired=None, reported=None)
            client.update("t", desired=state, reported={k: v + is_behind for k, v in state.items()})

        yield name, set_up, f"shadows = {code}\n{script}"


PROMISED_OUTPUT = [
    "True",
    "11",
    "['n'] None",
    "ConflictError: 40",
    "11",
    "NotFoundError: 40",
    "InvalidInputError",
]


@contextlib.contextmanager
def promised_calls(pki, mode):
    """Yield the first release's own test program, for which its manual named a heap."""
    tls = {"cert": pki / "server.pem", "key": pki / "server.key"}
    if mode == "sigv4":  # and with a clock that is five hours behind
        service = LocalShadowService(KEYS, clock=lambda: time.time() + 18000, **tls)
        login = "credentials=keys, region='us-east-1'"
    else:
        service = LocalShadowService(client_ca=pki / "ca.pem", **tls)
        login = f"cert='{pki}/device.der', key='{pki}/device.key.der'"
    script = f"""
state = {{"on": True, "text": 'é"😀', "long": "x" * 2000}}
with ShadowClient("localhost:{service.port}", ca="{pki}/ca.der", {login}) as shadows:
    for _ in range(10):
        shadows.update("a:b", reported=state, desired=None, name="n")
    print(shadows.get("a:b", "n")["state"] == {{"reported": state}})
    print(shadows.modify("a:b", lambda document: {{"desired": {{"a": 1}}}}, name="n")["version"])
    print(list(shadows.list_named("a:b")), shadows.publish("a/b", {{"a": 1}}))
    print(outcome(lambda: shadows.update("a:b", desired={{}}, name="n", version=1))[:17])
    print(shadows.delete("a:b", "n")["version"])
    print(outcome(lambda: shadows.get("a:b", "n"))[:17])
    print(outcome(lambda: shadows.update("t", desired={{"a": float("nan")}}))[:17])
"""
    with service:
        yield script


def fed_sync(count):
    """A signed sync through ShadowCalls, whose replies come in pieces from a generator."""
    return f"""
def members(value):
    for number in range({count}):
        yield b'%s"sensor_%03d":%s' % (b"," if number else b"", number, value)
def shadow():
    for start, values in ((b'{{"state":{{', (b"1", b"2", b"1")), (b'}},"metadata":{{', (b'{{"timestamp":1}}',) * 2)):
        yield start
        for name, value in zip((b'"desired":{{', b',"reported":{{', b',"delta":{{'), values):
            yield name
            yield from members(value)
            yield b"}}"
    yield b'}},"version":1}}'
call = ShadowCalls("h", region="r", credentials=keys).sync("t", lambda changes: changes)
for attempt in call:
    attempt.answer(200)
    for piece in shadow():
        attempt.feed(piece)
assert len(call.result) == {count}
"""


def own_names(count):
    return "".join(f"reading_{number} = {number}\n" for number in range(count))
