"""What the commands' parsers share."""

from __future__ import annotations

import argparse
import re
import sys
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from ._streams import one_line

WHERE_KEYS_GO = "Keys come from AWS's environment variables or a --profile, never from arguments."
# The options by which other tools take keys.
_KEY_OPTION = (
    r"(?i)--(aws.)?(access.?key|secret|(session|security).?token|token$|password|key.?pass)"
)
_OPTION_NAME = r"--[a-z][a-z0-9_-]{0,24}(?==|$)|-[a-zA-Z]"
# The AWS CLI takes such options anywhere.
_ALLOWED_BEFORE_COMMAND = (
    "--region --profile --endpoint --endpoint-url --ca --cacert --ca-bundle --timeout".split()
)
_QUOTED_VALUE = r"(invalid choice|invalid \w+ value|explicit argument):? .*?( \(choose from .*)?$"


class _StoreLast(argparse.Action):
    """Of a repeated option the last value counts, as aliases and wrapper scripts expect."""

    is_given = False

    def __call__(self, parser: Any, options: Any, value: Any, name: str | None = None) -> None:
        if self.is_given and getattr(options, self.dest) != value:
            print(
                f"{parser.prog}: {name} is repeated, and only the last one counts", file=sys.stderr
            )
        self.is_given = True
        setattr(options, self.dest, value)


class Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str, examples: str = "", **more: Any) -> None:
        super().__init__(
            prog,
            description=description,
            epilog=examples and "examples:\n" + textwrap.indent(examples, "  "),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # or every new option could break someone's script
        )
        self.register("action", None, _StoreLast)
        self._commands: dict[str, Parser] = {}

    def add_commands(self) -> Any:
        commands = self.add_subparsers(required=True, metavar="COMMAND")
        self._commands = commands.choices
        return commands

    def parse(self, arguments: Sequence[str]) -> argparse.Namespace:
        """argparse would repeat what it does not know, and that may be a secret."""
        names = [word.partition("=")[0] for word in arguments if word.startswith("--")]
        if any(re.match(_KEY_OPTION, name) for name in names):
            self.error(f"no option takes a key, since others could read it. {WHERE_KEYS_GO}")
        command, arguments = self._find_command(list(arguments))
        options, unknown = self.parse_known_args(arguments)
        for word in unknown:
            if match := re.match(_OPTION_NAME, word):
                command.error(f"there is no option {match[0]} here")
        if unknown:
            command.error("there are too many arguments")
        return options

    def _find_command(self, words: list[str]) -> tuple[Parser, list[str]]:
        """Return the command's parser, and the arguments with its options moved behind its name."""
        parser, start, moved = self, [], []
        while parser._commands and words:
            word = words.pop(0)
            name, equals, _ = word.partition("=")
            if name in _ALLOWED_BEFORE_COMMAND:
                moved += [word] if equals or not words else [word, words.pop(0)]
                continue
            match = re.match(_OPTION_NAME, word)
            if match and name not in ("-h", "--help", "--version", "--explain"):
                parser.error(f"there is no option {match[0]} before the command")
            start.append(word)
            parser = parser._commands.get(word, parser)
        return parser, start + (words if parser._commands else moved + words)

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


def add_explain_option(parser: Parser) -> None:
    parser.add_argument(
        "--explain",
        action="store_true",
        default=argparse.SUPPRESS,  # so that it may also stand before the command
        help="print each signing step to stderr",
    )


def add_signing_options(parser: Parser, *, sends: bool = True) -> None:
    add_identity_options(parser)
    add_explain_option(parser)
    if sends:
        parser.add_argument(
            "--ca",
            "--cacert",
            "--ca-bundle",
            metavar="FILE",
            help="root certificates to trust in place of the system's",
        )
        parser.add_argument(
            "--timeout", metavar="SECONDS", type=float, default=60, help="default: 60"
        )
