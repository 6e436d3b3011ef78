"""Commands for any service: request, presign, upload and whoami."""

from __future__ import annotations

import contextlib
import os
import re
import shutil
import sys
import tempfile
from argparse import Namespace
from http.client import responses

from .._formats.bodies import UNSIGNED_PAYLOAD
from .._formats.encodings import UNRESERVED, percent_encode
from .._formats.times import iso_timestamp
from .._platform import lossy_text, posix_now
from ..canonical import endpoint_url
from ..checksums import CHECKSUM_NAMES
from ..credentials import current_credentials
from ..endpoints import region_and_service
from ..endpoints._partitions import aws_domain
from ..errors import InvalidInputError, ServiceError
from ..presign import presign_url
from ..providers import default_credentials, default_region
from ..providers._settings import configured_endpoint, setting
from ..providers._sts import STS_VERSION, sts_endpoint
from ..query import query_request
from ..responses import mask_secrets
from ..sigv4 import Signer
from ..transport import Client
from ._common import (
    ExplainingSigner,
    add_command,
    add_signing_options,
    explain,
    output_file,
    print_json,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import IO, Any

    from ..errors import Reply
    from ._common import Parser


def add_commands(commands: Any) -> None:
    parser = add_command(
        commands,
        "request",
        _request,
        "plainsig request s3://my-bucket/report.pdf -o report.pdf\n"
        "plainsig request https://search-logs-abc123.eu-west-1.es.amazonaws.com/_search \\\n"
        "    -H 'Content-Type: application/json' -d @query.json",
    )
    _add_request_options(parser, "GET, or POST with -d")
    parser.add_argument(
        "-d", "--data", action="append", help="the body: text, @FILE or @- for stdin"
    )
    parser.add_argument(
        "-i", "--include", action="store_true", help="print the status and headers too"
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="write there, if the request succeeds"
    )
    parser.add_argument("--unsigned-payload", action="store_true", help="do not hash the body")
    add_signing_options(parser)

    parser = add_command(
        commands, "presign", _presign, "plainsig presign s3://my-bucket/report.pdf --expires 600"
    )
    _add_request_options(parser, "GET")
    parser.add_argument(
        "--expires", metavar="SECONDS", type=int, default=3600, help="default: 3600"
    )
    add_signing_options(parser, sends=False)

    parser = add_command(
        commands, "upload", _upload, "plainsig upload backup.tar s3://my-bucket/ --checksum crc32"
    )
    parser.add_argument("file", metavar="FILE", help="a file, or - for stdin")
    _add_request_options(parser, "PUT")
    parser.add_argument("--checksum", choices=CHECKSUM_NAMES, help="send it in a trailer")
    add_signing_options(parser)

    parser = add_command(commands, "whoami", _whoami, "plainsig whoami --profile staging")
    parser.add_argument("--endpoint", help="STS's URL")
    add_signing_options(parser)


def _add_request_options(parser: Parser, default_method: str) -> None:
    parser.add_argument("url", metavar="URL", help="https://..., or s3://BUCKET/KEY")
    parser.add_argument("-X", "--request", dest="method", help=f"default: {default_method}")
    parser.add_argument("-H", "--header", action="append", default=[], metavar="'NAME: VALUE'")
    parser.add_argument("--service", help="the signing name; default: from the host name")


def _headers(options: Namespace) -> list[tuple[str, str]]:
    parts = [line.partition(":") for line in options.header]
    if not all(colon for _, colon, _ in parts):
        raise InvalidInputError("-H takes 'Name: value'")
    return [(name.strip(), value) for name, _, value in parts]


def _target(options: Namespace) -> tuple[str, Signer]:
    url, region, service = options.url, options.region, options.service
    if url.startswith("s3://"):
        region, service = region or default_region(options.profile) or "us-east-1", service or "s3"
        url = _s3_url(url, region, options.profile)
    try:
        region, service = region_and_service(url, region=region, service=service)
    except InvalidInputError:  # only now may the environment's region stand in
        region = region or default_region(options.profile)
        try:
            region, service = region_and_service(url, region=region, service=service)
        except InvalidInputError as error:
            raise InvalidInputError(
                str(error).replace("please give it", "see --region and --service")
            ) from None
    return url, _signer(options, region, service)


def _s3_url(address: str, region: str, profile: str | None) -> str:
    bucket, _, key = address[len("s3://") :].partition("/")
    if not re.fullmatch(r"[\w.-]+", bucket, re.ASCII):
        raise InvalidInputError("expected s3://BUCKET/KEY")
    path = percent_encode(key, UNRESERVED + b"/")  # a key is text: its "?" and "%" are its own
    endpoint = configured_endpoint("s3", profile)
    if not endpoint and re.fullmatch("[a-z0-9-]+", bucket):
        return f"https://{bucket}.s3.{region}.{aws_domain(region)}/{path}"
    # S3's certificate does not cover a bucket name with dots.
    endpoint = endpoint or f"https://s3.{region}.{aws_domain(region)}"
    return f"{endpoint.rstrip('/')}/{bucket}/{path}"


def _signer(options: Namespace, region: str, service: str) -> Signer:
    kind = ExplainingSigner if options.explain else Signer
    return kind(default_credentials(options.profile), region, service)


def _client(options: Namespace, signer: Signer) -> Client:
    return Client(
        signer, timeout=options.timeout, ca=options.ca or setting("ca_bundle", options.profile)
    )


@contextlib.contextmanager
def _input_file(path: str) -> Iterator[IO[bytes]]:
    """A pipe is saved first: signing needs the length, and a retry needs the start."""
    with contextlib.nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as file:
        if file.seekable():
            yield file
            return
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(file, copy)
            copy.seek(0)
            yield copy


def _request(options: Namespace) -> None:
    """send a signed request, with curl's options"""
    url, signer = _target(options)
    headers, data = _headers(options), options.data or []
    if data and "content-type" not in [name.lower() for name, _ in headers]:
        headers.append(("Content-Type", "application/x-www-form-urlencoded"))
    with contextlib.ExitStack() as stack:
        parts = [
            stack.enter_context(_input_file(d[1:])) if d[:1] == "@" else os.fsencode(d)
            for d in data
        ]
        body = (
            parts[0]
            if len(parts) == 1
            else b"&".join(p if isinstance(p, bytes) else p.read() for p in parts)
        )
        output = stack.enter_context(output_file(options.output))
        # The headers are printed first, but returned last.
        sink = stack.enter_context(tempfile.TemporaryFile()) if options.include else output
        try:
            response = stack.enter_context(_client(options, signer)).request(
                options.method or ("POST" if data else "GET"),
                url,
                headers,
                body,
                payload_hash=UNSIGNED_PAYLOAD if options.unsigned_payload else None,
                output=sink,
            )
        except ServiceError as error:
            if error.response and not options.output:
                output.write(_error_output(error.response, signer, options.include))
            raise
        if options.include:
            output.write(_head(response).encode())
            sink.seek(0)
            shutil.copyfileobj(sink, output)


def _head(response: Reply) -> str:
    lines = [f"HTTP/1.1 {response.status} {responses.get(response.status, '')}"]
    return "\r\n".join(
        lines + [f"{name}: {value}" for name, value in response.headers.items()] + ["", ""]
    )


def _error_output(response: Reply, signer: Signer, include: bool) -> bytes:
    text = (_head(response) if include else "") + lossy_text(response.body)
    # An echo of the request holds the token, and S3 repeats it in hex.
    text = re.sub(r"(<(?:CanonicalRequest|StringToSign)Bytes>)[^<]*", r"\1***", text)
    return mask_secrets(text, current_credentials(signer.credentials, posix_now())).encode()


def _presign(options: Namespace) -> None:
    """print a presigned URL"""
    url, signer = _target(options)
    now = posix_now()
    signed = presign_url(
        signer, options.method or "GET", url, _headers(options), expires=options.expires, now=now
    )
    if options.explain:
        explain(signed)
    print(signed.url)
    if signed.expires_at < now + options.expires:
        print(
            f"plainsig: it dies with the credentials, at {iso_timestamp(signed.expires_at)}",
            file=sys.stderr,
        )


def _upload(options: Namespace) -> None:
    """upload a file to S3 in signed chunks; a URL that ends in / gets the file's name"""
    options.service = options.service or "s3"
    if options.url.startswith("s3://") and "/" not in options.url[len("s3://") :]:
        options.url += "/"
    url, signer = _target(options)
    if url.endswith("/"):
        if options.file == "-":
            raise InvalidInputError("stdin has no name: end the URL with the object's key")
        url += percent_encode(os.fsencode(os.path.basename(options.file)))
    with _input_file(options.file) as file, _client(
        options, signer
    ) as client, _progress_bar() as progress:
        method = options.method or "PUT"
        reply = client.upload(
            url,
            file,
            _headers(options),
            method=method,
            checksum=options.checksum,
            progress=progress,
        )
    print_json({"url": url, "etag": reply.headers.get("etag", "").strip('"')})


@contextlib.contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None] | None]:
    shown = ""

    def show(done: int, total: int) -> None:
        nonlocal shown
        percent = done * 100 // total if total else 100
        line = f"\r[{'#' * (percent * 3 // 10):<30}] {percent:3}% of {total:,} bytes"
        if line != shown:
            shown = line
            print(line, end="", file=sys.stderr, flush=True)

    try:
        yield show if sys.stderr.isatty() else None
    finally:
        if shown:
            print(file=sys.stderr)


def _whoami(options: Namespace) -> None:
    """ask STS whose credentials these are"""
    region = options.region or default_region(options.profile) or "us-east-1"
    url = options.endpoint or sts_endpoint(region, options.profile)
    if options.endpoint and not options.region:
        with contextlib.suppress(InvalidInputError):
            region, _ = region_and_service(url)
    with _client(options, _signer(options, region, "sts")) as client:
        reply = query_request(client, endpoint_url(url), "GetCallerIdentity", STS_VERSION)
    print_json(
        {field.tag: field.text for field in reply.xml().iterfind("GetCallerIdentityResult/*")}
    )
