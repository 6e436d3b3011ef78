"""The errors for a reply that has arrived, but cannot be used."""

from __future__ import annotations

from ..errors import TransportError


def unreadable(message: str = "it is not valid JSON") -> TransportError:
    return TransportError(f"cannot read the reply: {message}")


def check_reply_size(size: int, limit: int) -> None:
    if size > limit:
        raise TransportError(f"the reply is over {limit} bytes: raise max_reply_bytes")
