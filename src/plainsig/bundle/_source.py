"""Cut a module into top-level definitions, and take out what only type checkers read.

The text is edited, not printed from the syntax tree, so that comments and layout survive.
"""

from __future__ import annotations

import ast
import re
import symtable
from collections.abc import Iterator
from dataclasses import dataclass

_Function = (ast.FunctionDef, ast.AsyncFunctionDef)
_WIDTH = 100


@dataclass(frozen=True, eq=False)
class Definition:
    module: str
    names: tuple[str, ...]
    text: str
    uses: tuple[str, ...] = ()
    is_import: bool = False
    is_block: bool = False  # a function or a class


@dataclass(frozen=True)
class Omissions:
    methods: set[str]  # as "Class.method"
    calls: set[str]  # functions whose calls are dropped where they are a whole statement
    docstrings: bool
    error_causes: bool  # MicroPython prints a warning for `raise ... from error`


def read_definitions(module: str, source: str, omit: Omissions) -> Iterator[Definition]:
    source = _plain_source(source, omit)
    lines = source.split("\n")
    for node in ast.parse(source).body:
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield Definition(module, (alias.name,), f"import {alias.name}", is_import=True)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names if node.module != "__future__" else ():
                text = f"from {node.module} import {ast.unparse(alias)}"
                yield Definition(module, (alias.asname or alias.name,), text, is_import=True)
        elif (names := _names_defined(node)) and names[0] not in ("TYPE_CHECKING", "__all__"):
            start = node.lineno - 1
            while start and lines[start - 1].startswith("#"):
                start -= 1
            text = "\n".join(lines[start : node.end_lineno])
            uses = tuple(_globals_used(symtable.symtable(text, module, "exec")))
            yield Definition(module, names, text, uses, is_block=not isinstance(node, ast.Assign))


def _names_defined(node: ast.stmt) -> tuple[str, ...]:
    if isinstance(node, (*_Function, ast.ClassDef)):
        return (node.name,)
    targets = node.targets if isinstance(node, ast.Assign) else []
    return tuple(name.id for t in targets for name in ast.walk(t) if isinstance(name, ast.Name))


def _globals_used(scope: symtable.SymbolTable) -> Iterator[str]:
    for symbol in scope.get_symbols():
        if symbol.is_referenced() and symbol.is_global():
            yield symbol.get_name()
    for child in scope.get_children():
        yield from _globals_used(child)


def _plain_source(source: str, omit: Omissions) -> str:
    data = source.encode()  # the tree's columns count bytes
    line_starts = [0, 0] + [match.end() for match in re.finditer(b"\n", data)]

    def start(node: ast.stmt | ast.expr) -> int:
        return line_starts[node.lineno] + node.col_offset

    def end(node: ast.stmt | ast.expr) -> int:
        return line_starts[node.end_lineno or 0] + (node.end_col_offset or 0)

    def whole_lines(node: ast.stmt) -> tuple[int, int, str]:
        after = line_starts[(node.end_lineno or 0) + 1]
        first = line_starts[node.lineno]
        # If it opens a block, a blank line after it goes too.
        opens_block = data[:first].endswith((b":\n", b"\n\n"))
        return first, after + (opens_block and data[after : after + 1] == b"\n"), ""

    def signature(node: ast.FunctionDef | ast.AsyncFunctionDef) -> str:
        def spelled(argument: ast.arg, default: ast.expr | None) -> str:
            value = "=" + data[start(default) : end(default)].decode() if default else ""
            return argument.arg + value

        given = node.args
        defaults = [None] * (len(given.args) - len(given.defaults)) + list(given.defaults)
        parts = list(map(spelled, given.args, defaults))
        if given.vararg or given.kwonlyargs:
            parts.append("*" + (given.vararg.arg if given.vararg else ""))
        parts += map(spelled, given.kwonlyargs, given.kw_defaults)
        parts += ["**" + given.kwarg.arg] if given.kwarg else []
        keyword = "async def" if isinstance(node, ast.AsyncFunctionDef) else "def"
        return _wrapped(f"{keyword} {node.name}(", parts, node.col_offset)

    edits: list[tuple[int, int, str]] = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, (*_Function, ast.ClassDef)) and omit.docstrings:
            has_more = any(not isinstance(s, ast.AnnAssign) or s.value for s in node.body[1:])
            if ast.get_docstring(node):
                first = node.body[0]
                edits.append(whole_lines(first) if has_more else (start(first), end(first), "pass"))
        if isinstance(node, _Function) and node.returns:
            edits.append((start(node), end(node.returns), signature(node)))
        elif isinstance(node, ast.ClassDef):
            methods = [child for child in node.body if isinstance(child, _Function)]
            edits += [whole_lines(m) for m in methods if f"{node.name}.{m.name}" in omit.methods]
        elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
            name = ast.unparse(node.value.func).rpartition(".")[2]
            edits += [whole_lines(node)] if name in omit.calls else []
        elif isinstance(node, ast.AnnAssign):
            edits.append(
                (end(node.target), end(node.annotation), "") if node.value else whole_lines(node)
            )
        elif (isinstance(node, ast.ImportFrom) and node.level) or (
            isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
        ):
            edits.append(whole_lines(node))
        elif isinstance(node, ast.Raise) and node.exc and node.cause and omit.error_causes:
            edits.append((data.rindex(b" from ", 0, start(node.cause)), end(node.cause), ""))

    pieces, position = [], 0
    for begin, last, replacement in sorted(edits):
        if begin >= position:  # or it lies inside something already taken out
            pieces += [data[position:begin].decode(), replacement]
            position = last
    return re.sub(r"  # (type: ignore|noqa).*", "", "".join(pieces) + data[position:].decode())


def _wrapped(opening: str, parts: list[str], indent: int) -> str:
    lines, room = [opening], _WIDTH - indent
    for number, part in enumerate(parts, 1):
        part += ", " if number < len(parts) else ""
        if len(lines[-1]) + len(part) + 2 > room:
            lines.append(" " * (indent + 8))
            room = _WIDTH
        lines[-1] += part
    return "\n".join(line.rstrip() for line in lines) + ")"
