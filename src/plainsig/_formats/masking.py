"""Hide a secret in a server's text, however it was escaped. Its twin is _board/masking.py."""

from __future__ import annotations

import re

from .encodings import percent_encode

_STRETCH = 8
_SEARCHED = 1 << 18  # far more than any echo; a hostile reply must not outlast the deadline
_WORD = r"""[^\s"'<>,]{8,}"""
_ESCAPE = r"(?i)(?:%|\\u00|\\x|&#x0{0,2})([0-9a-f]{2});?|&#0?([0-9]{2,3});|&([a-z]{3,6});|\\([/\\])"
_NAMED = {"amp": "&", "equals": "=", "plus": "+", "sol": "/"}


def hide_secret(text: str, secret: str) -> str:
    """Hide the secret, and each word with a stretch of it, since it may also be cut or wrapped."""
    text = text.replace(secret, "***").replace(percent_encode(secret), "***")
    stretches = {secret[at : at + _STRETCH] for at in range(len(secret) - _STRETCH + 1)}

    def hide_word(match: re.Match[str]) -> str:
        word = match[0]
        for _ in range(3):  # what is escaped for a URL may be escaped again for JSON or XML
            word = re.sub(_ESCAPE, _unescape, word)
        is_clean = stretches.isdisjoint(word[at : at + _STRETCH] for at in range(len(word)))
        return match[0] if is_clean else "***"

    return re.sub(_WORD, hide_word, text[:_SEARCHED]) + text[_SEARCHED:]


def _unescape(match: re.Match[str]) -> str:
    in_hex, in_decimal, name, slash = match.groups()
    if in_hex or in_decimal:
        return chr(int(in_hex, 16) if in_hex else int(in_decimal))
    return slash or _NAMED.get(name, match[0])
