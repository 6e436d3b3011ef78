"""Whatever botocore reads in AWS's files, we read alike."""

import contextlib
import random
import re
from urllib.parse import parse_qs

import pytest
from support import VECTORS, need, read_json, vector_params
from support.scripted import wire

from plainsig import CredentialsError, default_credentials, default_region
from plainsig.providers._profiles import Profile, SharedFiles

NAMES = ["default", "a", "b", "Acme-[live]/Admin", "my team", "é.x"]
ODD_LINES = [
    "my note = 1",
    "s3 =\n  region = nested",
    "# c",
    "; c",
    "",
    "cli_pager =",
    "x: a=b",
    "sso_session = s",
]


def process(name):
    record = f'{{"Version":1,"AccessKeyId":"{name}","SecretAccessKey":"s"}}'
    return f"echo '{record}'"


def generate(rng):
    """Return the two files and the variables. Each key ID says where it stands."""
    files = []
    for file in ("CREDENTIALS", "CONFIG"):
        text = ""
        for number, name in enumerate(rng.sample([*NAMES, "DEFAULT"], rng.randrange(2, 8))):
            mark, settings = f"{file}{number}", {}
            if rng.random() < (0.5 if name != "DEFAULT" else 0.15):
                settings.update(aws_access_key_id=mark, aws_secret_access_key="s#;%")
            if rng.random() < 0.4:
                settings["region"] = f"eu-west-{rng.randrange(99)}"
            if rng.random() < 0.15:
                settings["credential_process"] = process(mark + "P")
            if rng.random() < 0.25 and name != "DEFAULT":
                settings.update(
                    role_arn=f"arn:aws:iam::123456789012:role/{mark}",
                    source_profile=rng.choice(NAMES),
                )
            lines = [
                rng.choice([key, key, key.upper()])
                + rng.choice(["=", " = ", ": ", "\t=\t"])
                + value
                for key, value in settings.items()
            ]
            lines += rng.sample(ODD_LINES, rng.randrange(3))
            rng.shuffle(lines)
            if file == "CONFIG" and name != "DEFAULT" and (name != "default" or rng.random() < 0.3):
                name = "profile " + (f'"{name}"' if " " in name else name)
            text += "\n".join([f"[{name}]", *lines, ""])
        files.append(text.replace("\n", rng.choice(["\n", "\r\n"])))
    variables = {}
    if rng.random() < 0.2:
        variables.update(ACCESS_KEY_ID="VARIABLE", SECRET_ACCESS_KEY="s")
    if rng.random() < 0.2:
        variables["DEFAULT_REGION"] = "ap-south-1"
    if rng.random() < 0.4:
        variables[rng.choice(["PROFILE", "DEFAULT_PROFILE"])] = rng.choice(NAMES)
    return files, variables


def assume(request):
    """The new key ID is the caller's, followed by the role."""
    caller = request.headers["authorization"].split("Credential=")[1].split("/")[0]
    role = parse_qs(request.body.decode())["RoleArn"][0].split("/")[1]
    keys = f"<AccessKeyId>{caller}-{role}</AccessKeyId><SecretAccessKey>s</SecretAccessKey><SessionToken>t</SessionToken><Expiration>2100-01-01T00:00:00Z</Expiration>"
    return wire(
        body=f"<R><AssumeRoleResult><Credentials>{keys}</Credentials></AssumeRoleResult></R>"
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_same_identity_and_region(machine, serve, monkeypatch, seed):
    sessions, errors = need("botocore.session"), need("botocore.exceptions")
    loader = need("botocore.loaders").create_loader()  # shared, since its files are large
    rng, sts, compared = random.Random(seed), serve(assume), []
    for _ in range(100):
        files, variables = generate(rng)
        for name in (
            "ACCESS_KEY_ID",
            "SECRET_ACCESS_KEY",
            "DEFAULT_REGION",
            "PROFILE",
            "DEFAULT_PROFILE",
        ):
            monkeypatch.delenv("AWS_" + name, raising=False)
        machine(*files, ENDPOINT_URL=sts.url, **variables)
        profile = rng.choice([None, None, *NAMES])
        session = sessions.Session(profile=profile)
        session.register_component("data_loader", loader)
        try:
            region, keys = session.get_config_variable("region"), session.get_credentials()
            identity = keys and keys.get_frozen_credentials().access_key
        except errors.InfiniteLoopConfigError:
            with pytest.raises(CredentialsError, match="circle"):
                default_credentials(profile)()
            continue
        except (errors.BotoCoreError, RecursionError):  # we are kinder
            continue
        if identity:
            ours = default_credentials(profile)().access_key_id, default_region(profile)
            assert ours == (identity, region), (profile, variables, *files)
            compared.append(identity)
    assert len(compared) > 35 and any("-" in identity for identity in compared)


def parser_cases():
    return [
        (case["name"], case) for case in read_json(VECTORS / "profile-parser-tests.json")["tests"]
    ]


@pytest.mark.parametrize("case", vector_params(parser_cases))
def test_awss_parser_cases(machine, case):
    machine(case["input"].get("credentialsFile", ""), case["input"].get("configFile", ""))
    files, theirs = SharedFiles(), {}
    with contextlib.suppress(need("botocore.exceptions").ConfigParseError):
        theirs = need("botocore.session").Session().full_config["profiles"]
    expected = case["output"].get("config", {}).get("profiles", {})
    for name, settings in (theirs or expected).items():  # where the two differ, botocore wins
        for key, value in settings.items():
            if key != key.lower() or isinstance(value, dict) or value.startswith("\n"):
                continue  # botocore has it in lowercase, or nested
            # One kindness stays: a comment after a value is not part of it.
            has_comment = re.match(r".*\s[#;]", value)
            agreed = {value, expected.get(name, {}).get(key) if has_comment else value}
            try:
                assert (Profile(files, name).get(key) or "") in agreed
            except CredentialsError as error:  # botocore refuses such a file too
                assert not theirs, error
