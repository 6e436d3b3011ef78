"""How `request` prints a reply: its head, its unpacked body, and an error's masked body."""

from __future__ import annotations

import contextlib
import re
import sys
import zlib
from collections.abc import Iterator
from http.client import responses
from itertools import islice
from typing import Any, BinaryIO

from .._formats.bodies import PIECE_SIZE
from .._formats.encodings import DIGITS
from .._platform import is_made_of, lossy_text
from ..credentials import Credentials
from ..errors import PlainsigError, ServiceError, TransportError
from ..responses import Response, mask_secrets, service_error
from ._streams import end_open_line, progress_bar


class ReplyPrinter(contextlib.AbstractContextManager["ReplyPrinter"]):
    def __init__(self, file: BinaryIO, *, include_head: bool, unpack: bool) -> None:
        self._file, self._include_head, self._unpack = file, include_head, unpack
        self._has_open_line = self._has_failed = False
        self._done, self._stack = 0, contextlib.ExitStack()
        self._unpacker: _Unpacker | None = None

    def start(self, response: Response) -> ReplyPrinter:
        """Be the `output` of a request: print the head, and take the body through `write`."""
        stated = response.headers.get("content-length", "")
        self._total = int(stated) if is_made_of(stated, DIGITS) else None
        self._unpacker = self._unpacker_for(response)
        self._show = self._stack.enter_context(progress_bar(is_wanted=not self._file.isatty()))
        self._print(self._head(response))
        return self

    def write(self, data: bytes) -> None:
        self._done += len(data)
        self._show(self._done, self._total)
        for piece in self._unpacker.feed(data) if self._unpacker else [data]:
            self._print(piece)

    def finish(self) -> None:
        if self._unpacker:
            self._print(self._unpacker.finish())

    def print_error(self, error: ServiceError, keys: Credentials) -> ServiceError:
        """Return the error, read anew if its body was packed."""
        self._has_failed, response = True, error.response
        if isinstance(response, Response):
            body = response.body
            with contextlib.suppress(TransportError):
                if unpacker := self._unpacker_for(response):
                    body = b"".join(islice(unpacker.feed(body), 256))
            if body != response.body:
                response.body = body
                error = service_error(response, keys)
            text = lossy_text(self._head(response) + body)
            # An echo of the request holds the token, and S3 repeats it in hex.
            text = re.sub(r"(<(?:CanonicalRequest|StringToSign)Bytes>)[^<]*", r"\1***", text)
            self._print(mask_secrets(text, keys).encode())
        return error

    def _head(self, response: Response) -> bytes:
        lines = [f"HTTP/1.1 {response.status} {responses.get(response.status, '')}"]
        lines += [f"{name}: {value}" for name, value in response.headers.items()]
        return "\r\n".join([*lines, "", ""]).encode("latin-1") if self._include_head else b""

    def _unpacker_for(self, response: Response) -> _Unpacker | None:
        coding = response.headers.get("content-encoding", "").strip().lower()
        if not self._unpack or coding in ("", "identity"):
            return None
        if coding not in ("gzip", "x-gzip", "deflate"):
            raise TransportError("the reply is not in gzip or deflate: leave --compressed out")
        return _Unpacker()

    def _print(self, data: bytes) -> None:
        if data:
            self._file.write(data)
            self._file.flush()
            self._has_open_line = self._file is sys.stdout.buffer and data[-1:] != b"\n"

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        self._stack.close()
        if self._has_open_line and (self._has_failed or isinstance(error, PlainsigError)):
            end_open_line()


class _Unpacker:
    """Unpacks in bounded pieces, however well it was packed. A gzip body may have several parts."""

    def __init__(self) -> None:
        self._inflater: Any = None

    def feed(self, piece: bytes) -> Iterator[bytes]:
        while piece:
            if self._inflater is None or self._inflater.eof:
                has_wrapper = piece[0] == 0x1F or piece[0] & 0x0F == 8  # gzip's, or zlib's
                self._inflater = zlib.decompressobj(47 if has_wrapper else -15)
            inflater = self._inflater
            try:
                yield inflater.decompress(piece, PIECE_SIZE)
            except zlib.error:
                raise TransportError("cannot unpack the reply: it is damaged") from None
            piece = inflater.unused_data if inflater.eof else inflater.unconsumed_tail

    def finish(self) -> bytes:
        if self._inflater is None:
            return b""
        with contextlib.suppress(zlib.error):
            rest: bytes = self._inflater.flush()
            if self._inflater.eof:
                return rest
        raise TransportError("cannot unpack the reply: it is cut short")
