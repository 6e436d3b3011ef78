"""A file that holds one set of keys: lines of KEY=value, or the CSV file from AWS's console."""

from __future__ import annotations

import os
import re

from ..errors import CredentialsError
from ._ini import BLANKS, Section, parse_ini
from ._profiles import keys_in, read_secret_file

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..credentials import Credentials


def read_key_file(path: str | os.PathLike[str]) -> Credentials:
    """Read one set of keys from a file. Nothing in it is executed.

    Args:
        path: A file of AWS_ACCESS_KEY_ID=... lines, or the console's accessKeys.csv.

    Returns:
        The Credentials.

    Raises:
        CredentialsError: The file cannot be read, or does not hold exactly one set of keys.
    """
    text = read_secret_file(path)
    # The console's file for the root user has names of its own.
    text = re.sub(r"(?i)\bAWSAccessKeyId(?=\s*=)", "aws_access_key_id", text)
    text = re.sub(r"(?i)\bAWSSecretKey(?=\s*=)", "aws_secret_access_key", text)
    section = _csv_section(text, str(path)) or parse_ini(text, str(path), one_section=True)[""]
    credentials = keys_in(section, str(path))
    if not credentials:
        raise CredentialsError(f"{path}: fill in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
    return credentials


def _csv_section(text: str, source: str) -> Section | None:
    """The one row under the heading, as if its cells were settings. None if there is no heading."""
    import csv

    lines = text.split("\n")
    for start, line in enumerate(lines):
        separator = re.search("[,;\t|]", line)
        if not separator or line.lstrip(BLANKS)[:1] in "#;" or "key" not in line.lower():
            continue
        try:
            heading, *rows = csv.reader(
                lines[start:], delimiter=separator[0], skipinitialspace=True
            )
        except csv.Error:
            continue
        names = ["aws_" + "_".join(re.findall("[a-z]+", cell.lower())) for cell in heading]
        if "aws_access_key_id" in names and "aws_secret_access_key" in names:
            return _only_row(names, rows, source, start + 2)
    if re.match(r'(?i)\W*(access key id|secret access key)"?\s*([,;].*)?$', lines[0]):
        raise CredentialsError(f"{source} needs both columns: Access key ID,Secret access key")
    return None


def _only_row(names: list[str], rows: list[list[str]], source: str, first_line: int) -> Section:
    section, secret_at = Section(source), names.index("aws_secret_access_key")
    for number, row in enumerate(rows, first_line):
        cells = [cell.strip(BLANKS) for cell in row]
        if not "".join(cells[secret_at : secret_at + 1]) or cells[0][:1] == "#":
            continue
        earlier = section.get("aws_secret_access_key")
        if earlier and earlier != cells[secret_at]:
            raise CredentialsError(f"{source}, line {number}: a second set of keys: keep one row")
        section.entries = {name: [(cell, number)] for name, cell in zip(names, cells)}
    if not section.entries:
        raise CredentialsError(f"{source} has no row with keys under its heading")
    return section
