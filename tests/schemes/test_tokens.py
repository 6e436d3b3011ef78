import base64
from urllib.parse import parse_qsl

import pytest
from support import KEY_ID, NOW, SECRET, need
from support.vectors import peer_values, seconds

import plainsig
from plainsig import Credentials, InvalidInputError, bedrock_token, dsql_token, elasticache_token

KEYS = Credentials(KEY_ID, SECRET)


def parts(kind, token):
    """Generators differ in the order of parameters, and each gives its own name to MSK."""
    if kind == "msk":
        assert "=" not in token
        token = base64.urlsafe_b64decode(token + "==").decode()
        token, agent = token.split("&User-Agent=")
        assert "%2F" in agent and "&" not in agent
    elif kind == "bedrock":
        assert token.startswith("bedrock-api-key-")
        token = base64.b64decode(token[len("bedrock-api-key-") :], validate=True).decode()
        assert token.endswith("&Version=1")
    start, query = token.split("?")
    return start, sorted(query.split("&"))


@pytest.mark.parametrize("case", peer_values("tokens"))
def test_the_values_of_awss_libraries(case):
    keys = Credentials(
        KEY_ID, SECRET, "session/token+example==" if case["with_session_token"] else None
    )
    ours = getattr(plainsig, case["kind"] + "_token")(keys, "us-east-1", now=NOW, **case["input"])
    assert parts(case["kind"], ours) == parts(case["kind"], case["value"])


@pytest.mark.parametrize("admin", [False, True])
def test_dsql_against_botocore(admin):
    session = need("boto3").Session(KEY_ID, SECRET, "to/ken", "eu-west-1")
    client, host = (
        session.client("dsql", endpoint_url="http://127.0.0.1:1"),
        "abc.dsql.eu-west-1.on.aws",
    )
    theirs = getattr(client, f"generate_db_connect{'_admin' * admin}_auth_token")(
        host, ExpiresIn=60
    )
    now = seconds(dict(parse_qsl(theirs))["X-Amz-Date"])
    ours, wrong = (
        dsql_token(
            Credentials(KEY_ID, secret, "to/ken"),
            "eu-west-1",
            host,
            admin=admin,
            expires=60,
            now=now,
        )
        for secret in (SECRET, "wrong")
    )
    assert parts("dsql", ours) == parts("dsql", theirs) != parts("dsql", wrong)


def test_a_user_stays_text():
    token = elasticache_token(KEYS, "r", "cache", "A&ResourceType=x")
    assert token.startswith("cache/?Action=connect&User=a%26resourcetype%3Dx&X-Amz-")


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda: elasticache_token(KEYS, "r", "c.abc.cache.amazonaws.com", "u"), "not its address"),
        (lambda: elasticache_token(KEYS, "r", "c", ""), "user"),
        (lambda: dsql_token(KEYS, "r", "h:5432"), "without a scheme or port"),
        (lambda: dsql_token(KEYS, "r", "h/?Action=DbConnectAdmin"), "host"),
        (lambda: dsql_token(KEYS, "r", "h", admin="false"), "True or False"),
        (lambda: dsql_token(KEYS, "us-east-1", "a.dsql.eu-west-1.on.aws"), "host is in eu-west-1"),
        (
            lambda: plainsig.iot_websocket_url(KEYS, "us-east-1", "a.iot.eu-west-1.amazonaws.com"),
            "host is in",
        ),
        (
            lambda: plainsig.rds_token(
                KEYS, "us-east-1", "a.b.eu-west-1.rds.amazonaws.com", 1, "u"
            ),
            "host is in",
        ),
        (lambda: plainsig.rds_token(KEYS, "r", "h:5432", 5432, "u"), "without its port"),
        (lambda: plainsig.rds_token(KEYS, "r", "h", "", "u"), "port"),
        (lambda: plainsig.rds_token(KEYS, "r", "h", 0, "u"), "port"),
        (lambda: plainsig.rds_token(KEYS, "r", "h", 1, "app\n"), "user has white space"),
        (lambda: plainsig.eks_token(KEYS, "r", ""), "cluster"),
        (lambda: plainsig.eks_token(KEYS, "r", "arn:aws:eks:r:1:cluster/c"), "not its ARN"),
        (lambda: plainsig.msk_token(KEYS, "eu-west-1a"), "not a zone"),
        (lambda: bedrock_token(KEYS, "EU-WEST-1"), "lowercase"),
        (lambda: bedrock_token(KEYS, "r", expires=43201), "43200"),
        (lambda: plainsig.msk_token(KEYS, "r/x"), "region"),
    ],
)
def test_mistakes(call, cause):
    with pytest.raises(InvalidInputError, match=cause):
        call()
