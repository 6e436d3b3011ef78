"""One attempt: a request and its reply, through http.client."""

from __future__ import annotations

import re
import socket
import ssl
from http.client import HTTPException, IncompleteRead, RemoteDisconnected
from itertools import chain

from .._wire.framing import CUT_SHORT, HEAD_TOO_LONG, NOT_HTTP
from .._wire.outgoing import checked_pieces, frame_request, split_destination
from .._wire.retry import BROKEN, NOT_SENT, REFUSED, UNUSABLE
from ..errors import TransportError
from ..responses import Response
from ._internals import SendingStopped, WholeReply

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from .._wire.deadline import Deadline
    from ..sigv4 import SignedRequest
    from ._pool import Connection, Pool

_NETWORK_ERRORS = (OSError, HTTPException, UnicodeError, LookupError)


class Exchange:
    """After a TransportError, `fault` tells how far the attempt got.

    The connection goes back to the pool once the reply has been read to its end.
    """

    def __init__(self, pool: Pool, request: SignedRequest, deadline: Deadline) -> None:
        self.request = request
        self.deadline = deadline
        self.fault = NOT_SENT
        self._pool = pool
        self._origin, self._target = split_destination(request.url)
        self._connection: Connection | None = None
        self._reply: Any = None
        self._is_sent_whole = False
        self._body_error: Exception | None = None

    def send(self) -> Response:
        """Return the reply's status and headers. Its body then comes from `read_body`."""
        headers, length, self._is_last = frame_request(self.request)
        body = self._checked_body(length)
        options = {"encode_chunked": True} if length is None else {}
        connection = self._connection = self._pool.take(self._origin, self.deadline)
        try:
            try:
                connection.http.request(self.request.method, self._target, body, headers, **options)
                self._is_sent_whole = True
            except SendingStopped:
                pass
            reply = self._reply = connection.http.getresponse()
            if reply.status < 200 or (reply.status < 300 and not self._is_sent_whole):
                raise OSError(f"status {reply.status} came before it was due")
        except _NETWORK_ERRORS as error:
            if error is self._body_error or isinstance(error, (KeyError, IndexError)):
                raise
            failure = self._failure(connection, error)
        else:
            self.fault = UNUSABLE  # from here on, unless the network fails
            if isinstance(reply, WholeReply):
                return reply.response
            pairs = [
                (name, value.replace("\r\n", " ").strip(" \t"))
                for name, value in reply.getheaders()
            ]
            return Response(reply.status, pairs, b"")  # from a test tool's stand-in
        raise failure  # outside the `except`: http.client's error can quote the server

    def _checked_body(self, length: int | None) -> Any:
        body = self.request.body
        if isinstance(body, bytes) and len(body) == length:
            return body or None
        pieces = self._noting_errors(checked_pieces(body, length))
        first = next(pieces)  # a body that fails at once sends nothing
        # http.client would send an empty iterator in chunks, unless Content-Length is there.
        return None if length == 0 else chain([first], pieces)

    def _noting_errors(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        """An OSError from the caller's own file must not pass for the network's."""
        try:
            yield from pieces
        except Exception as error:
            self._body_error = error
            raise

    def read_body(self) -> Iterator[bytes]:
        """Yield the body's pieces as they arrive."""
        connection, reply = self._connection, self._reply
        assert connection
        # A test tool may have put its own kind of reply in place of ours.
        is_genuine, failure = isinstance(reply, WholeReply), None
        try:
            if self.request.method == "HEAD" or reply.status in (204, 304):
                pass  # these have no body, whatever their headers say
            elif is_genuine:
                yield from iter(reply.read_piece, b"")
            elif whole := reply.read():  # a test tool's stand-in may have no other way to read
                yield whole
        except _NETWORK_ERRORS as error:
            failure = self._failure(connection, error)
        if failure:
            raise failure
        if is_genuine and self._is_sent_whole and not self._is_last:
            reply.close()
            self._connection = self._reply = None
            self._pool.give_back(connection)
        self.close()

    def _failure(self, connection: Connection, error: Exception) -> TransportError:
        cause, is_final = _describe_failure(error)
        timed = connection.socket
        if (
            timed
            and connection.proxy_host
            and not (timed.is_connected or isinstance(error, ssl.SSLError))
        ):
            cause = f"the proxy {connection.proxy_host} gave no tunnel: {cause}"
        is_hang_up = cause == CUT_SHORT or isinstance(error, (ConnectionError, ssl.SSLEOFError))
        is_first_word = timed and timed.is_new and timed.is_connected and not timed.has_received
        if is_hang_up and is_first_word and self._pool.network.cert and self._origin[0] == "https":
            # That is how AWS IoT refuses a certificate that it does not know.
            cause = "it hung up without a word after the handshake: "
            cause += "check that the device's certificate is registered and active"
        # Behind a test tool, we cannot see whether anything was sent.
        may_have_sent = timed.sent_bytes if timed else not isinstance(error, ConnectionRefusedError)
        self.fault = REFUSED if is_final else BROKEN if may_have_sent or self._reply else NOT_SENT
        return TransportError(f"the request to {self._origin[1]} failed: {cause}")

    def close(self) -> None:
        for part in (self._reply, self._connection):
            if part is not None:
                part.close()
        self._connection = self._reply = None


def _describe_failure(error: Exception) -> tuple[str, bool]:
    """Return the cause in our own words, and whether it is a refusal that no retry can cure."""
    if isinstance(error, ssl.SSLCertVerificationError):
        cause = f"its certificate is not trusted ({error.verify_message})"
        if error.verify_code in (9, 10):  # not yet valid, expired
            cause += ": if this machine's date is wrong, set the clock"
        return cause, True
    reason = str(getattr(error, "reason", ""))
    if any(word in reason for word in ("CERTIFICATE", "UNKNOWN_CA", "HANDSHAKE_FAILURE")):
        return f"it wants a client certificate that it trusts ({reason})", True
    if reason in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE", "UNKNOWN_PROTOCOL"):
        return "it does not speak TLS: if it is plain HTTP, start the URL with http://", True
    if isinstance(error, (IncompleteRead, RemoteDisconnected)):
        return CUT_SHORT, False
    if isinstance(error, HTTPException):
        is_too_long = "got more than" in str(error)[:13]
        return HEAD_TOO_LONG if is_too_long else NOT_HTTP, False
    if tunnel := re.match(r"Tunnel connection failed: (\d+)", str(error)):
        advice = ": check the user name and password in its URL" if tunnel[1] == "407" else ""
        return f"it answered {tunnel[1]}{advice}", tunnel[1] in ("401", "403", "405", "407")
    if isinstance(error, OSError):
        return "timed out" if isinstance(error, socket.timeout) else str(error), False
    if isinstance(error, LookupError):
        return "this Python lacks the module unicodedata, which is python3-codecs on OpenWrt", True
    return "its name cannot be used for a connection", False
