"""How `request` prints a reply: its head, its unpacked body, and an error's masked body."""

from __future__ import annotations

import contextlib
import re
import sys
import zlib
from collections.abc import Iterable, Iterator
from http.client import responses
from itertools import islice
from typing import BinaryIO

from .._formats.bodies import PIECE_SIZE
from .._formats.encodings import DIGITS
from .._platform import is_made_of, lossy_text
from ..credentials import Credentials
from ..errors import PlainsigError, ServiceError, TransportError
from ..responses import Response, mask_secrets, service_error
from ..sigv4 import SignedRequest
from ..transport._exchange import Exchange
from ._streams import end_open_line, progress_bar


class ReplyPrinter(contextlib.AbstractContextManager["ReplyPrinter"]):
    def __init__(self, file: BinaryIO, include_head: bool, unpack: bool) -> None:
        self._file, self._include_head, self._unpack = file, include_head, unpack
        self._has_open_line = self._has_failed = False

    def receive(self, exchange: Exchange, request: SignedRequest, response: Response) -> Response:
        stated = response.headers.get("content-length", "")
        total, head = int(stated) if is_made_of(stated, DIGITS) else None, self._head(response)
        with progress_bar(not self._file.isatty()) as show:

            def counted() -> Iterator[bytes]:
                done = 0
                for piece in exchange.stream():
                    done += len(piece)
                    show(done, total)
                    yield piece

            # The head waits for the first piece, since until then the call may be tried again.
            for piece in self._unpacked(response, counted()):
                self._write(head + piece)
                head = b""
        self._write(head)
        return response

    def print_error(self, error: ServiceError, keys: Credentials) -> ServiceError:
        """Return the error, read anew if its body was packed."""
        self._has_failed, response = True, error.response
        if isinstance(response, Response):
            body = response.body
            with contextlib.suppress(TransportError):
                body = b"".join(islice(self._unpacked(response, [body]), 256))
            if body != response.body:
                response.body = body
                error = service_error(response, keys)
            text = lossy_text(self._head(response) + body)
            # An echo of the request holds the token, and S3 repeats it in hex.
            text = re.sub(r"(<(?:CanonicalRequest|StringToSign)Bytes>)[^<]*", r"\1***", text)
            self._write(mask_secrets(text, keys).encode())
        return error

    def _head(self, response: Response) -> bytes:
        lines = [f"HTTP/1.1 {response.status} {responses.get(response.status, '')}"]
        lines += [f"{name}: {value}" for name, value in response.headers.items()]
        return "\r\n".join([*lines, "", ""]).encode() if self._include_head else b""

    def _unpacked(self, response: Response, pieces: Iterable[bytes]) -> Iterable[bytes]:
        coding = response.headers.get("content-encoding", "").strip().lower()
        if not self._unpack or coding in ("", "identity"):
            return pieces
        if coding not in ("gzip", "x-gzip", "deflate"):
            raise TransportError("the reply is not in gzip or deflate: leave --compressed out")
        return _inflated(pieces)

    def _write(self, data: bytes) -> None:
        if data:
            self._file.write(data)
            self._file.flush()
            self._has_open_line = self._file is sys.stdout.buffer and data[-1:] != b"\n"

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        if self._has_open_line and (self._has_failed or isinstance(error, PlainsigError)):
            end_open_line()


def _inflated(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """In bounded pieces, however well it was packed. A gzip body may hold several members."""
    inflater = None
    try:
        for piece in pieces:
            while piece:
                if inflater is None or inflater.eof:
                    has_wrapper = piece[0] == 0x1F or piece[0] & 0x0F == 8  # gzip's, or zlib's
                    inflater = zlib.decompressobj(47 if has_wrapper else -15)
                yield inflater.decompress(piece, PIECE_SIZE)
                piece = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
        if inflater:
            yield inflater.flush()
    except zlib.error:
        raise TransportError("cannot unpack the reply: it is damaged") from None
    if inflater and not inflater.eof:
        raise TransportError("cannot unpack the reply: it is cut short")
