"""Sync a shadow from MicroPython's asyncio, and blink meanwhile.

Copy plainsig.mpy, from `plainsig bundle --only shadow-calls-x509 -o plainsig.mpy`, and the three
files that are named below, as DER. Go online and set the clock, as micropython_sync.py does. Then:

    import asyncio, micropython_asyncio
    asyncio.run(micropython_asyncio.main("abc123-ats.iot.eu-west-1.amazonaws.com", "pump-1"))

The blinking stops during the arithmetic of each TLS handshake, which no task can interrupt.
"""

import asyncio
import ssl
import time

import machine

from plainsig import PlainsigError, ShadowCalls

CA, CERT, KEY = "ca.der", "device.der", "device.key.der"
IDLE_MS = 15000  # a server or a router may have dropped an older connection without a word


def read(name):
    with open(name, "rb") as file:
        return file.read()


class Link:
    """One kept connection. It never sends a request again by itself, nor follows a redirect."""

    def __init__(self):
        self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        self.tls.verify_mode = ssl.CERT_REQUIRED
        self.tls.load_verify_locations(cadata=read(CA))
        self.tls.load_cert_chain(read(CERT), read(KEY))
        self.stream, self.last_used = None, 0

    async def run(self, call):
        for attempt in call:
            await asyncio.sleep(attempt.pause)
            self.has_sent = stays_open = False
            try:
                stays_open = await asyncio.wait_for(self.exchange(attempt), 30)
            except (OSError, ValueError, asyncio.TimeoutError) as error:
                attempt.fail(error, sent=self.has_sent)
            finally:  # also if this task is cancelled in the middle of a reply
                self.last_used = time.ticks_ms()
                if not stays_open:
                    await self.close()
        return call.result

    async def exchange(self, attempt):
        """Return whether the connection can be used again."""
        _, _, host, path = attempt.url.split("/", 3)
        if not self.stream or time.ticks_diff(time.ticks_ms(), self.last_used) > IDLE_MS:
            await self.close()
            name, _, port = host.partition(":")
            self.stream, _ = await asyncio.open_connection(name, int(port or 443), ssl=self.tls)
        head = f"{attempt.method} /{path} HTTP/1.1\r\nContent-Length: {len(attempt.body)}\r\n"
        for name, value in attempt.headers.items():
            head += f"{name}: {value}\r\n"
        self.has_sent = True
        self.stream.write(head.encode() + b"\r\n" + attempt.body)
        await self.stream.drain()

        status, headers = int((await self.stream.readline())[9:12]), {}
        while line := (await self.stream.readline()).decode().strip():
            name, _, value = line.partition(":")
            headers[name.lower()] = value.strip()
        attempt.answer(status, headers)
        left = int(headers.get("content-length", 0))  # AWS IoT always states it
        while left and (piece := await self.stream.read(min(left, 256))):
            attempt.feed(piece)
            left -= len(piece)
        return "content-length" in headers and not left and headers.get("connection") != "close"

    async def close(self):
        stream, self.stream = self.stream, None
        if stream:
            await stream.wait_closed()


async def blink(led):
    while True:
        led.value(not led.value())
        await asyncio.sleep(0.1)


async def drive(changes):
    """Drive your hardware here, and return what is now true of it."""
    print("applying", changes)
    await asyncio.sleep(0.1)
    return changes


async def sync(link, calls, thing):
    call = calls.sync(thing)
    if changes := await link.run(call):
        await link.run(call.report(await drive(changes)))


async def main(endpoint, thing):
    link, calls = Link(), ShadowCalls(endpoint, by_certificate=True)
    blinking = asyncio.create_task(blink(machine.Pin("LED", machine.Pin.OUT)))
    while not blinking.done():
        try:
            await sync(link, calls, thing)
        except PlainsigError as error:
            print("not synced:", error)
        await asyncio.sleep(10)
