"""Signature Version 4a: SigV4 with an ECDSA signature that is good in several regions."""

from __future__ import annotations

from ._formats.encodings import UNRESERVED
from ._p256 import P256_ORDER, ecdsa_sign
from ._platform import hmac_sha256, is_made_of, plain_value, sha256
from ._signing.rules import Rules
from .errors import CredentialsError, InvalidInputError
from .sigv4 import Signer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

    from ._signing.context import Sign
    from .credentials import CredentialSource


__all__ = ["SigV4aSigner", "derive_private_key"]

_ECDSA_ALGORITHM = "AWS4-ECDSA-P256-SHA256"


def derive_private_key(access_key_id: str, secret: str) -> int:
    """Derive the SigV4a private key of an access key, by NIST SP 800-108.

    Args:
        access_key_id: The key's ID.
        secret: Its secret access key.

    Returns:
        The private key on the P-256 curve, as a number.
    """
    for counter in range(1, 255):
        context = access_key_id.encode() + bytes((counter,))
        message = b"\0\0\0\1" + _ECDSA_ALGORITHM.encode() + b"\0" + context + b"\0\0\1\0"
        candidate = int.from_bytes(hmac_sha256(("AWS4A" + secret).encode(), message), "big")
        if candidate <= P256_ORDER - 2:
            return candidate + 1
    raise CredentialsError("no SigV4a key can be derived from these credentials")


class _EcdsaRules(Rules):
    """SigV4a has another algorithm, and names its regions in a header instead of the scope."""

    algorithm = _ECDSA_ALGORITHM
    signature_width = 144

    def __init__(self, regions: str, service: str, **options: Any) -> None:
        self.region_set = _join_regions(regions)
        super().__init__(regions, service, **options)


def _join_regions(regions: Iterable[str] | str) -> str:
    if isinstance(regions, str):
        regions = [name.strip() for name in regions.split(",")]
    names = tuple(regions or ())
    if not (names and all(is_made_of(name, UNRESERVED + b"*") for name in names)):
        raise InvalidInputError('regions must be a list of names, such as ["us-east-1"] or ["*"]')
    return ",".join(map(plain_value, names))


class SigV4aSigner(Signer):
    """A Signer whose signatures are good in several regions, as Multi-Region Access Points need.

    Args:
        credentials, service: As for `Signer`.
        regions: Such as ["us-east-1", "eu-*"] or ["*"].
        normalize_path, double_encode, content_sha256_header: As for `Signer`.
        sign_session_token, unsigned_headers: As for `Signer`.
        ecdsa: A function of the private key and a SHA-256 digest, which returns a DER signature.
            The built-in one is not constant-time: pass your own where others can time you.

    Raises:
        InvalidInputError: An argument is wrong.
    """

    def __init__(
        self,
        credentials: CredentialSource,
        regions: Iterable[str] | str,
        service: str,
        *,
        normalize_path: bool | None = None,
        double_encode: bool | None = None,
        content_sha256_header: bool | None = None,
        sign_session_token: bool = True,
        unsigned_headers: Iterable[str] = (),
        ecdsa: Callable[[int, bytes], bytes] | None = None,
    ) -> None:
        self._ecdsa = ecdsa or ecdsa_sign
        super().__init__(
            credentials,
            _join_regions(regions),
            service,
            normalize_path=normalize_path,
            double_encode=double_encode,
            content_sha256_header=content_sha256_header,
            sign_session_token=sign_session_token,
            unsigned_headers=unsigned_headers,
        )

    @property
    def regions(self) -> tuple[str, ...]:
        """The regions in which its signatures are good."""
        return tuple(self.region.split(","))

    @regions.setter
    def regions(self, regions: Iterable[str] | str) -> None:
        self.region = _join_regions(regions)

    def _scope_and_key(
        self, key_id: str, secret: str, date: str, region: str, service: str
    ) -> tuple[str, Sign]:
        """Step 3 is all that differs: the key is an ECDSA one, and the scope has no region."""
        key, ecdsa = derive_private_key(key_id, secret), self._ecdsa

        def sign(text: bytes) -> str:
            der = ecdsa(key, sha256(text).digest())
            if not (isinstance(der, bytes) and der[:1] == b"\x30" and len(der) <= 72):
                raise InvalidInputError("the ecdsa function must return a DER signature as bytes")
            return der.hex()

        return f"{date}/{service}/aws4_request", sign

    def _rules(self, kind: type[Rules] = _EcdsaRules) -> Rules:
        return super()._rules(kind)
