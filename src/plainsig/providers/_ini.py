"""Read `key = value` files: AWS's credentials and config files, and shell-style key files.

No message quotes a line, since any line may hold a secret.
"""

from __future__ import annotations

import re

from .._formats.text_files import find_undecoded
from ..errors import CredentialsError

# White space, with the invisible characters that come along when text is pasted.
_BLANKS = " \t\f\v\xa0\u2009\u200b\u202f\u3000\ufeff"
_QUOTES = {'"': '"', "'": "'", "\u201c": "\u201d", "\u2018": "\u2019"}
_ASSIGNMENT = r"(?i)(?:(?:export|set)\s+|\$env:)?([\w.-]+)\s*[=:](.*)"
_SINGLE_WORDS = ("aws_access_key_id", "aws_secret_access_key", "aws_session_token")


class Section:
    """A fault counts only once its section is used, so one broken profile spares the others."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._values: dict[str, str] = {}
        self._fault: str | None = None

    def add(self, key: str, value: str, line: int) -> None:
        if find_undecoded(value) >= 0:
            self.add_fault(f"{key} is not UTF-8: save the file as UTF-8", line)
        elif key in _SINGLE_WORDS and not re.fullmatch(r"[!-~]+", value):
            self.add_fault(f"{key} holds a space or a character that no key has", line)
        elif self._values.setdefault(key, value) != value:
            self.add_fault(f"{key} is set again, to another value: keep one", line)

    def add_fault(self, cause: str, line: int) -> None:
        self._fault = self._fault or f"{self._source}, line {line}: {cause}"

    def values(self) -> dict[str, str]:
        if self._fault:
            raise CredentialsError(self._fault)
        return self._values


def parse_ini(text: str, source: str, *, one_section: bool = False) -> dict[str, Section]:
    """Return sections by name. Keys are lowercase, and a nested setting is "parent.key"."""
    sections = {"": Section(source)}
    section, title, parent, parent_indent = sections[""], "", "", 0
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.strip(_BLANKS)
        indent = len(raw) - len(raw.lstrip(_BLANKS))
        if not line or line[0] in "#;":
            continue
        if line[0] == "[":
            name, closed, rest = line[1:].partition("]")
            if not closed or rest.strip(_BLANKS)[:1] not in ("", "#", ";"):
                raise CredentialsError(
                    f"{source}, line {number}: a section header is [name], alone"
                )
            title = "" if one_section else _section_name(name)
            section, parent = sections.setdefault(title, Section(source)), ""
            continue
        match = re.fullmatch(_ASSIGNMENT, line)
        # A pasted token ends in "=" too, and must not be taken for a key and then quoted.
        if not match or len(match[1]) > 60:
            section.add_fault("expected key = value", number)
            continue
        key = match[1].lower()
        value = _value_of(match[2], keep_quotes=key == "credential_process")
        is_indented = parent and indent > parent_indent and not key.startswith("aws_")
        if is_indented and _holds_settings(parent, title):
            key = f"{parent}.{key}"
        elif is_indented and key == "endpoint_url":  # for one service, or for all?
            section.add_fault("unindent endpoint_url, or move it to a [services] section", number)
        else:
            parent, parent_indent = key if value == "" and title else "", indent
        if value is None:
            section.add_fault("a quote is not closed, or text follows it", number)
        elif value and not (title or one_section):
            raise CredentialsError(f"{source}, line {number}: put a header such as [default] first")
        elif value:
            section.add(key, value, number)
    return sections


def _holds_settings(key: str, section: str) -> bool:
    """Whether `key =` opens a block, as `s3 =` does, or is just empty, as `cli_pager =` is."""
    if section.startswith("services ") or key == "api_versions":
        return True
    return "_" not in key and key not in ("output", "region", "services")


def _section_name(header: str) -> str:
    words = [word.strip("\"'") for word in header.strip(_BLANKS).split()]
    is_keyword = len(words) > 1 and words[0].lower() in ("profile", "services")
    if is_keyword or [word.lower() for word in words] == ["default"]:
        words[0] = words[0].lower()
    return " ".join(words) or " "


def _value_of(text: str, keep_quotes: bool) -> str | None:
    value = text.strip(_BLANKS)
    if value[:1] in _QUOTES and not keep_quotes:
        inner, closed, rest = value[1:].partition(_QUOTES[value[0]])
        return (
            inner.strip(_BLANKS) if closed and rest.strip(_BLANKS)[:1] in ("", "#", ";") else None
        )
    # A comment starts after a blank, outside quotes: "#" may be part of a secret or a URL.
    for match in re.finditer(r""""[^"]*"|'[^']*'|\s[#;]""", text):
        if match[0][-1] in "#;":
            return text[: match.start()].strip(_BLANKS)
    return value
