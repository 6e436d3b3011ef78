"""Spell a MicroPython file so that its import leaves more of a board's heap free."""

from __future__ import annotations

import ast
import re

from ._edits import Edits

_NEVER_READ = ("__slots__", "__getstate__")  # MicroPython has neither slots nor pickles
# What the compiler can work out: numbers with a sign or a shift, texts, and tuples of those.
_FOLDED = (ast.Constant, ast.UnaryOp, ast.USub, ast.BinOp, ast.LShift, ast.Tuple, ast.Load)
_LONGEST_SHARED_TEXT = 10  # the compiler stores a text up to this long once, unless it is a const
_SECTIONS_PER_COLLECTION = 5


def drop_unread_members(source: str) -> str:
    edits = Edits(source)
    for node in edits.tree.body:
        members = node.body if isinstance(node, ast.ClassDef) else []
        for member in members:
            if re.match(rf"(def )?({'|'.join(_NEVER_READ)})\b", edits.text(member)):
                edits.remove(member, members, edits.comments_start(member) - 1)  # and a blank line
    return edits.result()


def mark_constants(source: str, public_names: list[str]) -> str:
    """Turn a private `NAME = 1` into `_NAME = const(1)`, which needs no room among the globals."""
    edits, names = Edits(source), []
    for node in edits.tree.body:
        if not (isinstance(node, ast.Assign) and _gains_as_const(node.value)):
            continue
        name, _, value = edits.text(node).partition(" = ")
        # The compiler reads from the top, so it could not fill in a use that comes earlier.
        is_used_earlier = re.search(rf"\b{name}\b", edits.lines(1, node.lineno - 1))
        if name.isupper() and name not in public_names and not is_used_earlier:
            has_own_brackets = value[0] == "(" and not isinstance(node.value, ast.Tuple)
            call = f"const{value}" if has_own_brackets else f"const({value})"
            edits.replace(edits.start(node), edits.end(node), f"{name} = {call}")
            names.append(name)
    return re.sub(r"\b[A-Z]\w*", lambda word: "_" * (word[0] in names) + word[0], edits.result())


def _gains_as_const(value: ast.expr) -> bool:
    if isinstance(value, ast.Constant) and isinstance(value.value, str):
        return len(value.value) > _LONGEST_SHARED_TEXT
    return all(isinstance(node, _FOLDED) for node in ast.walk(value))


def collect_between_sections(source: str) -> str:
    """Let later definitions reuse the garbage of earlier ones. Each collection takes some time."""
    head, *sections = source.split("\n\n# == ")
    for index in range(len(sections) - 1, 0, -_SECTIONS_PER_COLLECTION):
        sections[index] += "\n\ntidy_heap()\n"
    return "\n\n# == ".join([head, *sections])
