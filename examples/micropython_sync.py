"""Wake, sync the shadow and sleep. Save this as main.py on a MicroPython board, beside:

- plainsig.mpy, compiled from `plainsig bundle --only shadow --target micropython`;
- the root certificate, the device's certificate and its key, as DER;
- config.json: {"endpoint": "abc123-ats.iot.eu-west-1.amazonaws.com", "thing": "pump-1",
  "ca": "root.der", "cert": "device.der", "key": "key.der", "wifi": ["name", "password"]}
"""

import json
import time

import machine

from plainsig import NotFoundError, PlainsigError, ShadowClient

SLEEP_SECONDS = 300


def read_config():
    with open("config.json", "rb") as file:
        text = b"{" + file.read().partition(b"{")[2]  # skips a byte-order mark
    try:
        config = json.loads(text)
    except ValueError:
        raise ValueError("config.json must be plain JSON, saved as UTF-8") from None
    for name in ("endpoint", "thing", "ca", "cert", "key"):
        if name not in config:
            raise ValueError("config.json has no " + name)
    return config


def go_online(name, password):
    import network
    import ntptime

    station = network.WLAN(network.STA_IF)
    station.active(True)
    station.connect(name, password)
    for _ in range(30):
        if station.isconnected():
            return ntptime.settime()  # TLS needs the date
        time.sleep(1)
    raise OSError("no Wi-Fi")


def apply(changes):
    """Drive your hardware here, and return what really changed."""
    print("applying", changes)
    return changes


def sync(config):
    files = {name: config[name] for name in ("ca", "cert", "key")}
    with ShadowClient(config["endpoint"], **files) as shadows:
        try:
            delta = shadows.get(config["thing"])["state"].get("delta")
        except NotFoundError:
            delta = None
        reported = apply(delta) if delta else {}
        reported["sleep_seconds"] = SLEEP_SECONDS
        shadows.update(config["thing"], reported=reported)


config = read_config()
try:
    if "wifi" in config:
        go_online(*config["wifi"])
    sync(config)
except (PlainsigError, OSError) as error:
    print("not synced:", error)  # sleep all the same, or an outage would drain the battery
if hasattr(machine, "deepsleep"):  # the Unix port has none
    machine.deepsleep(SLEEP_SECONDS * 1000)
