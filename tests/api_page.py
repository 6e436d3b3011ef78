"""Write docs/api.md from the public docstrings: python tests/api_page.py"""

import inspect
import re
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "src"))

import plainsig  # noqa: E402
from plainsig.bundle import build_bundle  # noqa: E402
from plainsig.shadow._attempt import Attempt  # noqa: E402
from plainsig.testing import LocalShadowService  # noqa: E402

INTRODUCTION = """\
# API reference

This page is generated from the docstrings, so `help()` shows the same text. Import these names from
`plainsig`, except `plainsig.testing.LocalShadowService` and `plainsig.bundle.build_bundle`. Their
type hints serve type checkers, but `typing.get_type_hints` cannot resolve them.
"""
CHAPTERS = {
    "Shadows": "shadow shadow._calls Attempt _formats.loose_json LocalShadowService",
    "Signing": "sigv4 sigv4a sigv2 presign chunked checksums tokens verify endpoints",
    "Sending": "transport responses query eventstream adapters diagnosis",
    "Credentials and providers": "credentials providers s3express",
    "Errors": "errors",
    "Vendoring": "build_bundle",
}
TOOLS = {"Attempt": Attempt, "LocalShadowService": LocalShadowService, "build_bundle": build_bundle}
MADE_BY_THE_LIBRARY = ("Attempt", "Call", "PresignedPost", "PresignedRequest", "SignedRequest")
SECTION = r"(?m)^(Args|Attributes|Returns|Yields|Raises|Example):\n"


def entries(chapter):
    """Yield the name and object of each function, class and method."""
    for home in CHAPTERS[chapter].split():
        for name in plainsig._HOMES.get(home, home).split():
            item = TOOLS.get(name) or getattr(plainsig, name)
            yield name, item
            for part, member in vars(item).items() if inspect.isclass(item) else ():
                if part[0] != "_" and isinstance(member, (type(entries), property)):
                    yield f"{name}.{part}", member


def parameters(name, item):
    """None for what users do not call."""
    is_bare_error = (
        inspect.isclass(item) and issubclass(item, Exception) and "__init__" not in vars(item)
    )
    if isinstance(item, property) or name in MADE_BY_THE_LIBRARY or is_bare_error:
        return None
    found = inspect.signature(item).parameters.values()
    return [each.replace(annotation=each.empty) for each in found if each.name != "self"]


def sections(item):
    parts = re.split(SECTION, inspect.getdoc(item))
    return parts[0].strip(), dict(zip(parts[1::2], map(textwrap.dedent, parts[2::2])))


def items(text):
    """The "name: meaning" pairs of a section."""
    return [" ".join(each.split()).split(": ", 1) for each in re.split(r"\n(?=\S)", text.strip())]


def describe(name, item):
    summary, parts = sections(item)
    blocks = [f"{'####' if '.' in name else '###'} {name}"]
    if (given := parameters(name, item)) is not None:
        call = f"{name}{inspect.Signature(given)}".replace("Ellipsis", "...")
        call = re.sub(r"<built-in function (\w+)>", r"time.\1", call)
        blocks.append("```\n" + textwrap.fill(call, 96, subsequent_indent="    ") + "\n```")
    blocks.append(summary)
    for title, text in parts.items():
        if title == "Example":
            blocks.append(f"```\n{text.strip()}\n```")
        elif title in ("Returns", "Yields"):
            blocks.append(f"**{title}:** {' '.join(text.split())}")
        else:
            lines = [f"- `{key.replace(', ', '`, `')}`: {meaning}" for key, meaning in items(text)]
            blocks += [f"**{title.replace('Args', 'Arguments')}:**", "\n".join(lines)]
    return "\n\n".join(blocks)


def index():
    rows = ["| Chapter | Functions and classes |", "|---|---|"]
    for chapter in CHAPTERS:
        links = [f"[{name}](#{name.lower()})" for name, _ in entries(chapter) if "." not in name]
        rows.append(f"| {chapter} | {', '.join(links)} |")
    return "\n".join(rows)


def page():
    blocks = [INTRODUCTION.strip(), index()]
    for chapter in CHAPTERS:
        blocks += [f"## {chapter}", *(describe(*entry) for entry in entries(chapter))]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    (ROOT / "docs" / "api.md").write_text(page(), encoding="utf-8")
