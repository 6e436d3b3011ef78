"""Turn what a source handed over into Credentials, without ever quoting it."""

from __future__ import annotations

import re

from .._formats.times import parse_amz_timestamp
from ..credentials import Credentials
from ..errors import CredentialsError, InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ISO_TIME = (
    r"(\d{4})-?(\d\d)-?(\d\d)[T ](\d\d):?(\d\d):?(\d\d)(?:[.,]\d+)? ?"
    r"(?:Z|UTC|([+-])(\d\d):?(\d\d)?)"
)


def parse_expiry(value: Any) -> Any:
    """ISO 8601 text as POSIX seconds. Anything else is left for Credentials to check."""
    if not isinstance(value, str):
        return value
    match = re.fullmatch(_ISO_TIME, value.strip().upper(), re.ASCII)
    seconds = match and parse_amz_timestamp("{}{}{}T{}{}{}Z".format(*match.groups()))
    if match is None or seconds is None:
        raise InvalidInputError("the expiry must be ISO 8601 with a zone: 2030-01-31T12:00:00Z")
    offset = int(match[8] or 0) * 3600 + int(match[9] or 0) * 60
    return seconds - offset if match[7] == "+" else seconds + offset


def credentials_from(
    record: Any, source: str, kind: type[Credentials] = Credentials
) -> Credentials:
    """Every source uses these names, each in a letter case of its own."""
    found = {k.lower(): v for k, v in record.items()} if isinstance(record, dict) else {}
    for name in ("AccessKeyId", "SecretAccessKey"):
        if not found.get(name.lower()):
            raise CredentialsError(f"{source} gave no {name}")
    try:
        return kind(
            found["accesskeyid"],
            found["secretaccesskey"],
            found.get("sessiontoken") or found.get("token"),
            parse_expiry(found.get("expiration") or None),
        )
    except InvalidInputError as error:
        raise CredentialsError(f"{source}: {error}") from None
