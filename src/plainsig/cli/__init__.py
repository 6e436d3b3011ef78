"""The `plainsig` command."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
from collections.abc import Sequence

from .. import __version__
from .._formats.quoting import shown_name
from ..errors import InvalidInputError, PlainsigError, UnusableFileError
from . import _bundle, _demo, _http, _request, _serve, _shadow, _tokens
from ._common import WHERE_KEYS_GO, Parser
from ._streams import is_closed_pipe, one_line

__all__ = ["main"]

_EXAMPLES = f"""\
plainsig demo
plainsig shadow update pump-1 --reported '{{"on": true}}' --region eu-west-1
plainsig request https://abc123.execute-api.eu-west-1.amazonaws.com/prod/pets
plainsig presign s3://my-bucket/report.pdf --expires 600
plainsig upload backup.tar s3://my-bucket/
plainsig bundle --only shadow -o plainsig.py

{WHERE_KEYS_GO}"""


class _Stopped(BaseException):
    """A signal, as an exception, so that a half-written file is removed on the way out."""


def _stop(number: int, frame: object) -> None:
    raise _Stopped(number)


def main(arguments: Sequence[str] | None = None) -> int:
    """Return the exit status. Without `arguments`, the process is ours and signals end it."""
    if arguments is not None:
        return _run(arguments)
    for name in ("SIGINT", "SIGTERM", "SIGHUP") if os.name == "posix" else ():
        number = getattr(signal, name)
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            with contextlib.suppress(ValueError):  # not the main thread
                signal.signal(number, _stop)
    try:
        return _run(sys.argv[1:])
    except _Stopped as stopped:
        # A shell ends its loop only if we die by the signal itself.
        signal.signal(stopped.args[0], signal.SIG_DFL)
        os.kill(os.getpid(), stopped.args[0])
        return 128 + int(stopped.args[0])


def _run(arguments: Sequence[str]) -> int:
    parser = Parser("plainsig", "Sign AWS requests and use IoT Device Shadows.", _EXAMPLES)
    parser.add_argument("--version", action="version", version=f"plainsig {__version__}")
    parser.add_argument("--explain", action="store_true", help="print each signing step to stderr")
    commands = parser.add_commands()
    for module in (_shadow, _request, _http, _tokens, _demo, _serve, _bundle):
        module.add_commands(commands)
    try:
        try:
            options = parser.parse(arguments)
            options.run(options)
        finally:
            sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except (PlainsigError, OSError) as error:
        if isinstance(error, OSError) and is_closed_pipe(error):
            # Python flushes stdout again on exit, which would fail again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        if isinstance(error, OSError) and error.filename:
            error.filename = shown_name(error.filename)
        print(f"plainsig: {one_line(str(error))}", file=sys.stderr)
        is_usage = isinstance(error, InvalidInputError) and not isinstance(error, UnusableFileError)
        return 2 if is_usage else 1
    return 0
