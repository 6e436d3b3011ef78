"""Form parameters as Query APIs spell them, under either signature version."""

from __future__ import annotations

from .._platform import plain_value
from ..errors import InvalidInputError
from .encodings import base64_text
from .times import iso_timestamp, to_seconds

TYPE_CHECKING = False
if TYPE_CHECKING:
    from datetime import datetime
    from typing import TypeAlias

    FormValue: TypeAlias = str | float | bytes | bytearray | datetime

FORM_TYPE = "application/x-www-form-urlencoded; charset=utf-8"


def form_value(name: str, value: FormValue) -> str:
    value = plain_value(value)
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, (int, float)) and value - value == 0:  # not NaN or infinity
        return str(value)
    if isinstance(value, (bytes, bytearray)):
        return base64_text(bytes(value))
    if hasattr(value, "timestamp"):
        return iso_timestamp(to_seconds(value, f"parameter {name}"))
    raise InvalidInputError(
        f"parameter {name} must be text, a finite number, a boolean, bytes or a datetime"
    )
