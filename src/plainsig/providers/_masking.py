"""Describe a provider's failure without the secrets that a server's text may repeat.

A server can echo a secret escaped, cut short or encoded, so looking for its exact text is not
enough. A word is also hidden if it shares a stretch with a secret, or if it looks like a token.
"""

from __future__ import annotations

import re

from .._formats.encodings import percent_encode
from ..errors import OutcomeUnknownError, ServiceError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..errors import PlainsigError

_SHARED_STRETCH = 8
# Two ways to tell a token from a word: digits among its letters, or capitals in a row inside it.
_LIKE_A_TOKEN = r"(?=[A-Za-z]*\d|[A-Za-z]*[a-z][A-Z]{2}[A-Za-z]*[a-z][A-Z]{2})[A-Za-z\d]{16}"


def describe_masked(error: PlainsigError, secrets: list[str]) -> str:
    refusal = service_error_behind(error)
    if refusal is None:  # the message is our own, and quotes no reply
        return str(error)
    # Each part is masked whole. The error's text cuts long ones, perhaps inside a secret.
    code, message = (_masked(part, secrets) for part in (refusal.code, refusal.message))
    request_id = refusal.request_id and _masked(refusal.request_id, secrets)
    masked = ServiceError(refusal.status, code, message, request_id)
    masked.diagnosis = refusal.diagnosis and _masked(refusal.diagnosis, secrets)
    return str(masked)


def service_error_behind(error: PlainsigError) -> ServiceError | None:
    """An unknown outcome repeats the text of the error that caused it."""
    cause = error.__cause__ if isinstance(error, OutcomeUnknownError) else error
    return cause if isinstance(cause, ServiceError) else None


def _masked(text: str, secrets: list[str]) -> str:
    for secret in filter(None, secrets):
        encoded = percent_encode(secret.encode("utf-8", "replace"))
        for spelling in (secret, encoded, encoded.replace("%20", "+")):
            text = text.replace(spelling, "***")

    def mask_word(match: re.Match[str]) -> str:
        word = match[0]
        starts = range(len(word) - _SHARED_STRETCH + 1)
        stretches = (word[start : start + _SHARED_STRETCH] for start in starts)
        is_shared = any(stretch in secret for stretch in stretches for secret in secrets)
        is_like_token = "arn:" not in word[:5] and re.search(_LIKE_A_TOKEN, word)
        return "***" if is_shared or is_like_token else word

    return re.sub(r"\S+", mask_word, text[:2000])
