"""Commands for the IoT data plane: shadow and publish."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from typing import Any

from .._formats.loose_json import parse_loose_json, parse_state_document, read_state_document
from .._formats.text_files import MAX_FILE_BYTES, decode_text
from ..errors import CredentialsError, InvalidInputError, UnusableFileError
from ..shadow import ShadowClient
from ..sigv4 import Signer
from ._common import Parser, add_command, add_signing_options
from ._explain import ExplainingSigner
from ._streams import print_json


def add_commands(commands: Any) -> None:
    summary = "get, update, delete or list a thing's shadows"
    example = "plainsig shadow get pump-1 --endpoint abc123-ats.iot.eu-west-1.amazonaws.com"
    actions = commands.add_parser(
        "shadow", help=summary, description=summary, examples=example
    ).add_commands()
    for name, run, examples in (
        ("get", _get, example),
        (
            "update",
            _update,
            "plainsig shadow update pump-1 --reported '{\"on\": true}'\n"
            "plainsig shadow update pump-1 --name config -d state.json",
        ),
        ("delete", _delete, "plainsig shadow delete pump-1 --name config"),
        ("list", _list, "plainsig shadow list pump-1 --cert device.pem --key device.key"),
    ):
        parser = add_command(actions, name, run, examples)
        thing = parser.add_mutually_exclusive_group(required=True)
        thing.add_argument("thing", metavar="THING", nargs="?")
        thing.add_argument("--thing-name", metavar="THING", help="the same, as the AWS CLI has it")
        if name != "list":
            parser.add_argument(
                "--name", "--shadow-name", help="a named shadow, in place of the classic one"
            )
        if name == "update":
            parser.add_argument(
                "-d",
                "--document",
                action="append",
                help='{"state": ...} as JSON, FILE, @FILE, or - for stdin',
            )
            for section in ("--desired", "--reported"):
                parser.add_argument(
                    section, metavar="JSON", action="append", help="fields to merge; null deletes"
                )
            parser.add_argument(
                "--if-version", metavar="N", type=int, help="fail if it is at another version"
            )
            parser.add_argument("--client-token", metavar="TEXT", help="echoed in the reply")
        _add_connection_options(parser)

    parser = add_command(
        commands, "publish", _publish, "plainsig publish plant/line-2/temp 21.5 --qos 1"
    )
    parser.add_argument("topic", metavar="TOPIC")
    parser.add_argument("payload", metavar="PAYLOAD", help="text, or - for stdin")
    parser.add_argument("--qos", type=int, choices=(0, 1), default=0)
    parser.add_argument("--retain", action="store_true")
    _add_connection_options(parser)


def _add_connection_options(parser: Parser) -> None:
    parser.add_argument(
        "--endpoint",
        "--endpoint-url",
        help="a host name or URL; default: AWS_ENDPOINT_URL, or the region's shared host",
    )
    parser.add_argument(
        "--cert", metavar="FILE", help="a device certificate, used in place of keys"
    )
    parser.add_argument(
        "--key", metavar="FILE", help="its private key; PLAINSIG_KEY_PASSWORD unlocks it"
    )
    add_signing_options(parser)


def _connect(options: Namespace) -> ShadowClient:
    names = ("region", "profile", "cert", "key", "ca", "timeout")
    given = {name: getattr(options, name) for name in names}
    password = os.environ.get("PLAINSIG_KEY_PASSWORD") if options.cert else None
    try:
        shadows = ShadowClient(options.endpoint, key_password=password, **given)
    except CredentialsError as error:
        advice = str(error).replace("pass key_password", "set PLAINSIG_KEY_PASSWORD")
        raise CredentialsError(advice.replace("key_password", "PLAINSIG_KEY_PASSWORD")) from None
    signer = shadows.client.signer
    if options.explain and isinstance(signer, Signer):
        shadows.client.signer = ExplainingSigner(signer.credentials, signer.region, signer.service)
    return shadows


def _thing(options: Namespace) -> str:
    return str(options.thing_name if options.thing is None else options.thing)


def _get(options: Namespace) -> None:
    """print a shadow"""
    with _connect(options) as shadows:
        print_json(shadows.get(_thing(options), options.name))


def _update(options: Namespace) -> None:
    """merge state into a shadow, creating it if need be"""
    given = {name: getattr(options, name) for name in ("desired", "reported")}
    changes = {name: _read_section(texts, "--" + name) for name, texts in given.items() if texts}
    if bool(changes) == bool(options.document):
        raise InvalidInputError("give either -d DOCUMENT, or --desired and/or --reported")
    if not changes:
        if len(set(options.document)) > 1:
            raise InvalidInputError("-d is repeated, but an update sends one document: keep one")
        changes["document"] = _read_document(options.document[0])
    changes.update(name=options.name, version=options.if_version, client_token=options.client_token)
    with _connect(options) as shadows:
        print_json(shadows.update(_thing(options), **changes))


def _read_section(texts: list[str], option: str) -> Any:
    """Join the fields of a repeated option."""
    section, *others = (parse_loose_json(text, option) for text in texts)
    for other in others:
        section = _join_fields(section, other, option)
    return section


def _join_fields(first: Any, second: Any, option: str) -> Any:
    if isinstance(first, dict) and isinstance(second, dict):
        shared = {
            key: _join_fields(first[key], second[key], option) for key in first if key in second
        }
        return {**first, **second, **shared}
    if repr(first) != repr(second):  # not ==, for which True is 1
        raise InvalidInputError(f"{option} is repeated, with two values for one field: keep one")
    return first


def _read_document(given: str) -> dict[str, Any]:
    is_file = os.path.exists(given)
    if given.lstrip("' \t\n")[:1] in ("{", "[") and not is_file:
        return parse_state_document(given, "the JSON after -d")
    path = given[1:] if given.startswith("@") and not is_file else given
    try:
        if path != "-":
            return read_state_document(path)
        text = decode_text(sys.stdin.buffer.read(MAX_FILE_BYTES + 1), "stdin")
        return parse_state_document(text, "stdin")
    except InvalidInputError as error:  # the command itself was right
        raise UnusableFileError(str(error)) from None


def _delete(options: Namespace) -> None:
    """delete a shadow"""
    with _connect(options) as shadows:
        print_json(shadows.delete(_thing(options), options.name))


def _list(options: Namespace) -> None:
    """print the names of a thing's named shadows"""
    with _connect(options) as shadows:
        print_json(list(shadows.list_named(_thing(options))))


def _publish(options: Namespace) -> None:
    """publish a message to an MQTT topic"""
    payload = sys.stdin.buffer.read() if options.payload == "-" else os.fsencode(options.payload)
    with _connect(options) as shadows:
        shadows.publish(options.topic, payload, options.qos, options.retain)
