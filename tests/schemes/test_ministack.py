"""MiniStack judges what no other server here does: SigV4a, IoT's WebSocket URL and an event stream."""

import base64
import http.client
import json

import pytest

from plainsig import (
    Client,
    Credentials,
    ServiceError,
    Signer,
    SigV4aSigner,
    iot_websocket_url,
    presign_url,
    session_credentials,
)


def wrong_secret(judge):
    return Credentials(judge.credentials.access_key_id, "wrong")


@pytest.mark.parametrize("form", ["header", "url"])
def test_sigv4a(ministack, form):
    url = ministack.bucket + "/multi-region é"
    Client(SigV4aSigner(ministack.credentials, ["*"], "s3")).request("PUT", url, body=b"data")

    def get(keys=ministack.credentials, regions="eu-*,us-east-1", header="a", path=""):
        signer, given = SigV4aSigner(keys, regions, "s3"), {"X-Amz-Meta-A": "a"}
        signed = (
            signer.sign("GET", url, given)
            if form == "header"
            else presign_url(signer, "GET", url, given)
        )
        sent = signed.url.replace("multi", path + "multi")
        return Client(None).request("GET", sent, {**signed.headers, "X-Amz-Meta-A": header}).body

    assert get() == b"data"
    for fault in (
        {"keys": wrong_secret(ministack)},
        {"regions": "eu-west-1"},
        {"header": "b"},
        {"path": "x"},
    ):
        with pytest.raises(ServiceError) as caught:
            get(**fault)
        assert caught.value.status in (400, 403), fault


def test_the_iot_websocket_url(ministack):
    def status(url):
        connection = http.client.HTTPConnection("127.0.0.1", ministack.port, timeout=10)
        headers = {"Host": ministack.iot_host, "Connection": "Upgrade", "Upgrade": "websocket"}
        headers.update({"Sec-WebSocket-Version": "13", "Sec-WebSocket-Protocol": "mqtt"})
        headers["Sec-WebSocket-Key"] = base64.b64encode(bytes(16)).decode()
        connection.request("GET", url[url.index("/mqtt") :], headers=headers)
        with connection.getresponse() as response:
            return response.status

    temporary = session_credentials(
        ministack.credentials, region="us-east-1", endpoint=ministack.endpoint
    )
    for keys in (ministack.credentials, temporary):
        assert status(iot_websocket_url(keys, "us-east-1", ministack.iot_host)) == 101
    assert (
        status(iot_websocket_url(wrong_secret(ministack), "us-east-1", ministack.iot_host)) == 403
    )
    signs_its_token = Signer(temporary, "us-east-1", "iotdevicegateway")
    assert (
        status(presign_url(signs_its_token, "GET", f"wss://{ministack.iot_host}/mqtt").url) == 403
    )


def test_a_bedrock_stream(ministack):
    url = ministack.endpoint + "/model/amazon.nova-micro-v1%3A0/converse-stream"
    body = json.dumps({"messages": [{"role": "user", "content": [{"text": "Why?"}]}]})
    with Client(Signer(ministack.credentials, "us-east-1", "bedrock")) as client:
        events = list(client.events("POST", url, {"Content-Type": "application/json"}, body))
    kinds = [event.headers[":event-type"] for event in events]
    assert kinds[0] == "messageStart" and kinds[-2:] == ["messageStop", "metadata"]
    assert json.loads(events[kinds.index("contentBlockDelta")].payload)["delta"]["text"]
