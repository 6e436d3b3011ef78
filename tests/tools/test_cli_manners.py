"""The command line takes its neighbours' spellings, and its errors name the real mistake."""

import json
import re

import pytest
from support import KEY_ID, SECRET
from support.scripted import wire

from plainsig.cli import main

pytestmark = pytest.mark.package_only
SCOPE = ("--region", "r", "--service", "s")


@pytest.fixture
def cli(service_variables, monkeypatch, capsys, tmp_path):
    for name, value in service_variables.items():
        monkeypatch.setenv(name, value)
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main(list(arguments))
        except SystemExit as stop:
            status = stop.code
        return (status, *capsys.readouterr())

    return run


@pytest.mark.parametrize(
    "line",
    [
        "--region us-east-1 shadow list t",
        "--explain --region=us-east-1 shadow --timeout 5 list t",
        "--region us-east-1 shadow list -- t",
        "shadow list --thing-name t --region us-east-1",
    ],
)
def test_options_may_stand_before_the_command(cli, monkeypatch, line):
    monkeypatch.setenv("AWS_REGION", "eu-west-1")  # which the service would refuse
    assert cli(*line.split())[:2] == (0, "[]\n")


@pytest.mark.parametrize(
    "line, advice",
    [
        (f"shadow get t --nope={SECRET}", "no option --nope here (see plainsig shadow get --help)"),
        (f"--nope {SECRET} shadow get t", "no option --nope before the command"),
        ("--region r demo", "no option --region here (see plainsig demo --help)"),
        ("shadow get t --thing-name u", "not allowed with"),
        ("shadow update t -d a -d b", "-d is repeated"),
        ('shadow update t --desired {"a":1} --desired {"a":2}', "two values for one field"),
        ("shadow update t -d {state", "the JSON after -d"),
        ("request http://127.0.0.1:1 --service s -d a --json b", "only one of -d, --json and -I"),
    ],
)
def test_an_error_names_the_mistake(cli, line, advice):
    status, _, error = cli(*line.split())
    assert status == 2 and advice in error and SECRET not in error


def test_a_document_as_text_or_from_a_file(cli, shadows, tmp_path):
    for name in ("b", "@c"):  # a file whose name starts with @ is still that file
        (tmp_path / name).write_text(json.dumps({"state": {"desired": {name: 1}}}))
    for given in ('{"state": {"desired": {"a": 1}}}', "@b", "@c"):
        assert cli("shadow", "update", "t", "--shadow-name", "n", "-d", given)[0] == 0
    assert shadows.get("t", "n")["state"]["desired"] == {"a": 1, "b": 1, "@c": 1}


def test_no_repeated_option_drops_a_value_silently(cli, shadows):
    sections = ("--desired", '{"a": {"x": 1}}', "--desired", '{"a": {"y": 2}, "b": 3}')
    status, _, error = cli("shadow", "update", "t", *sections, "--name", "m", "--name", "n")
    assert status == 0 and "--name is repeated, and only the last one counts" in error
    assert shadows.get("t", "n")["state"]["desired"] == {"a": {"x": 1, "y": 2}, "b": 3}


def test_curls_options(cli, serve):
    server = serve(wire(body="ok"), wire(body=""), wire(400, "its body"))
    assert cli("request", "-sS", server.url, "--json", "[1,", "--json", "2]", *SCOPE)[:2] == (
        0,
        "ok",
    )
    assert "200" in cli("request", "-I", server.url, *SCOPE)[1]
    assert cli("request", "-f", server.url, *SCOPE)[:2] == (1, "")
    posted, head, _ = server.requests
    assert (posted.method, posted.body, head.method) == ("POST", b"[1,2]", "HEAD")
    assert posted.headers["content-type"] == posted.headers["accept"] == "application/json"
    assert "missing.pem" in cli("request", server.url, "--cacert", "missing.pem", *SCOPE)[2]


def test_the_aws_clis_options(cli, monkeypatch):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", KEY_ID)
    assert cli("token", "eks", "--cluster-name", "c")[1].startswith("k8s-aws-v1.")
    token = cli("token", "rds", "--hostname", "db.example", "--port", "1", "--username", "app")[1]
    assert re.match(r"db\.example:1/\?Action=connect&DBUser=app&", token)
