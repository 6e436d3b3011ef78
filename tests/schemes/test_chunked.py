import io
import itertools
import random
import tracemalloc
import zlib

import pytest
from support import KEY_ID, NOW, SECRET, need

from plainsig import (
    Credentials,
    InvalidInputError,
    Signer,
    SigV4aSigner,
    crc32c,
    crc64nvme,
    sign_chunked,
)
from plainsig.checksums import _Crc

KEYS = Credentials(KEY_ID, SECRET)
SIGNER = Signer(KEYS, "r", "s3")
SIZE = 8192
DATA = bytes(range(251)) * 100


def sign(body, headers=None, signer=SIGNER, **options):
    return sign_chunked(
        signer, "PUT", "https://h/k", headers, body, **{"chunk_size": SIZE, "now": NOW, **options}
    )


class ShortReads(io.RawIOBase):
    def __init__(self, data):
        self.source = io.BytesIO(data)

    def read(self, size):
        return self.source.read(min(size, 1000))


@pytest.mark.parametrize("length", [0, 1, SIZE - 1, SIZE, SIZE + 1, 2 * SIZE, len(DATA)])
@pytest.mark.parametrize(
    "options, mode",
    [
        ({}, "AWS4-HMAC-SHA256-PAYLOAD"),
        (
            {"checksum": "SHA256", "trailers": {"X-Note": "a  b"}},
            "AWS4-HMAC-SHA256-PAYLOAD-TRAILER",
        ),
        ({"checksum": "crc32", "sign_chunks": False}, "UNSIGNED-PAYLOAD-TRAILER"),
        ({"signer": SigV4aSigner(KEYS, "*", "s3")}, "AWS4-ECDSA-P256-SHA256-PAYLOAD"),
        (
            {"signer": SigV4aSigner(KEYS, "*", "s3"), "checksum": "sha1"},
            "AWS4-ECDSA-P256-SHA256-PAYLOAD-TRAILER",
        ),
    ],
)
def test_every_source_gives_the_same_bytes_of_the_declared_length(options, mode, length):
    data = DATA[:length]
    signed = sign(data, **options)
    wire = b"".join(signed.body)
    assert signed.headers["X-Amz-Content-SHA256"] == "STREAMING-" + mode
    assert signed.headers["Content-Length"] == str(len(wire))
    assert b"".join(sign(io.BytesIO(data), **options).body) == wire
    for source in (
        ShortReads(data),
        iter([data[:5], b"", bytearray(data[5:20000]), memoryview(data[20000:])]),
    ):
        assert b"".join(sign(source, length=length, **options).body) == wire


@pytest.mark.parametrize(
    "actual, declared",
    [(0, 1), (1, 0), (SIZE, SIZE + 1), (SIZE + 1, SIZE), (2 * SIZE, SIZE), (SIZE, 2 * SIZE)],
)
def test_a_wrong_length_raises_before_the_data_is_complete(actual, declared):
    sent = b""
    with pytest.raises(InvalidInputError, match=f"{declared} bytes declared"):
        for piece in sign(io.BytesIO(b"\xff" * actual), length=declared).body:
            sent += piece
    assert b"\r\n0;" not in b"\r\n" + sent and sent.count(b"\xff") < max(declared, 1)


def test_an_existing_encoding_is_kept_once():
    first = sign(b"x", {"content-encoding": "gzip"}, checksum="crc32")
    assert first.headers["Content-Encoding"] == "gzip,aws-chunked"
    assert sign(b"x", first.headers, checksum="crc32").headers == first.headers


def test_a_trailer_that_is_known_only_at_the_end():
    seen = []
    signed = sign(
        DATA,
        trailers={"x-count": lambda: str(seen[-1])},
        progress=lambda done, _: seen.append(done),
    )
    assert (
        signed.headers["Transfer-Encoding"] == "chunked" and "Content-Length" not in signed.headers
    )
    assert b"\r\nx-count:25100\r\nx-amz-trailer-signature:" in b"".join(signed.body)
    assert seen == [0, SIZE, 2 * SIZE, 3 * SIZE, len(DATA)]


def test_rotation_during_an_upload_does_not_break_the_chain():
    secrets = itertools.chain([SECRET], itertools.repeat("rotated"))
    rotating = Signer(lambda: Credentials(KEY_ID, next(secrets)), "r", "s3")
    assert b"".join(sign(DATA, signer=rotating).body) == b"".join(sign(DATA).body)


@pytest.mark.parametrize(
    "body, options, cause",
    [
        (iter([b"x"]), {}, "pass length"),
        (b"", {"length": -1}, "pass length"),
        (b"", {"chunk_size": SIZE - 1}, "8192"),
        (b"", {"checksum": "md5"}, "crc64nvme"),
        (b"", {"sign_chunks": False}, "need a checksum"),
        (b"", {"trailers": {"a": "1\r\nb: 2"}}, "header a"),
        (b"", {"trailers": {"a": lambda: "1\r\nb: 2"}}, "header a"),
        (b"", {"trailers": {"X-Amz-Checksum-Sha1": "x"}, "checksum": "sha1"}, "repeated"),
        (["x"], {"length": 1}, "must be bytes"),
    ],
)
def test_refusals(body, options, cause):
    with pytest.raises(InvalidInputError, match=cause):
        list(sign(body, **options).body)


def test_a_gibibyte_streams_in_under_two_mebibytes():
    source = (bytes(65536) for _ in range(16384))
    tracemalloc.start()
    signed = sign_chunked(
        SIGNER, "PUT", "https://h/k", None, source, length=1 << 30, checksum="crc32"
    )
    sent = sum(map(len, signed.body))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sent == int(signed.headers["Content-Length"]) and peak < 2 << 20


def crc_samples():
    rng = random.Random(6)
    lengths = [
        *range(300),
        *(2**power + step for power in range(9, 18) for step in (-1, 0, 1, 4, 5, 8, 9)),
    ]
    return [
        (rng.getrandbits(8 * n + 8).to_bytes(n + 1, "big")[:n], rng.getrandbits(32))
        for n in lengths
    ]


def test_folding_agrees_with_zlib():
    folding = _Crc(0xEDB88320, 32)
    assert all(
        folding.update(data, start) == zlib.crc32(data, start) for data, start in crc_samples()
    )
    assert (crc32c(b"123456789"), crc64nvme(b"123456789")) == (0xE3069283, 0xAE8B14860A799888)


def test_crcs_agree_with_awscrt():
    theirs = need("awscrt.checksums")
    for data, start in crc_samples():
        assert crc32c(data, start) == theirs.crc32c(data, start)
        assert crc64nvme(data, start << 31) == theirs.crc64nvme(data, start << 31)
