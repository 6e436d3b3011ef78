"""JSON as people type it, with comments and trailing commas, and state documents in it."""

from __future__ import annotations

import json
import os
import re

from .._platform import MAX_NESTING
from ..errors import InvalidInputError
from .json import check_json
from .text_files import find_undecoded, read_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


# A string, a comment or a trailing comma. Each may run to the end, so that none is scanned twice.
_JSON_STRING = r'"[^"\\\n]*(?:\\.[^"\\\n]*)*"?'
_JSON_COMMENT = _JSON_STRING + r"|(?://|#)[^\n]*|/\*[\s\S]*?(?:\*/|\Z)|[\xa0\ufeff\u200b]"
_JSON_LAST_COMMA = _JSON_STRING + r"|,(?=\s*[}\]])"


def read_state_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Read a {"state": ...} document from a file. Comments and trailing commas are allowed.

    Args:
        path: The JSON file.

    Returns:
        The document, for `ShadowClient.update`.

    Raises:
        InvalidInputError: The file cannot be read, or holds no such document.
    """
    return parse_state_document(read_text(path), str(path))


def parse_state_document(text: str, source: str) -> dict[str, Any]:
    document = _respelled(
        parse_loose_json(text, source), ("state", "version", "clientToken"), source
    )
    if not (isinstance(document, dict) and "state" in document):
        raise InvalidInputError(f'{source} must hold {{"state": {{"desired" or "reported": ...}}}}')
    document["state"] = _respelled(document["state"], ("desired", "reported"), source)
    return document


def _respelled(value: Any, names: tuple[str, ...], source: str) -> Any:
    """Fix the letter case of AWS's own keys. The user's keys, further in, are data."""
    if not isinstance(value, dict):
        return value
    spelling = {name.lower(): name for name in names}
    return _unique([(spelling.get(k.strip().lower()) or k, v) for k, v in value.items()], source)


def _unique(pairs: list[tuple[str, Any]], source: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found and repr(found[key]) != repr(value):  # not ==, for which True is 1
            raise InvalidInputError(f"{source}: the key {key!r} has two different values")
        found[key] = value
    return found


def parse_loose_json(text: str, source: str) -> Any:
    def blank(match: re.Match[str]) -> str:
        # Blanks, so that lines keep their place.
        return match[0] if match[0][0] == '"' else re.sub(".", " ", match[0])

    text = re.sub(_JSON_LAST_COMMA, blank, re.sub(_JSON_COMMENT, blank, text))
    try:
        if find_undecoded(text) >= 0:
            raise json.JSONDecodeError("not UTF-8: save it as UTF-8", text, find_undecoded(text))
        value = json.loads(text, object_pairs_hook=lambda pairs: _unique(pairs, source))
    except json.JSONDecodeError as error:
        where = f"{source}, line {error.lineno}, column {error.colno}"
        raise InvalidInputError(f"{where}: bad JSON: {error.msg}") from None
    except RecursionError:
        raise InvalidInputError(f"{source} is nested more than {MAX_NESTING} deep") from None
    except InvalidInputError:
        raise
    except ValueError:
        raise InvalidInputError(f"{source} holds a number that is too long") from None
    check_json(value, f"{source}: $")
    return value
