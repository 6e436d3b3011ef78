"""Write the library as one readable file, with only what the chosen features use.

Top-level names are unique across the modules, so joining them is enough. Starting from the
features' public names, we keep each definition that one already kept refers to.
"""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterable
from pathlib import Path

from .. import _HOMES, __version__
from ..errors import InvalidInputError

# The command line reads FEATURES at each start, so the slow `_source` loads only for a build.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._source import Definition, Omissions

__all__ = ["build_bundle"]

TARGETS = ("cpython", "micropython")
# Each feature is the public names of these modules.
FEATURES = {
    "sigv4": ("sigv4", "credentials"),
    "presign": ("presign",),
    "chunked": ("chunked", "checksums"),
    "sigv4a": ("sigv4a",),
    "sigv2": ("sigv2", "credentials"),
    "verify": ("verify",),
    "endpoints": ("endpoints",),
    "client": ("transport",),
    "query": ("query",),
    "diagnosis": ("diagnosis",),
    "shadow": ("shadow",),
    "providers": ("providers",),
    "files": ("_files",),
    "adapters": ("adapters",),
}
_ON_MICROPYTHON = ("sigv4", "presign", "client", "shadow")
# What a feature is no use without, though its code does not name it.
_IMPLIES = {
    "providers": ("query",),
    "query": ("client",),
    "adapters": ("sigv4",),
    "diagnosis": ("sigv4",),
    "chunked": ("sigv4",),
    "client": ("sigv4",),
}
_OPTIONAL_METHODS = {"Client.upload": "chunked", "Response.xml": "query"}

# A module comes after those that it needs while it loads.
_MODULES = """
errors _platform _time canonical credentials _body sigv4 presign checksums chunked _p256 sigv4a
_form sigv2 verify _service_hosts endpoints _json _xml responses diagnosis _connection _exchange
transport query _files providers/_record providers/_ini providers/_profiles providers/_settings
providers/_refresh providers/_process providers/_http providers/_sts providers/_chain shadow
adapters
""".split()
# A seam's definitions take the place of those with the same name. It goes after the module given.
_MICROPYTHON_SEAMS = {"errors": "bundle/_micropython", "_connection": "bundle/_micropython_http"}
_STAND_INS = {"providers": "bundle/_no_providers", "diagnosis": "bundle/_no_diagnosis"}
_UNUSED_IN_LEAN = {
    "Client.__enter__",
    "Client.__exit__",
    "Credentials.__repr__",
    "Deadline.moved",
    "Response.__repr__",
    "SignedRequest.__repr__",
}
_PACKAGE = Path(__file__).parent.parent


def build_bundle(features: Iterable[str] | None = None, target: str = "cpython") -> str:
    """Return the file's source. The default is every feature that the target supports."""
    asked = _check_features(features, target)
    chosen = list(asked)
    for feature in chosen:  # the list grows as we go
        chosen += [implied for implied in _IMPLIES.get(feature, ()) if implied not in chosen]

    definitions, by_name = _read_library(*_plan(chosen, target))
    wanted = [name for f in chosen for module in FEATURES[f] for name in _HOMES[module].split()]
    kept: set[Definition] = set()
    while wanted:
        definition = by_name.get(wanted.pop())
        if definition and definition not in kept:
            kept.add(definition)
            wanted += definition.uses
    return _write([each for each in definitions if each in kept], asked, target)


def _check_features(features: Iterable[str] | None, target: str) -> list[str]:
    if target not in TARGETS:
        raise InvalidInputError(f"the target must be {' or '.join(TARGETS)}")
    supported = list(_ON_MICROPYTHON if target == "micropython" else FEATURES)
    asked = supported if features is None else list(features)
    for feature in asked or [""]:
        if feature not in supported:
            cause = f"is not available on {target}" if feature in FEATURES else "is not a feature"
            raise InvalidInputError(f"{feature!r} {cause}: choose from {', '.join(supported)}")
    return [feature for feature in FEATURES if feature in asked]


def _plan(chosen: list[str], target: str) -> tuple[list[str], Omissions]:
    """Return the modules to read, in order, and what to cut out of them."""
    from ._source import Omissions

    modules = list(_MODULES)
    methods = {method for method, feature in _OPTIONAL_METHODS.items() if feature not in chosen}
    calls = set()
    if target == "cpython":
        modules += [module for feature, module in _STAND_INS.items() if feature not in chosen]
    else:
        for before, seam in _MICROPYTHON_SEAMS.items():
            modules.insert(modules.index(before) + 1, seam)
        methods |= {"Signer.__getstate__", "SignedRequest.__getstate__"}
        calls.add("log_debug")
        if chosen == ["shadow"]:
            modules.append("bundle/_lean")
            methods |= _UNUSED_IN_LEAN
            calls.add("moved")
    is_partial = len(chosen) < len(FEATURES)  # whoever picks features is short of room
    return modules, Omissions(methods, calls, is_partial, error_causes=target == "micropython")


def _read_library(
    modules: list[str], omit: Omissions
) -> tuple[list[Definition], dict[str, Definition]]:
    from ._source import read_definitions

    definitions: list[Definition] = []
    library: dict[str, Definition] = {}
    seams: dict[str, Definition] = {}
    for module in modules:
        source = (_PACKAGE / f"{module}.py").read_text(encoding="utf-8")
        is_seam = module.startswith("bundle/")
        for definition in read_definitions(module, source, omit):
            definitions.append(definition)
            for name in definition.names:
                if is_seam and not definition.is_import:
                    seams[name] = definition
                    continue
                first = library.setdefault(name, definition)
                if first is not definition and not (
                    first.is_import and first.text == definition.text
                ):
                    raise InvalidInputError(
                        f"{first.module} and {module} both define the name {name}"
                    )
    return definitions, {**library, **seams}


def _write(definitions: list[Definition], features: list[str], target: str) -> str:
    text = f'''\
"""plainsig {__version__} for {target}: AWS request signing.

{textwrap.fill(f"Features: {', '.join(features)}.", 100)}
Made by `plainsig bundle`: do not edit.
Copyright (c) 2026 The plainsig authors. SPDX-License-Identifier: MIT
"""

{_import_lines(sorted(each.text for each in definitions if each.is_import))}

__version__ = "{__version__}"
'''
    if target == "cpython":
        defined = {name for definition in definitions for name in definition.names}
        public = sorted(defined.intersection(" ".join(_HOMES.values()).split()))
        line = f"__all__ = {public}".replace("'", '"')
        text += textwrap.fill(line, 100, subsequent_indent="    ") + "\n"
    module, was_block = "", False
    for definition in definitions:
        if definition.is_import:
            continue
        is_block = definition.is_block
        if definition.module != module:
            module = definition.module
            text += f"\n\n# == {module}\n"
        elif is_block or was_block:
            text += "\n\n"
        text += definition.text + "\n"
        was_block = is_block
    # Tabs make a file a tenth smaller, and no harder to read.
    return re.sub("(?m)^(    )+", lambda indent: "\t" * (len(indent[0]) // 4), text)


def _import_lines(statements: list[str]) -> str:
    plain = [statement for statement in statements if statement.startswith("import ")]
    by_module: dict[str, list[str]] = {}
    for statement in statements:
        if statement not in plain:
            start, _, name = statement.partition(" import ")
            by_module.setdefault(start, []).append(name)
    return "\n".join(
        plain + [f"{start} import {', '.join(names)}" for start, names in by_module.items()]
    )
