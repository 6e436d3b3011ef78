"""Tell when a URL must be sent as it is, because it is signed already."""

from __future__ import annotations

from ..canonical import cut_url
from .request import is_presigned


def needs_signature(signer: object, url: str) -> bool:
    """Whether to sign a request for this URL.

    A presigned URL is left alone, except that a SigV2 signer replaces a SigV2 signature.
    """
    query = cut_url(url)[3]
    if not is_presigned(query):
        return True
    return hasattr(signer, "_signature_method") and "x-amz-signature=" not in query.lower()
