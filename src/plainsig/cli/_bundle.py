"""The `bundle` command."""

from __future__ import annotations

import os
import shutil
import sys
from argparse import Namespace
from typing import Any

from ..bundle import FEATURES, TARGETS, build_bundle
from ..errors import InvalidInputError, PlainsigError
from ._common import add_command
from ._streams import output_file


def add_commands(commands: Any) -> None:
    parser = add_command(
        commands,
        "bundle",
        _bundle,
        "plainsig bundle --only sigv4,presign -o plainsig.py\n"
        "plainsig bundle --only shadow-x509 -o plainsig.mpy",
    )
    parser.add_argument(
        "--only", metavar="FEATURE,...", action="append", help=f"any of: {', '.join(FEATURES)}"
    )
    parser.add_argument(
        "--target", choices=TARGETS, help="default: cpython, or micropython for an .mpy file"
    )
    parser.add_argument("--typed", action="store_true", help="keep the type annotations")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="default: stdout. An .mpy file is compiled"
    )


def _bundle(options: Namespace) -> None:
    """write the library as one file, to vendor"""
    stem, ending = os.path.splitext(options.output or "")
    is_compiled = ending.lower() == ".mpy"
    if is_compiled and options.target == "cpython":
        raise InvalidInputError("an .mpy file is for MicroPython: leave --target cpython out")
    only = options.only and " ".join(options.only).replace(",", " ").lower().split()
    target = options.target or ("micropython" if is_compiled else "cpython")
    content = build_bundle(only, target, typed=options.typed).encode()
    if is_compiled:
        content = _compile(content)
    with output_file(options.output) as file:
        file.write(content)
    if is_compiled and os.path.exists(stem + ".py"):
        warning = f"keep {stem}.py off the board: MicroPython would import it, not the .mpy"
        print(f"plainsig: {warning}", file=sys.stderr)


def _compile(source: bytes) -> bytes:
    import subprocess
    import tempfile
    from importlib.util import find_spec
    from pathlib import Path

    if program := shutil.which("mpy-cross"):
        compiler = [os.path.abspath(program)]
    elif find_spec("mpy_cross"):  # in a virtual environment that is not activated
        compiler = [sys.executable, "-m", "mpy_cross"]
    else:
        raise PlainsigError("an .mpy file needs MicroPython's compiler: pip install mpy-cross")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "plainsig.py").write_bytes(source)
        done = subprocess.run(
            [*compiler, "plainsig.py"], cwd=folder, capture_output=True, text=True
        )
        if done.returncode:
            raise PlainsigError(
                f"mpy-cross failed. It must be 1.22 or later: {done.stderr.strip()}"
            )
        return Path(folder, "plainsig.mpy").read_bytes()
