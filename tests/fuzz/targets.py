"""One function for each parser that we wrote. Only our typed errors may come out of them."""

import base64
import contextlib
import io
import json
import sys
import time
import zlib
from collections import deque
from types import SimpleNamespace
from unittest import mock

from plainsig import (
    Credentials,
    InvalidInputError,
    PlainsigError,
    Response,
    Signer,
    TransportError,
    VerificationError,
    decode_events,
    encode_event,
    presign_url,
    region_and_service,
    verify_request,
)
from plainsig._board.json_reader import JsonReader
from plainsig._formats.json import check_json
from plainsig._formats.loose_json import parse_state_document
from plainsig._formats.text_files import decode_text
from plainsig._p256 import P256_ORDER
from plainsig._p256._keys import read_private_key
from plainsig.bundle import build_bundle
from plainsig.diagnosis import explain_rejection
from plainsig.providers._ini import parse_ini
from plainsig.providers._profiles import keys_in
from plainsig.providers._record import credentials_from
from plainsig.responses import service_error
from plainsig.testing._api import DataPlane
from plainsig.testing._server import _Handler

NOW = 1440938160
KEYS = Credentials("KEY", "secret-key", "session/token")
SIGNERS = [Signer(KEYS, "r", "s3"), Signer(KEYS, "r", "iotdata")]
SIGNED = SIGNERS[0].sign("PUT", "https://h/a?b=c", {"Range": "x"}, b"", now=NOW)


def text_of(data):
    return data.decode("utf-8", "surrogateescape")


def url(data):
    with contextlib.suppress(InvalidInputError):
        region_and_service(text_of(data))
    for signer in SIGNERS:
        with contextlib.suppress(InvalidInputError):
            first = signer.sign("GET", text_of(data), now=NOW)
            again = signer.sign("GET", first.url, now=NOW)
            assert (again.url, again.signature) == (first.url, first.signature)
            assert first.url.isascii() and first.url.isprintable() and " " not in first.url


def verify(data):
    target, *lines = text_of(data).split("\n")
    headers = [line.partition(":")[::2] for line in lines]
    with contextlib.suppress(VerificationError):
        verify_request(
            "PUT",
            target,
            headers,
            b"",
            find_secret={"KEY": KEYS}.get,
            region="r",
            service="s3",
            now=NOW,
        )


def error_reply(data):
    head, _, body = data.partition(b"\0")
    headers = [line.partition(":")[::2] for line in head.decode("latin-1").split("\n")]
    response = Response(403, headers, body)
    shown = f"{service_error(response, KEYS)} {explain_rejection(response, SIGNED)}"
    assert KEYS.session_token not in shown
    shown.encode()  # or printing it would fail
    for read in (response.xml, lambda: credentials_from(response.json(), "reply")):
        with contextlib.suppress(PlainsigError):
            read()


def files(data):
    for one_section in (False, True):
        with contextlib.suppress(PlainsigError):
            for section in parse_ini(decode_text(data, "f"), "f", one_section=one_section).values():
                keys_in(section, "f")
    with contextlib.suppress(InvalidInputError):
        parse_state_document(decode_text(data, "f"), "f")


def service(data):
    for keys in (None, KEYS):
        peer = SimpleNamespace(
            makefile=lambda *_: io.BytesIO(data), sendall=len, setsockopt=lambda *_: None
        )
        _Handler(
            peer,
            ("127.0.0.1", 0),
            SimpleNamespace(api=DataPlane(keys, "r", lambda: NOW), faults=deque()),
        )


def load_micropython_file(prepare=lambda code: code):
    """The real generated file, run by CPython."""
    names, source = {"const": lambda value: value}, build_bundle(["shadow"], "micropython")
    gc = SimpleNamespace(mem_free=lambda: 1 << 30, collect=int)
    clock = SimpleNamespace(**vars(time), ticks_ms=None, ticks_diff=None)
    with mock.patch.dict(sys.modules, gc=gc, time=clock):
        exec(prepare(compile(source, "plainsig_micropython.py", "exec")), names)
    MICROPYTHON.update(names)


MICROPYTHON = {}


def micropython_http(data):
    if not MICROPYTHON:
        load_micropython_file()
    source, size = io.BytesIO(data[1:]), data[0] + 1 if data else 0
    reader = MICROPYTHON["ReplyReader"](lambda: source.read(size))
    with contextlib.suppress(OSError):
        while not (response := reader.response):
            reader.read_head()
        response.body = b"".join(reader.read_body(response, "GET"))
        assert len(response.body) <= len(data)
        with contextlib.suppress(MICROPYTHON["TransportError"]):
            response.json()


def shadow_json(data):
    """The board's reader accepts just what CPython's json does, and gives the same value."""
    size, text = (data[0] + 1, data[1:]) if data else (1, b"")

    def read(*drop):
        reader = JsonReader(len(text), drop)
        try:
            for start in range(0, len(text), size):
                reader.feed(text[start : start + size])
            return repr(reader.finish())
        except TransportError:
            return None

    whole, lean = read(), read("metadata")
    try:
        expected = json.loads(text.decode(), parse_constant=int)  # which refuses NaN
        check_json(expected, "JSON", only_finite=False)
    except (ValueError, RecursionError):
        # A string may hold a control code, as on MicroPython.
        assert whole is None or whole == repr(json.loads(text, strict=False))
        return
    assert whole == repr(expected)
    if isinstance(expected, dict):
        expected.pop("metadata", None)
    assert lean == repr(expected)


def event_frames(data):
    """Also as the headers of a frame whose CRCs are right, which no fuzzer would hit on."""
    start = (16 + len(data)).to_bytes(4, "big") + len(data).to_bytes(4, "big")
    start += zlib.crc32(start).to_bytes(4, "big") + data
    for stream in (data, start + zlib.crc32(start).to_bytes(4, "big")):
        with contextlib.suppress(TransportError):
            for event in decode_events([stream[:7], stream[7:]]):
                with contextlib.suppress(InvalidInputError):  # we read more than we would write
                    (again,) = decode_events([encode_event(event.headers, event.payload)])
                    assert (again.headers, again.payload) == (event.headers, event.payload)


def private_key(data):
    as_pem = b"-----BEGIN PRIVATE KEY-----\n%s-----END PRIVATE KEY-----" % base64.encodebytes(data)
    for text in (data, as_pem):
        with contextlib.suppress(InvalidInputError):
            assert 0 < read_private_key(text) < P256_ORDER


def _post(body):
    return b"POST /things/t/shadow?name=n HTTP/1.1\r\nHost: h\r\nContent-Length: %d\r\n\r\n%s" % (
        len(body),
        body,
    )


_ECHO = f"The Canonical String for this request should have been\n'{SIGNED.canonical_request}'\n"
_FRAME = encode_event({"a": True, "b": -300, "c": b"x", "d": "é", "e": ("timestamp", 2**62)}, b"{}")
SEEDS = {
    url: [b"https://b.s3.eu-west-1.amazonaws.com:443/a b/../%41%?x=1+2&y#f", b"ws://[::1]:80"],
    verify: [
        "\n".join(["/a?b=c", *(f"{k}:{v}" for k, v in SIGNED.headers.items())]).encode(),
        presign_url(SIGNERS[0], "PUT", "https://h/k", now=NOW).url.encode(),
    ],
    error_reply: [
        b"date:Sun, 30 Aug 2015 13:36:00 GMT\0<Error><Code>A</Code><Message>&#39;&#xD7FF;&lt;</Message><Region>x</Region></Error>",
        f"\0<E><CanonicalRequest>{SIGNED.canonical_request}</CanonicalRequest><StringToSign>{SIGNED.string_to_sign}</StringToSign></E>".encode(),
        b"x-amzn-errortype:A:b\0" + _ECHO.encode(),
        b'\0{"__type":"a#b","message":"\\ud7ff","AccessKeyId":"a","SecretAccessKey":"b","Expiration":"2030-01-01T00:00:00+01:00"}',
    ],
    files: [
        b"[profile a] ;c\nexport aws_access_key_id = 'a' # c\naws_secret_access_key: b\ns3 =\n  x = y\n",
        '/* c */ {"State": {"desired": {"a": [1, "//",],}}} // c'.encode("utf-16"),
        b'{"state": {"desired": {"a": [1e5, "\\"",],}}} # c',
    ],
    service: [
        _post(
            b'{"state":{"desired":{"a":{"b":[1]}},"reported":{"a":2}},"clientToken":"c","version":0}'
        )
        + _post(b'{"state":{"desired":{"a":null}}}')
        + b"GET /things/t/shadow?name=n HTTP/1.1\r\n\r\nDELETE /things/t/shadow?name=n HTTP/1.1\r\n\r\n",
        b"GET /api/things/shadow/ListNamedShadowsForThing/t?pageSize=1&nextToken=a HTTP/1.1\r\n\r\nPOST /topics/a?qos=1 HTTP/1.1\r\n\r\n",
    ],
    event_frames: [_FRAME, _FRAME[12:-6]],
    private_key: [
        bytes.fromhex("30310201010420" + "ab" * 32 + "a00a06082a8648ce3d030107"),
        bytes.fromhex(
            "3041020100301306072a8648ce3d020106082a8648ce3d030107042730250201010420" + "ab" * 32
        ),
    ],
    shadow_json: [
        b'\x03{"state": {"metadata": [1.5e3, "\\"}"]}, "meta\\u0064ata": {"a": [{"timestamp": 1}]}, "v": null}',
    ],
    micropython_http: [
        b"\x05HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2;a\r\n{}\r\n0\r\nA: b\r\n\r\n",
        b'\xffHTTP/1.0 100 C\r\n\r\nHTTP/1.1 200 OK\r\nContent-Length: 16\r\n\r\n["\\ud83d\\ude00"]',
    ],
}
