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
AWAKE_SECONDS = 180  # a waking that takes longer is stuck, and the watchdog restarts the board
WATCHDOG_MS = 8300  # a Pico W takes at most 8388. It runs no Python for 6 s of an RSA handshake
EARLIEST_YEAR = 2026  # a clock that was never set starts years before this
NTP_ZERO = (2036, 2, 7)  # the day that newer firmware makes of a time server's refusal


def start_watchdog():
    """A timer feeds it, since a sync's two requests can take far longer than its period."""
    watchdog, start = machine.WDT(timeout=WATCHDOG_MS), time.ticks_ms()

    def feed(timer):
        if time.ticks_diff(time.ticks_ms(), start) < AWAKE_SECONDS * 1000:
            watchdog.feed()

    timer = machine.Timer(-1 if sys.platform == "rp2" else 0)
    timer.init(period=500, callback=feed)
    return watchdog, timer


def sleep_and_restart(watchdog, timer):
    timer.deinit()
    if sys.platform != "rp2":
        machine.deepsleep(SLEEP_SECONDS * 1000)
    # A Pico's watchdog cannot be stopped. Its deep sleep is only a light one, and then a reset.
    start = time.ticks_ms()
    while time.ticks_diff(time.ticks_ms(), start) < SLEEP_SECONDS * 1000:
        watchdog.feed()
        machine.lightsleep(WATCHDOG_MS // 2)
    machine.reset()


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


def is_plausible(now):
    return now[0] >= EARLIEST_YEAR and now[:3] != NTP_ZERO


def set_clock():
    """TLS needs the date. Some boards keep it while they sleep, so then a failure is no harm."""
    before = time.gmtime()
    for _ in range(3):
        try:
            import ntptime

            ntptime.settime()
        except Exception:  # silence is an OSError, but a refusal or a short reply is not
            continue
        if is_plausible(time.gmtime()):
            return
    if not is_plausible(before):
        raise OSError("the time server gave no time, and the clock is not set")
    if not is_plausible(time.gmtime()):  # the server has spoilt it
        machine.RTC().datetime(before[:3] + (0,) + before[3:6] + (0,))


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
    """On a Pico W, a sleep can end at once while Wi-Fi is on."""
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
guards = start_watchdog() if hasattr(machine, "WDT") else None  # the Unix port has none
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
if guards:
    sleep_and_restart(*guards)
elif hasattr(machine, "deepsleep"):
    machine.deepsleep(SLEEP_SECONDS * 1000)
elif not config:
    sys.exit(1)
