"""The Client: sign, send, and try again where that is safe."""

from __future__ import annotations

from time import sleep

from .._formats.bodies import PIECE_SIZE, as_body, find_position, measure_body
from .._formats.pairs import pairs_of
from .._platform import (
    MAX_REPLY_BYTES,
    WITH_CHUNKED,
    WITH_EVENTSTREAM,
    log_debug,
    posix_now,
)
from .._signing.presigned import needs_signature
from .._signing.put_size import check_put_size
from .._wire.deadline import Deadline
from .._wire.incoming import check_output, download, join_pieces
from .._wire.options import check_identity, check_positive
from .._wire.outgoing import unsigned_request
from .._wire.rejections import read_rejection
from .._wire.retry import WRONG_CLOCK, Retries, is_idempotent
from .._wire.s3_errors import uncover_s3_error
from ..canonical import header_of, merge_headers
from ..chunked import sign_chunked
from ..errors import InvalidInputError, TransportError
from ..sigv4 import Signer
from ._events import read_events
from ._exchange import Exchange
from ._network import Network, signing_network
from ._pool import Pool

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator
    from typing import Any, TypeAlias, TypeVar

    from .._formats.bodies import Body, Content
    from .._wire.incoming import Output
    from .._wire.options import AnySigner
    from ..canonical import Headers
    from ..chunked import Progress, Trailers
    from ..errors import PlainsigError
    from ..eventstream import Event
    from ..responses import Response
    from ..sigv4 import SignedRequest
    from ._certificates import File, Roots

    Result = TypeVar("Result")
    Receive: TypeAlias = Callable[[Exchange, Response, Iterator[bytes]], Result]
    SignAt: TypeAlias = Callable[[int], SignedRequest]


class Client:
    """Sends signed requests over verified TLS, with retries and a deadline.

    Threads can share a client. It can be pickled and copied if its signer can. `timeout`,
    `stall_timeout`, `attempts`, `ca` and `proxy` also hold for the connections that our providers
    make to fetch its keys.

    Args:
        signer: Signs each attempt. With None, requests go unsigned, as with a certificate.
        timeout: The seconds that a whole call may take, with its retries.
        stall_timeout: The longest silence, in seconds, so that time is left for a retry.
        attempts: How often a request is sent at most. 1 turns retries off.
        ca: The roots to trust in place of the system's: a file, a folder, PEM or DER, or a list.
        cert: A client certificate, as a file or its content.
        key: The certificate's private key, unless `cert` holds it.
        key_password: The password of an encrypted key.
        alpn: A protocol name to offer in the TLS handshake.
        proxy: An http:// proxy for HTTPS requests. None uses the system's, and "" uses none.
        max_reply_bytes: The largest reply that is held in memory.

    Attributes:
        signer: The signer, which can be replaced.
        clock_offset: The seconds that a server has shown its clock to be ahead of ours.

    Raises:
        InvalidInputError: An option is wrong, or `ca` cannot be used.
        CredentialsError: `cert` or `key` cannot be used.

    Example:
        with Client(Signer(default_credentials(), "us-east-1", "s3")) as client:
            reply = client.request("GET", "https://my-bucket.s3.us-east-1.amazonaws.com/a.txt")
    """

    def __init__(
        self,
        signer: AnySigner | None,
        *,
        timeout: float = 60,
        stall_timeout: float | None = None,
        attempts: int = 3,
        ca: Roots = None,
        cert: File = None,
        key: File = None,
        key_password: str | bytes | None = None,
        alpn: str | None = None,
        proxy: str | None = None,
        max_reply_bytes: int = MAX_REPLY_BYTES,
    ) -> None:
        check_positive(timeout=timeout, stall_timeout=stall_timeout or 1, attempts=attempts)
        check_positive(max_reply_bytes=max_reply_bytes)
        check_identity(signer, cert, key)
        if key_password and not (cert and isinstance(key_password, (str, bytes))):
            raise InvalidInputError("key_password must be text or bytes, for the key of a cert")
        self.signer = signer
        self.clock_offset = 0
        self._limit = max_reply_bytes
        network = Network(
            timeout, stall_timeout, attempts, ca, cert, key, key_password, alpn, proxy
        )
        self._pool = self._new_pool(network)
        if cert or ca:
            self._pool.tls()  # a bad file should fail now

    def _new_pool(self, network: Network) -> Pool:
        return Pool(network)

    def request(
        self,
        method: str,
        url: str,
        headers: Headers = None,
        body: Body = b"",
        *,
        payload_hash: str | None = None,
        idempotent: bool | None = None,
        output: Output | None = None,
        max_reply_bytes: int | None = None,
    ) -> Response:
        """Sign and send a request.

        Args:
            method: Such as "GET".
            url: An http or https URL. A presigned one is sent as it is, without our signature.
            headers: A mapping, or a list of pairs.
            body: Bytes, text, a binary file, or an iterator of bytes.
            payload_hash: The body's SHA-256 in hex, or "UNSIGNED-PAYLOAD". An iterator needs one.
            idempotent: Whether the request may be repeated when it might have arrived already.
                By default, reads may, and so may PUTs that only replace something.
            output: A binary file that the reply's body streams into. Or a function that gets the
                Response, with its status and headers, and returns that file.
            max_reply_bytes: For this call, in place of the client's.

        Returns:
            The Response. With `output`, its body is empty.

        Raises:
            ServiceError: The server answered with an error or a redirect.
            TransportError: No whole reply arrived. If a write may have happened all the same, this
                is an OutcomeUnknownError.
            CredentialsError: The signer got no keys.
            InvalidInputError: The request cannot be signed or sent.
        """
        limit = self._limit if max_reply_bytes is None else max_reply_bytes
        check_positive(max_reply_bytes=limit)
        check_output(output)

        def receive(exchange: Exchange, response: Response, pieces: Iterator[bytes]) -> Response:
            if output is None:
                response.body = join_pieces(pieces, limit)
            else:
                download(output, exchange, response, pieces)
            return response

        content = as_body(body)
        sign_at = self._signing(method, url, headers, content, payload_hash)
        return self._send(sign_at, content, receive, idempotent=idempotent)

    if WITH_CHUNKED:

        def upload(
            self,
            url: str,
            body: Body,
            headers: Headers = None,
            *,
            method: str = "PUT",
            length: int | None = None,
            chunk_size: int = PIECE_SIZE,
            checksum: str | None = None,
            trailers: Trailers = None,
            sign_chunks: bool = True,
            progress: Progress = None,
        ) -> Response:
            """Upload to S3 in signed chunks, reading the source once. A retry rewinds it.

            Not every store reads chunks rightly. With `checksum` or `trailers`, Garage refuses
            signed ones, and rclone stores the framing in the object. R2 takes no signed chunks.
            A PUT through `request` works on every store.

            Args:
                url: The object's URL.
                body: Bytes, text, a binary file, or an iterator of bytes.
                headers: A mapping, or a list of pairs.
                method: The HTTP method.
                length, chunk_size, checksum, trailers, sign_chunks, progress: As for
                    `sign_chunked`.

            Returns:
                The Response.

            Raises:
                PlainsigError: As for `request`.
            """
            signer, pairs, body = self.signer, pairs_of(headers, "headers"), as_body(body)
            if not isinstance(signer, Signer):
                raise InvalidInputError("upload needs a Client with a Signer or a SigV4aSigner")

            def sign_at(now: int) -> SignedRequest:
                return sign_chunked(
                    signer,
                    method,
                    url,
                    pairs,
                    body,
                    length=length,
                    chunk_size=chunk_size,
                    checksum=checksum,
                    trailers=trailers,
                    sign_chunks=sign_chunks,
                    progress=progress,
                    now=now,
                )

            def receive(exchange: Exchange, reply: Response, pieces: Iterator[bytes]) -> Response:
                reply.body = join_pieces(pieces, self._limit)
                return reply

            return self._send(sign_at, body, receive, idempotent=None)

    if WITH_EVENTSTREAM:

        def events(
            self,
            method: str,
            url: str,
            headers: Headers = None,
            body: Body = b"",
            *,
            idempotent: bool | None = None,
        ) -> Generator[Event, None, None]:
            """Yield each event of a reply as it arrives. The first `next` sends the request.

            `timeout` bounds the wait for each event. Once the stream has begun, nothing is retried.

            Args:
                method, url, headers, body, idempotent: As for `request`.

            Yields:
                Each Event. Its `response` has the reply's status and headers.

            Raises:
                ServiceError: The server refused the request, or sent an exception frame.
                TransportError: The stream broke, or the reply is not an event stream.
            """
            content = as_body(body)
            sign_at = self._signing(method, url, headers, content, None)
            yield from self._send(sign_at, content, read_events, idempotent=idempotent)

    def _signing(
        self, method: str, url: str, headers: Headers, body: Content, payload_hash: str | None
    ) -> SignAt:
        """Return a function that signs the request for a given time. Each attempt calls it."""
        pairs = pairs_of(headers, "headers")  # an iterator would serve only once
        if isinstance(method, str) and method.upper() == "PUT":
            stated = header_of(merge_headers(pairs), "content-length") or ""
            check_put_size(method, url, int(stated) if stated.isdigit() else measure_body(body))

        def sign_at(now: int) -> SignedRequest:
            if self.signer is None or not needs_signature(self.signer, url):
                return unsigned_request(method, url, pairs, body)
            return self.signer.sign(method, url, pairs, body, payload_hash=payload_hash, now=now)

        return sign_at

    def _send(
        self, sign_at: SignAt, body: Any, receive: Receive[Result], *, idempotent: bool | None
    ) -> Result:
        """Make attempts until `receive` has taken a good reply, or the retries raise."""
        start = find_position(body)
        retries = None
        while True:
            offset = self.clock_offset
            request = self._sign(sign_at, offset)
            if retries is None:  # the time starts only now, because hashing a file takes a while
                network = self._pool.network
                deadline = Deadline(network.timeout, network.stall_timeout)
                if idempotent is None:
                    idempotent = is_idempotent(request.method, request.url, request.headers)
                retries = Retries(request.method, network.attempts, deadline, idempotent=idempotent)
                retries.can_resend = start is not None or isinstance(body, (bytes, list, tuple))
            exchange = Exchange(self._pool, request, deadline)
            error: PlainsigError
            try:
                response = exchange.send()
                log_debug(f"{request!r}: {response.status}")
                pieces = uncover_s3_error(request, response, exchange.read_body(), self._limit)
                if response.status < 300 or response.status == 304:
                    return receive(exchange, response, pieces)
                response.body = join_pieces(pieces, self._limit)
                error, fault = read_rejection(self, request, response, offset)
                if fault == WRONG_CLOCK:
                    log_debug(f"the clock offset is now {self.clock_offset} s")
            except BaseException as failure:
                exchange.close()
                if not isinstance(failure, TransportError):
                    raise
                error, fault = failure, exchange.fault
            pause = retries.pause_after(error, fault)
            log_debug(f"{request!r}: trying again after a {type(error).__name__}")
            if pause is not None:
                sleep(pause)
            if start is not None:
                body.seek(start)

    def _sign(self, sign_at: SignAt, offset: int) -> SignedRequest:
        earlier = signing_network.set(self._pool.network)
        try:
            return sign_at(posix_now() + offset)
        finally:
            signing_network.reset(earlier)

    def close(self) -> None:
        """Close idle connections. The client stays usable."""
        self._pool.close()

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_timeouts" in state:  # a pickle from version 0.1.0
            old = vars(state["_pool"])
            ca, cert, key, alpn = old["_tls_options"]
            (timeout, stall), attempts = state.pop("_timeouts"), state.pop("_attempts")
            network = Network(timeout, stall, attempts, ca, cert, key, None, alpn, old["_proxy"])
            state.update(_limit=old["_limit"], _pool=Pool(network))
        vars(self).update(state)
