"""The `request` command, which follows curl where it can."""

from __future__ import annotations

import contextlib
import os
import re
from argparse import Namespace
from typing import IO, Any
from urllib.parse import urljoin

from .._formats.bodies import UNSIGNED_PAYLOAD, find_position
from .._formats.encodings import VISIBLE, percent_encode
from .._hosts.addresses import endpoint_url
from .._signing.request import is_presigned
from ..canonical import cut_url, split_url
from ..errors import InvalidInputError, ServiceError, TransportError
from ..responses import Response
from ..transport import Client
from ._common import add_command, add_signing_options
from ._explain import SECRET_WORDS
from ._replies import ReplyPrinter
from ._streams import KeepOldFile, input_file, output_file
from ._targets import Targets, add_target_options, given_headers, has_header

_MAX_REDIRECTS = 20


def add_commands(commands: Any) -> None:
    parser = add_command(
        commands,
        "request",
        _request,
        "plainsig request s3://my-bucket/report.pdf -o report.pdf\n"
        "plainsig request https://search-logs-abc123.eu-west-1.es.amazonaws.com/_search \\\n"
        "    -H 'Content-Type: application/json' -d @query.json",
    )
    parser.add_argument("url", metavar="URL", help="https://..., or s3://BUCKET/KEY")
    add_target_options(parser, "GET, or POST with -d")
    parser.add_argument(
        "-d",
        "--data",
        "--data-binary",
        action="append",
        help="the body: text, @FILE or @- for stdin",
    )
    parser.add_argument(
        "--json", action="append", metavar="DATA", help="like -d, with the headers for JSON"
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="write there, if the request succeeds"
    )
    for names, meaning in (
        ("-i --include", "print the status and headers too"),
        ("-I --head", "send HEAD, and print the status and headers"),
        ("-f --fail", "do not print an error's body"),
        ("-s --silent", "accepted for curl's sake: there is no progress meter"),
        ("-S --show-error", "accepted for curl's sake: errors are always shown"),
        ("-L --location", "follow redirects; to another origin, without a signature"),
        ("--compressed", "ask for a compressed reply, and unpack it"),
        ("--fail-with-body", "with -o, write an error's body there too"),
        ("--unsigned-payload", "do not hash the body"),
    ):
        parser.add_argument(*names.split(), action="store_true", help=meaning)
    add_signing_options(parser)


def _request(options: Namespace) -> None:
    """send a signed request, with curl's options"""
    targets = Targets(options)
    url, signer = targets.resolve(options.url)
    headers, failure = _headers(options), None
    with contextlib.ExitStack() as stack:
        body = _body(options.json or options.data or [], b"" if options.json else b"&", stack)
        client = stack.enter_context(targets.client(signer))
        file = stack.enter_context(output_file(options.output))
        printer = stack.enter_context(
            ReplyPrinter(
                file, include_head=options.include or options.head, unpack=options.compressed
            )
        )
        try:
            response = _send(client, url, headers, body, options, printer)
            printer.finish()
            if response.status == 304 and not (options.include or options.head):
                raise KeepOldFile
        except ServiceError as error:
            if (options.fail or options.output not in (None, "-")) and not options.fail_with_body:
                raise
            failure = printer.print_error(error, targets.credentials())
    if failure:
        raise failure


def _headers(options: Namespace) -> list[tuple[str, str]]:
    """The headers from -H, with those that the other options imply."""
    if bool(options.data) + bool(options.json) + options.head > 1:
        raise InvalidInputError("give only one of -d, --json and -I")
    implied = []
    if options.data:
        implied.append(("Content-Type", "application/x-www-form-urlencoded"))
    if options.json:
        implied += [("Content-Type", "application/json"), ("Accept", "application/json")]
    if options.compressed:
        implied.append(("Accept-Encoding", "gzip, deflate"))
    given = given_headers(options)
    return given + [each for each in implied if not has_header(given, each[0].lower())]


def _body(data: list[str], separator: bytes, stack: contextlib.ExitStack) -> bytes | IO[bytes]:
    parts = [
        stack.enter_context(input_file(part[1:])) if part[:1] == "@" else os.fsencode(part)
        for part in data
    ]
    if len(parts) == 1:
        return parts[0]
    return separator.join(part if isinstance(part, bytes) else part.read() for part in parts)


def _send(
    client: Client,
    url: str,
    headers: list[tuple[str, str]],
    body: bytes | IO[bytes],
    options: Namespace,
    printer: ReplyPrinter,
) -> Response:
    usual_method = "HEAD" if options.head else "POST" if options.data or options.json else "GET"
    method = (options.method or usual_method).upper()
    payload_hash = UNSIGNED_PAYLOAD if options.unsigned_payload else None
    url, start = endpoint_url(url), find_position(body)
    for _ in range(_MAX_REDIRECTS + 1):
        try:
            return client.request(
                method, url, headers, body, payload_hash=payload_hash, output=printer.start
            )
        except ServiceError as error:
            status = error.status
            location = error.response and error.response.headers.get("location")
            if not (options.location and location and status in (301, 302, 303, 307, 308)):
                raise
        url, is_signed = _redirect(url, location)
        if not is_signed:  # nor is any later hop, wherever it leads
            client.signer = None
            headers = _without(headers, f"^host$|^x-amz-|{SECRET_WORDS}")
        if (status == 303 and method != "HEAD") or (status < 303 and method == "POST"):
            method, body, headers = "GET", b"", _without(headers, "^content-")
        elif not isinstance(body, bytes):
            body.seek(start or 0)
    raise TransportError(f"there were more than {_MAX_REDIRECTS} redirects")


def _redirect(url: str, location: str) -> tuple[str, bool]:
    """The next URL, and whether it is to be signed: a presigned one must not be."""
    try:
        following = percent_encode(location.encode("latin-1"), VISIBLE)
        if not re.match("(?i)https?://", following):
            # urljoin would tidy the query too, whose bytes a signature may cover.
            path, mark, query = following.partition("?")
            following = urljoin(url.partition("?")[0] if mark else url, path) + mark + query
        is_same_origin = split_url(following)[:2] == split_url(url)[:2]
    except ValueError:
        following = ""
    if not following.lower().startswith("http"):
        raise TransportError("a redirect leads to something that is not an http or https URL")
    return following, is_same_origin and not is_presigned(cut_url(following)[3])


def _without(headers: list[tuple[str, str]], pattern: str) -> list[tuple[str, str]]:
    return [(name, value) for name, value in headers if not re.search(pattern, name.lower())]
