"""Quote a caller's text in an error only if it cannot be a secret passed in the wrong place."""

from __future__ import annotations

import os

HIDDEN = "(not shown, since it could be a secret)"


def shown(text: object) -> str:
    """A short name, or a longer one made of lowercase words. Keys and tokens are neither."""
    text = str(text)
    words = text.replace("_", "-").replace(".", "-").split("-")
    is_words = len(text) <= 64 and text == text.lower() and max(map(len, words)) < 16
    return text if len(text) < 20 or is_words else HIDDEN


def shown_path(path: object) -> str:
    """A path that exists, or looks like one: it has a file's ending, or a folder that exists."""
    text = os.fsdecode(path) if isinstance(path, (bytes, os.PathLike)) else str(path)
    if not text.isprintable() or len(text) > 300 or "BEGIN " in text:
        return HIDDEN
    whole = os.path.expanduser(text)
    folder, ending = os.path.dirname(whole), os.path.splitext(whole)[1][1:]
    is_in_folder = folder.strip("/") and os.path.isdir(folder)
    has_ending = ending.isalnum() and len(ending) <= 7
    is_short_path = os.sep in text and shown(text.replace(os.sep, "-")) != HIDDEN
    return text if os.path.exists(whole) or is_in_folder or has_ending or is_short_path else HIDDEN


def shown_name(name: object) -> str:
    """A file or a program, which may be named by a bare word."""
    return shown_path(name) if shown(name) == HIDDEN else str(name)
