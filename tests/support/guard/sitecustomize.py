"""Stop any connection or name lookup beyond loopback, before it is made.

The tests import this, and put its folder on PYTHONPATH so that their child processes load it too.
"""

import ipaddress
import sys

violations = []


class LeftLoopback(BaseException):
    """Not an Exception, so that no retry loop can swallow it."""


def _is_loopback(host):
    host = host.decode() if isinstance(host, bytes) else host
    try:
        return host in (None, "localhost") or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _audit(event, arguments):
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host = arguments[0]
    else:
        return
    if not _is_loopback(host):
        violations.append(host)
        raise LeftLoopback(f"{event} for {host}")


sys.addaudithook(_audit)
