"""The local service: its rules, and boto3 as an outside client."""

import json
import socket
import time

import pytest
from support import TOKEN, need

from plainsig import Client, Credentials, ServiceError, Signer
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
