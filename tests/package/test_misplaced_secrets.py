"""A secret passed in the wrong place comes back in no error, however the error is printed."""

import inspect
import traceback

import pytest
from support import KEY_ID, SECRET
from support.scripted import wire

import plainsig
from plainsig import Client, Credentials, InvalidInputError, PlainsigError, ShadowClient, Signer

MARK = "Mk7QzVb2Xw9TpL4s"
SECRETS = {
    "secret key": f"{MARK}/K7MDENG+bPxRfiCYEXAMPLE",
    "plain secret key": f"{MARK}aK7MDENGxbPxRfiCYEXAMPLE",
    "session token": f"IQoJb3JpZ2luX2VjE//////////{MARK * 20}+w==",
    "private key": f"-----BEGIN PRIVATE KEY-----\n{MARK * 4}\n{MARK * 4}\n-----END PRIVATE KEY-----\n",
    "key as bytes": f"-----BEGIN PRIVATE KEY-----\n{MARK * 4}\n-----END PRIVATE KEY-----\n".encode(),
}
# What is sent may be shown: a server's error or a repr names it. No other argument is spared.
SENT = {"url", "endpoint", "host", "method", "base_url", "bucket_url"}
KEYS = Credentials(KEY_ID, SECRET)


def usual_arguments(url):
    """Enough for every public call. Whatever connects goes to `url`, on loopback."""
    signer = Signer(KEYS, "r", "s3")
    return {
        **dict.fromkeys(["url", "endpoint", "base_url", "bucket_url"], url),
        **dict.fromkeys(
            ["thing", "topic", "region", "regions", "service", "bucket", "user", "cluster"], "x"
        ),
        **dict.fromkeys(
            ["role_alias", "role_arn", "action", "access_key_id", "secret_access_key", "secret"],
            "x",
        ),
        "signer": signer,
        "credentials": KEYS,
        "client": Client(signer, attempts=1),
        "signed": signer.sign("GET", url),
        "method": "GET",
        "host": "localhost",
        "port": 1,
        "keys": ["x"],
        "path": "absent.txt",
        "token_file": "absent.txt",
        "command": "false",
        "find_secret": lambda key_id: None,
        "change": lambda document: None,
        "apply": lambda changes: None,
    }


def public_calls():
    plain = (
        "canonical_request",
        "string_to_sign",
        "derive_key",
        "derive_private_key",
        "crc32c",
        "crc64nvme",
    )
    results = (
        "Event",
        "PresignedPost",
        "PresignedRequest",
        "QueryMap",
        "Response",
        "SignedRequest",
    )
    for name in sorted(plainsig.__all__):
        if name not in plain + results and not name.endswith("Error"):
            yield name, None
    for owner in (Signer, Client, ShadowClient):
        yield from ((owner.__name__, name) for name in vars(owner) if name[0] != "_")


def use(result):
    """A provider or an iterator does its work only now."""
    if isinstance(result, ShadowClient):
        result = result.get("t")
    elif isinstance(result, Signer):
        result = result.sign("GET", "https://localhost/")
    elif hasattr(result, "_valid_at"):
        result = result()
    return list(result) if inspect.isgenerator(result) else result


@pytest.mark.parametrize("name, method", list(public_calls()))
@pytest.mark.usefixtures("quick_retries")
def test_every_argument(serve, machine, name, method):
    url = serve(wire(400, {"message": "no"})).url
    machine(ENDPOINT_URL=url)
    usual, call = usual_arguments(url), getattr(plainsig, name)
    if method:
        owners = {"Signer": usual["signer"], "Client": usual["client"]}
        call = getattr(owners.get(name) or ShadowClient(url, region="r", credentials=KEYS), method)
    parameters = inspect.signature(call).parameters
    given = {
        key: usual.get(key, "x")
        for key, each in parameters.items()
        if each.default is each.empty or key in ("endpoint", "region", "credentials")
    }
    leaks = []
    for key in set(parameters) - SENT:
        for kind, secret in SECRETS.items():
            arguments = {**given, key: secret}
            if key in ("cert", "key", "key_password") and "cert" in parameters:
                arguments = {**arguments, "cert": secret}
                arguments.pop("credentials", None)
                arguments.update({"endpoint": "localhost:1"} if "endpoint" in parameters else {})
            try:
                result = call(**arguments)
                shown = "" if isinstance(result, (str, bytes, dict, list, tuple)) else repr(result)
                use(result) if key != "proxy" else None
            except (PlainsigError, TypeError, AttributeError) as error:
                shown = repr(error) + "".join(
                    traceback.format_exception(None, error, error.__traceback__)
                )
            leaks += [(key, kind)] * (MARK.lower() in shown.lower())
    assert leaks == []


@pytest.mark.parametrize("secret", [SECRETS["secret key"], SECRETS["plain secret key"]])
def test_keys_in_the_wrong_order(secret):
    with pytest.raises(InvalidInputError, match="access_key_id") as caught:
        Credentials(secret, "AKIAIOSFODNN7EXAMPLE")
    assert MARK not in str(caught.value)
