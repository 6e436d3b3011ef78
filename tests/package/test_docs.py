"""The manual: each snippet runs and prints what is shown, and the reference is current.

AWS's hosts are swapped for servers on loopback.
"""

import contextlib
import doctest
import inspect
import re
import shutil
import sys
from unittest import mock

import api_page
import pytest
from support import GUARD, KEY_ID, ROOT, SECRET, key_variables, need, need_program, python, run
from support.scripted import wire

import plainsig
from plainsig.bundle import build_bundle
from plainsig.testing import LocalShadowService

pytestmark = pytest.mark.package_only
PATHS = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "examples" / "README.md"]
TEXTS = {path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8") for path in PATHS}
ENTRIES = dict(entry for chapter in api_page.CHAPTERS for entry in api_page.entries(chapter))
IOT = '"abc123-ats.iot.us-east-1.amazonaws.com"'
DELTA = plainsig.encode_event({":event-type": "contentBlockDelta"}, '{"delta": {"text": "Hello!"}}')
SIMPLEDB_ERROR = re.search(r"(?s)```xml\n(.*?)```", TEXTS["docs/query-and-sigv2.md"])[1]
END_OF_BLOCK = "-- end of block --"


def snippets(name):
    """Each Python block, with the output that is shown below it."""
    return re.findall(r"(?s)```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", TEXTS[name])


@pytest.fixture
def run_snippet(swift, pki, serve, tmp_path):
    for library in ("aiohttp", "httpx", "opensearchpy", "requests", "vcr"):
        need(library)
    for name in ("device.pem", "device.key"):
        shutil.copy(pki / name, tmp_path)
    shutil.copy(pki / "ca.pem", tmp_path / "root.pem")
    (tmp_path / "backup.tar").write_bytes(bytes(100_000))
    tls = {"cert": pki / "server.pem", "key": pki / "server.key", "client_ca": pki / "ca.pem"}
    files = {name: tmp_path / f"device.{end}" for name, end in (("cert", "pem"), ("key", "key"))}
    xml, json = serve(wire(body="<R><Arn>a</Arn></R>")), serve(wire(body='{"Item": 1, "hits": 1}'))
    with contextlib.ExitStack() as stack:
        by_keys = stack.enter_context(LocalShadowService(swift.credentials))
        by_certificate = stack.enter_context(LocalShadowService(**tls))
        with by_certificate.client(ca=pki / "ca.pem", **files) as app:
            app.update("pump-1", desired={"on": True})
        stand_ins = {
            IOT + ", **files": f'"{by_certificate.endpoint}", **files',
            IOT: f'"{by_keys.endpoint}"',
            "https://my-bucket.s3.us-east-1.amazonaws.com": swift.bucket,
            "https://sts.us-east-1.amazonaws.com": xml.url,
            "https://sdb.amazonaws.com": serve(wire(400, body=SIMPLEDB_ERROR)).url,
            "https://dynamodb.us-east-1.amazonaws.com": json.url,
            "https://search-logs-abc123.us-east-1.es.amazonaws.com": json.url,
            "https://ACCOUNT.r2.cloudflarestorage.com": json.url,
            "https://bedrock-runtime.us-east-1.amazonaws.com": serve(wire(body=DELTA)).url,
        }

        def run_it(script, *command):
            for real, local in stand_ins.items():
                script = script.replace(real, local)
            (tmp_path / "page.py").write_text(script, encoding="utf-8")
            variables = key_variables(swift.credentials, AWS_REGION="us-east-1")
            output = python(*command, "page.py", cwd=tmp_path, env=variables)
            assert all("Signature=" in each.headers["authorization"] for each in json.requests)
            return output.stdout

        yield run_it


@pytest.mark.parametrize("name", [name for name in TEXTS if snippets(name)])
def test_the_snippets_run_and_print_what_is_shown(name, run_snippet):
    blocks = [(code, shown) for code, shown in snippets(name) if "def test_" not in code]
    output = run_snippet("".join(f"{code}\nprint({END_OF_BLOCK!r})\n" for code, _ in blocks))
    printed = [text.strip() for text in output.split(END_OF_BLOCK)[:-1]]
    assert printed == [shown.strip() for _, shown in blocks]
    for code, _ in snippets(name):
        if "def test_" in code:
            assert "1 passed" in run_snippet(code, "-m", "pytest")


def test_the_readmes_signing_snippet_runs_on_the_file_that_it_names(tmp_path):
    (tmp_path / "plainsig.py").write_text(build_bundle(["sigv4"]), encoding="utf-8")
    code, shown = snippets("README.md")[1]
    assert python("-S", "-c", code, cwd=tmp_path, env={"PYTHONPATH": ""}).stdout == shown


def test_the_readme_quotes_the_demo():
    quoted = re.search(r"(?s)```\n(>>>.*?)```", TEXTS["README.md"])[1]
    output = python("-m", "plainsig", "demo").stdout
    assert all(part in output for part in quoted.split("...\n"))


def test_the_quickstarts_shell_commands(service_variables, tmp_path):
    for name in ("src", "examples"):
        (tmp_path / name).symlink_to(ROOT / name)
    commands = re.search(r"(?s)```sh\n(.*?)```", TEXTS["docs/quickstart.md"])[1]
    script = commands.replace("python3", f"'{sys.executable}'")
    variables = {**service_variables, "PYTHONPATH": str(GUARD)}
    output = run(need_program("sh"), "-ec", script, cwd=tmp_path, env=variables).stdout
    assert output.endswith(commands.partition("# prints: ")[2])


def test_the_login_recipes_hand_over_a_token(monkeypatch):
    """The libraries are stand-ins, so this checks only our side of each recipe."""
    library, page = mock.Mock(CredentialProvider=object), {}
    for name in ("confluent_kafka", "openai", "psycopg", "redis"):
        monkeypatch.setitem(sys.modules, name, library)
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", KEY_ID)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    exec("".join(code for code, _ in snippets("docs/tokens.md")), page)
    for name in ("connect_to_rds", "connect_to_dsql"):
        page[name]("db.example")
        login = library.connect.call_args.kwargs
        assert login["dbname"] and "X-Amz-Signature=" in login["password"]
    page["connect_to_cache"]("cache.example")
    assert (
        "Signature=" in library.Redis.call_args.kwargs["credential_provider"].get_credentials()[1]
    )
    page["connect_to_bedrock"]()
    assert library.OpenAI.call_args.kwargs["api_key"].startswith("bedrock-api-key-")
    page["keys"] = lambda: plainsig.Credentials(KEY_ID, SECRET, "token", keys_end)
    keys_end = int(page["time"].time()) + 60
    page["connect_to_kafka"]("broker")
    assert library.Producer.call_args.args[0]["oauth_cb"]("")[1] == keys_end


@pytest.mark.parametrize("name", TEXTS)
def test_links_lead_somewhere(name):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", TEXTS[name]):
        path = (ROOT / name).parent / target if target else ROOT / name
        assert path.exists(), target
        if anchor:
            headings = re.findall("(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    assert [n for n in TEXTS if n.startswith("docs/") and n not in TEXTS["README.md"]] == []


def source_text():
    return "".join(path.read_text(encoding="utf-8") for path in (ROOT / "src").rglob("*.py"))


def test_every_environment_variable_is_listed():
    names = set(re.findall(r'environment\("([A-Z_0-9]+[A-Z])"\)', source_text()))
    listed = set(re.findall(r"`(\w+)`", TEXTS["docs/credentials.md"]))
    assert len(names) > 15 and names - listed == {"KUBERNETES_EXEC_INFO"}  # kubectl sets that


def test_troubleshooting_quotes_real_messages():
    quoted = re.findall(r"(?m)^\| `(?:403 )?(.*?)(?:Exception)?`", TEXTS["docs/troubleshooting.md"])
    assert quoted and [text for text in quoted if text not in source_text()] == []


def test_the_tree_of_exceptions_is_the_real_one():
    path, drawn = [], {}
    for indent, name in re.findall(r"(?m)^([│├└─ ]*)(\w+Error) ", TEXTS["docs/troubleshooting.md"]):
        path[len(indent) // 4 :] = [name]
        drawn[name] = path[-2] if indent else "Exception"
    real = {name: getattr(plainsig, name) for name in plainsig.errors.__all__}
    assert drawn == {name: kind.__bases__[0].__name__ for name, kind in real.items()}


def test_the_reference_is_current():
    assert TEXTS["docs/api.md"] == api_page.page(), "run: python tests/api_page.py"
    assert set(plainsig.__all__) <= set(ENTRIES)


@pytest.mark.parametrize("name", ENTRIES)
def test_a_docstring_explains_each_argument_and_the_result(name):
    item = ENTRIES[name]
    summary, parts = api_page.sections(item)
    keys = [key for key, _ in api_page.items(parts["Args"])] if "Args" in parts else []
    explained = {each for key in keys for each in key.split(", ")}
    assert summary and explained == {each.name for each in api_page.parameters(name, item) or ()}
    if inspect.isfunction(item) and item.__annotations__["return"] != "None":
        assert "Returns" in parts or "Yields" in parts


def test_the_docstrings_examples():
    names = {**vars(plainsig), **ENTRIES}
    runner, parser = doctest.DocTestRunner(), doctest.DocTestParser()
    for name, item in ENTRIES.items():
        runner.run(parser.get_doctest(inspect.getdoc(item), names, name, None, 0))
    assert runner.tries > 5 and not runner.failures
