"""Query APIs, such as STS, EC2, Auto Scaling and SimpleDB: nested parameters as a flat form."""

from __future__ import annotations

from ._formats.encodings import percent_encode
from ._formats.forms import FORM_TYPE, form_value
from ._formats.pairs import pairs_of
from ._platform import MAX_NESTING
from .errors import InvalidInputError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Mapping
    from typing import Any

    from .responses import Response
    from .transport import Client


__all__ = ["QueryMap", "flatten_params", "query_request"]

_LIST_STYLES = ("member", "flat", "ec2")
_READ_ACTIONS = ("Describe", "Get", "List", "Select")


class QueryMap:
    """Marks a dict as a map, `Name.entry.1.key`. A plain dict is a structure, `Name.Field`.

    Args:
        entries: The map's keys and values.
        key, value: What the API calls the two parts of an entry.
    """

    def __init__(
        self, entries: Mapping[str, object], *, key: str = "key", value: str = "value"
    ) -> None:
        self._entries = [{key: name, value: item} for name, item in pairs_of(entries, "entries")]


def flatten_params(
    params: Mapping[str, object] | None, *, list_style: str = "member"
) -> dict[str, str]:
    """Flatten nested parameters into the names and values of a Query API's form.

    Args:
        params: Dicts, lists and QueryMaps of text, numbers, booleans, bytes and aware datetimes.
            None is left out.
        list_style: "member" gives `Name.member.1`. "flat" and "ec2" give `Name.1`, and "ec2" also
            leaves an empty list out.

    Returns:
        A flat dict of texts.

    Raises:
        InvalidInputError: A value has no spelling in a form, or a name is repeated.
    """
    if list_style not in _LIST_STYLES:
        raise InvalidInputError(f"list_style must be one of {', '.join(_LIST_STYLES)}")
    flat: dict[str, str] = {}
    for name, value in _leaves("", dict(pairs_of(params, "params")), list_style, 0):
        if name in flat:
            raise InvalidInputError(f"parameter {name} is given twice: keep one")
        flat[name] = form_value(name, value)
    return flat


def _leaves(name: str, value: Any, style: str, depth: int) -> Iterator[tuple[str, Any]]:
    if depth > MAX_NESTING:
        raise InvalidInputError(f"params are nested more than {MAX_NESTING} deep")
    if hasattr(value, "items"):
        for field, item in pairs_of(value, "params"):
            yield from _leaves(f"{name}.{field}" if name else str(field), item, style, depth + 1)
    elif isinstance(value, (list, tuple, QueryMap)):
        items, word = (
            (value._entries, "entry") if isinstance(value, QueryMap) else (value, "member")
        )
        if any(item is None for item in items):
            raise InvalidInputError(f"list {name} holds None, which a form cannot spell")
        if not items and word == "member" and style != "ec2":
            yield name, ""
        prefix = f"{name}.{word}" if style == "member" else name
        for number, item in enumerate(items, 1):
            yield from _leaves(f"{prefix}.{number}", item, style, depth + 1)
    elif value is not None:
        yield name, value


def query_request(
    client: Client,
    url: str,
    action: str,
    version: str,
    params: Mapping[str, object] | None = None,
    *,
    list_style: str = "member",
    idempotent: bool | None = None,
) -> Response:
    """Call an action of a Query API, such as STS, IAM or EC2.

    Args:
        client: The Client that signs and sends it.
        url: The service's URL.
        action: Such as "GetCallerIdentity".
        version: The API's version, such as "2011-06-15".
        params, list_style: As for `flatten_params`.
        idempotent: Whether the call may be repeated after a failure. By default it may if the
            action starts with Describe, Get, List or Select.

    Returns:
        The Response. Read it with `xml()`.

    Raises:
        PlainsigError: As for `Client.request`.
    """
    if not hasattr(client, "request"):
        raise InvalidInputError(
            f"client must be a Client, such as Client(signer), not {type(client).__name__}"
        )
    form = flatten_params(params, list_style=list_style)
    form.update(flatten_params({"Action": action, "Version": version}))
    body = "&".join(f"{percent_encode(name)}={percent_encode(text)}" for name, text in form.items())
    body = body.replace("%20", "+")  # as forms, and AWS's SDKs, spell a space
    if idempotent is None:
        idempotent = form.get("Action", "").startswith(_READ_ACTIONS)
    return client.request("POST", url, {"Content-Type": FORM_TYPE}, body, idempotent=idempotent)
