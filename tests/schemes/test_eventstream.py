import itertools
import os
import random
import threading
import time
import tracemalloc
import uuid
import zlib
from datetime import datetime, timedelta, timezone

import pytest
from support import KEY_ID, NOW, SECRET, TOKEN, need
from support.scripted import stall, then_close, wire
from support.vectors import peer_values

from plainsig import (
    Client,
    Credentials,
    EventDecoder,
    InvalidInputError,
    ServiceError,
    Signer,
    SigV4aSigner,
    TransportError,
    decode_events,
    encode_event,
    event_signer,
    presign_url,
)

SIGNER = Signer(Credentials(KEY_ID, SECRET, TOKEN), "r", "bedrock")
EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
AS_VALUE = {
    "binary": bytes.fromhex,
    "uuid": uuid.UUID,
    "timestamp": lambda ms: EPOCH + timedelta(milliseconds=ms),
}


@pytest.mark.parametrize("case", peer_values("event_frames", "good"))
def test_the_frames_of_awss_codec(case):
    headers = {
        name: AS_VALUE.get(kind, lambda value: value)(value)
        for name, kind, value in case["headers"]
    }
    payload = bytes.fromhex(case["payload_hex"])
    assert encode_event(headers, payload).hex() == case["hex"]
    (event,) = decode_events([bytes.fromhex(case["hex"])])
    assert (repr(event.headers), event.payload) == (repr(headers), payload)


@pytest.mark.parametrize("case", peer_values("event_frames", "bad"))
def test_the_frames_that_botocore_refuses(case):
    def pieces():
        yield bytes.fromhex(case["hex"])
        pytest.fail("it trusted the length, and read on")

    with pytest.raises(TransportError, match=r"CRC|more than"):
        next(decode_events(pieces()))


@pytest.mark.parametrize("case", peer_values("signed_events"))
def test_the_signed_events_of_awss_libraries_across_midnight(case):
    keys = Credentials(KEY_ID, SECRET)
    signer = Signer(keys, "us-east-1", case["service"])
    link = presign_url(signer, "GET", now=NOW, **case["presign"])
    assert link.signature == case["seed_signature"]
    sign = event_signer(signer, link)
    signer.credentials = Credentials("ROTATED", "rotated")  # the stream keeps its request's keys
    for event in case["events"]:
        assert (
            sign(bytes.fromhex(event["payload_hex"]), now=event["date_ms"] / 1000).hex()
            == event["hex"]
        )
    with pytest.raises(InvalidInputError, match="has ended"):
        sign(b"more")


def test_a_signature_depends_on_all_that_came_before():
    signed = SIGNER.sign("POST", "https://h/", payload_hash="STREAMING-AWS4-HMAC-SHA256-EVENTS")
    moment = datetime.fromtimestamp(NOW + 0.25, timezone.utc)
    ends = set()
    for first in (b"a", b"b"):
        sign = event_signer(SIGNER, signed)
        _, end = decode_events([sign(first, now=moment), sign(b"", now=moment)])
        assert end.headers[":date"] == moment
        ends.add(end.headers[":chunk-signature"])
    assert len(ends) == 2


def random_event(rng):
    def value():
        bits = rng.choice([7, 15, 31, 63])
        return rng.choice(
            [
                rng.random() < 0.5,
                rng.choice([-(2**bits), 2**bits - 1, rng.getrandbits(bits)]),
                bytes(rng.choices(range(256), k=rng.randrange(5))),
                "é😀x"[: rng.randrange(4)],
                EPOCH + timedelta(milliseconds=rng.randrange(-(10**12), 10**13)),
                uuid.UUID(int=rng.getrandbits(128)),
            ]
        )

    return {f"é{n}": value() for n in range(rng.randrange(5))}, bytes(rng.choice([0, 1, 40]))


@pytest.mark.parametrize("seed", range(3))
def test_any_split_gives_the_same_events_and_any_cut_is_noticed(seed):
    rng = random.Random(seed)
    for _ in range(8):
        events = [random_event(rng) for _ in range(3)]
        frames = [encode_event(*event) for event in events]
        stream, ends = b"".join(frames), {0, *itertools.accumulate(map(len, frames))}
        splits = [[stream[:at], b"", stream[at:]] for at in range(len(stream))]
        for pieces in [*splits, [bytes([byte]) for byte in stream]]:
            assert repr([(each.headers, each.payload) for each in decode_events(pieces)]) == repr(
                events
            )
        for at in set(range(len(stream))) - ends:
            with pytest.raises(TransportError, match="ends inside a frame"):
                list(decode_events([stream[:at]]))
        for at in range(len(stream)):
            with pytest.raises(TransportError, match="CRC"):
                list(
                    decode_events(
                        [stream[:at], bytes([stream[at] ^ 1 << rng.randrange(8)]), stream[at + 1 :]]
                    )
                )


def test_botocore_decodes_our_frames():
    rng, buffer = random.Random(1), need("botocore.eventstream").EventStreamBuffer()
    as_theirs = {
        uuid.UUID: lambda value: value.bytes,
        datetime: lambda value: round(value.timestamp() * 1000),
    }
    for _ in range(200):
        headers, payload = random_event(rng)
        buffer.add_data(encode_event(headers, payload))
        (message,) = buffer
        expected = {name: as_theirs.get(type(v), lambda v: v)(v) for name, v in headers.items()}
        assert (message.headers, message.payload) == (expected, payload)


def frame_with(block, length=None):
    start = (length or 16 + len(block)).to_bytes(4, "big") + len(block).to_bytes(4, "big")
    start += zlib.crc32(start).to_bytes(4, "big") + block
    return start + zlib.crc32(start).to_bytes(4, "big")


@pytest.mark.parametrize(
    "frame",
    [
        frame_with(b"\1a\7\0\5ab"),
        frame_with(b"\1a\12"),
        frame_with(b"\1a\0\1a\1"),
        frame_with(b"\1\xff\0"),
        frame_with(b"\1a\0", 18),
    ],
    ids=["overrun", "unknown type", "repeated", "not UTF-8", "too short"],
)
def test_bad_headers_under_good_crcs(frame):
    with pytest.raises(TransportError):
        list(decode_events([frame]))


def test_a_named_integer_type():
    assert encode_event({"a": ("long", 1)}) == frame_with(b"\1a\5" + bytes(7) + b"\1")


@pytest.mark.parametrize(
    "headers",
    [
        {"": 1},
        {"a" * 256: 1},
        {"a": "x" * 32768},
        {"a": 2**63},
        {"a": ("byte", 128)},
        {"a": 1.5},
        {"a": None},
        {"a": datetime(2020, 1, 1)},
        [("a", 1)] * 2,
        {f"{n}": "x" * 30000 for n in range(5)},
    ],
    ids=lambda value: repr(value)[:20],
)
def test_what_no_frame_holds(headers):
    with pytest.raises(InvalidInputError):
        encode_event(headers)


def test_the_signer_must_fit_its_request():
    other = SigV4aSigner(SIGNER.credentials, "*", "bedrock")
    for signer, signed in ((other, other), (SIGNER, other)):
        with pytest.raises(InvalidInputError):
            event_signer(signer, signed.sign("GET", "https://h/"))


HEAD = b"HTTP/1.1 200 OK\r\nx-amzn-RequestId: id\r\n\r\n"
FRAME = encode_event({":message-type": "event", ":event-type": "chunk"}, bytes(10_000))


def test_events_come_as_they_arrive_and_outlast_the_timeout(serve):
    taken = threading.Semaphore(0)

    def slowly(request):
        request.socket.sendall(HEAD)
        for _ in range(4):
            request.socket.sendall(FRAME)
            taken.acquire()
        stall(request)

    count = 0
    with pytest.raises(TransportError, match="timed out"):
        for _ in Client(SIGNER, timeout=0.5).events("POST", serve(slowly).url):
            time.sleep(0.6 if count == 0 else 0)  # the caller's own time does not count
            count += 1
            taken.release()
    assert count == 4


def test_memory_stays_constant(serve):
    def long_stream(request):
        for piece in [HEAD, *[FRAME] * 8000]:
            request.socket.sendall(piece)

    events = Client(SIGNER, max_reply_bytes=100).events("POST", serve(long_stream).url)
    next(events)
    tracemalloc.start()
    try:
        assert sum(1 for _ in events) == 7999 and tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "last, expected",
    [
        (
            encode_event(
                {":message-type": "exception", ":exception-type": "throttlingException"},
                f'{{"message":"{TOKEN}"}}',
            ),
            r"throttlingException: \*\*\* \(request ID id\)",
        ),
        (
            encode_event(
                {":message-type": "error", ":error-code": "Internal", ":error-message": "again"}
            ),
            "Internal: again",
        ),
        (FRAME[:-1], "ends inside a frame"),
    ],
    ids=["exception", "error", "cut"],
)
def test_a_failure_after_the_200_is_raised_and_not_retried(serve, last, expected):
    server = serve(then_close(HEAD + FRAME + last))
    events = Client(SIGNER).events("GET", server.url)
    assert next(events).headers[":event-type"] == "chunk"
    with pytest.raises(TransportError if "frame" in expected else ServiceError, match=expected):
        next(events)
    assert len(server.requests) == 1


@pytest.mark.usefixtures("quick_retries")
def test_a_connection_is_kept_only_after_a_whole_stream(serve):
    server = serve(wire(429), wire(body=FRAME * 20))
    with Client(SIGNER) as client:
        assert len(list(client.events("POST", server.url))) == 20
        for _ in client.events("POST", server.url):
            break
        assert server.connections == 1 and len(list(client.events("POST", server.url))) == 20


def test_the_decoder_returns_the_events_that_each_piece_completes():
    decoder, empty = EventDecoder(), encode_event({})
    pieces = [FRAME[:5], bytearray(FRAME[5:] + empty + empty[:-1]), b"", memoryview(empty[-1:])]
    got = [decoder.feed(piece) for piece in pieces]
    assert [[len(event.payload) for event in events] for events in got] == [
        [],
        [10_000, 0],
        [],
        [0],
    ]
    assert decoder.close() is None and got[1][0].response is None
    decoder.feed(FRAME[:12])
    with pytest.raises(TransportError, match="ends inside a frame"):
        decoder.close()
    with pytest.raises(InvalidInputError, match="bytes"):
        decoder.feed("text")


def test_events_before_a_damaged_frame_are_not_lost():
    decoder = EventDecoder()
    assert len(decoder.feed(FRAME + FRAME[:-1] + b"?")) == 1
    for call in (lambda: decoder.feed(FRAME), decoder.close):
        with pytest.raises(TransportError, match="wrong CRC"):
            call()


def test_a_whole_frame_from_a_buffered_pipe_comes_at_once():
    reading, writing = os.pipe()
    # From a thread, since a pipe on Windows holds less than this frame.
    threading.Thread(target=os.write, args=[writing, FRAME]).start()
    ending = threading.Timer(5, os.close, [writing])
    ending.start()
    with open(reading, "rb") as pipe:
        assert next(decode_events(pipe)).payload == bytes(10_000) and ending.is_alive()
    ending.cancel()
    os.close(writing)


def test_a_large_frame_is_held_at_most_twice(serve):
    frame = encode_event({}, bytes(24 << 20))
    url = serve(wire(body=frame * 2)).url
    for events in (decode_events([frame]), Client(SIGNER).events("GET", url)):
        tracemalloc.start()
        try:
            assert set(map(lambda event: len(event.payload), events)) == {24 << 20}  # noqa: C417
            assert tracemalloc.get_traced_memory()[1] < 1.5 * len(frame)
        finally:
            tracemalloc.stop()


def test_an_event_has_its_replys_head(serve):
    server = serve(wire(body=FRAME, headers={"X-Amz-Bedrock-Agent-Session-Id": "s1"}))
    (event,) = Client(SIGNER).events("POST", server.url)
    assert event.response.status == 200
    assert event.response.headers["x-amz-bedrock-agent-session-id"] == "s1"


@pytest.mark.parametrize("body", ["{}", f'{{"__type": "UnknownOperation",\n "echo": "{TOKEN}"}}'])
def test_a_reply_that_is_no_stream_is_shown(serve, body):
    with pytest.raises(TransportError, match="no event stream") as caught:
        list(Client(SIGNER).events("POST", serve(wire(body=body)).url))
    assert str(caught.value).endswith(body.replace("\n", "").replace(TOKEN, "***"))
    assert caught.value.response.body == body.encode()


def test_a_stream_keeps_its_keys_past_midnight():
    midnight, keys, streams = 1700006400, Credentials(KEY_ID, SECRET), []
    for signer in (Signer(keys, "r", "s"), Signer(Credentials(KEY_ID, SECRET), "r", "s")):
        streams.append(event_signer(signer, signer.sign("POST", "https://h/", now=midnight - 1)))
    keys.secret_access_key = "rotated"
    assert streams[0](b"a", now=midnight) == streams[1](b"a", now=midnight)
