"""moto, with signature checks on, judges our shadow, STS and Query calls."""

import json

import pytest
from support import ROOT, key_variables, python

from plainsig import (
    Client,
    ConflictError,
    Credentials,
    CredentialsError,
    NotFoundError,
    ServiceError,
    ShadowClient,
    Signer,
    assume_role,
    default_credentials,
    query_request,
    session_credentials,
)

REGION = "us-east-1"


class MotoSigner(Signer):
    """moto rejects any request without a body, boto3's too, unless this header is signed."""

    def sign(self, method, url, headers=None, body=b"", **options):
        signer = Signer(self.credentials, REGION, self.service, content_sha256_header=not body)
        return signer.sign(method, url, headers, body, **options)


def caller(moto, credentials):
    with Client(Signer(credentials, REGION, "sts")) as client:
        reply = query_request(client, moto.endpoint, "GetCallerIdentity", "2011-06-15")
    assert reply.request_id
    return reply.xml().findtext(".//Arn")


def wrong_secret(moto):
    return Credentials(moto.credentials.access_key_id, "wrong")


def test_shadows(moto):
    with Client(Signer(moto.credentials, REGION, "iot")) as client:
        client.request(
            "POST", moto.endpoint + "/things/pump-1", {"Content-Type": "application/json"}, "{}"
        )
    with ShadowClient(
        moto.endpoint, signer=MotoSigner(moto.credentials, REGION, "iotdata")
    ) as shadows:
        for name in (None, "cfg:a"):
            shadows.update(
                "pump-1", desired={"on": True, "note": '"é"'}, reported={"on": False}, name=name
            )
            assert shadows.get("pump-1", name)["state"]["delta"] == {"on": True, "note": '"é"'}
        assert list(shadows.list_named("pump-1")) == ["cfg:a"]
        with pytest.raises(ConflictError):
            shadows.update("pump-1", reported={"on": True}, version=9)
        shadows.delete("pump-1")
        with pytest.raises(NotFoundError):
            shadows.get("pump-1")
    with ShadowClient(moto.endpoint, region=REGION, credentials=moto.credentials) as shadows:
        assert shadows.update("pump-1", reported={"on": True}, name="cfg:a")["version"] == 2
    with ShadowClient(
        moto.endpoint, region=REGION, credentials=wrong_secret(moto)
    ) as shadows, pytest.raises(ServiceError, match="SignatureDoesNotMatch"):
        shadows.update("pump-1", reported={"on": True})


def test_simpledb(moto):
    item = {"DomainName": "pumps", "ItemName": "one"}
    with Client(Signer(moto.credentials, REGION, "sdb")) as client:

        def call(action, params):
            return query_request(
                client, moto.endpoint, action, "2009-04-15", params, list_style="flat"
            )

        call("CreateDomain", {"DomainName": "pumps"})
        call("PutAttributes", {**item, "Attribute": [{"Name": "a", "Value": "1 + é"}]})
        assert call("GetAttributes", item).xml().findtext(".//Value") == "1 + é"


def test_assume_role(moto):
    provider = assume_role(
        moto.credentials, moto.role, session_name="me", duration=900, endpoint=moto.endpoint
    )
    assert caller(moto, provider).endswith("assumed-role/pump/me")
    assert provider() is provider() and provider().expires_at
    with pytest.raises(CredentialsError, match="STS AssumeRole: 403 SignatureDoesNotMatch"):
        assume_role(wrong_secret(moto), moto.role, endpoint=moto.endpoint)()


def test_get_session_token(moto):
    assert session_credentials(moto.credentials, endpoint=moto.endpoint)().session_token
    with pytest.raises(CredentialsError, match="SignatureDoesNotMatch"):
        session_credentials(wrong_secret(moto), endpoint=moto.endpoint)()


def test_a_chain_of_roles_in_profiles(moto, tmp_path, monkeypatch):
    (tmp_path / "config").write_text(
        f"[profile base]\naws_access_key_id={moto.credentials.access_key_id}\n"
        f"aws_secret_access_key={moto.credentials.secret_access_key}\n"
        f"[profile one]\nrole_arn={moto.role}\nsource_profile=base\n"
        f"[profile two]\nrole_arn={moto.role}\nsource_profile=one\nrole_session_name=second\n"
    )
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_ENDPOINT_URL_STS", moto.endpoint)
    assert caller(moto, default_credentials("two")).endswith("assumed-role/pump/second")


def test_web_identity(moto, tmp_path, monkeypatch):
    def set_unchecked_calls(count):
        with Client(None) as client:
            client.request(
                "POST",
                moto.endpoint + "/moto-api/reset-auth",
                {"Content-Type": "text/plain"},
                count,
            )

    (tmp_path / "token").write_text("header.payload.signature\n")
    monkeypatch.setenv("AWS_WEB_IDENTITY_TOKEN_FILE", str(tmp_path / "token"))
    monkeypatch.setenv("AWS_ROLE_ARN", moto.role)
    monkeypatch.setenv("AWS_ROLE_SESSION_NAME", "pod")
    monkeypatch.setenv("AWS_ENDPOINT_URL", moto.endpoint)
    set_unchecked_calls("1")  # this call is unsigned by design, which moto's checks do not know
    assert caller(moto, default_credentials()).endswith("assumed-role/pump/pod")
    with pytest.raises(ServiceError, match="SignatureDoesNotMatch"):
        caller(moto, wrong_secret(moto))


def test_the_query_example(moto):
    result = python(
        ROOT / "examples" / "query_api.py",
        moto.endpoint,
        REGION,
        env=key_variables(moto.credentials),
    )
    assert "user/tester\nRequest ID: " in result.stdout


@pytest.mark.package_only
def test_whoami(moto):
    result = python(
        "-m",
        "plainsig",
        "whoami",
        env=key_variables(moto.credentials, AWS_ENDPOINT_URL_STS=moto.endpoint),
    )
    assert json.loads(result.stdout)["Arn"].endswith("user/tester")
