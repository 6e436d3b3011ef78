"""Make a module's text what one build needs: plain, and without the package's own imports."""

from __future__ import annotations

import ast
import re

from ._edits import Edits, walk_blocks
from ._features import Build
from ._switches import settle_switches

_Function = (ast.FunctionDef, ast.AsyncFunctionDef)
_WIDTH = 100


def rewrite_module(source: str, build: Build) -> str:
    edits = Edits(settle_switches(source, build.switches))
    for block in walk_blocks(edits.tree):
        own_imports = [node for node in block if isinstance(node, ast.ImportFrom) and node.level]
        for node in block:
            if node in own_imports:
                edits.remove(node, [node] if own_imports == block and node is block[0] else block)
            if not build.keeps_docstrings:
                _remove_docstring(edits, node)
            if not build.typed:
                _remove_types(edits, node, block)
            if isinstance(node, ast.Raise) and node.cause and build.target == "micropython":
                without_cause = edits.text(node).rpartition(" from ")[0]  # or it prints a warning
                edits.replace(edits.start(node), edits.end(node), without_cause)
    text = re.sub(r"  # noqa.*", "", edits.result())
    if not build.typed:  # plain mypy skips bodies without annotations, apart from their imports
        text = re.sub(r"  # type: ignore\[(?!import|var-).*?\]", "", text)
    return re.sub(r"(?m)(?<=:\n)\n+", "", text)


def is_for_type_checkers(node: ast.stmt) -> bool:
    return isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"


def _remove_docstring(edits: Edits, node: ast.stmt) -> None:
    if isinstance(node, (*_Function, ast.ClassDef)) and ast.get_docstring(node):
        edits.remove(node.body[0], node.body)


def _remove_types(edits: Edits, node: ast.stmt, block: list[ast.stmt]) -> None:
    if is_for_type_checkers(node) or (isinstance(node, ast.AnnAssign) and not node.value):
        edits.remove(node, block)
    elif isinstance(node, _Function) and node.returns:
        edits.replace(edits.start(node), edits.end(node.returns), _plain_signature(edits, node))
    elif isinstance(node, ast.AnnAssign) and node.value:
        edits.replace(edits.end(node.target), edits.end(node.annotation), "")
        if block is edits.tree.body and edits.text(node.value) in ("[]", "{}"):
            end = edits.end(node)
            edits.replace(end, end, "  # type: ignore[var-annotated]")


def _plain_signature(edits: Edits, node: ast.FunctionDef | ast.AsyncFunctionDef) -> str:
    def spelled(argument: ast.arg, default: ast.expr | None) -> str:
        return argument.arg + ("=" + edits.text(default) if default else "")

    given = node.args
    defaults = [None] * (len(given.args) - len(given.defaults)) + list(given.defaults)
    parts = list(map(spelled, given.args, defaults))
    if given.vararg or given.kwonlyargs:
        parts.append("*" + (given.vararg.arg if given.vararg else ""))
    parts += map(spelled, given.kwonlyargs, given.kw_defaults)
    parts += ["**" + given.kwarg.arg] if given.kwarg else []
    keyword = "async def" if isinstance(node, ast.AsyncFunctionDef) else "def"
    return _wrapped(f"{keyword} {node.name}(", parts, node.col_offset)


def _wrapped(opening: str, parts: list[str], indent: int) -> str:
    lines, room = [opening], _WIDTH - indent
    for number, part in enumerate(parts, 1):
        part += ", " if number < len(parts) else ""
        if len(lines[-1]) + len(part) + 2 > room:
            lines.append(" " * (indent + 8))
            room = _WIDTH
        lines[-1] += part
    return "\n".join(line.rstrip() for line in lines) + ")"
