"""Cut the library into top-level definitions, and keep those that a build needs.

Top-level names are unique across the modules, so joining them is enough. Starting from the
features' public names, we keep each definition that one already kept refers to.
"""

from __future__ import annotations

import ast
import re
import symtable
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from ..errors import InvalidInputError
from ._edits import Edits
from ._features import FEATURES, Build, supported_features
from ._rewrite import is_for_type_checkers, rewrite_module
from ._switches import settle_switches

PACKAGE = Path(__file__).parent.parent
_OWN_IMPORT = r"(?m)^ *from (\.+)([\w.]*) import "
# The one seam between the platforms: for MicroPython, these take each other's place.
BOARD_TWINS = {
    "_formats/json_reading": "_board/json_reader",
    "_formats/masking": "_board/masking",
    "_platform/cpython": "_platform/micropython",
    "_signing/memo": "_board/no_memo",
    "_wire/memory": "_board/memory",
    "shadow/_link": "_board/shadow_link",
    "transport": "_board/client",
}
STAND_INS = "_board/shadows_alone"


@dataclass(frozen=True, eq=False)
class Definition:
    module: str
    names: tuple[str, ...]
    text: str
    uses: tuple[str, ...] = ()
    is_import: bool = False
    is_block: bool = False  # a function or a class
    is_for_types: bool = False  # it stands under `if TYPE_CHECKING:`


def needed_definitions(build: Build) -> list[Definition]:
    definitions = [
        definition
        for path in modules_in_order(build.target)
        for definition in _read_module(path, build)
    ]
    definitions = _settle_stand_ins(definitions, build)
    by_name = _index(definitions)
    wanted, kept = list(build.public_names), set()
    if build.target == "micropython":  # _heap.py adds calls of these
        wanted += ["error_message", "measure_heap"]
    while wanted:
        definition = by_name.get(wanted.pop())
        if definition and definition not in kept:
            kept.add(definition)
            wanted += definition.uses
    return [definition for definition in definitions if definition in kept]


def _settle_stand_ins(definitions: list[Definition], build: Build) -> list[Definition]:
    """In a file for shadows alone, put each stand-in where its larger namesake would be."""
    usual = [each for each in definitions if each.module != STAND_INS or each.is_import]
    if build.switches["WITH_ANY_REQUEST"]:
        return usual
    smaller = {each.names: each for each in definitions if each not in usual}
    settled = [
        replace(smaller.pop(each.names), module=each.module) if each.names in smaller else each
        for each in usual
    ]
    return settled + list(smaller.values())


def modules_in_order(target: str) -> list[Path]:
    """All that the public modules import, each after those that it imports itself."""
    order: list[Path] = []
    seen = set()

    def visit(folder: Path, module: str) -> None:
        path = folder.joinpath(*module.split("."))
        if target == "micropython":
            path = _board_twin(path)
        path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
        if path not in seen and path != PACKAGE / "__init__.py":  # that one names every module
            seen.add(path)
            for dots, name in re.findall(_OWN_IMPORT, path.read_text(encoding="utf-8")):
                visit(path.parents[len(dots) - 1], name)
            order.append(path)

    if target == "micropython":
        visit(PACKAGE, "_board.messages")
    for feature in supported_features(target):
        for home in FEATURES[feature]:
            visit(PACKAGE, home)
    visit(PACKAGE, "tokens")  # the feature presign has three of them
    return order


def _board_twin(path: Path) -> Path:
    name = path.relative_to(PACKAGE).as_posix()
    return PACKAGE / BOARD_TWINS.get(name, BOARD_TWINS.get(name.partition("/")[0], name))


def _index(definitions: list[Definition]) -> dict[str, Definition]:
    by_name: dict[str, Definition] = {}
    # An import that runs serves type checkers too, so it comes first.
    for definition in sorted(definitions, key=lambda each: each.is_for_types):
        for name in definition.names:
            first = by_name.setdefault(name, definition)
            if first is not definition and not (first.is_import and first.text == definition.text):
                raise InvalidInputError(
                    f"{first.module} and {definition.module} both define the name {name}"
                )
    return by_name


def _read_module(path: Path, build: Build) -> tuple[Definition, ...]:
    if path.name == "__init__.py":  # it only passes names on, or holds the switches
        return ()
    text = path.read_text(encoding="utf-8")
    return _cut_module(
        path.relative_to(PACKAGE).with_suffix("").as_posix(),
        text,
        tuple(item for item in build.switches.items() if item[0] in text),
        build.target,
        typed=build.typed,
        whole_docstrings=build.is_full,
    )


@lru_cache(maxsize=1024)  # most modules come out alike in each of a program's builds
def _cut_module(
    module: str,
    text: str,
    switches: tuple[tuple[str, bool], ...],
    target: str,
    *,
    typed: bool,
    whole_docstrings: bool,
) -> tuple[Definition, ...]:
    text = settle_switches(text, dict(switches))
    source = Edits(
        rewrite_module(text, target=target, typed=typed, whole_docstrings=whole_docstrings)
    )
    definitions: list[Definition] = []
    for node in source.tree.body:
        is_for_types = is_for_type_checkers(node)
        for inner in node.body if isinstance(node, ast.If) and is_for_types else [node]:
            definitions += _definitions_of(module, source, inner, is_for_types=is_for_types)
    return tuple(definitions)


def module_summary(module: str) -> str:
    """Return the first sentence of a module's docstring."""
    text = (PACKAGE / f"{module}.py").read_text(encoding="utf-8")
    return re.split(r'(?<=\.)(?:\s|""")', text.lstrip('"'), maxsplit=1)[0]


def _definitions_of(
    module: str, source: Edits, node: ast.stmt, *, is_for_types: bool
) -> Iterator[Definition]:
    if isinstance(node, (ast.Import, ast.ImportFrom)):
        start = f"from {node.module} import" if isinstance(node, ast.ImportFrom) else "import"
        for alias in node.names if "__future__" not in start else ():
            name, text = (
                alias.asname or alias.name.partition(".")[0],
                f"{start} {ast.unparse(alias)}",
            )
            yield Definition(module, (name,), text, is_import=True, is_for_types=is_for_types)
    elif (names := _names_defined(node)) and names[0] not in ("TYPE_CHECKING", "__all__"):
        text = source.lines(source.comments_start(node), node.end_lineno or 0).rstrip("\n")
        uses = tuple(globals_used(symtable.symtable(ast.unparse(node), module, "exec")))
        uses += tuple(_names_in_annotations(node))
        is_block = not isinstance(node, (ast.Assign, ast.AnnAssign))
        yield Definition(module, names, text, uses, is_block=is_block, is_for_types=is_for_types)


def _names_defined(node: ast.stmt) -> tuple[str, ...]:
    if isinstance(node, (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)):
        return (node.name,)
    targets = [node.target] if isinstance(node, ast.AnnAssign) else getattr(node, "targets", [])
    return tuple(name.id for t in targets for name in ast.walk(t) if isinstance(name, ast.Name))


def _names_in_annotations(definition: ast.stmt) -> Iterator[str]:
    for node in ast.walk(definition):
        annotation = getattr(node, "annotation", None) or getattr(node, "returns", None)
        for part in ast.walk(annotation) if annotation else ():
            if isinstance(part, ast.Name):
                yield part.id


def globals_used(scope: symtable.SymbolTable) -> Iterator[str]:
    for symbol in scope.get_symbols():
        if symbol.is_referenced() and symbol.is_global():
            yield symbol.get_name()
    for child in scope.get_children():
        yield from globals_used(child)
