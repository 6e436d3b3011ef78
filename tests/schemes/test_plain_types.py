"""An enum's member, or another subclass of a built-in type, signs as its plain value does."""

import enum

import pytest
from support import KEY_ID, NOW, SECRET, TOKEN

import plainsig
from plainsig import Credentials, InvalidInputError, Signer, SigV2Signer, SigV4aSigner

URL, REGION = "https://h.example/a b?x=1", "us-east-1"


def as_member(value):
    return enum.Enum("Choice", {"MEMBER": value}, type=type(value)).MEMBER


def keys(v):
    return Credentials(v(KEY_ID), v(SECRET), v(TOKEN))


def signer(v, service="s3", kind=Signer):
    return kind(keys(v), v(REGION), v(service), unsigned_headers=[v("X-Skip")])


def request(v):
    headers = {v("X-A"): v("b"), v("X-N"): v(5), v("X-Skip"): v(b"c"), v("Host"): v("other")}
    return v("PUT"), v(URL), headers, v("text")


def login(name, *arguments, **options):
    def make(v):
        given = {key: v(value) for key, value in options.items()}
        return getattr(plainsig, name)(keys(v), v(REGION), *map(v, arguments), **given, now=v(NOW))

    return make


def verified(v):
    signed = signer(lambda value: value).sign("GET", "https://h/k", now=NOW)
    headers = {v(name): v(value) for name, value in signed.headers.items()}
    scope = {"region": v(REGION), "service": v("s3"), "now": v(NOW)}
    return plainsig.verify_request(
        v("GET"), v("/k"), headers, v(b""), find_secret=lambda _: v(SECRET), **scope
    )


CALLS = {
    "sign": lambda v: signer(v).sign(*request(v), now=v(NOW)),
    "hash": lambda v: signer(v).sign(*request(v), payload_hash=v("UNSIGNED-PAYLOAD"), now=NOW),
    "sigv4a": lambda v: signer(v, kind=SigV4aSigner).sign(*request(v), now=NOW),
    "url": lambda v: plainsig.presign_url(signer(v), *request(v), expires=v(60), now=NOW),
    "urls": lambda v: plainsig.presign_urls(signer(v), v(URL), [v("k")], method=v("PUT"), now=NOW),
    "form": lambda v: plainsig.presign_post(
        signer(v),
        v(URL),
        bucket=v("b"),
        key=v("k"),
        fields={v("acl"): v("private"), v("n"): v(1), v("other"): v("x")},
        conditions=[{v("acl"): v("private")}, [v("eq"), v("$n"), v(1)]],
        expires=v(60),
        now=NOW,
    ),
    "chunked": lambda v: plainsig.sign_chunked(
        signer(v),
        *request(v),
        length=v(4),
        chunk_size=v(8192),
        checksum=v("crc32"),
        trailers={v("x-a"): v("b"), v("x-late"): lambda: v("c")},
        now=NOW,
    ),
    "sigv2": lambda v: plainsig.sign_v2(
        keys(v), v("GET"), v(URL), {v("A"): v("b"), v("N"): v(1.5)}, now=NOW
    ),
    "sigv2 signer": lambda v: SigV2Signer(keys(v), signature_method=v("HmacSHA1")).sign(
        v("POST"), v(URL), None, v("a=b"), now=NOW
    ),
    "query": lambda v: plainsig.flatten_params({v("A"): {v("B"): [v("c"), v(1)]}}),
    "event": lambda v: plainsig.encode_event({v("a"): v("b"), v("n"): v(1)}, v("text")),
    "verify": verified,
    "iot": login("iot_websocket_url", "h.example", expires=60),
    "rds": login("rds_token", "h.example", 5432, "user"),
    "eks": login("eks_token", "cluster"),
    "dsql": login("dsql_token", "h.example", expires=60),
    "elasticache": login("elasticache_token", "cache", "user"),
    "msk": login("msk_token"),
    "bedrock": login("bedrock_token", expires=60),
}


def spelled(result):
    """A repr tells a member from its value, though they are equal."""
    if not hasattr(result, "url"):
        return repr(result)
    parts = {name: value for name, value in vars(result).items() if not name.startswith("_")}
    if not isinstance(parts.get("body", b""), bytes):
        parts["body"] = b"".join(parts["body"])
    return repr(parts)


@pytest.mark.parametrize("name", CALLS)
def test_members_of_enums(name):
    assert spelled(CALLS[name](as_member)) == spelled(CALLS[name](lambda value: value))


@pytest.mark.parametrize("sign", [Signer.sign, plainsig.presign_url])
def test_headers_whose_items_are_lists(sign):
    class Headers:
        def items(self):
            return [["X-Colour", "blue"]]

    signed = sign(signer(str), "GET", URL, Headers(), now=NOW)
    assert spelled(signed) == spelled(sign(signer(str), "GET", URL, {"X-Colour": "blue"}, now=NOW))


@pytest.mark.parametrize("given", [None, "a" * 64, "UNSIGNED-PAYLOAD"])
def test_vpc_lattice_is_always_told_the_payload_hash(given):
    signed = signer(str, "vpc-lattice-svcs").sign("PUT", URL, None, b"x", payload_hash=given)
    expected = given or "UNSIGNED-PAYLOAD"
    assert signed.headers["X-Amz-Content-SHA256"] == expected
    assert f"\nx-amz-content-sha256:{expected}\n" in signed.canonical_request
    assert signed.canonical_request.endswith("\n" + expected)


def test_botocores_order_of_service_and_region_is_refused():
    with pytest.raises(InvalidInputError, match="service is us-east-1, which is a region"):
        Signer(keys(str), "s3", "us-east-1")
    assert Signer(keys(str), REGION, "sms-voice-v2").service == "sms-voice-v2"
