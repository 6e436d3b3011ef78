import hashlib
import random
import sys

import pytest
from support import KEY_ID, NOW, SECRET, need

from plainsig import Credentials, InvalidInputError, SigV4aSigner, derive_private_key
from plainsig._p256 import P256_ORDER, ecdsa_sign, multiply_generator

KEYS = Credentials(KEY_ID, SECRET)
RFC_6979_KEY = 0xC9AFA9D845BA75166B5C215767B1D6934E50C3DB36E89B127B8A622B120F6721
EDGES = [1, 2, 63, 64, 2**255, 2**128 - 1, P256_ORDER - 2, P256_ORDER - 1]


@pytest.mark.parametrize(
    "message, der",
    [
        (
            b"sample",
            "3046 022100 EFD48B2AACB6A8FD1140DD9CD45E81D69D2C877B56AAF991C34D0EA84EAF3716"
            "022100 F7CB1C942D657C41D436C7A1B6E29F65F3E900DBB9AFF4064DC4AB2F843ACDA8",
        ),
        (
            b"test",
            "3045 022100 F1ABB023518351CD71D881567B1EA663ED3EFCF6C5132B354F28D3B0B7D38367"
            "0220 019F4113742A2B14BD25926B49C649155F267E60D3814B4C0CC84250E46F0083",
        ),
    ],
)
def test_rfc_6979_appendix_a_2_5(message, der):
    assert ecdsa_sign(RFC_6979_KEY, hashlib.sha256(message).digest()) == bytes.fromhex(der)


def test_points_and_short_integers_agree_with_cryptography():
    ec = need("cryptography.hazmat.primitives.asymmetric.ec")
    rng = random.Random(7)
    for scalar in EDGES + [rng.randrange(1, P256_ORDER) for _ in range(50)]:
        theirs = ec.derive_private_key(scalar, ec.SECP256R1()).public_key().public_numbers()
        assert multiply_generator(scalar) == (theirs.x, theirs.y)
    public = ec.derive_private_key(RFC_6979_KEY, ec.SECP256R1()).public_key()
    algorithm = ec.ECDSA(need("cryptography.hazmat.primitives.hashes").SHA256())
    shortest = 32
    for message in (b"%d" % number for number in range(700)):
        signature = ecdsa_sign(RFC_6979_KEY, hashlib.sha256(message).digest())
        public.verify(signature, message, algorithm)
        shortest = min(shortest, signature[3], signature[5 + signature[3]])
    assert shortest < 32  # so an integer without its leading zero byte was among them


def test_the_same_lines_run_for_every_nonce():
    def lines_run(scalar):
        lines = []

        def trace(frame, event, argument):
            lines.append(frame.f_lineno)
            return trace

        before = sys.gettrace()
        sys.settrace(trace)
        multiply_generator(scalar)
        sys.settrace(before)
        return tuple(lines)

    multiply_generator(1)  # builds the table
    traces = {lines_run(scalar) for scalar in [*EDGES, RFC_6979_KEY]}
    assert len(traces) == 1 and len(traces.pop()) > 100


def test_a_plugged_in_ecdsa_gets_the_key_and_digest():
    calls = []
    signer = SigV4aSigner(
        KEYS, "a, b", "s", ecdsa=lambda *given: calls.append(given) or b"\x30\x00"
    )
    signed = signer.sign("GET", "https://h/", {"x-amz-region-set": "old"}, now=NOW)
    assert calls == [
        (
            derive_private_key(KEY_ID, SECRET),
            hashlib.sha256(signed.string_to_sign.encode()).digest(),
        )
    ]
    assert (signed.signature, signed.headers["X-Amz-Region-Set"]) == ("3000", "a,b")
    with pytest.raises(InvalidInputError, match="DER"):
        SigV4aSigner(KEYS, "*", "s", ecdsa=lambda *_: (1, 2)).sign("GET", "https://h/")


@pytest.mark.parametrize("regions", [[], None, [""], ["a\r\nb"], ["a,b"]])
def test_bad_regions(regions):
    with pytest.raises(InvalidInputError, match="regions"):
        SigV4aSigner(KEYS, regions, "s3")
