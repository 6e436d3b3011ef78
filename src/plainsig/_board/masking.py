"""Hide a secret in a server's text, without regular expressions, which recurse on a board."""

from __future__ import annotations


def hide_secret(text: str, secret: str) -> str:
    """Hide each word that holds a stretch of the secret. Escaping leaves most stretches whole."""
    text = text.replace(secret, "***")
    for start in range(0, len(secret) - 7, 4):
        while (at := text.find(secret[start : start + 8])) >= 0:
            end = text.find(" ", at + 8)
            text = text[: text.rfind(" ", 0, at) + 1] + "***" + (text[end:] if end > 0 else "")
    return text
