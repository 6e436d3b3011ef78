"""Describe a provider's failure without the secrets that a server's text may repeat.

A server can echo a secret escaped, cut short or encoded, so looking for its exact text is not
enough. A word is also hidden if it shares a stretch with a secret, or if it looks like a token.
"""

from __future__ import annotations

import re

from .._formats.masking import hide_secret
from ..errors import OutcomeUnknownError, ServiceError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..errors import PlainsigError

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
        plain = secret.encode("utf-8", "replace").decode()
        text = hide_secret(text.replace(secret, "***"), plain)

    def mask_word(match: re.Match[str]) -> str:
        is_like_token = "arn:" not in match[0][:5] and re.search(_LIKE_A_TOKEN, match[0])
        return "***" if is_like_token else match[0]

    return re.sub(r"\S+", mask_word, text[:2000])
