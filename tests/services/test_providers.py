"""Where credentials come from. Link-local addresses appear here as strings only."""

import json
import shlex
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import parse_qs

import pytest
from support import NOW, SECRET, TOKEN
from support.scripted import aws_error, server_tls, wire

from plainsig import (
    Client,
    Credentials,
    CredentialsError,
    RefreshingCredentials,
    Response,
    ServiceError,
    ShadowClient,
    Signer,
    assume_role,
    default_credentials,
    default_region,
    process_credentials,
    web_identity_credentials,
)
from plainsig.providers._http import container_url, imds_endpoint
from plainsig.providers._record import parse_expiry
from plainsig.providers._settings import Settings
from plainsig.providers._sts import sts_target
from plainsig.testing import LocalShadowService

pytestmark = pytest.mark.usefixtures("quick_retries")
RECORD = {
    "AccessKeyId": "REMOTE",
    "SecretAccessKey": SECRET,
    "Token": TOKEN,
    "Expiration": "2100-01-01T00:00:00Z",
}
STS_REPLY = wire(
    body="<R><Result><Credentials><AccessKeyId>ROLE</AccessKeyId><SecretAccessKey>s</SecretAccessKey></Credentials></Result></R>"
)


def keys(name):
    return f"aws_access_key_id = {name}\naws_secret_access_key = {SECRET}\n"


def printing(text, then=""):
    return shlex.join(
        [sys.executable, "-c", f"import sys, time; print({text!r}, flush=True); {then}"]
    )


PROCESS = "credential_process = " + printing(json.dumps({"Version": 1, **RECORD})) + "  # comment\n"


def chosen(profile=None, **options):
    return default_credentials(profile, **options)().access_key_id


def test_the_order_of_sources(machine, serve, monkeypatch):
    container = serve(wire(body={**RECORD, "AccessKeyId": "CONTAINER"}))
    machine(CONTAINER_CREDENTIALS_FULL_URI=container.url)
    assert chosen() == "CONTAINER"
    machine("", "[default]\n" + keys("CONFIG"))
    assert chosen() == "CONFIG"
    config = "[default]\n" + keys("CONFIG") + "aws_session_token = stale\n" + PROCESS
    machine("", config)
    assert chosen() == "REMOTE"
    machine("[default]\n" + keys("FILE") + "[other]\n" + keys("OTHER"), config)
    assert (chosen(), default_credentials()().session_token) == ("FILE", None)
    monkeypatch.setenv("AWS_PROFILE", "other")
    assert chosen() == "OTHER"
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "ENV\n")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET + "\r\n")
    assert (chosen(), chosen("default")) == ("ENV", "FILE")
    assert default_credentials()().secret_access_key == SECRET


@pytest.mark.parametrize(
    "config, variables, cause",
    [
        ("", {"ACCESS_KEY_ID": "A"}, "AWS_SECRET_ACCESS_KEY is not set"),
        ("", {"ACCESS_KEY_ID": SECRET, "SECRET_ACCESS_KEY": "A"}, "is it the secret"),
        ("[work]\n" + keys("A"), {"PROFILE": "work"}, r"\[profile work\]"),
        ("[default]\naws_secret_access_key=" + SECRET, {}, "has no aws_access_key_id"),
        (
            "[default]\nsso_session=corp\nsso_role_name=r\n" + keys("A"),
            {},
            r"no \[sso-session corp\]",
        ),
        ("[default]\nlogin_session=x\n", {}, "Run: aws login --profile default"),
        (
            "[default]\nrole_arn=r\nsource_profile=a\n[profile a]\nsso_account_id=1",
            {},
            "profile a uses SSO",
        ),
        ("[default]\nrole_arn=r\nsource_profile=a\nmfa_serial=m", {}, "MFA"),
        ("[default]\nrole_arn=r\nsource_profile=default", {}, "circle"),
        (
            "[default]\nrole_arn=r\nsource_profile=b\n"
            + keys("A")
            + "[profile b]\nrole_arn=r\nsource_profile=default",
            {},
            "circle",
        ),
        ("[default]\nrole_arn=r", {}, "one of source_profile and credential_source"),
        ("[default]\nrole_arn=r\ncredential_source=Magic", {}, "EcsContainer"),
        (
            "[default]\nrole_arn=r\ncredential_source=Environment\nduration_seconds=1h",
            {},
            "duration_seconds",
        ),
        ("", {"WEB_IDENTITY_TOKEN_FILE": "f"}, "AWS_ROLE_ARN"),
        (
            "[default]\ncredential_process=/absent --key " + SECRET,
            {},
            "cannot run credential_process /absent",
        ),
        ("[default]\ncredential_process=" + printing(SECRET, "sys.exit(3)"), {}, "status 3"),
        ("[default]\ncredential_process=" + printing(SECRET), {}, "bad JSON"),
        ("[default]\ncredential_process=" + printing(json.dumps(RECORD)), {}, "Version"),
        (
            "[default]\ncredential_process=" + printing("", "print(9 * 10**6 * ' ')"),
            {},
            "larger than 4 MiB",
        ),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_broken_source_never_falls_to_another_identity(machine, serve, config, variables, cause):
    container = serve(wire(body=RECORD))
    machine("", config, CONTAINER_CREDENTIALS_FULL_URI=container.url, **variables)
    with pytest.raises(CredentialsError, match=cause) as caught:
        chosen()
    assert SECRET not in str(caught.value) and not container.requests


def test_a_process_gets_no_shell_and_a_time_limit(tmp_path):
    command = printing(json.dumps({"Version": 1, **RECORD})) + f" ; touch {tmp_path}/ran"
    assert process_credentials(command)().session_token == TOKEN and not (tmp_path / "ran").exists()
    with pytest.raises(CredentialsError, match="did not finish"):
        process_credentials(printing("", "time.sleep(60)"), timeout=0.3)()


def test_a_roles_settings_reach_sts(machine, serve):
    sts = serve(STS_REPLY)
    role = "role_arn=arn:r\nsource_profile=default\nexternal_id=a&b\nduration_seconds=900\nregion=eu-west-3\n"
    machine("[default]\n" + keys("BASE"), f"[default]\n{role}endpoint_url={sts.url}")
    assert chosen() == "ROLE"
    form = parse_qs(sts.requests[0].body.decode())
    assert (form["ExternalId"], form["DurationSeconds"]) == (["a&b"], ["900"])
    assert "Credential=BASE/" in sts.requests[0].headers["authorization"]
    assert "/eu-west-3/sts/" in sts.requests[0].headers["authorization"]


def test_a_web_identity_call_is_unsigned_and_its_token_masked(serve, tmp_path):
    token = "jwt." + "x" * 900
    sts = serve(aws_error(400, "InvalidIdentityToken", f"cannot use {token}"))
    (tmp_path / "token").write_text(token + "\n")
    with pytest.raises(CredentialsError, match=r"cannot use \*\*\*"):
        web_identity_credentials("arn:r", tmp_path / "token", endpoint=sts.url)()
    assert "authorization" not in sts.requests[0].headers


def test_the_container_token_is_read_for_each_fetch(machine, serve, tmp_path):
    server = serve(
        wire(body={**RECORD, "Expiration": "2090-01-01T00:00:00Z"}), wire(404, "no such second")
    )
    url = f"http://localhost:{server.port}/2016-11-01/credentialprovider/"
    file = tmp_path / "token"
    machine(
        CONTAINER_CREDENTIALS_FULL_URI=url,
        CONTAINER_AUTHORIZATION_TOKEN="unused",
        CONTAINER_AUTHORIZATION_TOKEN_FILE=file,
    )
    provider = default_credentials()
    file.write_text("first\n")
    assert provider().session_token == TOKEN
    file.write_text("second")
    with pytest.raises(CredentialsError, match=r"404.*no such \*\*\*"):
        provider._valid_at(2**32)
    assert [request.headers["authorization"] for request in server.requests] == ["first", "second"]
    file.write_text("a\nX-B: c")
    with pytest.raises(CredentialsError, match="header Authorization"):
        chosen()


@pytest.mark.parametrize(
    "host, allowed",
    [
        *[
            (f"http://{host}", True)
            for host in ("127.0.0.9", "[::1]:9", "169.254.170.23", "[FD00:EC2:0::23]")
        ],
        ("https://example.com", True),
        *[
            (f"http://{host}", False)
            for host in (
                "example.com",
                "169.254.169.254",
                "127.0.0.1.example.com",
                "localhost@example.com",
            )
        ],
    ],
)
def test_the_container_allow_list(machine, host, allowed):
    machine(CONTAINER_CREDENTIALS_FULL_URI=host + "/c")
    if allowed:
        assert container_url() == host + "/c"
    else:
        with pytest.raises(CredentialsError, match="FULL_URI"):
            container_url()


def test_default_addresses(machine):
    machine(
        CONTAINER_CREDENTIALS_FULL_URI="http://localhost/",
        CONTAINER_CREDENTIALS_RELATIVE_URI="@example.com/v2",
    )
    assert container_url() == "http://169.254.170.2/@example.com/v2"
    assert imds_endpoint(Settings()) == "http://169.254.169.254"
    assert (
        sts_target(Settings(), None, "cn-north-1")[0] == "https://sts.cn-north-1.amazonaws.com.cn/"
    )
    machine(EC2_METADATA_SERVICE_ENDPOINT_MODE="IPv6", USE_FIPS_ENDPOINT="true")
    assert imds_endpoint(Settings()) == "http://[fd00:ec2::254]"
    assert (
        sts_target(Settings(), None, "us-east-2")[0] == "https://sts-fips.us-east-2.amazonaws.com/"
    )


def test_imds_is_opt_in(machine, serve, monkeypatch):
    imds = serve(*[wire(body="imds-token"), wire(body="my-role\n"), wire(body=RECORD)] * 2)
    machine(EC2_METADATA_SERVICE_ENDPOINT=imds.url + "/")
    with pytest.raises(CredentialsError, match="turned off"):
        chosen(imds=True)
    monkeypatch.delenv("AWS_EC2_METADATA_DISABLED")
    with pytest.raises(
        CredentialsError, match=r"AWS_ACCESS_KEY_ID.*profile default.*container.*DISABLED=false"
    ):
        chosen()
    assert not imds.requests
    assert chosen(imds=True) == "REMOTE"
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "false")
    assert chosen() == "REMOTE"
    put, _, get = imds.requests[:3]
    assert (put.method, put.target, put.headers["x-aws-ec2-metadata-token-ttl-seconds"]) == (
        "PUT",
        "/latest/api/token",
        "21600",
    )
    assert (get.target, get.headers["x-aws-ec2-metadata-token"]) == (
        "/latest/meta-data/iam/security-credentials/my-role",
        "imds-token",
    )


def test_regions_and_endpoints(machine):
    config = "[default]\nregion=a\nendpoint_url=profile\nservices=s\n[services s]\nsts =\n  endpoint_url = section\n"
    machine("", config + "iot_data_plane =\n  endpoint_url = iot\n[profile bare]\n")
    assert Settings().endpoint("iot_data_plane") == "iot"
    assert (default_region(), default_region("bare")) == ("a", None)
    assert (Settings().endpoint("sts"), Settings().endpoint("s3")) == (
        "section",
        "profile",
    )
    machine("", config, DEFAULT_REGION="b", REGION="c", ENDPOINT_URL="all", ENDPOINT_URL_S3="one")
    assert (
        default_region(),
        Settings().endpoint("sts"),
        Settings().endpoint("s3"),
    ) == ("c", "all", "one")
    machine("", config, IGNORE_CONFIGURED_ENDPOINT_URLS="True")
    assert Settings().endpoint("s3") is None


def test_a_shadow_client_needs_only_a_profile(machine):
    with LocalShadowService(Credentials("FILE", SECRET), region="eu-west-3") as service:
        machine(
            "[p]\n" + keys("FILE"),
            f"[profile p]\nregion=eu-west-3\nendpoint_url={service.endpoint}",
        )
        with ShadowClient(profile="p") as shadows:
            assert shadows.update("t", reported={"a": 1})["version"] == 1


@pytest.mark.parametrize(
    "text",
    [
        "2015-08-30T12:36:00Z",
        "2015-08-30T12:36:00.123456789z",
        "2015-08-30 14:06:00+01:30",
        "2015-08-30T07:36:00-0500",
    ],
)
def test_expiry_times(text):
    assert parse_expiry(text) == NOW


class Source:
    """Hands out credentials that live for 15 minutes by its own clock."""

    def __init__(self):
        self.now, self.calls, self.failing = NOW, 0, False

    def __call__(self):
        self.calls += 1
        time.sleep(0.02)
        if self.failing:
            raise CredentialsError("down")
        return Credentials(f"K{self.calls}", f"s{self.calls}", f"t{self.calls}", self.now + 900)


def test_short_lived_credentials_are_refreshed_ahead_and_not_on_every_call():
    source = Source()
    provider = RefreshingCredentials(source)
    for source.now in range(NOW, NOW + 3600):
        assert provider._valid_at(source.now).expires_at - source.now >= 300
    assert source.calls == 6


def test_a_failed_refresh_keeps_valid_credentials_and_is_paced():
    source = Source()
    provider = RefreshingCredentials(source)
    first = provider._valid_at(NOW)
    source.failing = True
    assert all(provider._valid_at(now) is first for now in range(NOW, NOW + 900))
    assert source.calls == 11
    for now in range(NOW + 900, NOW + 930):  # the pause holds for expired keys too
        with pytest.raises(CredentialsError, match="down"):
            provider._valid_at(now)
    assert source.calls == 12
    source.failing, source.now = False, NOW + 930
    assert provider._valid_at(source.now) is not first


def test_threads_share_one_fetch():
    source, together = Source(), threading.Barrier(16)
    provider = RefreshingCredentials(source)

    def ask(_):
        together.wait()
        return provider._valid_at(source.now)

    with ThreadPoolExecutor(16) as pool:
        for calls, source.now in enumerate((NOW, NOW + 700, NOW + 9000), 1):
            assert all(keys.expires_at > source.now for keys in pool.map(ask, range(16)))
            assert source.calls == calls


@pytest.mark.parametrize("offset", [5 * 3600, -5 * 3600])
def test_expiry_is_judged_by_the_corrected_clock(offset):
    fetches = []

    def fetch():
        fetches.append(1)
        lifetime = 0 if offset > 0 and len(fetches) == 1 else 900  # stale, though not by our clock
        return Credentials("KEY", "secret", None, time.time() + offset + lifetime)

    with LocalShadowService(
        Credentials("KEY", "secret"), clock=lambda: time.time() + offset
    ) as service, service.client(credentials=RefreshingCredentials(fetch)) as shadows:
        for _ in range(5):
            shadows.update("t", reported={"a": 1})
    assert len(fetches) == (2 if offset > 0 else 1)


@pytest.mark.parametrize(
    "credentials, config",
    [
        ("[default]\n" + keys("REMOTE"), "[profile Acme-[live]/Admin]\nregion = a\n"),
        ("[default]\n" + keys("REMOTE") + "my note = 1\n", ""),
        ("", "[default]\nsso_session = corp\n" + PROCESS),
        ("[DEFAULT]\n" + keys("REMOTE"), ""),
        ("[DEFAULT]\n" + keys("LENT") + "[default]\n" + keys("REMOTE"), ""),
        ("[DEFAULT]\n" + keys("REMOTE") + "[default]\n", ""),
    ],
    ids=["brackets", "spaced key", "sso_session alone", "lone DEFAULT", "own wins", "lent"],
)
def test_oddities_that_botocore_reads(machine, credentials, config):
    machine(credentials, config)
    assert chosen() == "REMOTE"


def test_default_lends_to_every_profile(machine):
    machine("", "[DEFAULT]\nregion = eu-west-3\n[profile Acme-[live]/Admin]\n" + keys("A"))
    assert (chosen("Acme-[live]/Admin"), default_region("Acme-[live]/Admin")) == ("A", "eu-west-3")


def test_a_call_that_was_given_everything_reads_no_profile(machine, serve, service, tmp_path):
    machine("[default\n", "[default\n", PROFILE="absent")
    with service.client() as shadows:
        assert shadows.update("t", reported={"a": 1})["version"] == 1
    where = {"region": "eu-west-1", "endpoint": serve(STS_REPLY).url}
    assert assume_role(service.credentials, "arn:r", **where)().access_key_id == "ROLE"


@pytest.mark.parametrize(
    "region, config, host",
    [
        ("cn-north-1", "", "sts.cn-north-1.amazonaws.com.cn"),
        (None, "region = us-gov-east-1", "sts.us-gov-east-1.amazonaws.com"),
        (None, "region = eu-west-1\nuse_dualstack_endpoint = true", "sts.eu-west-1.api.aws"),
    ],
)
def test_every_hop_of_a_role_chain_stays_in_the_partition(
    machine, monkeypatch, region, config, host
):
    asked = []

    def answer(client, method, url, headers, body, **options):  # in place of the network
        asked.append(client.signer.sign(method, url).url)
        return Response(200, [], STS_REPLY.partition(b"\r\n\r\n")[2])

    monkeypatch.setattr(Client, "request", answer)
    hops = "[profile hop]\nrole_arn=a\nsource_profile=base\n[profile role]\nrole_arn=b\nsource_profile=hop\n"
    machine("[base]\n" + keys("BASE"), hops + config)
    ShadowClient(region=region, profile="role").client.signer.sign("GET", "https://localhost")
    assert asked == [f"https://{host}/"] * 2


def test_sts_is_asked_again_when_the_identity_provider_is_out_of_reach(serve, tmp_path):
    sts = serve(aws_error(400, "IDPCommunicationError"), STS_REPLY)
    (tmp_path / "token").write_text("jwt")
    assert (
        web_identity_credentials("arn:r", tmp_path / "token", endpoint=sts.url)().access_key_id
        == "ROLE"
    )


@pytest.mark.parametrize("code", ["ExpiredToken", "ExpiredTokenException"])
def test_expired_keys_are_fetched_anew_once(serve, code):
    source, expired = Source(), aws_error(400, code)
    source.now = time.time()
    server = serve(expired, wire(), expired)
    with Client(Signer(RefreshingCredentials(source), "r", "s")) as client:
        assert client.request("POST", server.url).status == 200
        with pytest.raises(ServiceError, match=code):
            client.request("POST", server.url)
    tokens = [request.headers["x-amz-security-token"] for request in server.requests]
    assert tokens == ["t1", "t2", "t2", "t3"]


def test_a_profiles_ca_bundle_reaches_every_client_that_names_it(machine, serve, pki):
    server = serve(wire(), wire(), STS_REPLY, tls=server_tls(pki))
    machine("", f"[profile p]\nregion = r\nca_bundle = {pki / 'ca.pem'}")
    own = Credentials("A", "b")
    for login in ({"credentials": own}, {"cert": pki / "device.pem", "key": pki / "device.key"}):
        assert ShadowClient(server.url, profile="p", **login).get("t") == {}
    assert assume_role(own, "arn:r", endpoint=server.url, profile="p")().access_key_id == "ROLE"


def test_a_client_reads_each_file_once(machine, serve, monkeypatch):
    sts, opened, real_open = serve(STS_REPLY), [], open
    role = f"[profile p]\nregion=eu-west-1\nrole_arn=r\nsource_profile=base\nendpoint_url={sts.url}"
    machine("[base]\n" + keys("BASE"), role)
    monkeypatch.setattr(
        "builtins.open", lambda path, *more: opened.append(path) or real_open(path, *more)
    )
    signed = ShadowClient(profile="p").client.signer.sign("GET", "https://localhost")
    assert "Credential=ROLE/" in signed.headers["Authorization"] and len(opened) == 2
