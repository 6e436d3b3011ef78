"""The table in docs/client.md, without a socket."""

import re

import pytest
from support import NOW, need

from plainsig import Response
from plainsig._wire.retry import (
    BROKEN,
    BUSY,
    CONFLICT,
    DECLINED,
    NOT_SENT,
    RAISE,
    RESIGN,
    RETRY,
    UNKNOWN,
    WRONG_CLOCK,
    clock_correction,
    fault_of,
    is_idempotent,
    next_step,
)


def steps(fault, earlier=(), method="POST"):
    return [
        next_step(fault, list(earlier), method, idempotent=idempotent)
        for idempotent in (True, False)
    ]


@pytest.mark.parametrize(
    "status, code, expected",
    [
        (429, "HTTP429", [RETRY, RETRY]),
        (400, "ThrottlingException", [RETRY, RETRY]),
        (503, "SlowDown", [RETRY, RETRY]),
        (503, "HTTP503", [RETRY, UNKNOWN]),
        (500, "InternalError", [RETRY, UNKNOWN]),
        (501, "NotImplemented", [RAISE, UNKNOWN]),
        (403, "AccessDenied", [RAISE, RAISE]),
        (409, "Conflict", [RAISE, RAISE]),
        (307, "TemporaryRedirect", [RAISE, RAISE]),
    ],
)
def test_a_first_reply(status, code, expected):
    assert steps(fault_of(status, code, "POST")) == expected


def test_a_conflict_is_in_doubt_only_after_a_write_that_may_have_arrived():
    assert steps(CONFLICT, [BROKEN]) == steps(CONFLICT, [BUSY, NOT_SENT]) == [UNKNOWN] * 2
    assert steps(CONFLICT, [NOT_SENT, DECLINED]) == steps(CONFLICT, [BROKEN], "GET") == [RAISE] * 2
    assert [fault_of(404, "", method) == CONFLICT for method in ("DELETE", "PUT")] == [True, False]


def test_the_clock_is_corrected_once():
    assert (steps(WRONG_CLOCK), steps(WRONG_CLOCK, [WRONG_CLOCK])) == ([RESIGN] * 2, [RAISE] * 2)
    reply = Response(403, [("Date", "Sun, 30 Aug 2015 12:36:00 GMT")], b"")
    assert [clock_correction(reply, NOW - late, 0) for late in (240, 241)] == [None, 241]
    assert clock_correction(reply, NOW - 900, 900) is None


@pytest.mark.parametrize(
    "method, query, headers, expected",
    [
        ("GET", "", "If-Match", True),
        ("DELETE", "", "", False),
        ("PUT", "?if-only=1", "x-amz-copy-source x-amz-meta-what-if-so", True),
        ("PUT", "", "If-Match", False),
        ("PUT", "", "X-Amz-Write-Offset-Bytes", False),
        ("PUT", "?X-Amz-Date=1&x-amz-write-offset-bytes=6", "", False),
        ("PUT", "?renameObject", "x-amz-rename-source", False),
        ("PUT", "?renameObject", "x-amz-rename-source x-amz-client-token", True),
        ("PUT", "?versioning", "x-amz-mfa", False),
    ],
)
def test_what_is_idempotent(method, query, headers, expected):
    assert is_idempotent(method, "https://h/k" + query, dict.fromkeys(headers.split())) is expected


def test_every_condition_in_botocores_s3_model():
    model = need("botocore.loaders").create_loader().load_service_model("s3", "service-2")
    headers = {
        member["locationName"]
        for operation in model["operations"].values()
        if operation["http"]["method"] == "PUT"
        for member in model["shapes"][operation["input"]["shape"]]["members"].values()
        if member.get("location") == "header"
    }
    unsafe = {name for name in headers if not is_idempotent("PUT", "https://h/k", {name: "1"})}
    assert unsafe == {name for name in headers if re.search(r"(?i)\bif-|offset|rename|mfa", name)}
    assert len(unsafe) > 12
