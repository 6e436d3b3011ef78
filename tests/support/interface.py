"""Describe the public interface as plain data, to hold it against what was released."""

import ast
import contextlib
import inspect
import io
import re

import plainsig
from plainsig.bundle import build_bundle
from plainsig.cli import main
from plainsig.testing import LocalShadowService

_SPECIAL_METHODS = ("__call__", "__enter__", "__exit__", "__init__")
_MADE_BY_THE_LIBRARY = ("PresignedPost", "PresignedRequest", "SignedRequest")


def parameters(function):
    """Positional parameters in order, then "*", then those that are keywords alone."""
    given = inspect.signature(function).parameters.values()
    spelled = {kind: [] for kind in inspect._ParameterKind}
    for each in given:
        default = "" if each.default is each.empty else f"={each.default!r}"
        spelled[each.kind].append(each.name + re.sub("<built-in function (.*)>", r"\1", default))
    kinds = inspect.Parameter
    return " ".join([*spelled[kinds.POSITIONAL_OR_KEYWORD], "*", *spelled[kinds.KEYWORD_ONLY]])


def signatures():
    public = {name: getattr(plainsig, name) for name in plainsig.__all__}
    public.update(build_bundle=build_bundle, main=main, LocalShadowService=LocalShadowService)
    found = {}
    for name, value in public.items():
        if inspect.isfunction(value):
            found[name] = parameters(value)
            continue
        for member, method in inspect.getmembers(value, inspect.isfunction):
            is_public = not member.startswith("_") or member in _SPECIAL_METHODS
            if is_public and not (member == "__init__" and name in _MADE_BY_THE_LIBRARY):
                found[f"{name}.{member}"] = parameters(method)
    return found


def flags(command):
    text = io.StringIO()
    with contextlib.redirect_stdout(text), contextlib.suppress(SystemExit):
        main([*command.split(), "--help"])
    options = re.findall(r"(?m)^  (-\S.*?)(?:  |$)", text.getvalue().partition("examples:")[0])
    return sorted(re.findall(r"(?<![\w-])--?[a-zA-Z][\w-]*", " ".join(options)))


def names_in_file(only, target):
    """The public names, and their classes' public methods, that a single file defines."""
    names = []
    for node in ast.parse(build_bundle(None if only == "all" else only.split(","), target)).body:
        name = (
            node.targets[0].id
            if isinstance(node, ast.Assign) and hasattr(node.targets[0], "id")
            else getattr(node, "name", "")
        )
        if name in plainsig.__all__:
            members = node.body if isinstance(node, ast.ClassDef) else []
            methods = [each.name for each in members if isinstance(each, ast.FunctionDef)]
            names += [name, *(f"{name}.{each}" for each in methods if not each.startswith("_"))]
    return sorted(names)
