"""Each page's Python runs, in order, with AWS's hosts swapped for servers on loopback."""

import re
import shutil

import pytest
from support import ROOT, key_variables, need, python
from support.scripted import wire

import plainsig
from plainsig.testing import LocalShadowService

pytestmark = pytest.mark.package_only
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
IOT = '"abc123-ats.iot.us-east-1.amazonaws.com"'
DELTA = plainsig.encode_event({":event-type": "contentBlockDelta"}, '{"delta": {"text": "a"}}')


@pytest.mark.parametrize("name", [name for name, text in TEXTS.items() if "```python" in text])
def test_the_snippets_run(name, swift, pki, serve, tmp_path):
    for library in ("aiohttp", "boto3", "httpx", "requests"):
        need(library)
    for theirs, ours in (
        ("device.pem", "device.pem"),
        ("device.key", "device.key"),
        ("root.pem", "ca.pem"),
    ):
        shutil.copy(pki / ours, tmp_path / theirs)
    (tmp_path / "backup.tar").write_bytes(bytes(100_000))
    query_api = serve(wire(body="<R><Arn>arn</Arn><RequestId>r</RequestId></R>"))
    tls = {"cert": pki / "server.pem", "key": pki / "server.key", "client_ca": pki / "ca.pem"}
    with LocalShadowService(swift.credentials) as by_keys, LocalShadowService(
        **tls
    ) as by_certificate:
        script = "\n".join(re.findall("(?s)```python\n(.*?)```", TEXTS[name]))
        for real, local in (
            (IOT + ", cert=", f'"{by_certificate.endpoint}", cert='),
            (IOT, f'"{by_keys.endpoint}"'),
            ("region_and_service(url)", 'region_and_service("s3.amazonaws.com")'),
            ("https://my-bucket.s3.us-east-1.amazonaws.com", swift.bucket),
            ("https://sts.us-east-1.amazonaws.com", query_api.url),
            ("https://sdb.amazonaws.com", query_api.url),
            ("https://bedrock-runtime.us-east-1.amazonaws.com", serve(wire(body=DELTA)).url),
        ):
            script = script.replace(real, local)
        (tmp_path / "page.py").write_text(script, encoding="utf-8")
        command = ("-m", "pytest", "page.py") if "def test_" in script else ("page.py",)
        python(*command, cwd=tmp_path, env=key_variables(swift.credentials, AWS_REGION="us-east-1"))


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", TEXTS[name]):
        path = PAGES[name].parent / target
        assert path.exists(), target
        if anchor:
            headings = re.findall("(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_page_and_public_name_is_listed():
    assert [
        name for name in PAGES if name != "README.md" and f"docs/{name}" not in TEXTS["README.md"]
    ] == []
    assert [
        name for name in plainsig.__all__ if not re.search(rf"`{name}\b", TEXTS["api.md"])
    ] == []
