"""Sync a shadow from CircuitPython 10.1 or later. Save this as code.py, beside:

- plainsig.py, from `plainsig bundle --only shadow-calls --target micropython -o plainsig.py`;
- the libraries adafruit_requests and adafruit_connection_manager;
- settings.toml, with your Wi-Fi and ENDPOINT, REGION, THING, AWS_ACCESS_KEY_ID and
  AWS_SECRET_ACCESS_KEY.

The board's clock starts in 2000. The first reply corrects that, at the cost of one more request.
"""

import os
import ssl
import time

import adafruit_connection_manager
import adafruit_requests
import socketpool
import wifi

from plainsig import Credentials, ShadowCalls


class CountingPool:
    """adafruit_requests sends a request again, on a new socket, if the reply does not come.

    That could apply a `modify` twice, and no option turns it off. So this pool refuses that socket.
    """

    def __init__(self, pool):
        self.pool, self.sockets_left = pool, 0

    def __getattr__(self, name):
        return getattr(self.pool, name)

    def socket(self, *arguments):
        if not self.sockets_left:
            raise OSError("the connection broke")
        self.sockets_left -= 1
        return self.pool.socket(*arguments)


pool = CountingPool(socketpool.SocketPool(wifi.radio))
connections = adafruit_connection_manager.get_connection_manager(pool)
session = adafruit_requests.Session(pool, ssl.create_default_context())


def send(attempt):
    pool.sockets_left = 0 if connections.available_socket_count else 1
    with session.request(
        attempt.method,
        attempt.url,
        data=attempt.body,
        headers=attempt.headers,
        timeout=20,
        allow_redirects=False,
    ) as reply:
        attempt.answer(reply.status_code, reply.headers)
        for piece in reply.iter_content(256):
            attempt.feed(piece)


def run(call):
    try:
        for attempt in call:
            time.sleep(attempt.pause)
            try:
                send(attempt)
            except (OSError, RuntimeError, ValueError, adafruit_requests.OutOfRetries) as error:
                attempt.fail(error)
                adafruit_connection_manager.connection_manager_close_all(pool)
    finally:  # an idle connection may be dead by the next call
        adafruit_connection_manager.connection_manager_close_all(pool)
    return call.result


def apply(changes):
    """Drive your hardware here, and return what is now true of it."""
    print("applying", changes)
    return changes


keys = Credentials(os.getenv("AWS_ACCESS_KEY_ID"), os.getenv("AWS_SECRET_ACCESS_KEY"))
calls = ShadowCalls(os.getenv("ENDPOINT"), region=os.getenv("REGION"), credentials=keys)
run(calls.sync(os.getenv("THING"), apply))
