"""Times, as whole POSIX seconds: a single-precision float would be off by a minute."""

from __future__ import annotations

from .._platform import amz_timestamp, posix_now, utc_seconds
from ..errors import InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from datetime import datetime
    from typing import Any, TypeAlias

    Moment: TypeAlias = float | datetime

_MONTHS = "JanFebMarAprMayJunJulAugSepOctNovDec"

SKEW_SECONDS = 240  # a clock further off is wrong; most services allow 300


def to_seconds(now: Moment | None, what: str = "now") -> int:
    if now is None:
        return posix_now()
    value: Any = now
    if hasattr(value, "utcoffset") and hasattr(value, "timestamp"):
        if value.utcoffset() is None:
            raise InvalidInputError(
                f"{what} is a naive datetime: give it a zone, such as timezone.utc"
            )
        value = value.timestamp()
    # The upper bound catches milliseconds.
    if isinstance(value, bool) or not isinstance(value, (int, float)) or not 0 <= value < 25e10:
        raise InvalidInputError(
            f"{what} must be POSIX seconds (not milliseconds) or an aware datetime"
        )
    return int(value)


def parse_amz_timestamp(text: str) -> int | None:
    """Read "20150830T123600Z"."""
    try:
        fields = text[:4], text[4:6], text[6:8], text[9:11], text[11:13], text[13:15]
        seconds = to_seconds(utc_seconds(*map(int, fields)))
    except (ValueError, InvalidInputError):  # two errors on MicroPython
        return None
    return seconds if amz_timestamp(seconds) == text else None


def parse_http_date(text: str) -> int | None:
    """Read "Sun, 30 Aug 2015 12:36:00 GMT"."""
    try:
        _, day, month, year, clock, _ = text.split()
        date = "%s%02d%02d" % (year, _MONTHS.index(month) // 3 + 1, int(day))
    except ValueError:
        return None
    return parse_amz_timestamp(date + "T" + clock.replace(":", "") + "Z")


def iso_timestamp(seconds: int) -> str:
    """Write "2015-08-30T12:36:00Z"."""
    text = amz_timestamp(seconds)
    return f"{text[:4]}-{text[4:6]}-{text[6:11]}:{text[11:13]}:{text[13:]}"
