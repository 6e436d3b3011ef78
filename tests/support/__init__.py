"""Helpers that several test files share."""

import importlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
GUARD = Path(__file__).parent / "guard"
VECTORS = Path(os.environ.get("PLAINSIG_VECTORS") or ROOT.parent / "shared" / "vectors")

# The keys and the time of AWS's test suite.
KEY_ID = "AKIDEXAMPLE"
SECRET = "wJalrXUtnFEMI/K7MDENG+bPxRfiCYEXAMPLEKEY"
NOW = 1440938160
TOKEN = "session/token+with=marks0123456789"
AWKWARD_KEYS = ["plain", "a b", "a+b", "year=2026/p", "100%", "50%25", "café/日本", "~!*'(),;:@&$"]


def missing(what):
    if os.environ.get("PLAINSIG_REQUIRE_JUDGES"):
        pytest.fail(f"{what} is not installed, and PLAINSIG_REQUIRE_JUDGES is set")
    pytest.skip(f"{what} is not installed")


def need(module):
    try:
        return importlib.import_module(module)
    except ImportError:
        missing(module.split(".")[0])


def need_program(name):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return shutil.which(name, path=path) or missing(name)


def need_posix(what="POSIX's shell and signals"):
    if os.name != "posix":
        pytest.skip(f"Windows lacks {what}")


def vector_params(load):
    """AWS's files are not ours to ship, so their tests skip where the folder is absent."""
    if VECTORS.is_dir() or "PLAINSIG_VECTORS" in os.environ:
        params = [pytest.param(value, id=name) for name, value in load()]
        assert params
        return params
    return [pytest.param(None, marks=pytest.mark.skip(reason="no vectors: set PLAINSIG_VECTORS"))]


def copy_folder(source, target, **options):
    """Wine lacks the call behind copytree's usual way of copying a file."""
    return shutil.copytree(source, target, copy_function=shutil.copy, **options)


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def run(*command, env=(), check=True, **options):
    options = {"capture_output": True, "encoding": "utf-8", "timeout": 120, "cwd": GUARD, **options}
    result = subprocess.run(list(map(str, command)), env={**os.environ, **dict(env)}, **options)
    assert not check or result.returncode == 0, f"{result.stdout}\n{result.stderr}"
    return result


def python(*arguments, **options):
    return run(sys.executable, *arguments, **options)


def key_variables(credentials, **more):
    keys = {"AWS_ACCESS_KEY_ID": credentials.access_key_id}
    return {**keys, "AWS_SECRET_ACCESS_KEY": credentials.secret_access_key, **more}
