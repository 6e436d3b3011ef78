"""The commands' input and output: files, JSON and the progress bar."""

from __future__ import annotations

import contextlib
import errno
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from typing import IO, Any, BinaryIO

from .._formats.bodies import find_position
from .._platform import is_pipe
from ..errors import InvalidInputError

_BAR_COLUMNS = 49


class KeepOldFile(Exception):
    """Raise this inside `output_file` to leave the file as it was."""


def one_line(text: str) -> str:
    """Servers' words can hold line breaks and terminal escapes."""
    return "".join(character if character.isprintable() else " " for character in text)


def is_closed_pipe(error: OSError) -> bool:
    """Windows calls it an invalid argument if nobody reads the output any more."""
    is_invalid = error.errno == errno.EINVAL and not error.filename
    return isinstance(error, BrokenPipeError) or (is_invalid and is_pipe(sys.stdout))


def print_json(value: Any) -> None:
    text = json.dumps(value, indent=2, ensure_ascii=False) + "\n"
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode("utf-8", "backslashreplace"))  # whatever the locale


@contextlib.contextmanager
def input_file(path: str) -> Iterator[IO[bytes]]:
    """A pipe is saved first: signing needs the length, and a retry needs the start."""
    with contextlib.nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
        if find_position(file) is not None and not file.isatty():
            yield file
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(file, copy)
            copy.seek(0)
            yield copy


@contextlib.contextmanager
def output_file(path: str | None) -> Iterator[BinaryIO]:
    """Stdout, or a file that replaces the old one only once it is complete."""
    if path is not None and (os.path.basename(path) in ("", ".", "..") or os.path.isdir(path)):
        raise InvalidInputError("-o names a folder: add the file's name")
    with contextlib.suppress(KeepOldFile):
        if path is None or path == "-":
            yield sys.stdout.buffer
        elif os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe
            with open(path, "wb") as file:
                yield file
        else:
            yield from _replacing(path)


def _replacing(path: str) -> Iterator[BinaryIO]:
    target = os.path.realpath(path)
    partial = f"{target}.{os.getpid()}.part"
    try:
        with open(partial, "xb") as file:
            if os.path.exists(target):
                shutil.copymode(target, partial)
            yield file
        os.replace(partial, target)
    except OSError as error:
        if error.filename == partial:
            error.filename = path
        raise
    finally:
        with contextlib.suppress(OSError):
            os.remove(partial)


def end_open_line() -> None:
    """Before an error, where it would be shown right after stdout's unfinished line."""
    sys.stdout.flush()
    with contextlib.suppress(OSError, ValueError):
        if sys.stdout.isatty() or os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno()):
            print(file=sys.stderr)


@contextlib.contextmanager
def progress_bar(*, is_wanted: bool = True) -> Iterator[Callable[[int, int | None], None]]:
    """Yield `show(done, total)`, which draws only on a terminal."""
    last, is_drawn = "", is_wanted and sys.stderr.isatty()

    def show(done: int, total: int | None) -> None:
        nonlocal last
        if is_drawn and (line := _progress_line(done, total)) != last:
            last = line
            print("\r" + line, end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if last:
            print(file=sys.stderr)


class WatchedFile:
    """The rest of a file, from `start`, which shows how much of it has been read."""

    def __init__(self, file: IO[bytes], start: int, show: Callable[[int, int], None]) -> None:
        self.seek, self.tell = file.seek, file.tell
        self._file, self._start, self._show = file, start, show
        self._total = file.seek(0, os.SEEK_END) - start
        file.seek(start)

    def read(self, size: int) -> bytes:
        piece = self._file.read(size)
        self._show(self.tell() - self._start, self._total)
        return piece


def _progress_line(done: int, total: int | None) -> str:
    if total is None:
        return f"{done:,} bytes"
    percent = min(done * 100 // total, 100) if total else 100
    figures = f"{percent:3}% of {total:,} bytes"
    width = max(_BAR_COLUMNS - len(figures) - len("[] "), 0)
    return f"[{'#' * (percent * width // 100):<{width}}] {figures}"
