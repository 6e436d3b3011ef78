"""Wake, sync the shadow and sleep. Save this as main.py on a MicroPython board, beside:

- plainsig.mpy, from `plainsig bundle --only shadow-x509 -o plainsig.mpy`;
- the root certificate, the device's certificate and its key, as AWS's console gives them;
- config.json: {"endpoint": "abc123-ats.iot.eu-west-1.amazonaws.com", "thing": "pump-1",
  "ca": "AmazonRootCA1.pem", "cert": "certificate.pem.crt", "key": "private.pem.key",
  "wifi": ["name", "password"]}
"""

import gc
import json
import sys
import time

import machine

SLEEP_SECONDS = 300
EARLIEST_YEAR = 2026  # a clock that was never set starts years before this


def read_config():
    with open("config.json", "rb") as file:
        text = b"{" + file.read().partition(b"{")[2]  # skips a byte-order mark
    try:
        if not text.strip().endswith(b"}"):  # older releases would read a file that is cut short
            raise ValueError
        config = json.loads(text)
    except ValueError:
        raise ValueError("config.json must be plain JSON, saved as UTF-8") from None
    for name in ("endpoint", "thing", "ca", "cert", "key"):
        if name not in config:
            raise ValueError("config.json has no " + name)
    return config


def set_clock():
    """TLS needs the date. After deep sleep the clock still has it, so one lost reply is no harm."""
    import ntptime

    try:
        ntptime.settime()
    except OSError:
        if time.gmtime()[0] < EARLIEST_YEAR:
            raise OSError("the time server is silent, and the clock is not set")  # noqa: B904


def go_online(name, password):
    import network

    station = network.WLAN(network.STA_IF)
    station.active(True)
    station.connect(name, password)
    for _ in range(30):
        if station.isconnected():
            return set_clock()
        time.sleep(1)
    raise OSError("no Wi-Fi")


def go_offline():
    """On a Pico W, deepsleep can return at once while Wi-Fi is on."""
    import network

    station = network.WLAN(network.STA_IF)
    station.active(False)
    if hasattr(station, "deinit"):  # that board's radio has power until then
        station.deinit()


def read_state():
    """Read your sensors here. This is reported on each waking, even if nothing is desired."""
    return {"sleep_seconds": SLEEP_SECONDS}


def apply(changes):
    """Drive your hardware here, and return what is now true of it.

    Each waking starts afresh, so `changes` is all that is desired.
    """
    print("applying", changes)
    changes.update(read_state())
    return changes


def sync(config):
    from plainsig import ShadowClient  # here, since even an import can run out of heap

    files = {name: config[name] for name in ("ca", "cert", "key")}
    with ShadowClient(config["endpoint"], **files) as shadows:
        if shadows.sync(config["thing"], apply) is None:  # it has reported nothing
            shadows.update(config["thing"], reported=read_state())


config = None
try:
    try:
        config = read_config()
        if "wifi" in config:
            go_online(*config["wifi"])
        sync(config)
    finally:
        gc.collect()  # room for what follows, after a MemoryError
        if config and "wifi" in config:
            go_offline()
except Exception as error:  # sleep whatever fails, or an outage would drain the battery
    print("not synced:", type(error).__name__, error)
if hasattr(machine, "deepsleep"):  # the Unix port has none
    machine.deepsleep(SLEEP_SECONDS * 1000)
elif not config:
    sys.exit(1)
