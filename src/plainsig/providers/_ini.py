"""Read `key = value` files as botocore does, and forgive what people type that it would not.

A fault counts only once its section, or its one setting, is used. No message quotes a line, since
any line may hold a secret.
"""

from __future__ import annotations

import re

from .._formats.text_files import find_undecoded
from ..errors import CredentialsError

# White space, with the invisible characters that come along when text is pasted.
BLANKS = " \t\f\v\xa0\u2009\u200b\u202f\u3000\ufeff"
_QUOTES = {'"': '"', "'": "'", "\u201c": "\u201d", "\u2018": "\u2019"}
_ASSIGNMENT = r"(?i)(?:(?:export|set)\s+|\$env:)?([^=:]+)[=:](.*)"
_SINGLE_WORDS = ("aws_access_key_id", "aws_secret_access_key", "aws_session_token")
# AWS's settings that never have nested ones. An indented line after one is a typing mistake.
_ONE_LINE = (
    r"(aws|cli|credential|ec2_metadata|role|sso|sts|use)_\w+|ca_bundle|duration_seconds|endpoint_url"
    r"|external_id|ignore_configured_endpoint_urls|login_session|max_attempts|mfa_serial|output"
    r"|region|retry_mode|services|source_profile|web_identity_token_file"
)


class Section:
    """Keys are lowercase, and a nested setting is "parent.key"."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.defaults: Section | None = None  # the file's [DEFAULT]
        self.fault: str | None = None
        # Each value as it stands, with its line. Those behind a stray indent count last.
        self.entries: dict[str, list[tuple[str, int]]] = {}
        self.strays: dict[str, list[tuple[str, int]]] = {}

    def add_fault(self, cause: str, line: int) -> None:
        self.fault = self.fault or f"{self.source}, line {line}: {cause}"

    def get(self, key: str) -> str | None:
        """None if it is not set, and "" if it is set to nothing."""
        if self.fault:
            raise CredentialsError(self.fault)
        own = self._value(key, self.entries)
        if own is None and self.defaults:
            own = self.defaults.get(key)
        return own or self._value(key, self.strays) or own

    def as_written(self, key: str) -> str | None:
        """The value as botocore reads it: quotes and what looks like a comment are part of it."""
        if key in self.entries:
            return self.entries[key][-1][0].strip()
        return self.defaults.as_written(key) if self.defaults else None

    def _value(self, key: str, entries: dict[str, list[tuple[str, int]]]) -> str | None:
        found = None
        for text, line in entries.get(key, ()):
            value = _value_of(text, keep_quotes=key == "credential_process")
            if value is None:
                cause = "a quote is not closed, or text follows it"
            elif find_undecoded(value) >= 0:
                cause = f"{key} is not UTF-8: save the file as UTF-8"
            elif key in _SINGLE_WORDS and not re.fullmatch(r"[!-~]*", value):
                cause = f"{key} holds a space or a character that no key has"
            elif found and value and found != value:
                cause = f"{key} is set again, to another value: keep one"
            else:
                found = found or value
                continue
            raise CredentialsError(f"{self.source}, line {line}: {cause}")
        return found


def parse_ini(text: str, source: str, *, one_section: bool = False) -> dict[str, Section]:
    """Return sections by their headers, as written. What stands before any header is under ""."""
    sections = {"": Section(source)}
    section, parent, parent_indent = sections[""], "", 0
    assignment = re.compile(_ASSIGNMENT)
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.strip(BLANKS)
        if not line or line[0] in "#;":
            continue
        indent = len(raw) - len(raw.lstrip(BLANKS))
        is_inside = bool(parent) and indent > parent_indent and not one_section
        if line[0] == "[" and not (is_inside and not re.fullmatch(_ONE_LINE, parent)):
            header, parent = _header_of(line), ""
            if header is None:  # the lines that follow belong to no known section
                section.add_fault("a section header is [name]", number)
                section = Section(source)
            elif not one_section:
                # A header that comes again goes on with its section, and counts as the later one.
                section = sections[header] = sections.pop(header, Section(source))
            continue
        match = assignment.fullmatch(line)
        key, value = (match[1].strip(BLANKS).lower(), match[2]) if match else ("", line)
        if is_inside:
            _add_indented(section, parent, key, value, line, number)
        elif key:
            section.entries.setdefault(key, []).append((value, number))
            parent, parent_indent = key, indent
        else:
            section.add_fault("expected key = value", number)
    for header, section in sections.items():
        section.defaults = sections.get("DEFAULT") if header not in ("", "DEFAULT") else None
    return sections


def _add_indented(
    section: Section, parent: str, key: str, value: str, line: str, number: int
) -> None:
    is_slip = re.fullmatch(_ONE_LINE, parent) and re.fullmatch(r"[a-z]\w*", key)
    before, first_line = section.entries[parent][-1]
    if is_slip or key in _SINGLE_WORDS:
        section.strays.setdefault(key, []).append((value, number))
    elif key and not before.strip(BLANKS):
        section.entries.setdefault(f"{parent}.{key}", []).append((value, number))
    else:  # the value goes on
        section.entries[parent][-1] = (f"{before}\n{line}", first_line)


def _header_of(line: str) -> str | None:
    """A name may hold brackets, so it ends at the last one, unless that is in a comment."""
    name, closed, rest = line[1:].partition("]")
    if "[" in name or rest.strip(BLANKS)[:1] not in ("#", ";"):
        name, closed, _ = line[1:].rpartition("]")
    return name if closed and name else None


def _value_of(text: str, *, keep_quotes: bool) -> str | None:
    value = text.strip(BLANKS)
    if value[:1] in _QUOTES and not keep_quotes:
        inner, closed, rest = value[1:].partition(_QUOTES[value[0]])
        return inner.strip(BLANKS) if closed and rest.strip(BLANKS)[:1] in ("", "#", ";") else None
    # A comment starts after a blank, outside quotes: "#" may be part of a secret or a URL.
    first, line_break, more = text.partition("\n")
    for match in re.finditer(r""""[^"]*"|'[^']*'|\\ |\s[#;]""", first):
        if match[0][-1] in "#;":
            return (first[: match.start()].rstrip(BLANKS) + line_break + more).strip(BLANKS)
    return value
