"""ShadowClient.sync, and reading replies without their metadata."""

import json
import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from support.scripted import aws_error, wire
from support.sync_model import play
from support.sync_scripts import MODES, random_steps

from plainsig import (
    Credentials,
    InvalidInputError,
    NotFoundError,
    ServiceError,
    ShadowClient,
    TransportError,
)
from plainsig._board.json_reader import JsonReader

pytestmark = pytest.mark.usefixtures("quick_retries")
KEYS = Credentials("KEY", "secret")


class Device:
    def __init__(self, client, **options):
        self.client, self.options, self.got = client, options, []

    def sync(self, answer=lambda changes: changes, **options):
        def apply(changes):
            self.got.append(json.loads(json.dumps(changes)))
            return answer(changes)

        self.got.clear()
        return self.client.sync("t", apply, **self.options, **options)


@pytest.fixture
def device(service):
    with service.client() as client:
        yield Device(client)


def test_everything_once_and_then_the_delta(shadows, device):
    desired = {"on": True, "fan": {"rpm": 1, "mode": "a"}}
    assert device.sync() is None and device.got == []  # there is no shadow yet
    shadows.update("t", desired=desired, reported=desired)
    assert device.sync() is None and device.got == [desired]  # as after a reboot
    assert device.sync() is None and device.got == []
    assert shadows.get("t")["version"] == 1
    shadows.update("t", desired={"fan": {"rpm": 2}})
    assert device.sync() == {"fan": {"rpm": 2}} == device.got[0]
    assert "delta" not in shadows.get("t")["state"]
    assert device.sync(everything=True) is None and list(device.got[0]) == ["on", "fan"]


def test_each_shadow_is_synced_by_itself(shadows, device):
    for name in (None, "a", "b"):
        shadows.update("t", desired={"x": 1, "y": 1}, reported={"x": 1}, name=name)
    assert device.sync() == device.sync(name="a") == {"x": 1, "y": 1}
    assert device.sync(name="b", everything=False) == {"y": 1}


@pytest.mark.parametrize(
    "report, is_written",
    [
        (None, False),
        ({}, False),
        ({"rpm": 0, "absent": None, "deep": {"list": [1.5]}}, False),
        ({"rpm": 0.0}, False),
        ({"rpm": False}, True),
        ({"deep": {"list": (1.5, 2)}}, True),
        ({"deep": None}, True),
        ({"new": {}}, True),
    ],
)
def test_only_what_is_not_yet_reported_is_written(shadows, device, report, is_written):
    shadows.update("t", desired={"rpm": 9000}, reported={"rpm": 0, "deep": {"list": [1.5], "b": 1}})
    for _ in range(3):
        device.sync(lambda changes: report)
    assert shadows.get("t")["version"] == 1 + is_written


def fail(changes):
    changes.clear()
    raise OSError("the motor is stuck")


def test_a_failure_claims_nothing_and_the_next_call_catches_up(service, shadows, device):
    shadows.update("t", desired={"a": 1, "b": 1}, reported={"a": 1})
    with pytest.raises(OSError, match="stuck"):
        device.sync(fail)
    assert shadows.get("t")["version"] == 1 and device.sync() == {"a": 1, "b": 1}
    shadows.update("t", desired={"b": 2})
    with pytest.raises(OSError, match="stuck"):
        device.sync(fail)
    with pytest.raises(TransportError):
        device.sync(lambda changes: service.drop_next(3) or changes)
    assert device.got == [{"b": 2}] and shadows.get("t")["state"]["reported"]["b"] == 1
    shadows.update("t", desired={"b": 1})  # no delta, but the hardware is at 2
    assert device.sync() is None and device.got == [{"b": 1}]
    assert device.sync() is None and device.got == []


@pytest.mark.parametrize("everything, removals", MODES)
def test_no_change_is_lost(service, everything, removals):
    steps = random_steps(f"{everything} {removals}", 1000)
    assert play(steps, service.client, ServiceError, everything, removals) > 150


def test_threads_whose_syncs_overlap_leave_the_device_right(service, shadows):
    hardware = {}

    def apply(changes):
        time.sleep(random.random() / 500)
        hardware.update(changes)
        return changes

    def work(speed):
        shadows.update("t", desired={"speed": speed % 2})
        device.sync("t", apply)

    with service.client() as device, ThreadPoolExecutor(4) as pool:
        for _ in range(40):
            list(pool.map(work, range(4)))
            device.sync("t", apply)
            assert hardware == shadows.get("t")["state"]["desired"]
            assert device.sync("t", pytest.fail) is None


def test_awss_404_for_an_unknown_path_is_not_a_missing_shadow(serve):
    server = serve(aws_error(404, "ResourceNotFoundException", "Not Found"))
    with pytest.raises(ServiceError, match="check the endpoint"):
        ShadowClient(server.url, region="r", credentials=KEYS).sync("t", dict)


def test_a_setting_that_returns_after_a_reboot(shadows, device):
    shadows.update("t", reported={"on": True})
    assert device.sync() is None and device.got == []
    shadows.update("t", desired={"on": True})
    assert device.sync() is None and device.got == [{"on": True}]


def test_a_failure_is_remembered_while_its_key_is_absent(shadows, device):
    shadows.update("t", desired={"open": False})
    device.sync()
    shadows.update("t", desired={"open": True})
    with pytest.raises(OSError, match="stuck"):
        device.sync(fail)
    shadows.update("t", desired={"open": None})
    device.sync()
    shadows.update("t", desired={"open": False})
    assert device.sync() is None and device.got == [{"open": False}]


def test_everything_false_does_not_pass_a_fraction_that_is_reported(shadows, device):
    shadows.update("t", desired={"a": 0.5, "b": [0.5], "c": 1}, reported={"a": 0.5, "b": [0.5]})
    assert device.sync(everything=False) == {"c": 1}


def test_removals(shadows, device):
    shadows.update("t", desired={"a": 1, "b": 1, "fan": {"rpm": 1, "mode": "x"}})
    device.sync(removals=True)
    shadows.update("t", desired={"a": None, "fan": {"mode": None}})
    with pytest.raises(OSError, match="stuck"):
        device.sync(fail, removals=True)
    assert device.sync(removals=True) == {"a": None, "fan": {"mode": None}}
    assert shadows.get("t")["state"]["reported"] == {"b": 1, "fan": {"rpm": 1}}
    assert device.sync(removals=True) is None and device.got == []
    shadows.update("t", desired={"b": None})
    assert device.sync() is None and device.got == []  # only those who ask hear of it
    shadows.delete("t")
    assert device.sync(removals=True) is None and device.got == [{"fan": None}]
    with pytest.raises(NotFoundError):
        shadows.get("t")


SHADOW_CALLS = [
    lambda shadows: shadows.get("t"),
    lambda shadows: shadows.delete("t"),
    lambda shadows: shadows.sync("t", dict),
    lambda shadows: shadows.modify("t", dict),
    lambda shadows: list(shadows.list_named("t")),
]


@pytest.mark.parametrize("call", SHADOW_CALLS)
@pytest.mark.parametrize(
    "body",
    ["<html><title>Not Found</title>", "", {"message": "Not Found"}, "<Code>NoSuchKey</Code>"],
)
def test_another_servers_404_is_not_a_missing_shadow(serve, call, body):
    server = serve(wire(404, body))
    with pytest.raises(ServiceError, match=r"404.*check the endpoint") as caught:
        call(ShadowClient(server.url, region="r", credentials=KEYS))
    assert type(caught.value) is ServiceError and len(server.requests) == 1


def test_a_wrong_path_on_the_local_service_is_not_a_missing_shadow(service):
    options = {"region": service.region, "credentials": service.credentials}
    with pytest.raises(ServiceError, match="check the endpoint"):
        ShadowClient(service.endpoint + "/wrong", **options).sync("t", dict)


@pytest.mark.parametrize(
    "reply",
    [
        aws_error(404, "ResourceNotFoundException"),
        wire(404, {"code": 404, "message": "No shadow exists with name: 't'"}),
    ],
)
def test_both_of_awss_own_404s_are_a_missing_shadow(serve, reply):
    assert ShadowClient(serve(reply).url, region="r", credentials=KEYS).sync("t", dict) is None


def test_a_number_is_reported_with_all_its_digits(serve):
    numbers = '{"a":0.12345678901234567890123,"b":[1E2,{"c":1.50}]}'
    server = serve(wire(body=f'{{"state":{{"desired":{numbers},"delta":{numbers}}}}}'))
    with ShadowClient(server.url, region="r", credentials=KEYS) as client:
        assert Device(client).sync() == json.loads(numbers)
    assert server.requests[1].body.decode() == f'{{"state":{{"reported":{numbers}}}}}'


@pytest.mark.parametrize("report", [True, [1], {"a": float("nan")}, {1: 2}, {"a": b"x"}])
def test_a_report_that_is_not_json(shadows, device, report):
    shadows.update("t", desired={"a": 1})
    with pytest.raises(InvalidInputError, match="apply"):
        device.sync(lambda changes: report)


@pytest.mark.parametrize("state", [1, {"desired": [1]}, {"delta": "a"}])
def test_a_reply_that_is_not_a_shadow(serve, state):
    client = ShadowClient(serve(wire(body={"state": state})).url, region="r", credentials=KEYS)
    with pytest.raises(TransportError, match="not a shadow"):
        Device(client).sync()


def test_metadata_is_dropped_but_not_a_users_own(service):
    state = {"metadata": {"metadata": 1}, **{f"k{n}": [n] * 5 for n in range(99)}}
    with service.client(metadata=False, max_reply_bytes=9000) as lean, service.client() as full:
        assert "metadata" not in lean.update("t", reported=state)
        assert lean.get("t")["state"] == {"reported": state} and "metadata" not in lean.get("t")
        assert len(json.dumps(full.get("t")["metadata"])) > 9000
    for metadata in (True, False):
        with pytest.raises(TransportError, match=r"over 99 bytes: raise max_reply_bytes$"):
            service.client(metadata=metadata, max_reply_bytes=99).get("t")


TEXTS = ["", "metadata", "state", '"', "\\", '\\"', "},{", ":", "é😀", "\n", '"metadata":']


def random_json(rng, depth=0):
    kind = rng.randrange(4 if depth < 4 else 2) if depth else 3
    if kind == 0:
        return rng.choice([None, True, False, 0, -17, 10**30, 1.5e-7, rng.random()])
    if kind == 1:
        return "".join(rng.choices(TEXTS, k=rng.randrange(3)))
    items = [random_json(rng, depth + 1) for _ in range(rng.randrange(5))]
    return (
        items if kind == 2 else {rng.choice(TEXTS[: rng.choice([3, 99])]): item for item in items}
    )


def read_in_pieces(pieces, limit, drop=()):
    reader = JsonReader(limit, drop)
    for piece in pieces:
        reader.feed(piece)
    return reader.finish()


@pytest.mark.parametrize("seed", range(5))
def test_the_reader_agrees_with_json_loads_however_the_text_is_split(seed):
    rng = random.Random(seed)
    for _ in range(300):
        spelling = {"indent": rng.choice([None, 1, "\t"]), "ensure_ascii": rng.random() < 0.5}
        text = json.dumps(random_json(rng), **spelling).encode()
        text = text.replace(b"metadata", rng.choice([b"metadata", b"met\\u0061data"]))
        cuts = sorted(rng.choices(range(len(text)), k=rng.choice([0, 3, 3 * len(text)])))
        pieces = [text[a:b] for a, b in zip([0, *cuts], [*cuts, None])]
        expected = json.loads(text)
        assert repr(read_in_pieces(pieces, len(text))) == repr(expected)
        expected.pop("metadata", None)
        assert repr(read_in_pieces(pieces, len(text), ["metadata"])) == repr(expected)
        with pytest.raises(TransportError):
            read_in_pieces([text[: rng.randrange(len(text))]], len(text), ["metadata"])


@pytest.mark.parametrize(
    "text",
    [
        b"0\0\0\0 ",
        b'{"a" 1}',
        b"[1,]",
        b"[1}",
        b"{1:2}",
        b"{}{}",
        b'["a""b"]',
        b"[01]",
        b'"a',
        b'["a"1]',
        b'[1"a"]',
        b'"\xff"',
        b'"\\x"',
        b'"\0"',
    ],
)
def test_what_is_not_json_is_refused(text):
    with pytest.raises(TransportError):
        read_in_pieces([text], 99)
