"""The `plainsig` command."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence

from .. import __version__
from ..errors import PlainsigError
from . import _http, _shadow, _tools
from ._common import Parser, one_line

__all__ = ["main"]

_EXAMPLES = """\
plainsig demo
plainsig shadow update pump-1 --reported '{"on": true}' --region eu-west-1
plainsig request https://abc123.execute-api.eu-west-1.amazonaws.com/prod/pets
plainsig presign s3://my-bucket/report.pdf --expires 600
plainsig upload backup.tar s3://my-bucket/
plainsig bundle --only shadow -o plainsig.py

Keys come from AWS's environment variables, profiles or container endpoint, never from arguments."""


def main(arguments: Sequence[str] | None = None) -> int:
    parser = Parser("plainsig", "Sign AWS requests and use IoT Device Shadows.", _EXAMPLES)
    parser.add_argument("--version", action="version", version=f"plainsig {__version__}")
    parser.add_argument("--explain", action="store_true", help="print each signing step to stderr")
    commands = parser.add_commands()
    for module in (_shadow, _http, _tools):
        module.add_commands(commands)
    try:
        try:
            options = parser.parse_args(arguments)
            options.run(options)
        finally:
            sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # Python flushes stdout again on exit, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (PlainsigError, OSError) as error:
        print(f"plainsig: {one_line(str(error))}", file=sys.stderr)
        return 1
    return 0
