"""Every error that plainsig raises, split by who must act."""

from __future__ import annotations

from ._platform import ON_CPYTHON

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Protocol
    from xml.etree.ElementTree import Element

    from ._platform import WITH_QUERY

    class Reply(Protocol):
        """The shape of plainsig.Response, which stands above this module."""

        status: int
        headers: dict[str, str]
        body: bytes

        @property
        def request_id(self) -> str | None: ...
        def json(self) -> Any: ...

        if WITH_QUERY:

            def xml(self) -> Element: ...


__all__ = [
    "ConflictError",
    "CredentialsError",
    "InvalidInputError",
    "NotFoundError",
    "OutcomeUnknownError",
    "PlainsigError",
    "ServiceError",
    "TransportError",
    "VerificationError",
]


class PlainsigError(Exception):
    """The base of all our errors."""

    if ON_CPYTHON:
        # After `raise ... from None`, Python still links to the error that was being handled.
        # That one may hold a key file's or a reply's whole text, and error trackers would read it.
        @property
        def __context__(self) -> BaseException | None:
            is_hidden = self.__suppress_context__ and self.__cause__ is None
            return None if is_hidden else vars(BaseException)["__context__"].__get__(self)

        @__context__.setter
        def __context__(self, error: BaseException | None) -> None:
            vars(BaseException)["__context__"].__set__(self, error)


if ON_CPYTHON:

    class InvalidInputError(PlainsigError, ValueError):
        """The caller passed something that cannot be signed or sent."""

else:

    class InvalidInputError(PlainsigError):  # type: ignore[no-redef, unused-ignore]
        """The caller passed something that cannot be signed or sent."""

        # It is no ValueError here: MicroPython cannot derive a class from two built-in ones.


class CredentialsError(PlainsigError):
    """No usable credentials were found."""


class TransportError(PlainsigError):
    """No complete, readable reply arrived.

    Attributes:
        response: What `Client.events` got in place of a stream. Otherwise None.
    """

    response: Reply | None = None


class OutcomeUnknownError(TransportError):
    """A write may or may not have taken effect, and repeating it is not safe."""


class VerificationError(PlainsigError):
    """`verify_request` has rejected a request.

    Args:
        message: What is wrong with it.
        code: The error code that S3 would answer with.

    Attributes:
        canonical_request, string_to_sign: After a mismatch, what we expected. They can contain the
            caller's session token.
    """

    canonical_request: str | None = None
    string_to_sign: str | None = None

    def __init__(self, message: str, code: str = "AccessDenied") -> None:
        super().__init__(message)
        self.code = code


class ServiceError(PlainsigError):
    """The server answered with an error status, a redirect or an error event.

    Args:
        status: The HTTP status.
        code: AWS's name for the error. Where the reply has none, it is like "HTTP502".
        message: The server's words, with our secrets masked.
        request_id: The ID that AWS's support asks for, or None.

    Attributes:
        response: The whole Response, or None.
        diagnosis: Why a signature was rejected, where that can be told.
    """

    def __init__(self, status: int, code: str, message: str, request_id: str | None = None) -> None:
        super().__init__(status, code, message, request_id)
        self.status = status
        self.code = code
        self.message = message
        self.request_id = request_id
        self.response: Reply | None = None
        self.diagnosis: str | None = None

    def __str__(self) -> str:
        text = f"{self.status} {self.code}"
        if self.message:
            text += ": " + self.message.splitlines()[0][:300]
        if self.request_id:
            text += f" (request ID {self.request_id})"
        return text + "; " + self.diagnosis if self.diagnosis else text


class NotFoundError(ServiceError):
    """A ServiceError with status 404: there is no such shadow or object."""


class ConflictError(ServiceError):
    """A ServiceError with status 409: for a shadow, someone else wrote first."""


class UnusableFileError(InvalidInputError):
    """The arguments were right, but a file that they name is not."""
