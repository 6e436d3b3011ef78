"""The local service: its rules, and boto3 as an outside client."""

import json
import socket
import time
from urllib.parse import quote

import pytest
from support import TOKEN, need

from plainsig import (
    Client,
    Credentials,
    NotFoundError,
    OutcomeUnknownError,
    ServiceError,
    Signer,
    TransportError,
)
from plainsig.testing import LocalShadowService


def boto3_client(service, secret=None):
    keys = service.credentials
    session = need("boto3").Session(
        keys.access_key_id, secret or keys.secret_access_key, keys.session_token, service.region
    )
    return session.client("iot-data", endpoint_url=service.endpoint)


def test_boto3_is_served_and_its_wrong_secret_rejected():
    with LocalShadowService(Credentials("KEY", "secret", TOKEN)) as service:
        client, target = boto3_client(service), {"thingName": "plant:pump", "shadowName": "$a"}
        for name in ("$a", "b", "c"):
            client.update_thing_shadow(
                thingName="plant:pump", shadowName=name, payload='{"state":{"desired":{"é":1}}}'
            )
        assert json.load(client.get_thing_shadow(**target)["payload"])["state"]["delta"] == {"é": 1}
        first = client.list_named_shadows_for_thing(thingName="plant:pump", pageSize=2)
        last = client.list_named_shadows_for_thing(
            thingName="plant:pump", nextToken=first["nextToken"]
        )
        assert (first["results"], last["results"], "nextToken" in last) == (
            ["$a", "b"],
            ["c"],
            False,
        )
        with pytest.raises(client.exceptions.ConflictException):
            client.update_thing_shadow(**target, payload='{"state":{},"version":7}')
        client.delete_thing_shadow(**target)
        with pytest.raises(client.exceptions.ResourceNotFoundException):
            client.get_thing_shadow(**target)
        client.publish(topic="a/b c", qos=1, payload=b"\xff")
        assert service.published[0]["topic"] == "a/b c"
        with pytest.raises(client.exceptions.ClientError, match="ForbiddenException"):
            boto3_client(service, "wrong").get_thing_shadow(thingName="t")


def test_merge_delta_and_metadata():
    now = start = int(time.time())
    with LocalShadowService(clock=lambda: now) as service, service.client() as shadows:
        first = {"same": 1, "deep": {"a": 1, "b": 2}, "list": [1, 2], "flag": 1, "leaf": 0}
        shadows.update("t", desired=first, reported=first)
        assert "delta" not in shadows.get("t")["state"]
        now += 10
        change = {"deep": {"b": 3}, "list": [1], "flag": True, "leaf": {"x": 1, "gone": None}}
        assert shadows.update("t", desired=change)["state"] == {"desired": change}
        document = shadows.get("t")
    assert document["state"]["delta"] == {
        "deep": {"b": 3},
        "list": [1],
        "flag": True,
        "leaf": {"x": 1},
    }
    assert document["state"]["desired"]["deep"] == {"a": 1, "b": 3}
    assert document["metadata"]["desired"]["deep"] == {
        "a": {"timestamp": start},
        "b": {"timestamp": now},
    }
    assert (document["version"], document["timestamp"]) == (2, now)


def test_the_version_outlives_a_deletion_by_48_hours():
    offset = 0
    with LocalShadowService(
        clock=lambda: time.time() + offset
    ) as service, service.client() as shadows:
        versions = []
        for offset in (0, 47 * 3600, 96 * 3600):  # noqa: B007
            versions.append(shadows.update("t", reported={"a": 1})["version"])
            assert "state" not in shadows.delete("t")
    assert versions == [1, 2, 1]


@pytest.mark.parametrize(
    "method, path, body, status",
    [
        ("POST", "/things/t/shadow", b"{", 400),
        ("POST", "/things/t/shadow", b"{}", 400),
        ("POST", "/things/t/shadow", b'{"state":{"delta":{}}}', 400),
        ("POST", "/things/t/shadow", b'{"state":{"desired":1}}', 400),
        ("POST", "/things/t/shadow", b'{"state":{"desired":{"a":[null]}}}', 400),
        ("POST", "/things/t/shadow", b'{"state":{"desired":{"a":NaN}}}', 400),
        (
            "POST",
            "/things/t/shadow",
            b'{"state":{"desired":' + b'{"a":' * 9 + b"1" + b"}" * 11,
            400,
        ),
        ("POST", "/things/t/shadow", b'{"state":{},"version":true}', 400),
        ("POST", "/things/t/shadow", b'{"state":{"desired":{"b":"%s"}}}' % (b"x" * 4200), 413),
        ("POST", "/things/t/shadow", bytes(200_000), 413),
        ("POST", "/things/t/shadow", '{"state":{}}'.encode("utf-16-le"), 415),
        ("PUT", "/things/t/shadow", b"", 405),
        ("GET", "/things/a%20b/shadow", b"", 400),
        ("GET", "/things/t/shadow?name=", b"", 400),
        ("GET", "/api/things/shadow/ListNamedShadowsForThing/t?pageSize=101", b"", 400),
        ("GET", "/elsewhere", b"", 404),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_a_refused_request_changes_nothing(service, shadows, method, path, body, status):
    shadows.update("t", reported={"a": "x" * 4200})
    with pytest.raises(ServiceError) as caught:
        shadows.client.request(method, service.endpoint + path, None, body)
    assert caught.value.status == caught.value.response.json()["code"] == status
    assert caught.value.code.endswith("Exception") and shadows.get("t")["version"] == 1


def test_who_is_let_in(service):
    url = service.endpoint + "/api/things/shadow/ListNamedShadowsForThing/t"
    with Client(Signer(service.credentials, service.region, "iotdevicegateway")) as client:
        assert client.request("GET", url).status == 200
    for signer in (
        None,
        Signer(service.credentials, "elsewhere", "iotdata"),
        Signer(service.credentials, service.region, "s3"),
    ):
        with Client(signer) as client, pytest.raises(ServiceError, match="403"):
            client.request("GET", url)


def test_closing_ends_open_connections():
    with LocalShadowService() as service:
        connection = socket.create_connection(("127.0.0.1", service.port), 5)
        connection.sendall(b"HEAD / HTTP/1.1\r\n\r\n")
        assert connection.recv(9999).startswith(b"HTTP/1.1 403")
    with connection:
        assert connection.recv(1) == b""


def test_a_publish_to_a_shadows_topic_acts_on_it(shadows):
    shadows.publish("$aws/things/t/shadow/update", {"state": {"reported": {"a": 1}}})
    shadows.publish("$aws/things/t/shadow/update", "rejected, on a topic that HTTPS cannot hear")
    shadows.publish("$aws/things/t/shadow/name/n/update", {"state": {"reported": {"b": 2}}})
    assert [shadows.get("t", name)["state"]["reported"] for name in (None, "n")] == [
        {"a": 1},
        {"b": 2},
    ]
    shadows.publish("$aws/things/t/shadow/name/n/delete")
    assert list(shadows.list_named("t")) == []


@pytest.mark.parametrize(
    "topic",
    [
        "a/#",
        "a/+/b",
        "$mine/a",
        "é" * 128 + "x",
        "a/" * 8 + "b",
        "a\0",
        "$aws/things/t/shadow/update/delta",
    ],
)
def test_topics_that_aws_refuses(service, shadows, topic):
    with pytest.raises(ServiceError, match=r"400.*topic"):
        shadows.client.request("POST", f"{service.endpoint}/topics/{quote(topic, safe='')}")
    assert not service.published


def test_retained_messages_through_boto3(service, shadows):
    client = boto3_client(service)
    for topic, payload in (("a/b", b"\xff"), ("c", b"1"), ("d", b"22"), ("c", b"")):
        shadows.publish(topic, payload, qos=1, retain=True)
    shadows.publish("a/b", b"not retained")
    assert client.get_retained_message(topic="a/b")["payload"] == b"\xff"
    pages = client.get_paginator("list_retained_messages").paginate(
        PaginationConfig={"PageSize": 1}
    )
    listed = [
        [(each["topic"], each["payloadSize"]) for each in page["retainedTopics"]] for page in pages
    ]
    assert listed == [[("a/b", 1)], [("d", 2)]]
    with pytest.raises(client.exceptions.ResourceNotFoundException):
        client.get_retained_message(topic="c")


@pytest.mark.usefixtures("quick_retries")
def test_planned_faults_and_reset(service, shadows):
    service.fail_next(2)
    assert shadows.update("t", reported={"a": 1})["version"] == 1
    service.fail_next(status=403)
    with pytest.raises(ServiceError, match="403 Forbidden"):
        shadows.get("t")
    service.drop_next(3)
    with pytest.raises(TransportError):
        shadows.update("t", reported={"a": 2})
    service.drop_next(after_applying=True)
    with pytest.raises(OutcomeUnknownError):
        shadows.update("t", reported={"a": 3}, version=1)
    assert shadows.get("t")["version"] == 2
    shadows.publish("a", retain=True)
    service.drop_next(99)
    service.reset()
    with pytest.raises(NotFoundError):
        shadows.get("t")
    assert shadows.update("t", reported={"a": 1})["version"] == 1 and not service.published
