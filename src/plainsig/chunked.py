"""aws-chunked uploads: each chunk's signature is chained to the one before."""

from __future__ import annotations

from ._formats.bodies import PIECE_SIZE, as_body, measure_body, read_pieces
from ._formats.encodings import base64_text
from ._formats.pairs import pairs_of
from ._platform import plain_value, sha256_hex
from ._signing.context import context_behind, signer_rules
from ._signing.put_size import check_put_size
from .canonical import canonical_headers, check_method, header_of, merge_headers
from .checksums import new_checksum
from .errors import InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator, Mapping
    from typing import TypeAlias

    from ._formats.bodies import Body
    from ._formats.times import Moment
    from .canonical import Fields, Headers
    from .checksums import Checksum
    from .sigv4 import SignedRequest, Signer

    Trailers: TypeAlias = Mapping[str, str | Callable[[], str]] | None
    Trailing: TypeAlias = list[tuple[str, str | Callable[[], str]]]
    Progress: TypeAlias = Callable[[int, int], object] | None

__all__ = ["sign_chunked"]

_MIN_CHUNK_SIZE = 8192
_EMPTY_HASH = sha256_hex(b"")


def sign_chunked(
    signer: Signer,
    method: str,
    url: str,
    headers: Headers = None,
    body: Body = b"",
    *,
    length: int | None = None,
    chunk_size: int = PIECE_SIZE,
    checksum: str | None = None,
    trailers: Trailers = None,
    sign_chunks: bool = True,
    progress: Progress = None,
    now: Moment | None = None,
) -> SignedRequest:
    """Sign an upload to S3 whose source is read only once, a chunk at a time.

    Args:
        signer: A Signer or a SigV4aSigner.
        method, url, headers, now: As for `Signer.sign`.
        body: Bytes, text, a binary file, or an iterator of bytes.
        length: The body's size in bytes. It is needed unless the body is in memory or can seek.
        chunk_size: The bytes in each chunk, at least 8192.
        checksum: "crc32", "crc32c", "crc64nvme", "sha1" or "sha256", for S3 to check as well.
        trailers: Headers that follow the body. A value may be a function, called after the last
            chunk.
        sign_chunks: With False, only the headers are signed, and a checksum or trailer is needed.
        progress: A function that gets the bytes done so far, and the total.

    Returns:
        A SignedRequest whose `body` iterates over the bytes to send.

    Raises:
        InvalidInputError: An argument is wrong. The iterator raises this too, before its last
            chunk, if the body does not have its `length`.
        CredentialsError: The provider has no keys.
    """
    body = as_body(body)
    length = measure_body(body) if length is None else plain_value(length)
    chunk_size, checksum = plain_value(chunk_size), plain_value(checksum)
    if type(length) is not int or length < 0:
        raise InvalidInputError(
            "pass length, the body's size in bytes: S3 needs it before the first chunk. "
            "If it is unknown, save the data to a file first, or upload it in parts"
        )
    if type(chunk_size) is not int or chunk_size < _MIN_CHUNK_SIZE:
        raise InvalidInputError(f"chunk_size must be at least {_MIN_CHUNK_SIZE} bytes")
    check_put_size(check_method(method), url, length)
    rules = signer_rules(signer)
    trailing = pairs_of(trailers or {}, "trailers")
    is_late = any(callable(value) for _, value in trailing)
    running = None if checksum is None else _add_checksum(trailing, str(checksum).lower())
    if not (sign_chunks or trailing):
        raise InvalidInputError("unsigned chunks need a checksum or trailers: pass one")

    algorithm = rules.algorithm if sign_chunks else "UNSIGNED"
    fields = _upload_headers(headers, algorithm, length, _trailer_names(trailing))
    unsigned = {}
    if is_late or "transfer-encoding" in fields:
        fields["transfer-encoding"] = ("Transfer-Encoding", "chunked")
    else:
        width = rules.signature_width if sign_chunks else 0
        size = str(_wire_length(length, chunk_size, width, _trailer_lines(trailing)))
        if trailing:  # AWS's examples sign it only where there is no trailer
            unsigned["Content-Length"] = size
        else:
            fields["content-length"] = ("Content-Length", size)
    signed = signer.sign(method, url, list(fields.values()), now=now)
    signed.headers.update(unsigned)

    chunks = _exact_chunks(read_pieces(body, chunk_size), length, chunk_size)
    if running or progress:
        chunks = _observed(chunks, length, running, progress)
    chain = _signature_chain(signed) if sign_chunks else None
    signed.body = _encode_chunks(chunks, chain, trailing)
    return signed


def _add_checksum(trailing: Trailing, name: str) -> Checksum:
    running = new_checksum(name)
    trailing.append(("x-amz-checksum-" + name, lambda: base64_text(running.digest())))
    return running


def _trailer_names(trailing: Trailing) -> list[str]:
    names = sorted(merge_headers([(name, "" if callable(v) else v) for name, v in trailing]))
    if len(names) < len(trailing):
        raise InvalidInputError("a name is repeated in trailers, or is also the checksum's")
    if "x-amz-trailer-signature" in names:
        raise InvalidInputError("signing adds x-amz-trailer-signature: leave it out of trailers")
    return names


def _upload_headers(headers: Headers, algorithm: str, length: int, trailers: list[str]) -> Fields:
    """The caller's headers, with those that announce an aws-chunked body."""
    fields = merge_headers(pairs_of(headers, "headers"))
    for key in ("content-length", "x-amz-trailer"):
        fields.pop(key, None)
    given = [coding.strip() for coding in (header_of(fields, "content-encoding") or "").split(",")]
    codings = [coding for coding in given if coding.lower() not in ("", "aws-chunked")]
    added = {
        "Content-Encoding": ",".join(codings + ["aws-chunked"]),
        "X-Amz-Decoded-Content-Length": str(length),
        "X-Amz-Content-SHA256": f"STREAMING-{algorithm}-PAYLOAD{'-TRAILER' if trailers else ''}",
    }
    if trailers:
        added["X-Amz-Trailer"] = ",".join(trailers)
    fields.update(merge_headers(added.items()))
    return fields


def _signature_chain(seed: SignedRequest) -> Callable[[str, str], str]:
    """Return a function that signs the next link, with the time and keys of the request."""
    context, previous = context_behind(seed), seed.signature
    algorithm, width = context.rules.algorithm, context.rules.signature_width
    time_and_scope = f"{context.timestamp}\n{context.scope}"

    def sign_next(kind: str, hashes: str) -> str:
        nonlocal previous
        text = f"{algorithm}-{kind}\n{time_and_scope}\n{previous}\n{hashes}"
        previous = context.sign(text.encode())
        return previous.ljust(width, "*")  # padded on the wire, not in the chain

    return sign_next


def _encode_chunks(
    chunks: Iterable[bytes],
    chain: Callable[[str, str], str] | None,
    trailing: Trailing,
) -> Iterator[bytes]:
    def size_line(data: bytes) -> bytes:
        if not chain:
            return b"%x\r\n" % len(data)
        signature = chain("PAYLOAD", f"{_EMPTY_HASH}\n{sha256_hex(data)}")
        return f"{len(data):x};chunk-signature={signature}\r\n".encode()

    end_of_chunk = b""  # sent with the next size line, so that the data is never copied
    for chunk in chunks:
        yield end_of_chunk + size_line(chunk)
        yield chunk
        end_of_chunk = b"\r\n"
    last = end_of_chunk + size_line(b"")
    lines = _trailer_lines(trailing)
    if lines and chain:
        lines += f"x-amz-trailer-signature:{chain('TRAILER', sha256_hex(lines.encode()))}\n"
    yield last + (lines + "\n").replace("\n", "\r\n").encode()


def _trailer_lines(trailing: Trailing) -> str:
    values = [
        (name, plain_value(value()) if callable(value) else value) for name, value in trailing
    ]
    fields = merge_headers(values)
    return canonical_headers(fields, sorted(fields))


def _wire_length(length: int, chunk_size: int, signature_width: int, trailer_lines: str) -> int:
    extension = len(";chunk-signature=") + signature_width if signature_width else 0

    def framed(size: int) -> int:
        return len(f"{size:x}") + extension + 2 + size + 2

    whole, rest = divmod(length, chunk_size)
    total = whole * framed(chunk_size) + (framed(rest) if rest else 0) + framed(0)
    if trailer_lines and signature_width:
        total += len("x-amz-trailer-signature:\r\n") + signature_width
    return total + len(trailer_lines.replace("\n", "\r\n"))


def _exact_chunks(pieces: Iterable[bytes], length: int, size: int) -> Iterator[bytes]:
    """Regroup pieces into full chunks. The last one waits until the length has proved right."""
    buffer, seen = bytearray(), 0
    for piece in pieces:
        seen += len(piece)
        if seen > length:
            raise InvalidInputError(f"the body is longer than the {length} bytes declared")
        if len(piece) == size and not buffer and seen < length:
            yield piece
            continue
        buffer += piece
        if len(buffer) > size or (len(buffer) == size and seen < length):
            yield bytes(buffer[:size])
            del buffer[:size]
    if seen < length:
        raise InvalidInputError(f"the body ended after {seen} of the {length} bytes declared")
    if buffer:
        yield bytes(buffer)


def _observed(
    chunks: Iterable[bytes], length: int, running: Checksum | None, progress: Progress
) -> Iterator[bytes]:
    done = 0
    if progress:
        progress(done, length)
    for chunk in chunks:
        if running:
            running.update(chunk)
        yield chunk
        done += len(chunk)
        if progress:
            progress(done, length)
