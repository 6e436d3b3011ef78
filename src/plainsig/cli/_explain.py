"""--explain: each step of a signature, with its secrets masked."""

from __future__ import annotations

import re
import sys
import textwrap
from typing import Any

from .._signing.context import keys_behind
from ..responses import mask_secrets
from ..sigv4 import SignedRequest, Signer

SECRET_WORDS = "auth|cookie|key|password|secret|token"  # in the name of a header


class ExplainingSigner(Signer):
    def sign(self, *request: Any, **options: Any) -> SignedRequest:
        signed = super().sign(*request, **options)
        explain(signed)
        return signed


def explain(signed: SignedRequest) -> None:
    scope = signed.string_to_sign.split("\n")[2].replace("/", ", ")
    # Beside AWS's own token, users' headers can carry keys.
    canonical = re.sub(
        rf"(?m)^([^:\n/=]*(?:{SECRET_WORDS})[^:\n]*:).*",
        r"\1***",
        signed.canonical_request,
    )
    steps = {
        "1. Canonical request": canonical,
        "2. String to sign (its last line is the SHA-256 of step 1)": signed.string_to_sign,
        "3. Signing key": f"*** (a chain of HMACs from the secret key over {scope})",
        "4. Signature (the HMAC of step 2 under that key)": signed.signature,
    }
    for title, text in steps.items():
        masked = mask_secrets(text, keys_behind(signed))
        print(title, textwrap.indent(masked, "    "), "", sep="\n", file=sys.stderr)
