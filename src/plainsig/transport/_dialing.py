"""Reach a host by whichever of its addresses answers first, as RFC 8305 has it."""

from __future__ import annotations

import codecs
import os
import selectors
import socket
from itertools import zip_longest

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .._wire.deadline import Deadline

_HEAD_START_SECONDS = 0.25  # of each address over the next
_SECONDS_PER_ADDRESS = 10
_NO_ADDRESS = "its name has no address"


def resolver_name(host: str) -> Any:
    """Python sends a name that is text through its idna codec, which needs the module unicodedata.

    OpenWrt ships that apart. Our hosts are ASCII already, so without it they can go as bytes.
    """
    try:
        codecs.lookup("idna")
    except LookupError:
        return host.encode()
    return host


def dial(host: str, port: int, deadline: Deadline) -> socket.socket:
    entries = socket.getaddrinfo(resolver_name(host), port, 0, socket.SOCK_STREAM)
    entries = _alternate_families(entries)
    # A test tool's stand-in for a socket can connect only in the plain way.
    kinds = getattr(socket.socket, "__mro__", ())
    if len(entries) == 1 or (kinds and all(kind.__module__ != "_socket" for kind in kinds)):
        return _try_in_turn(entries, deadline)
    return _race(entries, deadline)


def _alternate_families(entries: list[Any]) -> list[Any]:
    """Where IPv6 is dropped in silence, all its addresses are, so none may wait for all of them."""
    preferred = [entry for entry in entries if entry[0] == entries[0][0]]
    others = [entry for entry in entries if entry not in preferred]
    return [entry for pair in zip_longest(preferred, others) for entry in pair if entry]


def _try_in_turn(entries: list[Any], deadline: Deadline) -> socket.socket:
    failure = OSError(_NO_ADDRESS)
    for family, kind, _, _, address in entries:
        link = socket.socket(family, kind)
        try:
            link.settimeout(min(deadline.next_wait(), _SECONDS_PER_ADDRESS))
            link.connect(address)
            return link
        except OSError as error:
            failure = error
            link.close()
    raise failure


def _race(entries: list[Any], deadline: Deadline) -> socket.socket:
    """Start one address after another, and give up none of them, since a link may just be slow."""
    failure = OSError(_NO_ADDRESS)
    with selectors.DefaultSelector() as racing:
        try:
            while entries or racing.get_map():
                longest = min(deadline.next_wait(), _SECONDS_PER_ADDRESS)
                try:
                    if entries:
                        racing.register(_start_connecting(entries.pop(0)), selectors.EVENT_WRITE)
                except OSError as error:
                    failure = error
                    continue
                finished = racing.select(min(longest, _HEAD_START_SECONDS) if entries else longest)
                if not (finished or entries):
                    raise OSError("timed out")
                for key, _ in finished:
                    link: Any = racing.unregister(key.fileobj).fileobj
                    code = link.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
                    if not code:
                        return link  # type: ignore[no-any-return]
                    failure = OSError(code, os.strerror(code))
                    link.close()
        finally:
            for key in racing.get_map().values():
                key.fileobj.close()  # type: ignore[union-attr]
    raise failure


def _start_connecting(entry: Any) -> socket.socket:
    link = socket.socket(entry[0], entry[1])
    try:
        link.setblocking(False)
        link.connect(entry[4])
    except BlockingIOError:
        pass
    except BaseException:
        link.close()
        raise
    return link
