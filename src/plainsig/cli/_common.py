"""What the commands' parsers share."""

from __future__ import annotations

import argparse
import re
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from ._streams import one_line

WHERE_KEYS_GO = "Keys come from AWS's environment variables or a --profile, never from arguments."
# The options by which other tools take keys.
_KEY_OPTION = (
    r"(?i)--(aws.)?(access.?key|secret|(session|security).?token|token$|password|key.?pass)"
)

_QUOTED_VALUE = r"(invalid choice|invalid \w+ value|explicit argument):? .*?( \(choose from .*)?$"


class Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str, examples: str = "", **more: Any) -> None:
        super().__init__(
            prog,
            description=description,
            epilog=examples and "examples:\n" + textwrap.indent(examples, "  "),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # or every new option could break someone's script
        )

    def add_commands(self) -> Any:
        return self.add_subparsers(required=True, metavar="COMMAND")

    def parse(self, arguments: Sequence[str]) -> argparse.Namespace:
        """argparse would repeat what it does not know, and that may be a secret."""
        names = [word.partition("=")[0] for word in arguments if word.startswith("--")]
        if any(re.match(_KEY_OPTION, name) for name in names):
            self.error(f"no option takes a key, since others could read it. {WHERE_KEYS_GO}")
        options, unknown = self.parse_known_args(arguments)
        for word in unknown:
            if match := re.match(r"--[a-z][a-z0-9_-]{0,24}(?==|$)|-[a-zA-Z]", word):
                self.error(f"there is no option {match[0]} here")
        if unknown:
            self.error("there are too many arguments")
        return options

    def error(self, message: str) -> NoReturn:
        message = re.sub(_QUOTED_VALUE, r"\1\2", one_line(message))
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def add_command(
    commands: Any, name: str, run: Callable[[argparse.Namespace], None], examples: str
) -> Parser:
    """The function's docstring is the command's help."""
    parser: Parser = commands.add_parser(
        name, help=run.__doc__, description=run.__doc__, examples=examples
    )
    parser.set_defaults(run=run)
    return parser


def add_identity_options(parser: Parser) -> None:
    parser.add_argument(
        "--region", help="default: from the host name, then AWS_REGION or the profile"
    )
    parser.add_argument("--profile", help="a profile in ~/.aws")


def add_signing_options(parser: Parser, *, sends: bool = True) -> None:
    add_identity_options(parser)
    parser.add_argument(
        "--explain",
        action="store_true",
        default=argparse.SUPPRESS,  # so that it may also stand before the command
        help="print each signing step to stderr",
    )
    if sends:
        parser.add_argument(
            "--ca", metavar="FILE", help="root certificates to trust in place of the system's"
        )
        parser.add_argument(
            "--timeout", metavar="SECONDS", type=float, default=60, help="default: 60"
        )
