"""The profiles in AWS's credentials and config files."""

from __future__ import annotations

import os
import re

from .._formats.quoting import HIDDEN, shown
from .._formats.text_files import read_text
from .._platform import environment
from ..credentials import Credentials
from ..errors import CredentialsError, InvalidInputError
from ._ini import BLANKS, Section, parse_ini

_KINDS = ("profile", "services", "sso-session")
_KEYS = ("aws_access_key_id", "aws_secret_access_key", "aws_session_token", "aws_security_token")
# Each of these is a source of credentials by itself.
_SOURCES = (
    "aws_access_key_id",
    "credential_process",
    "login_session",
    "sso_account_id",
    "web_identity_token_file",
)
# Settings whose value is the name of a section of that kind, or a path.
_SECTION_NAMES = {"services": "services", "source_profile": "profile", "sso_session": "sso-session"}
_PATHS = ("ca_bundle", "web_identity_token_file")


def read_secret_file(path: str | os.PathLike[str]) -> str:
    try:
        return read_text(path)
    except InvalidInputError as error:
        raise CredentialsError(str(error)) from None


def keys_in(section: Section | None, source: str) -> Credentials | None:
    """The three keys come from one place, so that they always belong together."""
    key_id, secret, token, old_token = (section.get(key) if section else None for key in _KEYS)
    if not (key_id or secret):
        return None
    if not (key_id and secret):
        raise CredentialsError(f"{source} has no {_KEYS[bool(key_id)]}: add it")
    # Another store's secret may end in such a mark, but neither AWS's nor any key ID does.
    is_aws = re.fullmatch("A[KS]IA[A-Z0-9]{16}", key_id)
    for name, value in zip(_KEYS, (key_id, secret, token, old_token) if is_aws else [key_id]):
        if value and (value[0] == "<" or value[-1] in ">;"):
            raise CredentialsError(f"{source}: {name} has a stray ; or <...>: remove it")
    try:
        return Credentials(key_id, secret, token or old_token)
    except InvalidInputError as error:
        raise CredentialsError(f"{source}: {error}") from None


class _SharedFile:
    """Sections by kind and name. `loose` has those that botocore would miss, such as [Default]."""

    def __init__(self, variable: str, default: str, *, is_config: bool) -> None:
        self.path = path = os.path.expanduser(os.path.expandvars(environment(variable) or default))
        self.exact: dict[tuple[str, str], Section] = {}
        self.loose: dict[tuple[str, str], Section] = {}
        is_there = os.path.exists(path) and not os.path.isdir(path)
        sections = parse_ini(read_secret_file(path) if is_there else "", path)
        headless = sections.pop("")
        for header, section in sections.items():
            if title := (_config_title(header) if is_config else ("profile", header)):
                self.exact[title] = section  # of two spellings, the later one counts
            if (loose := _loose_title(header, is_config=is_config)) != title:
                self.loose[loose] = section
        # Beside other sections, [DEFAULT] holds their default values. It is not a misspelt
        # [default] then, so only its keys count for the default profile.
        if "DEFAULT" in sections and len(sections) > 1:
            lent = self.loose["profile", "default"] = Section(path)
            lent.entries = {k: v for k, v in sections["DEFAULT"].entries.items() if k in _KEYS}
        if headless.entries and ("profile", "default") not in {**self.exact, **self.loose}:
            line = min(entries[0][1] for entries in headless.entries.values())
            headless.add_fault("put a header such as [default] first", line)
            self.loose["profile", "default"] = headless


def _config_title(header: str) -> tuple[str, str] | None:
    words = header.split()
    if any(mark in header for mark in "\"'\\"):
        import shlex

        try:
            words = shlex.split(header)
        except ValueError:
            return None
    kind = next((kind for kind in _KINDS if header.startswith(kind)), None)
    if kind and len(words) == 2:
        return kind, words[1]
    return ("profile", header) if header == "default" else None


def _loose_title(header: str, *, is_config: bool) -> tuple[str, str]:
    words = [word.strip("\"'") for word in header.strip(BLANKS).split()]
    if is_config and len(words) > 1 and words[0].lower() in _KINDS:
        return words[0].lower(), " ".join(words[1:])
    name = " ".join(words)
    if name.lower() == "default":
        return "profile", "default"
    return "" if is_config else "profile", name


class SharedFiles:
    """Both files, each read once."""

    def __init__(self) -> None:
        self.credentials = _SharedFile(
            "AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials", is_config=False
        )
        self.config = _SharedFile("AWS_CONFIG_FILE", "~/.aws/config", is_config=True)

    def config_section(self, kind: str, name: str) -> Section:
        section = self.config.exact.get((kind, name)) or self.config.loose.get((kind, name))
        if not section:
            raise CredentialsError(f"{self.config.path} has no [{kind} {shown(name)}]: add it")
        return section


class Profile:
    """One profile's settings. Those in the credentials file win."""

    def __init__(self, files: SharedFiles, name: str) -> None:
        self.name = name
        self._files = files
        title, both = ("profile", name), (files.credentials, files.config)
        self._exact = [file.exact.get(title) for file in both]
        self._loose = [file.loose.get(title) for file in both]
        if not (any(self._exact + self._loose) or name == "default"):
            label = "NAME" if shown(name) == HIDDEN else name
            raise CredentialsError(
                f"no profile {shown(name)}: expected [{label}] in {files.credentials.path} "
                f"or [profile {label}] in {files.config.path}"
            )

    def get(self, key: str) -> str | None:
        return self._first_value(self._exact + self._loose, key)

    def _identity_sections(self) -> list[Section | None]:
        """If sections with exact headers set up credentials, loosely spelled ones are ignored."""
        is_set_up = any(self._first_value(self._exact, key) for key in _SOURCES)
        return self._exact if is_set_up else self._exact + self._loose

    def identity(self, key: str) -> str | None:
        """A setting that decides whose credentials are used."""
        return self._first_value(self._identity_sections(), key)

    def _first_value(self, sections: list[Section | None], key: str) -> str | None:
        for section in filter(None, sections):
            written = section.as_written(key)
            if written and not section.fault and self._names_something(key, written):
                return written
            if value := section.get(key):
                return value
        return None

    def _names_something(self, key: str, written: str) -> bool:
        """We drop quotes and comments, but not from the exact name of a section or a file."""
        if not any(mark in written for mark in "#;\"'\u201c\u2018"):
            return False
        if key in _SECTION_NAMES:
            title = (_SECTION_NAMES[key], written)
            return title in self._files.config.exact or title in self._files.credentials.exact
        return key in _PATHS and os.path.exists(os.path.expanduser(written))

    def keys(self, *, in_config: bool) -> Credentials | None:
        for section in filter(None, self._identity_sections()[in_config::2]):
            if found := keys_in(section, f"profile {self.name} in {section.source}"):
                return found
        return None
