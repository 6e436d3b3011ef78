"""The checks of a Client's options."""

from __future__ import annotations

from .._platform import WITH_SIGNER
from ..errors import InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from .._formats.bodies import Body
    from .._formats.times import Moment
    from ..canonical import Headers
    from ..sigv4 import SignedRequest

    class AnySigner(Protocol):
        def sign(
            self,
            method: str,
            url: str,
            headers: Headers = None,
            body: Body = b"",
            *,
            payload_hash: str | None = None,
            now: Moment | None = None,
        ) -> SignedRequest: ...


def check_positive(**numbers: object) -> None:
    for name, number in numbers.items():
        if not (isinstance(number, (int, float)) and 0 < number < 1e15):
            raise InvalidInputError(f"{name} must be a positive number")


def check_identity(signer: object, cert: object, key: object) -> None:
    if WITH_SIGNER:
        if not (signer is None or hasattr(signer, "sign")):
            raise InvalidInputError("signer must be a Signer, or None to send without a signature")
    elif signer:
        raise InvalidInputError("this file cannot sign: bundle 'shadow' or 'client'")
    if key and not cert:
        raise InvalidInputError("key is the private key of a certificate: pass cert too")
