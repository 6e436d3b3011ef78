"""What the commands share: parsers, output and --explain."""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO, NoReturn

from ..responses import mask_secrets
from ..sigv4 import SignedRequest, Signer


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

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {one_line(message)} (see {self.prog} --help)\n")


def add_command(
    commands: Any, name: str, run: Callable[[argparse.Namespace], None], examples: str
) -> Parser:
    """The function's docstring is the command's help."""
    parser: Parser = commands.add_parser(
        name, help=run.__doc__, description=run.__doc__, examples=examples
    )
    parser.set_defaults(run=run)
    return parser


def add_signing_options(parser: Parser, sends: bool = True) -> None:
    parser.add_argument(
        "--region", help="default: from the host name, then AWS_REGION or the profile"
    )
    parser.add_argument("--profile", help="a profile in ~/.aws")
    parser.add_argument(
        "--explain",
        action="store_true",
        default=argparse.SUPPRESS,  # so that it may also stand before the command
        help="print each signing step to stderr",
    )
    if sends:
        parser.add_argument(
            "--ca", metavar="FILE", help="a PEM bundle to trust in place of the system's"
        )
        parser.add_argument(
            "--timeout", metavar="SECONDS", type=float, default=60, help="default: 60"
        )


def one_line(text: str) -> str:
    """Servers' words can hold line breaks and terminal escapes."""
    return "".join(character if character.isprintable() else " " for character in text)


def print_json(value: Any) -> None:
    text = json.dumps(value, indent=2, ensure_ascii=False) + "\n"
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode("utf-8", "backslashreplace"))  # whatever the locale


@contextlib.contextmanager
def output_file(path: str | None) -> Iterator[BinaryIO]:
    """Stdout, or a file that replaces the old one only once it is complete."""
    if path is None or path == "-":
        yield sys.stdout.buffer
        return
    if os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe
        with open(path, "wb") as file:
            yield file
        return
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


class ExplainingSigner(Signer):
    def sign(self, *request: Any, **options: Any) -> SignedRequest:
        signed = super().sign(*request, **options)
        explain(signed)
        return signed


def explain(signed: SignedRequest) -> None:
    scope = signed.string_to_sign.split("\n")[2].replace("/", ", ")
    # Beside AWS's own token, users' headers can carry keys.
    canonical = re.sub(
        r"(?m)^([^:\n/=]*(?:auth|cookie|key|password|secret|token)[^:\n]*:).*",
        r"\1***",
        signed.canonical_request,
    )
    steps = {
        "1. Canonical request": canonical,
        "2. String to sign (its last line is the SHA-256 of step 1)": signed.string_to_sign,
        "3. Signing key": f"*** (a chain of HMACs from the secret key over {scope})",
        "4. Signature (the HMAC of step 2 under that key)": signed.signature,
    }
    for title, text in steps.items():
        masked = mask_secrets(text, signed._credentials)
        print(title, textwrap.indent(masked, "    "), "", sep="\n", file=sys.stderr)
