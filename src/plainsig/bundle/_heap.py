"""Spell a MicroPython file so that its import leaves more of a board's heap free."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator

from ._edits import Edits

# What the compiler can work out: numbers with a sign or a shift, texts, and tuples of those.
_FOLDED = (ast.Constant, ast.UnaryOp, ast.USub, ast.BinOp, ast.LShift, ast.Tuple, ast.Load)
_LONGEST_SHARED_TEXT = 10  # the compiler stores a text up to this long once, unless it is a const
_SECTIONS_PER_COLLECTION = 5
_WITH_MESSAGES = (ast.Raise, ast.Return, ast.Assign, ast.AugAssign)
_SENTENCE = r"(?=.*[a-z]+ [a-z]+ )[^\\\n]{11,}"  # with words in a row, and no need of an escape


def gather_messages(source: str) -> str:
    """Move the sentences in the functions' statements into the one text of _board/messages.py."""
    edits = Edits(source)
    numbers: dict[str, int] = {}
    statements = [node for node in ast.walk(edits.tree) if isinstance(node, _WITH_MESSAGES)]
    for statement in sorted(statements, key=edits.start):
        for node, template, values in _messages_in(statement) if statement.col_offset else ():
            number = numbers.setdefault(template, len(numbers) + 1)
            start, comment = edits.start(statement), f"# {template}\n" + " " * statement.col_offset
            edits.replace(start, start, comment)
            call = f"error_message({', '.join([str(number), *values])})"
            edits.replace(edits.start(node), edits.end(node), call)
    table = "".join(f"{number} {template}\n" for template, number in numbers.items())
    text = re.sub(
        r"\(\s+(error_message\(.*\))\s+\)", r"(\1)", edits.result()
    )  # now they fit a line
    return text.replace('_MESSAGES = ""', f'_MESSAGES = ("""\n{table}""")', 1)


def _messages_in(parent: ast.AST) -> Iterator[tuple[ast.expr, str, list[str]]]:
    for node in ast.iter_child_nodes(parent):
        template, values = _as_template(node)
        if isinstance(node, ast.expr) and re.fullmatch(_SENTENCE, template):
            yield node, template, values
        elif not isinstance(node, ast.JoinedStr):
            yield from _messages_in(node)


def _as_template(text: ast.AST) -> tuple[str, list[str]]:
    """Return a format string and its values. The string is empty for what is no literal text."""
    if isinstance(text, ast.Constant) and isinstance(text.value, str):
        return text.value.replace("{", "{{").replace("}", "}}"), []
    if isinstance(text, ast.FormattedValue) and not text.format_spec:
        conversion = f"!{chr(text.conversion)}" if text.conversion > 0 else ""
        return f"{{{conversion}}}", [ast.unparse(text.value)]
    parts = []
    if isinstance(text, ast.JoinedStr):
        parts = text.values
    elif isinstance(text, ast.BinOp) and isinstance(text.op, ast.Add):
        parts = [text.left, text.right]
    templates = [_as_template(part) for part in parts]
    if not all(template for template, _ in templates):
        return "", []
    return "".join(each for each, _ in templates), [v for _, values in templates for v in values]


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
        sections[index] += "\n\nmeasure_heap()\n"
    return "\n\n# == ".join([head, *sections])
