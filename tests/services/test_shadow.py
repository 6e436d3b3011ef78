"""The shadow client, mostly against the local service."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from support import KEY_ID, SECRET
from support.scripted import reset, wire

from plainsig import (
    ConflictError,
    Credentials,
    InvalidInputError,
    NotFoundError,
    OutcomeUnknownError,
    ServiceError,
    ShadowClient,
    TransportError,
)

KEYS = Credentials(KEY_ID, SECRET)


def client_of(server):
    return ShadowClient(server.url, region="r", credentials=KEYS)


@pytest.mark.parametrize("name", [None, "$package:a"])
def test_values_arrive_intact(shadows, name):
    state = {
        "on": True,
        "off": False,
        "text": 'it\'s "é" 日本 😀 \\ \n',
        "list": [1, 2.5],
        "big": 2**63,
    }
    assert (
        shadows.update("plant:pump-1", reported=state, name=name, client_token="é")["clientToken"]
        == "é"
    )
    assert shadows.get("plant:pump-1", name)["state"] == {"reported": state}
    assert shadows.delete("plant:pump-1", name)["version"] == 1
    with pytest.raises(NotFoundError):
        shadows.get("plant:pump-1", name)


def test_none_deletes_a_field_or_a_section(shadows):
    document = {"state": {"desired": {"a": 1}, "reported": {"b": 1, "c": 1}}}
    shadows.update("t", document, client_token="x")
    assert list(document) == ["state"]
    shadows.update("t", desired=None, reported={"b": None})
    assert shadows.get("t")["state"] == {"reported": {"c": 1}}


def test_versions(shadows):
    shadows.update("t", reported={"a": 1})
    assert shadows.update("t", reported={"a": 2}, version=1)["version"] == 2
    with pytest.raises(ConflictError):
        shadows.update("t", reported={"a": 3}, version=1)


def test_listing_covers_all_pages(shadows):
    names = [f"s{number}" for number in range(7)]
    for name in [None, *names]:
        shadows.update("t", reported={"a": 1}, name=name)
    assert list(shadows.list_named("t", page_size=2)) == list(shadows.list_named("t")) == names
    assert list(shadows.list_named("unknown")) == []


def test_a_list_that_never_ends_is_an_error(serve):
    with client_of(
        serve(wire(body={"results": [], "nextToken": "same"}))
    ) as shadows, pytest.raises(TransportError, match="circle"):
        list(shadows.list_named("t"))


def test_publish(service, shadows):
    shadows.publish("a/b c/é%", {"on": True}, 1, True)
    assert service.published == [
        {"topic": "a/b c/é%", "payload": b'{"on":true}', "qos": 1, "retain": True}
    ]


LOOP = {}
LOOP["self"] = LOOP


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda s: s.get(""), "thing name"),
        (lambda s: s.get("a/../b"), "thing name"),
        (lambda s: s.get("a\n"), "thing name"),
        (lambda s: s.delete("x" * 129), "thing name"),
        (lambda s: s.list_named("é"), "thing name"),
        (lambda s: s.delete("t", ""), "shadow name"),
        (lambda s: s.get("t", "a&b=c"), "shadow name"),
        (lambda s: s.update("t", reported={"a": [float("nan")]}), r"state\.reported\.a\.0 is nan"),
        (lambda s: s.update("t", reported={"a": float("-inf")}), "-inf"),
        (lambda s: s.update("t", reported={"a": b"x"}), "bytes"),
        (lambda s: s.update("t", reported={1: "x"}), "keys must be text"),
        (lambda s: s.update("t", reported={"a": "\ud800"}), "surrogate"),
        (lambda s: s.update("t", reported=LOOP), "nested"),
        (lambda s: s.update("t"), "either"),
        (lambda s: s.update("t", {"state": {}}, desired={}), "either"),
        (lambda s: s.update("t", {"desired": {}}), '"state"'),
        (lambda s: s.update("t", desired={}, version="1"), "version"),
        (lambda s: s.update("t", desired={}, client_token="é" * 33), "64 bytes"),
        (lambda s: s.publish("a/#"), "wildcards"),
        (lambda s: s.publish("a/" * 8), "7 slashes"),
        (lambda s: s.publish("a", qos=2), "qos"),
    ],
)
def test_bad_input_is_refused_before_anything_is_sent(serve, call, cause):
    server = serve(wire())
    with pytest.raises(InvalidInputError, match=cause):
        call(client_of(server))
    assert server.connections == 0


@pytest.mark.parametrize(
    "options, host, region",
    [
        (
            {"endpoint": "Abc-ats.iot.eu-west-1.amazonaws.com\n"},
            "abc-ats.iot.eu-west-1.amazonaws.com",
            "eu-west-1",
        ),
        (
            {"endpoint": "https://a.ats.iot.cn-north-1.amazonaws.com.cn/"},
            "a.ats.iot.cn-north-1.amazonaws.com.cn",
            "cn-north-1",
        ),
        (
            {"endpoint": "data.iot-fips.us-east-2.amazonaws.com"},
            "data.iot-fips.us-east-2.amazonaws.com",
            "us-east-2",
        ),
        (
            {"endpoint": "things.iot.eu-west-1.example.com"},
            "things.iot.eu-west-1.example.com",
            "ap-south-1",
        ),
        ({}, "data-ats.iot.ap-south-1.amazonaws.com", "ap-south-1"),
        ({"region": "us-gov-west-1"}, "data-ats.iot.us-gov-west-1.amazonaws.com", "us-gov-west-1"),
        ({"region": "cn-north-1"}, "data.ats.iot.cn-north-1.amazonaws.com.cn", "cn-north-1"),
        (
            {"region": "cn-northwest-1"},
            "data-ats.iot.cn-northwest-1.amazonaws.com.cn",
            "cn-northwest-1",
        ),
        (
            {"region": "us-east-1", "fips": True},
            "data.iot-fips.us-east-1.amazonaws.com",
            "us-east-1",
        ),
    ],
)
def test_hosts_and_regions(options, host, region, monkeypatch):
    monkeypatch.setenv("AWS_REGION", "ap-south-1")
    shadows = ShadowClient(credentials=KEYS, **options)
    assert (shadows.endpoint, shadows.region) == ("https://" + host, region)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"endpoint": "localhost"},
        {"region": "evil.example/"},
        {"region": "aws-global"},
        {"endpoint": "abc-ats.iot.us-east-1.amazonaws.com", "fips": True},
        {"endpoint": "iot-fips.example.com", "region": "r", "fips": True},
        {"endpoint": "127.example.com", "region": "r", "fips": True},
    ],
)
def test_no_host_or_region_is_guessed(options):
    with pytest.raises(InvalidInputError):
        ShadowClient(credentials=KEYS, **options)


@pytest.mark.usefixtures("quick_retries")
@pytest.mark.parametrize("fault", [reset, wire(body="<html>a captive portal"), wire(body="[]")])
def test_guarded_writes_say_when_the_outcome_is_unknown(serve, fault):
    for call in (lambda s: s.update("t", {"state": {}, "version": 1}), lambda s: s.delete("t")):
        with client_of(serve(fault, wire(409))) as shadows, pytest.raises(OutcomeUnknownError):
            call(shadows)
    with client_of(serve(fault)) as shadows, pytest.raises(TransportError) as caught:
        shadows.get("t")
    assert type(caught.value) is TransportError


@pytest.mark.usefixtures("quick_retries")
def test_a_plain_update_is_repeated(serve):
    with client_of(serve(reset, wire(body={"version": 2}))) as shadows:
        assert shadows.update("t", reported={"a": 1}) == {"version": 2}


def add_one(document):
    return {"reported": {"count": document["state"].get("reported", {}).get("count", 0) + 1}}


def test_eight_threads_count_to_800(shadows):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda _: [shadows.modify("t", add_one) for _ in range(100)], range(8)))
    assert shadows.get("t")["state"] == {"reported": {"count": 800}}


def test_modify_can_write_nothing_and_gives_up_in_the_end(shadows):
    shadows.update("t", reported={"count": 1})
    assert shadows.modify("t", lambda document: None)["version"] == 1
    with pytest.raises(ConflictError):
        shadows.modify(
            "t", lambda document: shadows.update("t", desired={}) and add_one(document), attempts=3
        )
    assert shadows.get("t")["version"] == 4


def test_a_wrong_secret_is_rejected(service):
    with service.client(
        credentials=Credentials(service.credentials.access_key_id, "wrong")
    ) as shadows, pytest.raises(ServiceError) as caught:
        shadows.get("t")
    assert (caught.value.status, caught.value.code) == (
        403,
        "ForbiddenException",
    ) and caught.value.request_id


def test_modify_never_returns_an_edit_that_was_not_written(shadows):
    shadows.update("t", reported={"n": 1})
    result = shadows.modify("t", lambda document: document["state"]["reported"].update(n=2))
    assert result["state"] == shadows.get("t")["state"] == {"reported": {"n": 1}}


def test_what_get_returns_can_be_sent_back(shadows):
    shadows.update("t", desired={"a": 1}, reported={"a": 2})
    assert shadows.update("t", shadows.get("t"))["version"] == 2
