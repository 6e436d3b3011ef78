"""Join definitions into the text of one file."""

from __future__ import annotations

import re
import textwrap

from .. import _HOMES, __version__
from ._features import Build
from ._header import write_header
from ._heap import collect_between_sections, gather_messages, mark_constants
from ._library import Definition, module_summary

_VERSION_CHECK = """\
import sys

if sys.implementation.version < (1, 22):
    raise ImportError("plainsig needs MicroPython 1.22 or later: update the board's firmware")

"""
_TARGET_CHECK = """\
import sys

if sys.implementation.name in ("micropython", "circuitpython"):
    raise ImportError("this plainsig.py is for CPython: bundle it with --target micropython")

"""
_CIRCUITPYTHON_CHECK = """\
if sys.implementation.name == "circuitpython" and sys.implementation.version < (10, 1):
    raise ImportError("plainsig needs CircuitPython 10.1 or later, which has SHA-256")

"""
_FOR_TYPE_CHECKERS = """
TYPE_CHECKING = False  # type checkers take it as true
if TYPE_CHECKING:
"""
_IMPORT_OF_ANY = "    from typing import Any\n"
_IMPORT_OF_CONST = "    from copy import copy as const  # MicroPython's compiler has it built in\n"
# `python -m plainsig` runs this file if it is in the current folder, even with the package there.
_NOT_A_COMMAND = """

if __name__ == "__main__":
    raise SystemExit(
        f"{__file__} is the single-file library, which has no command line. "
        "Run `plainsig`, or `python3 src/plainsig` in a clone."
    )
"""


def join_definitions(definitions: list[Definition], build: Build) -> str:
    body = _join_body(definitions, build)
    return write_header(build, body) + body


def _join_body(definitions: list[Definition], build: Build) -> str:
    text = "\n# fmt: off\n"  # or a formatter would spoil the digest
    if build.typed and build.target == "cpython":  # MicroPython never evaluates annotations
        text += "from __future__ import annotations\n\n"
    if build.target == "micropython":  # first, since the imports may be what an old one lacks
        text += _VERSION_CHECK + ("" if build.switches["WITH_SOCKETS"] else _CIRCUITPYTHON_CHECK)
    else:
        text += _TARGET_CHECK
    running = [each for each in definitions if not each.is_for_types and each.text != "import sys"]
    text += f'{_import_lines(running)}\n\n__version__ = "{__version__}"\n'
    defined = {name for definition in running for name in definition.names}
    public = sorted(defined.intersection(" ".join(_HOMES.values()).split()))
    line = f"__all__ = {public}".replace("'", '"')
    text += textwrap.fill(line, 100, subsequent_indent="    ") + "\n"
    sections = _sections(running)
    imports = ""
    if build.target == "micropython":
        sections = collect_between_sections(mark_constants(gather_messages(sections), public))
        imports += _IMPORT_OF_CONST
    if not build.typed and ': "Any"' in sections:
        imports += _IMPORT_OF_ANY
    text += _FOR_TYPE_CHECKERS + imports if imports else ""
    text += sections
    if for_types := [each for each in definitions if each.is_for_types]:
        parts = [textwrap.indent(_import_lines(for_types), "    ")]
        parts += [each.text for each in for_types if not each.is_import]
        text += (
            "\n\n# == types\nTYPE_CHECKING = False\nif TYPE_CHECKING:\n" + "\n".join(parts) + "\n"
        )
    if build.target == "cpython":
        text += _NOT_A_COMMAND
    # Tabs make a file a tenth smaller, and no harder to read.
    return re.sub("(?m)^(    )+", lambda indent: "\t" * (len(indent[0]) // 4), text)


def _sections(definitions: list[Definition]) -> str:
    text, module, was_block = "", "", False
    for definition in definitions:
        if definition.is_import:
            continue
        if definition.module != module:
            module = definition.module
            text += f"\n\n# == {module}\n# {module_summary(module)}\n\n"
        elif definition.is_block or was_block:
            text += "\n\n"
        text += re.sub("\n{3,}", "\n\n", definition.text) + "\n"
        was_block = definition.is_block
    return text


def _import_lines(definitions: list[Definition]) -> str:
    statements = sorted(each.text for each in definitions if each.is_import)
    plain = [statement for statement in statements if statement.startswith("import ")]
    by_module: dict[str, list[str]] = {}
    for statement in statements:
        if statement not in plain:
            start, _, name = statement.partition(" import ")
            by_module.setdefault(start, []).append(name)
    return "\n".join(
        plain + [f"{start} import {', '.join(names)}" for start, names in by_module.items()]
    )
