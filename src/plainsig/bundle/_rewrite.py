"""Make a module's text what one build needs: plain, and without the package's own imports."""

from __future__ import annotations

import ast
import re

from ._edits import Edits, walk_blocks

_Function = (ast.FunctionDef, ast.AsyncFunctionDef)
_WIDTH = 100


def rewrite_module(source: str, *, target: str, typed: bool, whole_docstrings: bool) -> str:
    edits = Edits(source)
    for block in walk_blocks(edits.tree):
        own_imports = [node for node in block if isinstance(node, ast.ImportFrom) and node.level]
        for node in block:
            if node in own_imports:
                edits.remove(node, [node] if own_imports == block and node is block[0] else block)
            if not whole_docstrings:
                _shorten_docstring(edits, node)
            if not typed:
                _remove_types(edits, node, block)
            if isinstance(node, ast.Raise) and node.cause and target == "micropython":
                without_cause = edits.text(node).rpartition(" from ")[0]  # MicroPython would warn
                edits.replace(edits.start(node), edits.end(node), without_cause)
    text = re.sub(r"  # noqa.*", "", edits.result())
    if target == "micropython":  # a board has no memo
        text = re.sub(r"(?m)^@remember_last.*\n", "", text)
    if not typed:  # plain mypy skips bodies without annotations, apart from their imports
        text = re.sub(r"  # type: ignore\[(?!import|var-).*?\]", "", text)
    # Drop the empty lines that stood after an import which has gone.
    return re.sub(r'(?<=:\n)\n+|(?<="""\n)\n(?= +(if|return|raise|for|with) )', "", text)


def is_for_type_checkers(node: ast.stmt) -> bool:
    return isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"


def _shorten_docstring(edits: Edits, node: ast.stmt) -> None:
    """Keep the first paragraph, which says what the function or class is for."""
    if isinstance(node, (*_Function, ast.ClassDef)) and ast.get_docstring(node):
        docstring = node.body[0]
        first, gap, _ = edits.text(docstring).partition("\n\n")
        if gap:
            edits.replace(edits.start(docstring), edits.end(docstring), first + '"""')


def _remove_types(edits: Edits, node: ast.stmt, block: list[ast.stmt]) -> None:
    if is_for_type_checkers(node) or (isinstance(node, ast.AnnAssign) and not node.value):
        edits.remove(node, block)
    elif isinstance(node, _Function) and node.returns:
        edits.replace(edits.start(node), edits.end(node.returns), _plain_signature(edits, node))
    elif isinstance(node, ast.AnnAssign) and node.value:
        edits.replace(edits.end(node.target), edits.end(node.annotation), "")
        # mypy asks what such a container will hold.
        is_shared = block is edits.tree.body or isinstance(node.target, ast.Attribute)
        if is_shared and edits.text(node.value) in ("[]", "{}"):
            end = edits.end(node)
            edits.replace(end, end, "  # type: ignore[var-annotated]")


def _plain_signature(edits: Edits, node: ast.FunctionDef | ast.AsyncFunctionDef) -> str:
    def spelled(argument: ast.arg, default: ast.expr | None) -> str:
        if default and _default_misleads(argument, default):
            return f'{argument.arg}: "Any" = {edits.text(default)}'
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


def _default_misleads(argument: ast.arg, default: ast.expr) -> bool:
    """Without an annotation, pyright takes the default's type for the only one that is allowed."""
    if not (
        isinstance(default, ast.Constant) and default.value is not None and argument.annotation
    ):
        return False
    return ast.unparse(argument.annotation) != type(default.value).__name__


def _wrapped(opening: str, parts: list[str], indent: int) -> str:
    lines, room = [opening], _WIDTH - indent
    for number, part in enumerate(parts, 1):
        part += ", " if number < len(parts) else ""
        if len(lines[-1]) + len(part) + 2 > room:
            lines.append(" " * (indent + 8))
            room = _WIDTH
        lines[-1] += part
    return "\n".join(line.rstrip() for line in lines) + ")"
