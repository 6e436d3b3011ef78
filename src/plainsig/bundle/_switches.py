"""Settle a build's switches, such as `if WITH_PROVIDERS:`, and drop the code that cannot run."""

from __future__ import annotations

import ast
import re

from ._edits import Edits, walk_blocks

_NEEDLESS_BRACKETS = r"\b(not|and|or) \((\w+)\)"  # as in `not (names)`, once its switch has gone


def settle_switches(source: str, switches: dict[str, bool]) -> str:
    """Settle the outermost switches, and repeat until nothing changes."""
    if not any(name in source for name in switches):
        return source
    while True:
        edits = Edits(source)
        for block in walk_blocks(edits.tree):
            _settle_block(edits, block, switches)
        for node in ast.walk(edits.tree):
            if isinstance(node, ast.IfExp):
                _settle_choice(edits, node, switches)
        if edits.result() == source:
            return re.sub(_NEEDLESS_BRACKETS, r"\1 \2", source)
        source = edits.result()


def _settle_test(edits: Edits, test: ast.expr, switches: dict[str, bool]) -> bool | None:
    """The test's value, if switches decide it. If not, its switches are taken out of it."""
    if isinstance(test, ast.Name):
        return switches.get(test.id)
    if isinstance(test, ast.UnaryOp) and isinstance(test.op, ast.Not):
        value = _settle_test(edits, test.operand, switches)
        return None if value is None else not value
    if not isinstance(test, ast.BoolOp):
        return None
    decisive = isinstance(test.op, ast.Or)
    values = [_settle_test(edits, part, switches) for part in test.values]
    if decisive in values or None not in values:
        return decisive if decisive in values else not decisive
    rest = [part for part, value in zip(test.values, values) if value is None]
    if len(rest) < len(values):
        text = ast.unparse(ast.BoolOp(test.op, rest) if len(rest) > 1 else rest[0])
        text = text if '"' in text else text.replace("'", '"')  # as the rest of the file has them
        edits.replace(edits.start(test), edits.end(test), text)
    return None


def _settle_choice(edits: Edits, node: ast.IfExp, switches: dict[str, bool]) -> None:
    value = _settle_test(edits, node.test, switches)
    if value is not None:
        chosen = node.body if value else node.orelse
        text = edits.text(chosen)
        is_loose = isinstance(chosen, (ast.IfExp, ast.NamedExpr, ast.Tuple)) or "\n" in text
        edits.replace(edits.start(node), edits.end(node), f"({text})" if is_loose else text)


def _settle_block(edits: Edits, block: list[ast.stmt], switches: dict[str, bool]) -> None:
    for index, node in enumerate(block):
        if isinstance(node, (ast.Return, ast.Raise)) and block[index + 1 :]:
            edits.replace_lines((node.end_lineno or 0) + 1, block[-1].end_lineno or 0, "")
            return
        value = _settle_test(edits, node.test, switches) if isinstance(node, ast.If) else None
        if isinstance(node, ast.If) and value is not None:
            _keep_branch(edits, node, block, node.body if value else node.orelse)


def _keep_branch(edits: Edits, node: ast.If, block: list[ast.stmt], kept: list[ast.stmt]) -> None:
    is_elif = edits.text(node).startswith("elif")
    if not kept:
        edits.remove(node, [] if is_elif else block, edits.comments_start(node))
        return
    text = edits.lines(edits.comments_start(kept[0]), kept[-1].end_lineno or 0)
    if kept[0].col_offset == node.col_offset:  # the next elif takes this one's place
        text = text if is_elif else text.replace("elif", "if", 1)
    elif is_elif:
        text = " " * node.col_offset + "else:\n" + text
    else:
        text = re.sub("(?m)^    ", "", text)
    edits.replace_lines(node.lineno, node.end_lineno or 0, text)
