"""ShadowCalls behind ShadowClient's methods, so that the same tests serve both.

This file also runs on MicroPython. It sends through an unsigned Client, and feeds bodies in pieces.
"""

import time

from plainsig import Client, ServiceError, ShadowCalls, TransportError


class Driven:
    def __init__(self, endpoint, timeout=20, in_halves=False, **options):
        self.calls, self.in_halves = ShadowCalls(endpoint, **options), in_halves
        self.endpoint = self.calls.endpoint
        self.http = Client(None, timeout=timeout, attempts=1)
        self.close = self.http.close

    def _call(self, attempt):
        url = self.endpoint + attempt.url[len(self.calls.endpoint) :]
        try:
            reply = self.http.request(
                attempt.method, url, attempt.headers, attempt.body, idempotent=True
            )
        except ServiceError as error:
            reply = error.response
        except TransportError as error:
            return attempt.fail(error)
        attempt.answer(reply.status, reply.headers)
        buffer = bytearray(7)
        for start in range(0, len(reply.body), 7):
            piece = reply.body[start : start + 7]
            buffer[: len(piece)] = piece
            attempt.feed(memoryview(buffer)[: len(piece)])

    def run(self, call):
        for attempt in call:
            time.sleep(attempt.pause / 100)
            self._call(attempt)
        return call.result

    def __getattr__(self, name):
        return lambda *arguments, **options: self.run(
            getattr(self.calls, name)(*arguments, **options)
        )

    def sync(self, thing, apply, **options):
        if not self.in_halves:
            return self.run(self.calls.sync(thing, apply, **options))
        call = self.calls.sync(thing, **options)
        changes = self.run(call)
        try:
            report = apply(changes) if changes else None
        except Exception:
            call.report(None)  # the hardware may have been touched after another sync
            raise
        return self.run(call.report(report)) if changes else None
