"""Sync a shadow through a SIMCom SIM7080, which does HTTPS itself and holds the device's key.

Copy plainsig.mpy, from `plainsig bundle --only shadow-calls-x509 -o plainsig.mpy`. Attach the modem
to its network, and store the root and the device's certificate in it with AT+CSSLCFG. Then:

    import machine, micropython_modem
    uart = machine.UART(0, 115200, rxbuf=1024)
    micropython_modem.main(uart, "abc123-ats.iot.eu-west-1.amazonaws.com", "pump-1")

This modem gives no headers of a reply, takes a body of 1,024 bytes, and has no DELETE.
"""

import time

from plainsig import ShadowCalls

CA, CERT = "ca.crt", "device.crt"  # their names in the modem
METHODS = {"GET": 1, "POST": 3}


class Modem:
    def __init__(self, uart):
        self.uart = uart

    def read(self, size, seconds=5):
        data, start = b"", time.ticks_ms()
        while len(data) < size:
            if time.ticks_diff(time.ticks_ms(), start) > seconds * 1000:
                raise OSError("the modem is silent")
            data += self.uart.read(size - len(data)) or b""
        return data

    def expect(self, start, seconds=5):
        """Return the rest of the next line that starts so. Echoes and other lines are skipped."""
        line = b""
        while True:
            line += self.read(1, seconds)
            if line == start == b">":  # a prompt has no line break
                return b""
            if line.endswith(b"\n"):
                if b"ERROR" in line:
                    raise OSError("the modem says " + line.decode().strip())
                if line.startswith(start):
                    return line[len(start) :].strip()
                line = b""

    def command(self, text, answer=b"OK", seconds=5):
        self.uart.write(f"AT{text}\r".encode())
        return self.expect(answer, seconds)

    def prepare(self, attempt):
        """Nothing of the request leaves here. The URL may have 64 bytes, so it gets no path."""
        self.command('+SHCONF="URL","%s"' % "/".join(attempt.url.split("/")[:3]))
        self.command('+SHCONF="BODYLEN",1024')
        self.command('+SHCONF="HEADERLEN",350')
        self.command(f'+SHSSL=1,"{CA}","{CERT}"')
        self.command("+SHCONN", seconds=60)
        self.command("+SHCHEAD")  # the modem adds Host, which is the only header
        if attempt.body:
            self.command(f"+SHBOD={len(attempt.body)},10000", b">")
            self.uart.write(attempt.body)
            self.expect(b"OK")

    def exchange(self, attempt):
        """Send AT+SHREQ only once: after a silence, the request may have arrived all the same."""
        request = '+SHREQ="/%s",%d' % (attempt.url.split("/", 3)[3], METHODS[attempt.method])
        _, status, length = self.command(request, b"+SHREQ:", 70).decode().split(",")
        attempt.answer(int(status), {"Content-Length": length})  # its own troubles are 6xx
        done = 0
        while done < int(length):
            size = int(self.command(f"+SHREAD={done},{min(int(length) - done, 512)}", b"+SHREAD:"))
            if not size:
                break
            attempt.feed(self.read(size))
            done += size

    def run(self, call):
        for attempt in call:
            time.sleep(attempt.pause)
            is_prepared = False
            try:
                self.prepare(attempt)
                is_prepared = True
                self.exchange(attempt)
            except (OSError, ValueError) as error:
                attempt.fail(error, sent=is_prepared)
            try:
                self.command("+SHDISC")
            except OSError:  # it was not connected
                pass
        return call.result


def apply(changes):
    """Drive your hardware here, and return what is now true of it."""
    print("applying", changes)
    return changes


def main(uart, endpoint, thing):
    calls = ShadowCalls(endpoint, by_certificate=True)
    Modem(uart).run(calls.sync(thing, apply))
