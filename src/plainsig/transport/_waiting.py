"""Wait for a socket, and tell a slow link from a silent one."""

from __future__ import annotations

import os
import select
import ssl
import stat
import sys

from ._dialing import resolver_name

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .._wire.deadline import Deadline

_LOOKS_PER_WAIT = 4


def is_real_socket(link: Any) -> bool:
    """A test tool's socket has a file or a pipe for its descriptor, so it cannot be watched."""
    if any(kind.__module__ == "_socket" for kind in type(link).__mro__):
        return True
    try:
        return stat.S_ISSOCK(os.fstat(link.fileno()).st_mode)  # a wrapper, such as gevent's
    except (OSError, TypeError):
        return False


def is_ready(link: Any, seconds: float, *, to_read: bool, to_write: bool) -> bool:
    if not hasattr(select, "poll"):  # Windows
        return any(select.select([link] * to_read, [link] * to_write, [], seconds))
    poller = select.poll()
    poller.register(link, select.POLLIN * to_read | select.POLLOUT * to_write)
    return bool(poller.poll(seconds * 1000))


def wait_while_draining(link: Any, deadline: Deadline, *, to_read: bool, to_write: bool) -> bool:
    """Wait for as long as the system's send buffer keeps shrinking. Return whether `link` is ready.

    That buffer can hold megabytes, so a steady upload can take long to make room or to end.
    """
    queued, idle_looks = _queued_bytes(link), 0
    seconds = deadline.next_wait() / _LOOKS_PER_WAIT
    while queued:
        if is_ready(link, min(seconds, deadline.next_wait()), to_read=to_read, to_write=to_write):
            return True
        before, queued = queued, _queued_bytes(link)
        deadline.count_moved(max(before - queued, 0))
        idle_looks = idle_looks + 1 if queued >= before else 0
        if idle_looks == _LOOKS_PER_WAIT:
            raise OSError("timed out")
    return False


def _queued_bytes(link: Any) -> int:
    """How much the server has not yet acknowledged. Only Linux is asked."""
    if sys.platform != "linux":
        return 0
    try:
        from fcntl import ioctl
        from termios import TIOCOUTQ

        return int.from_bytes(ioctl(link, TIOCOUTQ, bytes(4)), sys.byteorder)
    except (ImportError, OSError):
        return 0


class PatientTls:
    """Stands in for an SSLContext, whose handshake would take the longest silence for its limit."""

    def __init__(self, context: Any, deadline: Deadline) -> None:
        self._context = context
        self._deadline = deadline

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def wrap_socket(self, link: Any, server_hostname: str) -> Any:
        name = resolver_name(server_hostname)
        # Another kind of context, such as truststore's, may check the server during this call.
        if type(self._context).__module__ != "ssl" or not is_real_socket(link):
            return self._context.wrap_socket(link, server_hostname=name)
        link = self._context.wrap_socket(link, server_hostname=name, do_handshake_on_connect=False)
        try:
            link.settimeout(0)
            while not self._advance_handshake(link):
                pass
        except BaseException:
            link.close()
            raise
        return link

    def _advance_handshake(self, link: Any) -> bool:
        try:
            link.do_handshake()
        except (ssl.SSLWantReadError, ssl.SSLWantWriteError) as want:
            to_read = isinstance(want, ssl.SSLWantReadError)
        else:
            return True
        if not is_ready(link, self._deadline.next_wait(), to_read=to_read, to_write=not to_read):
            raise OSError("timed out")
        return False
