import hashlib
import io
import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone

import pytest
from support import KEY_ID, NOW, SECRET, TOKEN

from plainsig import Credentials, CredentialsError, InvalidInputError, Signer
from plainsig._formats.times import parse_amz_timestamp, parse_http_date
from plainsig._platform import utc_seconds
from plainsig._signing.context import keys_behind

KEYS = Credentials(KEY_ID, SECRET)
API, S3 = Signer(KEYS, "us-east-1", "execute-api"), Signer(KEYS, "us-east-1", "s3")


def line(signed, number):
    return signed.canonical_request.split("\n")[number]


def test_a_published_signature():
    signed = Signer(KEYS, "us-east-1", "service").sign(
        "get", "https://example.amazonaws.com", now=NOW
    )
    assert (signed.method, signed.url, signed.body) == (
        "GET",
        "https://example.amazonaws.com/",
        b"",
    )
    assert signed.signature == "5fa00fa31553b73ebf1942676e86291e8372ff2a2260956d9b8aae1d763fbf31"


@pytest.mark.parametrize(
    "signer, typed, sent, signed",
    [
        (API, "/a b/é", "/a%20b/%C3%A9", "/a%2520b/%25C3%25A9"),
        (API, "/a:b|c%2f%", "/a:b|c%2f%", "/a%3Ab%7Cc%252f%25"),
        (API, "/a/./b/../c//", "/a/./b/../c//", "/a/c/"),
        (API, "/../..", "/../..", "/"),
        (API, "/.a/..b/...", "/.a/..b/...", "/.a/..b/..."),
        (API, "/a\r\nX: y", "/a%0D%0AX:%20y", "/a%250D%250AX%3A%2520y"),
        (API, "/a#b?c", "/a", "/a"),
        (S3, "/a=b+c d", "/a%3Db%2Bc%20d", "/a%3Db%2Bc%20d"),
        (S3, "/%7e%3d%ff/100%/%zz%4", "/~%3D%FF/100%25/%25zz%254", "/~%3D%FF/100%25/%25zz%254"),
        (S3, "//a/../b", "//a/../b", "//a/../b"),
    ],
)
def test_paths(signer, typed, sent, signed):
    result = signer.sign("GET", "https://h" + typed)
    assert (result.url, line(result, 1)) == ("https://h" + sent, signed)


@pytest.mark.parametrize(
    "typed, sent, signed",
    [
        ("b=1&a=2&a=1", "b=1&a=2&a=1", "a=1&a=2&b=1"),
        ("a-b=1&a=2&a.=3", "a-b=1&a=2&a.=3", "a=2&a-b=1&a.=3"),
        ("q=a+b%2Bc%7e%2f", "q=a%20b%2Bc~%2F", "q=a%20b%2Bc~%2F"),
        ("acl&&x=", "acl&x=", "acl=&x="),
        ("t=QQ==", "t=QQ%3D%3D", "t=QQ%3D%3D"),
        ("p=5%&r=%FF&s=a?b;c", "p=5%25&r=%FF&s=a%3Fb%3Bc", "p=5%25&r=%FF&s=a%3Fb%3Bc"),
        ("=v", "=v", "=v"),
    ],
)
def test_queries(typed, sent, signed):
    result = API.sign("GET", "https://h/?" + typed)
    assert (result.url, line(result, 2)) == ("https://h/?" + sent, signed)


@pytest.mark.parametrize(
    "url, host",
    [
        ("HTTPS://Example.COM:443", "example.com"),
        ("http://h:80/", "h"),
        ("http://h:443/", "h:443"),
        ("https://h:/", "h"),
        ("https://h:08443?a", "h:8443"),
        ("https://[2001:DB8::1]/", "[2001:db8::1]"),
        ("https://[::1]:8443/", "[::1]:8443"),
    ],
)
def test_hosts(url, host):
    signed = API.sign("GET", url)
    assert (signed.headers["Host"], line(signed, 3)) == (host, "host:" + host)


def test_a_callers_host_wins():
    signed = API.sign("GET", "https://127.0.0.1/", {"host": "api.example.com"})
    assert signed.url == "https://127.0.0.1/"
    assert (signed.headers["Host"], line(signed, 3)) == ("api.example.com", "host:api.example.com")


def test_headers_are_joined_and_the_callers_are_left_alone():
    given = [("X-A", " 1  \t 2 "), ("x-a", b"3"), ("X-N", 7), ("X-E", ""), ("User-Agent", "me")]
    before = list(given)
    signed = API.sign("GET", "https://h/", given)
    assert given == before
    assert (signed.headers["X-A"], signed.headers["User-Agent"]) == ("1  \t 2,3", "me")
    assert "\nx-a:1 2,3\n" in signed.canonical_request
    assert line(signed, -2) == "host;x-a;x-amz-date;x-e;x-n"


def test_signing_twice_replaces_the_first_signature():
    first = Signer(Credentials("OLD", "old", TOKEN), "r", "s3").sign(
        "PUT", "https://h/a b", None, b"x", now=1
    )
    lowered = {name.lower(): value for name, value in first.headers.items()}
    again = S3.sign("PUT", first.url, lowered, b"x", now=NOW)
    assert again.headers == S3.sign("PUT", "https://h/a b", None, b"x", now=NOW).headers
    changed = S3.sign("PUT", first.url, lowered, b"y", now=NOW)
    assert changed.headers == S3.sign("PUT", first.url, None, b"y", now=NOW).headers


@pytest.mark.parametrize(
    "change, named",
    [
        ({"method": "GET /x"}, "method"),
        ({"method": ""}, "method"),
        ({"method": None}, "method"),
        ({"url": "example.com/a"}, "URL"),
        ({"url": b"https://h/"}, "URL"),
        ({"url": "ftp://h/"}, "URL"),
        ({"url": "https:///a"}, "host"),
        ({"url": "https://me:hunter2@h/"}, "host"),
        ({"url": "https://h\r\nX: y/"}, "host"),
        ({"url": "https://\u212a.example/"}, "host"),
        ({"url": "https://[::1/"}, "host"),
        ({"url": "https://h:65536/"}, "port"),
        ({"url": "https://h:８０/"}, "port"),
        ({"url": "https://h/\ud800"}, "surrogate"),
        ({"headers": {"X-A": "hunter2\r\nX-B: 1"}}, "X-A"),
        ({"headers": {"X-A": "hunter2\n"}}, "X-A"),
        ({"headers": {"X-A": "é"}}, "X-A"),
        ({"headers": {"X-A": "\x7f"}}, "X-A"),
        ({"headers": {"X-A": None}}, "X-A"),
        ({"headers": {"X-A": True}}, "X-A"),
        ({"headers": {"X A": "1"}}, "X A"),
        ({"headers": {"": "1"}}, "header name"),
        ({"headers": [(["a"], "1")]}, "header name"),
        ({"headers": {"X-A: hunter2": ""}}, "X-A"),
        ({"headers": ["X-A: 1"]}, "pairs"),
        ({"body": {"a": 1}}, "dict"),
        ({"body": 5}, "int"),
        ({"body": io.StringIO("text")}, "'rb'"),
        ({"body": iter([b"x"])}, "payload_hash"),
        ({"payload_hash": "UNSIGNED_PAYLOAD"}, "payload hash"),
        ({"payload_hash": ""}, "payload hash"),
        ({"now": datetime(2020, 1, 1)}, "naive"),
        ({"now": NOW * 1000}, "POSIX seconds"),
        ({"now": float("nan")}, "POSIX seconds"),
        ({"now": "20150830T123600Z"}, "POSIX seconds"),
    ],
)
def test_bad_input_is_refused_by_name(change, named):
    with pytest.raises(InvalidInputError, match=named) as caught:
        API.sign(**{"method": "GET", "url": "https://h/", **change})
    assert isinstance(caught.value, ValueError) and "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    "arguments", [(KEYS, "", "s3"), (KEYS, "a/b", "s3"), (KEYS, "r", None), (("a", "b"), "r", "s")]
)
def test_a_bad_signer_is_refused(arguments):
    with pytest.raises(InvalidInputError):
        Signer(*arguments)


def test_every_kind_of_body_gives_the_same_hash():
    data = "é".encode() * 100_000
    file = io.BytesIO(b"skip" + data)
    file.seek(4)
    for body in (data, data.decode(), bytearray(data), memoryview(data), file):
        signed = S3.sign("PUT", "https://h/k", None, body)
        assert signed.headers["X-Amz-Content-SHA256"] == hashlib.sha256(data).hexdigest()
        assert signed.body in (data, file)
    assert file.tell() == 4


def test_a_pipe_is_refused_unread_unless_the_hash_is_given():
    reader, writer = os.pipe()
    os.write(writer, b"data")
    os.close(writer)
    with open(reader, "rb") as pipe:
        with pytest.raises(InvalidInputError, match="rewound"):
            S3.sign("PUT", "https://h/k", None, pipe)
        assert (
            line(S3.sign("PUT", "https://h/k", None, pipe, payload_hash="AB" * 32), -1) == "ab" * 32
        )
        assert pipe.read() == b"data"


def test_when_the_payload_header_is_sent():
    def sent(signer, headers=None, **options):
        return signer.sign("GET", "https://h/", headers, **options).headers.get(
            "X-Amz-Content-SHA256"
        )

    assert sent(API) is None
    assert sent(API, payload_hash="UNSIGNED-PAYLOAD") == "UNSIGNED-PAYLOAD"
    assert sent(API, {"x-amz-content-sha256": "UNSIGNED-PAYLOAD"}) == "UNSIGNED-PAYLOAD"
    assert sent(Signer(KEYS, "r", "aoss")) == sent(S3) == hashlib.sha256().hexdigest()
    assert sent(Signer(KEYS, "r", "s3", content_sha256_header=False)) is None


def test_any_time_zone_gives_utc():
    moment = datetime.fromtimestamp(NOW, timezone(timedelta(hours=13)))
    assert API.sign("GET", "https://h/", now=moment).headers["X-Amz-Date"] == "20150830T123600Z"


def test_the_cached_key_follows_midnight_and_rotation_across_threads():
    keys = [Credentials("A", "first"), Credentials("A", "second")]
    turns = iter(range(10**6))
    shared = Signer(lambda: keys[next(turns) % 2], "r", "s")

    def agrees_with_a_fresh_signer(number):
        now = 86400 - number % 3
        signed = shared.sign("GET", "https://h/", now=now)
        return (
            signed.headers
            == Signer(keys_behind(signed), "r", "s").sign("GET", "https://h/", now=now).headers
        )

    with ThreadPoolExecutor(8) as pool:
        assert all(pool.map(agrees_with_a_fresh_signer, range(2000)))


def test_a_used_signer_can_go_to_another_process():
    signed = API.sign("GET", "https://h/", now=NOW)
    assert (
        pickle.loads(pickle.dumps(API)).sign("GET", "https://h/", now=NOW).headers == signed.headers
    )


def test_a_result_pickles_without_the_secret():
    signed = API.sign("GET", "https://h/")
    data = pickle.dumps(signed)
    assert pickle.loads(data).headers == signed.headers and SECRET.encode() not in data


def test_a_provider_must_return_credentials():
    with pytest.raises(CredentialsError, match="NoneType"):
        Signer(lambda: None, "r", "s").sign("GET", "https://h/")


def test_keys_are_trimmed_checked_and_never_shown():
    keys = Credentials(KEY_ID + "\n", f" {SECRET}\r\n", TOKEN + "\n")
    assert (keys.access_key_id, keys.secret_access_key, keys.session_token) == (
        KEY_ID,
        SECRET,
        TOKEN,
    )
    signer = Signer(keys, "r", "s")
    shown = repr(
        [keys, signer, vars(signer), signer.sign("GET", "https://h/?X-Amz-Security-Token=" + TOKEN)]
    )
    assert SECRET not in shown and TOKEN[:7] not in shown
    for bad in [
        (SECRET, KEY_ID),
        (KEY_ID, ""),
        (KEY_ID, None),
        (KEY_ID, SECRET, SECRET + "\nX: y"),
    ]:
        with pytest.raises(InvalidInputError) as caught:
            Credentials(*bad)
        assert SECRET not in str(caught.value)


def test_calendar_arithmetic_agrees_with_datetime():
    for seconds in range(0, 2**33, 86400 * 29 + 3601):
        moment = datetime.fromtimestamp(seconds, timezone.utc)
        assert utc_seconds(*moment.timetuple()[:6]) == seconds
        assert parse_http_date(moment.strftime("%a, %d %b %Y %H:%M:%S GMT")) == seconds
    for text in ("", "20150230T000000Z", "20150830T123600", "2015083OT123600Z", "00000101T000000Z"):
        assert parse_amz_timestamp(text) is None
