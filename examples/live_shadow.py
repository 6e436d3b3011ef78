"""React to a shadow at once. An MQTT message only says when to sync, which is done over HTTPS.

So a message that is late, repeated or lost does no harm. Needs: pip install "paho-mqtt>=2"
"""

import argparse
import random
import re
import sys
import threading
import time
from urllib.parse import urlsplit

from plainsig import PlainsigError, ShadowClient, default_credentials, iot_websocket_url

QUIET_SECONDS = 900  # sync this often even if no message comes
MAX_RPM = 3000

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("thing")
parser.add_argument("--name", help="a named shadow; default: the classic one")
parser.add_argument("--endpoint", help="such as abc123-ats.iot.eu-west-1.amazonaws.com")
parser.add_argument("--mqtt-host", help="the name to sign MQTT for, if not the endpoint's")
options, unknown = parser.parse_known_args()
if unknown:  # only an option's name is repeated, because a value could be a key
    option = re.match("--[a-z-]+|-[a-zA-Z]", unknown[0])
    parser.error(f"there is no option {option[0]}" if option else "too many arguments")

hardware = {"rpm": 0}


def apply(changes):
    """Drive your hardware here. Return what is now true of it, also for a change that it refuses.

    If the delta stays, a report causes another message. That ends only because `sync` never repeats
    a report, so return nothing that differs each time, such as the time.
    """
    for key, value in changes.items():
        is_refused = key == "rpm" and not (isinstance(value, int) and 0 <= value <= MAX_RPM)
        print("refusing" if is_refused else "applying", {key: value}, flush=True)
        if not is_refused:
            hardware[key] = value
    return {key: hardware[key] for key in changes}


def subscribe(shadows, credentials, wake):
    try:
        from paho.mqtt.client import CallbackAPIVersion, Client
    except ImportError:
        sys.exit(f'{parser.prog}: pip install "paho-mqtt>=2"')
    server = urlsplit(shadows.endpoint)
    host = options.mqtt_host or server.netloc
    named = f"/name/{options.name}" if options.name else ""
    topic = f"$aws/things/{options.thing}/shadow{named}/update/delta"

    def sign(mqtt, _):  # before each connection, since a URL soon expires
        try:
            url = urlsplit(iot_websocket_url(credentials, shadows.region, host))
            mqtt.ws_set_options(f"{url.path}?{url.query}", {"Host": url.netloc})
        except PlainsigError as error:  # this connection will fail, and paho will try again
            print("cannot sign for MQTT:", error, file=sys.stderr)

    def subscribed(*_):
        print("listening", flush=True)
        wake()  # for whatever changed while we were away

    mqtt = Client(CallbackAPIVersion.VERSION2, options.thing, transport="websockets")
    mqtt.on_pre_connect = sign
    mqtt.on_connect = lambda *_: mqtt.subscribe(topic, qos=1)
    mqtt.on_subscribe = subscribed
    mqtt.on_message = lambda *_: wake()
    mqtt.on_connect_fail = lambda *_: print("MQTT cannot connect", file=sys.stderr)
    mqtt.on_disconnect = lambda *_: print("MQTT is disconnected", file=sys.stderr)
    if server.scheme == "https":
        mqtt.tls_set()
    mqtt.connect_async(server.hostname, server.port or (443 if server.scheme == "https" else 80))
    mqtt.loop_start()


def keep_in_sync(shadows, is_due):
    pause = 1
    while True:
        is_due.clear()  # first, so that a message during the sync is kept
        try:
            shadows.sync(options.thing, apply, name=options.name)
        except PlainsigError as error:
            if isinstance(error, ValueError):  # waiting cures no wrong argument
                raise
            print("not synced:", error, file=sys.stderr)
            time.sleep(pause * random.uniform(0.5, 1))
            pause = min(pause * 2, 60)
        else:
            pause = 1
            is_due.wait(QUIET_SECONDS)


try:
    keys, is_due = default_credentials(), threading.Event()
    with ShadowClient(options.endpoint, credentials=keys) as client:
        subscribe(client, keys, is_due.set)
        keep_in_sync(client, is_due)
except PlainsigError as error:
    sys.exit(f"{parser.prog}: {error}")
except KeyboardInterrupt:
    pass
