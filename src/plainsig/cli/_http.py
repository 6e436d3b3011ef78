"""The commands presign, upload and whoami."""

from __future__ import annotations

import contextlib
import hashlib
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import IO, Any

from .._formats.bodies import PIECE_SIZE, measure_body, read_pieces
from .._formats.encodings import base64_text, percent_encode
from .._formats.text_files import decode_text, find_undecoded
from .._formats.times import iso_timestamp
from .._platform import posix_now
from .._signing.context import keys_behind
from .._signing.links import USUAL_LIFE, check_expires
from .._signing.put_size import check_put_size
from ..canonical import split_url
from ..checksums import CHECKSUM_NAMES, new_checksum
from ..endpoints import region_and_service
from ..errors import InvalidInputError, ServiceError, UnusableFileError
from ..presign import presign_url
from ..providers._ini import BLANKS
from ..providers._sts import STS_VERSION, sts_target
from ..query import query_request
from ..responses import Response
from ..transport import Client
from ._common import add_command, add_signing_options
from ._explain import explain
from ._streams import WatchedFile, input_file, print_json, progress_bar
from ._targets import Targets, add_target_options, given_headers, has_header

Pairs = list[tuple[str, str]]
Progress = Callable[[int, int], None]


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
        "--expires",
        "--expires-in",
        metavar="SECONDS",
        type=int,
        default=USUAL_LIFE,
        help="default: an unsigned URL's X-Amz-Expires, or 3600",
    )
    add_signing_options(parser, sends=False)

    parser = add_command(
        commands, "upload", _upload, "plainsig upload backup.tar s3://my-bucket/ --checksum crc32"
    )
    parser.add_argument("file", metavar="FILE", help="a file, or - for stdin")
    parser.add_argument("url", metavar="URL", help="https://..., or s3://BUCKET/KEY")
    add_target_options(parser, "PUT")
    parser.add_argument("--checksum", choices=CHECKSUM_NAMES, help="have the server check this too")
    modes = parser.add_mutually_exclusive_group()
    modes.add_argument(
        "--plain",
        action="store_true",
        help="send a plain PUT, which every store takes (the default)",
    )
    modes.add_argument(
        "--chunked",
        action="store_true",
        help="read the file only once, and send signed chunks, which some stores mishandle",
    )
    add_signing_options(parser)

    parser = add_command(commands, "whoami", _whoami, "plainsig whoami --profile staging")
    parser.add_argument("--endpoint", "--endpoint-url", help="STS's URL")
    add_signing_options(parser)


def _presign(options: Namespace) -> None:
    """print a presigned URL for each address"""
    targets, headers, method = Targets(options), given_headers(options), options.method or "GET"
    check_expires(options.expires)  # before stdin is read
    addresses = list(_addresses(options.urls))
    now = posix_now()  # after stdin has ended
    urls, keys_end = [], None
    for where, address in addresses:
        try:
            url, signer = targets.resolve(address)
            signed = presign_url(signer, method, url, headers, expires=options.expires, now=now)
        except InvalidInputError as error:
            raise InvalidInputError(f"{where}{error}") from None
        if options.explain:
            explain(signed)
        urls.append(signed.url + "\n")
        keys = keys_behind(signed)
        if keys and keys.expires_at == signed.expires_at:
            keys_end = signed.expires_at
    sys.stdout.writelines(urls)  # all or none, so that no list is silently short
    if keys_end:
        print(
            f"plainsig: it stops working with its keys, at {iso_timestamp(keys_end)}",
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
    """upload a file to S3; a URL that ends in / gets the file's name"""
    if not options.url.startswith("s3://"):
        options.service = options.service or _bucket_service(options.url)
    elif "/" not in options.url[len("s3://") :]:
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
        send = _put_in_chunks if options.chunked else _put_whole
        reply = send(client, url, file, headers, options, show)
    print_json({"url": url, "etag": reply.headers.get("etag", "").strip('"')})


def _bucket_service(url: str) -> str:
    """S3's own hosts tell which kind of bucket they serve. Any other store signs as s3."""
    with contextlib.suppress(InvalidInputError):
        service = region_and_service(url, region="any")[1]
        if service.startswith("s3"):
            return service
    return "s3"


def _put_in_chunks(
    client: Client, url: str, file: IO[bytes], headers: Pairs, options: Namespace, show: Progress
) -> Response:
    try:
        method = options.method or "PUT"
        return client.upload(
            url, file, headers, method=method, checksum=options.checksum, progress=show
        )
    except ServiceError as error:
        if error.status == 501 or error.code in ("NotImplemented", "InvalidRequest"):
            error.diagnosis = (
                "this store may not take signed chunks: try --plain in place of --chunked"
            )
        raise


def _put_whole(
    client: Client, url: str, file: IO[bytes], headers: Pairs, options: Namespace, show: Progress
) -> Response:
    """Read the file twice: for its hashes, which go into headers, and to send it."""
    start, digest = file.tell(), hashlib.sha256()
    checksum = options.checksum and new_checksum(options.checksum)
    check_put_size(options.method or "PUT", url, measure_body(file))
    for piece in read_pieces(file, PIECE_SIZE):
        digest.update(piece)
        if checksum:
            checksum.update(piece)
    if checksum:
        headers.append((f"x-amz-checksum-{options.checksum}", base64_text(checksum.digest())))
    body = WatchedFile(file, start, show)
    method = options.method or "PUT"
    return client.request(method, url, headers, body, payload_hash=digest.hexdigest())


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
