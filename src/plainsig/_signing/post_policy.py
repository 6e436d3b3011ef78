"""The fields of a browser's upload form, and the conditions of its policy."""

from __future__ import annotations

from .._formats.encodings import check_text
from .._formats.pairs import pairs_of
from .._platform import plain_value
from ..errors import InvalidInputError
from .links import SIGNATURE_PARAMS, signature_params

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence
    from typing import TypeAlias

    from .context import Context

    Condition: TypeAlias = Mapping[str, object] | Sequence[object]


def form_fields(
    context: Context, key: str, fields: Mapping[str, str | int] | None
) -> dict[str, str]:
    """Return the caller's fields, with those that describe the signature."""
    form = {"key": check_text(key, "key")}
    for name, value in pairs_of(fields, "fields"):
        if not isinstance(name, str) or not (isinstance(value, str) or type(value) is int):
            raise InvalidInputError(f"field {name!r} must be text or a whole number")
        if name.lower() in SIGNATURE_PARAMS.split() + ["bucket", "file", "key", "policy"]:
            raise InvalidInputError(f"field {name} is set by presign_post or S3: leave it out")
        form[name] = str(value)
    for name, value in signature_params(context):
        form[name.lower()] = value
    if context.token:
        # S3 reads names in any letter case. These are the spellings of AWS's SDKs.
        name = context.token_name.replace("X-Amz-Security-Token", "x-amz-security-token")
        form[name] = context.token
    return form


def complete_conditions(fields: dict[str, str], conditions: list[Condition]) -> list[Condition]:
    """Add a condition for each field that has none, since S3 refuses such a form."""
    named = []
    parts: list[object]
    for condition in conditions:
        if isinstance(condition, dict) and len(condition) == 1:
            ((name, value),) = pairs_of(condition, "conditions")
            parts = [name, value]
        elif isinstance(condition, (list, tuple)) and len(condition) == 3:
            parts = list(map(plain_value, condition))
            name = str(parts[1])[1:]  # "$key" names the field "key"
        else:
            name, parts = "", [None]
        if not set(map(type, parts)) <= {str, int}:
            raise InvalidInputError(
                'each of conditions must be {"name": "value"} or [operator, a, b]'
            )
        named.append(str(name).lower())
    for name, value in fields.items():
        if name.lower() not in named and not name.lower().startswith("x-ignore-"):
            prefix, variable, _ = value.partition("${filename}")
            conditions.append(["starts-with", "$" + name, prefix] if variable else {name: value})
    return conditions
