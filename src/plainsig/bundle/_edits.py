"""Edit a module's text by its syntax tree. Printing the tree would lose comments and layout."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator


class Edits:
    """Replacements in one text. One that lies inside another is dropped."""

    def __init__(self, source: str) -> None:
        self.tree = ast.parse(source)
        self._data = source.encode()  # the tree's columns count bytes
        self._line_starts = [0, 0] + [match.end() for match in re.finditer(b"\n", self._data)]
        self._edits: list[tuple[int, int, str]] = []

    def start(self, node: ast.stmt | ast.expr) -> int:
        return self._line_starts[node.lineno] + node.col_offset

    def end(self, node: ast.stmt | ast.expr) -> int:
        return self._line_starts[node.end_lineno or 0] + (node.end_col_offset or 0)

    def text(self, node: ast.stmt | ast.expr) -> str:
        return self._data[self.start(node) : self.end(node)].decode()

    def lines(self, first: int, last: int) -> str:
        return self._data[self._line_starts[first] : self._line_starts[last + 1]].decode()

    def comments_start(self, node: ast.stmt) -> int:
        """The first line of a statement, with its decorators and the comments above it."""
        first: int = min(each.lineno for each in [node, *getattr(node, "decorator_list", [])])
        while first > 1 and self.lines(first - 1, first - 1).lstrip().startswith("#"):
            first -= 1
        return first

    def replace(self, start: int, end: int, text: str) -> None:
        self._edits.append((start, end, text))

    def replace_lines(self, first: int, last: int, text: str) -> None:
        self.replace(self._line_starts[first], self._line_starts[last + 1], text)

    def remove(self, node: ast.stmt, block: list[ast.stmt], first: int | None = None) -> None:
        """Take a statement out of its block, which must not become empty."""
        filler = " " * node.col_offset + "pass\n" if len(block) == 1 else ""
        self.replace_lines(first or node.lineno, node.end_lineno or 0, filler)

    def result(self) -> str:
        pieces, position = [], 0
        for start, end, text in sorted(self._edits, key=lambda edit: (edit[0], -edit[1])):
            if start >= position:
                pieces += [self._data[position:start].decode(), text]
                position = end
        return "".join(pieces) + self._data[position:].decode()


def walk_blocks(tree: ast.AST) -> Iterator[list[ast.stmt]]:
    for node in ast.walk(tree):
        for field in ("body", "orelse", "finalbody"):
            if isinstance(block := getattr(node, field, None), list) and block:
                yield block
