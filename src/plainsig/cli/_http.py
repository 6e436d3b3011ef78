"""The commands presign, upload and whoami."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from .._formats.encodings import percent_encode
from .._formats.text_files import decode_text, find_undecoded
from .._formats.times import iso_timestamp
from .._platform import posix_now
from ..canonical import split_url
from ..checksums import CHECKSUM_NAMES
from ..errors import InvalidInputError, UnusableFileError
from ..presign import check_expires, presign_url
from ..providers._ini import BLANKS
from ..providers._sts import STS_VERSION, sts_target
from ..query import query_request
from ._common import add_command, add_signing_options
from ._explain import explain
from ._streams import input_file, print_json, progress_bar
from ._targets import Targets, add_target_options, given_headers, has_header


def add_commands(commands: Any) -> None:
    parser = add_command(
        commands,
        "presign",
        _presign,
        "plainsig presign s3://my-bucket/report.pdf --expires 600\n"
        "plainsig presign - < addresses.txt",
    )
    parser.add_argument(
        "urls",
        metavar="URL",
        nargs="+",
        help="https://..., s3://BUCKET/KEY, or - for lines on stdin",
    )
    add_target_options(parser, "GET")
    parser.add_argument(
        "--expires", "--expires-in", metavar="SECONDS", type=int, default=3600, help="default: 3600"
    )
    add_signing_options(parser, sends=False)

    parser = add_command(
        commands, "upload", _upload, "plainsig upload backup.tar s3://my-bucket/ --checksum crc32"
    )
    parser.add_argument("file", metavar="FILE", help="a file, or - for stdin")
    parser.add_argument("url", metavar="URL", help="https://..., or s3://BUCKET/KEY")
    add_target_options(parser, "PUT")
    parser.add_argument("--checksum", choices=CHECKSUM_NAMES, help="send it in a trailer")
    add_signing_options(parser)

    parser = add_command(commands, "whoami", _whoami, "plainsig whoami --profile staging")
    parser.add_argument("--endpoint", "--endpoint-url", help="STS's URL")
    add_signing_options(parser)


def _presign(options: Namespace) -> None:
    """print a presigned URL for each address"""
    targets, headers, method = Targets(options), given_headers(options), options.method or "GET"
    expires = check_expires(options.expires)
    addresses = list(_addresses(options.urls))
    now = posix_now()  # after stdin has ended
    urls, end_of_life = [], now + expires
    for where, address in addresses:
        try:
            url, signer = targets.resolve(address)
            signed = presign_url(signer, method, url, headers, expires=expires, now=now)
        except InvalidInputError as error:
            raise InvalidInputError(f"{where}{error}") from None
        if options.explain:
            explain(signed)
        urls.append(signed.url + "\n")
        end_of_life = min(end_of_life, signed.expires_at)
    sys.stdout.writelines(urls)  # all or none, so that no list is silently short
    if end_of_life < now + expires:
        print(
            f"plainsig: it dies with the credentials, at {iso_timestamp(end_of_life)}",
            file=sys.stderr,
        )


def _addresses(given: list[str]) -> Iterator[tuple[str, str]]:
    """Each with the words that say where it stands."""
    for position, argument in enumerate(given, 1):
        if argument != "-":
            yield f"URL {position}: " if len(given) > 1 else "", argument
            continue
        data = sys.stdin.buffer.read()
        for number, line in enumerate(decode_text(data, "stdin", len(data)).split("\n"), 1):
            if find_undecoded(line) >= 0:
                raise UnusableFileError(f"stdin, line {number} is not UTF-8: save it as UTF-8")
            if address := line.strip(BLANKS):
                yield f"stdin, line {number}: ", address


def _upload(options: Namespace) -> None:
    """upload a file to S3 in signed chunks; a URL that ends in / gets the file's name"""
    options.service = options.service or "s3"
    if options.url.startswith("s3://") and "/" not in options.url[len("s3://") :]:
        options.url += "/"
    targets = Targets(options)
    url, signer = targets.resolve(options.url)
    if url.endswith("/"):
        if options.file == "-":
            raise InvalidInputError("stdin has no name: end the URL with the object's key")
        url += percent_encode(os.fsencode(os.path.basename(options.file)))
    headers = given_headers(options)
    kind = _guess_type(options.file) or _guess_type(split_url(url)[2])
    if kind and not has_header(headers, "content-type"):
        headers.append(("Content-Type", kind))
    with input_file(options.file) as file, targets.client(signer) as client, progress_bar() as show:
        method = options.method or "PUT"
        reply = client.upload(
            url, file, headers, method=method, checksum=options.checksum, progress=show
        )
    print_json({"url": url, "etag": reply.headers.get("etag", "").strip('"')})


def _guess_type(name: str) -> str | None:
    import mimetypes

    kind, packing = mimetypes.guess_type("/" + os.path.basename(name))
    # What a packed file holds is not its own type.
    return (
        {"gzip": "application/gzip"}.get(packing, "application/octet-stream") if packing else kind
    )


def _whoami(options: Namespace) -> None:
    """ask STS whose credentials these are"""
    targets = Targets(options)
    url, region = sts_target(targets.settings, options.endpoint, options.region)
    with targets.client(targets.signer(region, "sts")) as client:
        reply = query_request(client, url, "GetCallerIdentity", STS_VERSION)
    print_json(
        {field.tag: field.text for field in reply.xml().iterfind("GetCallerIdentityResult/*")}
    )
