"""ShadowCalls: the shadow client's decisions, without I/O."""

import asyncio
import json

import pytest
from support import KEY_ID, ROOT, SECRET, TOKEN, key_variables, need, python
from support.driven import Driven
from support.scripted import wire
from support.shadow_relay import losing_a_write
from support.sync_model import play
from support.sync_scripts import MODES, random_steps

from plainsig import (
    ConflictError,
    Credentials,
    InvalidInputError,
    NotFoundError,
    OutcomeUnknownError,
    ServiceError,
    ShadowCalls,
    ShadowClient,
    Signer,
    TransportError,
)

KEYS = Credentials(KEY_ID, SECRET, TOKEN)
SHADOW = b'{"state":{"desired":{"a":1},"delta":{"a":1}},"version":1}'


@pytest.fixture
def calls():
    return ShadowCalls("abc-ats.iot.eu-west-1.amazonaws.com", credentials=KEYS)


def drive(call, *outcomes):
    """Give each attempt the next outcome, and the last one again. Return the attempts."""
    attempts = []
    for attempt in call:
        outcome = outcomes[min(len(attempts), len(outcomes) - 1)]
        attempts.append(attempt)
        outcome(attempt) if callable(outcome) else attempt.answer(*outcome)
    return attempts


def driven(service, **options):
    return Driven(
        service.endpoint, region=service.region, credentials=service.credentials, **options
    )


@pytest.mark.parametrize("in_halves", [False, True])
@pytest.mark.parametrize("everything, removals", MODES)
def test_no_change_is_lost(service, everything, removals, in_halves):
    steps = random_steps(f"calls {everything} {removals}", 300)
    assert (
        play(
            steps, lambda: driven(service, in_halves=in_halves), ServiceError, everything, removals
        )
        > 40
    )


def test_the_five_calls_against_the_local_service(service):
    shadows = driven(service, metadata=False)
    assert shadows.update("t", desired={"a": 1}, name="n", client_token="c")["clientToken"] == "c"
    assert list(shadows.get("t", "n")) == ["state", "version", "timestamp"]
    assert shadows.modify("new", lambda document: {"reported": {"a": 1}})["version"] == 2
    with pytest.raises(ConflictError):
        shadows.update("t", desired={}, name="n", version=7)
    assert shadows.delete("t", "n")["version"] == 1
    with pytest.raises(NotFoundError):
        shadows.get("t", "n")
    with pytest.raises(ServiceError, match="403"):
        Driven(service.endpoint, region=service.region, credentials=KEYS).get("t")


@pytest.mark.parametrize(
    "endpoint", [" H.example/", "h.example:443", "https://h.example/base/", b"h.example"]
)
def test_the_endpoint_is_read_as_the_clients_is(pki, endpoint):
    files = {"cert": pki / "device.pem", "key": pki / "device.key"}
    assert (
        ShadowCalls(endpoint, by_certificate=True).endpoint
        == ShadowClient(endpoint, **files).endpoint
    )
    by_keys = {"region": "r", "credentials": KEYS}
    assert ShadowCalls(endpoint, **by_keys).endpoint == ShadowClient(endpoint, **by_keys).endpoint


@pytest.mark.parametrize(
    "options, cause",
    [
        ({}, "exactly one"),
        ({"credentials": KEYS, "by_certificate": True}, "exactly one"),
        ({"credentials": KEYS}, "pass region$"),
        ({"signer": KEYS}, "must be a Signer"),
        ({"signer": Signer(KEYS, "r", "s"), "attempts": 0}, "attempts"),
    ],
)
def test_it_guesses_nothing(monkeypatch, options, cause):
    monkeypatch.setenv("AWS_REGION", "eu-west-1")
    with pytest.raises(InvalidInputError, match=cause):
        ShadowCalls("localhost", **options)


@pytest.mark.package_only
def test_it_loads_no_network_module():
    script = """
import sys
from plainsig import Credentials
from plainsig.shadow import ShadowCalls
try:
    for attempt in ShadowCalls("h", region="r", credentials=Credentials("a", "b")).get("t"):
        attempt.answer(403, None, "no")
except Exception as error:
    print(error, {"socket", "ssl", "http", "select"} & set(sys.modules))
"""
    assert python("-S", "-c", script).stdout == "403 HTTP403: no set()\n"


def test_misuse_is_refused_and_sends_nothing_twice(calls):
    def refused(cause):
        return pytest.raises(InvalidInputError, match=cause)

    call, sent = calls.update("t", desired={"a": 1}), []
    with refused("only after its loop"):
        assert call.result
    with refused("answer or fail"):
        sent.extend(call)
    with refused("only once"):
        iter(call)
    with refused("only after its loop"):
        assert call.result
    with refused("outcome already"):
        sent[0].answer(200)
    assert len(sent) == 1

    attempt = next(iter(calls.get("t")))
    for cause, mistake in (
        ("after answer", lambda: attempt.feed(b"{}")),
        ("whole number", lambda: attempt.answer("200")),
        ("must be bytes", lambda: attempt.answer(200, None, {"parsed": True})),
        ("list of pairs", lambda: attempt.answer(200, b"{}")),
        ("outcome already", lambda: attempt.answer(200) or attempt.answer(200)),
    ):
        with refused(cause):
            mistake()

    for call, reply in (
        (calls.get("t"), SHADOW),
        (calls.sync("t", dict), SHADOW),
        (calls.sync("u"), b"{}"),
    ):
        drive(call, (200, None, reply))
        with refused("call report once"):
            call.report({})
    call = calls.sync("t")
    with refused("only after its loop"):
        call.report({})
    drive(call, (200, None, SHADOW))
    call.report(call.result)
    with refused("call report once"):
        call.report(call.result)


@pytest.mark.filterwarnings("error")
def test_an_async_apply_points_to_the_two_halves(calls, shadows):
    async def apply(changes):
        return changes

    shadows.update("t", desired={"a": 1})
    for sync in (
        lambda: shadows.sync("t", apply),
        lambda: drive(calls.sync("t", apply), (200, None, SHADOW)),
    ):
        with pytest.raises(InvalidInputError, match="two halves"):
            sync()


@pytest.mark.parametrize(
    "outcome",
    [
        (0,),
        (601, None, b"{}"),
        (100, None, b"{}"),
        (200, {"Content-Length": len(SHADOW) + 1}, SHADOW),
        (409, [(b"content-length", b"99")], b"{}"),
        lambda attempt: attempt.fail(OSError("reset")),
        lambda attempt: (
            attempt.answer(200),
            attempt.feed(SHADOW[:-1]),
            attempt.fail("reset", sent=False),
        ),
    ],
)
def test_a_broken_exchange_is_retried_only_where_that_is_safe(calls, outcome):
    call = calls.get("t")
    attempts = drive(call, outcome, (200, None, SHADOW))
    assert (
        call.result == json.loads(SHADOW) and [each.pause <= 0.5 for each in attempts] == [True] * 2
    )
    with pytest.raises(OutcomeUnknownError):
        drive(calls.delete("t"), outcome, pytest.fail)


@pytest.mark.parametrize("body", [b"", SHADOW[:-1], b"[]"])
def test_a_body_that_is_cut_short_without_headers_is_no_success(calls, body):
    with pytest.raises(TransportError, match="cannot read the reply"):
        drive(calls.sync("t", pytest.fail), (200, None, body))


def test_what_was_not_sent_is_sent_again_and_its_cause_is_masked(calls):
    with pytest.raises(
        TransportError, match=r"amazonaws.com failed: no route for \*\*\*$"
    ) as caught:
        drive(calls.delete("t"), lambda attempt: attempt.fail(f"no route for {TOKEN}", sent=False))
    assert type(caught.value) is TransportError and caught.value.__context__ is None


def test_an_error_while_closing_hides_no_reply(calls):
    def then_fail(status, body):
        return lambda attempt: (attempt.answer(status), attempt.feed(body), attempt.fail("closing"))

    call = calls.delete("t")
    assert len(drive(call, then_fail(200, SHADOW))) == 1 and call.result["version"] == 1
    with pytest.raises(ConflictError):
        drive(calls.update("t", desired={}, version=1), then_fail(409, b'{"message": "no"}'))


@pytest.mark.parametrize("status", [200, 400])
def test_the_size_limit_holds_for_pieces(status):
    def feed_much(attempt):
        attempt.answer(status, None, b'{"a": "')
        for _ in range(100):
            attempt.feed(b"x" * 50)

    with pytest.raises(TransportError, match="over 999 bytes"):
        drive(ShadowCalls("h", by_certificate=True, max_reply_bytes=999).get("t"), feed_much)


def test_modify_pauses_after_a_conflict_and_an_update_keeps_its_values(calls):
    replies = [(200, None, SHADOW), (409,), (200, None, SHADOW), (200, None, b"{}")]
    pauses = [
        [
            each.pause
            for each in drive(calls.modify("t", lambda document: {"reported": {}}), *replies)
        ]
        for _ in range(20)
    ]
    assert [any(column) for column in zip(*pauses)] == [False, False, True, False]
    state = {"a": 1}
    call, state["a"] = calls.update("t", desired=state), 2
    assert next(iter(call)).body == b'{"state":{"desired":{"a":1}}}'


def test_a_cancelled_task_loses_no_change(service, shadows):
    device = driven(service)

    async def stuck():
        device.run(device.calls.sync("t"))
        await asyncio.sleep(60)

    shadows.update("t", desired={"a": 1})
    device.sync("t", dict)
    shadows.update("t", desired={"a": 2})
    with pytest.raises(asyncio.TimeoutError):
        asyncio.run(asyncio.wait_for(stuck(), 0.2))
    shadows.update("t", desired={"a": 1})  # no delta, but the hardware may be at 2
    seen = []
    for _ in range(2):
        device.sync("t", lambda changes: seen.append(changes) or changes)
    assert seen == [{"a": 1}]


def test_the_asyncio_example(service, shadows, serve):
    need("httpx")
    shadows.update("t", desired={"on": True})

    def example(endpoint):
        arguments = (
            ROOT / "examples" / "asyncio_sync.py",
            endpoint,
            "t",
            "--once",
            "--region",
            "us-east-1",
        )
        return python(*arguments, env=key_variables(service.credentials), check=False)

    assert example(service.endpoint).stdout == "applying {'on': True}\n"
    assert "outcome of the POST is unknown" in example(serve(losing_a_write(service)).url).stderr
    assert shadows.get("t")["state"]["reported"] == {"on": True, "starts": 2}
    assert (
        "was not followed"
        in example(serve(wire(307, "", {"Location": service.endpoint})).url).stderr
    )
