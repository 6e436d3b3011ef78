import pickle

import pytest
from support import KEY_ID, SECRET, TOKEN
from support.scripted import wire

from plainsig import (
    Client,
    ConflictError,
    Credentials,
    NotFoundError,
    Response,
    ServiceError,
    Signer,
    TransportError,
)


def error_for(serve, reply, method="GET"):
    signer = Signer(Credentials(KEY_ID, SECRET, TOKEN), "r", "s")
    with Client(signer, attempts=1) as client, pytest.raises(ServiceError) as caught:
        client.request(method, serve(reply).url)
    return caught.value


@pytest.mark.parametrize(
    "body, headers, expected",
    [
        (
            '<ErrorResponse xmlns="urn:x"><Error><Type>Sender</Type><Code>Bad</Code><Message>a &lt;b&gt; &amp;lt; &#39;&#xE9;&x</Message></Error><RequestId>r1</RequestId></ErrorResponse>',
            {},
            ("Bad", "a <b> &lt; 'é&x", "r1"),
        ),
        (
            '<?xml version="1.0"?>\n<Response><Errors><Error><Code>A.B</Code><Message>m</Message></Error></Errors><RequestID>r2</RequestID></Response>',
            {},
            ("A.B", "m", "r2"),
        ),
        (
            "\ufeff<Error><Code>NoKey</Code><Message><![CDATA[a<b]]></Message></Error>",
            {"x-amz-request-id": "r3"},
            ("NoKey", "a<b", "r3"),
        ),
        (
            {"__type": "com.amazon.coral#Invalid", "Message": "m"},
            {"X-Amzn-RequestId": "r4"},
            ("Invalid", "m", "r4"),
        ),
        (
            {"message": None, "traceId": "r5"},
            {"x-amzn-ErrorType": "Forbidden:http://x/#y"},
            ("Forbidden", "", "r5"),
        ),
        ({"code": 400, "message": "m", "timestamp": 1}, {}, ("HTTP400", "m", None)),
        ({"error": {"type": "t"}}, {}, ("HTTP400", '{"error": {"type": "t"}}', None)),
        ("", {"x-amz-request-id": "r6"}, ("HTTP400", "", "r6")),
        (
            "<!DOCTYPE html><html><head><title>Blocked</title></head></html>",
            {},
            ("HTTP400", "Blocked", None),
        ),
        (b"\xff not text", {}, ("HTTP400", "\ufffd not text", None)),
        ('{"message": "\\ud800!"}', {}, ("HTTP400", "?!", None)),
        ("<E><Message>&#xD800;&#99999999;</Message></E>", {}, ("HTTP400", "?&#99999999;", None)),
        ('{"message": ', {}, ("HTTP400", '{"message":', None)),
        (
            '<!DOCTYPE e [<!ENTITY a "x">]><Error><Code>&a;</Code></Error>',
            {},
            ("HTTP400", "the reply is XML with a DTD, which is refused", None),
        ),
    ],
)
def test_error_shapes(serve, body, headers, expected):
    error = error_for(serve, wire(400, body, headers))
    assert (error.status, error.code, error.message, error.request_id) == (400, *expected)
    assert str(pickle.loads(pickle.dumps(error))) == str(error)


def test_an_endless_message_is_cut(serve):
    assert (
        error_for(serve, wire(400, f"<E><Message>{'&' * 10**7}</Message></E>")).message
        == "&" * 65536
    )


def test_error_classes(serve):
    assert type(error_for(serve, wire(404, b"", {"Content-Length": 99}), "HEAD")) is NotFoundError
    assert type(error_for(serve, wire(409))) is ConflictError


@pytest.mark.parametrize(
    "echo",
    [
        f"should have been 'GET\n/\n\nx-amz-security-token:{TOKEN}\n\nhost'",
        f"cut short: x-amz-security-token:{TOKEN[:25]}",
        "/?X-Amz-Security-Token=session%2ftoken%2bwith%3dmarks0123456789&a=b",
        f"bad token {TOKEN} or key {SECRET}",
    ],
)
def test_an_echo_never_brings_a_secret_into_errors_or_logs(serve, echo, caplog):
    caplog.set_level("DEBUG", "plainsig")
    for body in (
        {"message": echo},
        f"<Error><Message>{echo}</Message></Error>",
        echo,
        {"other": echo},
    ):
        error = error_for(serve, wire(403, body))
        shown = repr([str(error), error, vars(error), caplog.text])
        assert "***" in shown and "marks" not in shown and SECRET not in shown
    assert "403" in caplog.text


def test_headers_are_found_in_any_case():
    headers = Response(200, [("ETag", "a"), ("X-A", "1"), ("x-a", "2")], b"").headers
    assert (headers["etag"], headers.get("X-A"), "ETAG" in headers, "b" in headers) == (
        "a",
        "1, 2",
        True,
        False,
    )


@pytest.mark.parametrize(
    "read, body, cause",
    [
        (Response.json, b"<html>", "not valid JSON"),
        (Response.json, b"\xff", "not valid JSON"),
        (Response.json, b"[" * 101 + b"]" * 101, "nested more than 100"),
        (Response.json, b"[" * 10**6, "nested more than 100"),
        (Response.xml, b"<a>" * 10**6, "nested more than 100"),
        (Response.xml, b"<a>", "not well-formed"),
        (Response.xml, b"", "not well-formed"),
        (Response.xml, b'<?xml version="1.0" encoding="nope"?><a/>', "not well-formed"),
        (Response.xml, b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DTD"),
        (Response.xml, "<!DOCTYPE a []><a/>".encode("utf-16"), "DTD"),
    ],
    ids=lambda value: repr(value)[:25],
)
def test_unreadable_replies(read, body, cause):
    with pytest.raises(TransportError, match=cause):
        read(Response(200, [], body))


def test_the_nesting_limit_is_on_depth_alone():
    assert len(Response(200, [], b"[" + b"[]," * 500 + b"[" * 99 + b"]" * 100).json()) == 501
