"""Tools that work through http.client see our calls. Each runs in a process of its own."""

import http.client
import io
from unittest import mock

import pytest
from support import need, python
from support.scripted import wire

from plainsig import Client, ShadowClient

START = """
import sys
from plainsig import Credentials, ShadowClient
url = sys.argv[1]
shadows = ShadowClient(url, region="r", credentials=Credentials("KEY", "secret"))
assert shadows.get("t") == {"from": "server"}  # this leaves a live connection in the pool
"""
TOOLS = {
    "vcr": """
with vcr.use_cassette("cassette.yaml"):
    shadows.update("t", desired={"a": 1})
with vcr.use_cassette("cassette.yaml", record_mode="none"):
    assert shadows.update("t", desired={"a": 1}) == {"from": "server"}
    try:
        sys.exit(shadows.delete("t"))
    except vcr.errors.CannotOverwriteExistingCassetteException:
        pass
""",
    "httpretty": """
with httpretty.enabled(allow_net_connect=False):
    httpretty.register_uri("POST", url + "/things/t/shadow", body='{"from": "tool"}')
    assert shadows.update("t", desired={"a": 1}) == {"from": "tool"}
shadows.get("t")
""",
    "pook": """
with pook.use():
    pook.post(url + "/things/t/shadow").reply(200).json({"from": "tool"})
    assert shadows.update("t", desired={"a": 1}) == {"from": "tool"}
assert shadows.get("t") == {"from": "server"}
""",
    "sentry_sdk": """
crumbs = []
sentry_sdk.init(before_breadcrumb=lambda crumb, hint: crumbs.append(crumb))
shadows.get("t")
assert "/things/t/shadow" in str(crumbs[-1]["data"])
""",
}


@pytest.mark.parametrize("tool", TOOLS)
def test_a_tool_sees_the_call(serve, tmp_path, tool):
    need("importlib.util").find_spec(tool) or need(tool)
    server = serve(wire(body={"from": "server"}))
    python("-c", f"{START}import {tool}\n{TOOLS[tool]}", server.url, cwd=tmp_path)
    assert len(server.requests) == 2


def test_a_patched_class_takes_the_request():
    reply = http.client.HTTPResponse(mock.Mock(makefile=lambda *_: io.BytesIO(wire(body=b"hi"))))
    reply.begin()
    with mock.patch("http.client.HTTPSConnection") as stand_in:
        stand_in.return_value.getresponse.return_value = reply
        assert Client(None).request("GET", "https://localhost:1/a").body == b"hi"
    assert stand_in.return_value.request.call_args[0][:2] == ("GET", "/a")


def test_debuglevel_prints_the_call(serve, monkeypatch, capsys):
    monkeypatch.setattr(http.client.HTTPConnection, "debuglevel", 1)
    Client(None).request("GET", serve(wire()).url + "/a")
    printed = capsys.readouterr().out
    assert "GET /a HTTP/1.1" in printed and "200 Status" in printed


def test_the_undocumented_names_that_we_use():
    connection = http.client.HTTPConnection("localhost")
    assert connection.sock is None and callable(connection._create_connection)
    reply = connection.response_class(mock.Mock(makefile=lambda *_: io.BytesIO(wire(body=b"hi"))))
    reply.begin()
    assert reply.length == 2 and reply.fp and reply.chunk_left
    assert callable(reply._read_next_chunk_size) and callable(reply._safe_read)
    assert http.client.HTTPSConnection("localhost")._context.check_hostname


def test_shadow_calls_go_through_the_clients_request(shadows):
    with mock.patch.object(shadows.client, "request", wraps=shadows.client.request) as spy:
        shadows.update("t", desired={"a": 1})
        shadows.sync("t", dict)
        shadows.delete("t")
    assert [call[0][0] for call in spy.call_args_list] == ["POST", "GET", "POST", "DELETE"]


def test_a_connection_is_not_reused_after_we_asked_to_close_it(serve):
    server = serve(wire())
    with Client(None) as client:
        for _ in range(2):
            client.request("POST", server.url, {"Connection": "close"})
    assert server.connections == 2


def test_output_may_be_a_function_that_sees_the_head(serve):
    heads, file = [], io.BytesIO()
    server = serve(wire(body=b"hi", headers={"ETag": "e"}), wire(body=b""))
    for _ in range(2):
        Client(None).request("GET", server.url, output=lambda reply: heads.append(reply) or file)
    assert [head.headers.get("etag") for head in heads] == ["e", None] and file.getvalue() == b"hi"


def test_alpn_none_turns_it_off(pki):
    files = {"cert": pki / "device.pem", "key": pki / "device.key"}
    for options, offers in (({}, 1), ({"alpn": None}, 0)):
        with mock.patch("ssl.SSLContext.set_alpn_protocols") as offer:
            ShadowClient("localhost:443", **files, **options)
        assert offer.call_count == offers
