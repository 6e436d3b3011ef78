"""What the tests on MicroPython share."""

import contextlib
import itertools

from plainsig import Credentials
from plainsig.testing import LocalShadowService

from . import KEY_ID, ROOT, SECRET, TOKEN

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
