"""Keep a device in line with its shadow, by asking at intervals."""

import argparse
import random
import re
import sys
import time

from plainsig import NotFoundError, PlainsigError, ShadowClient

LONGEST_PAUSE_SECONDS = 900

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("thing")
parser.add_argument("--name", help="a named shadow; default: the classic one")
parser.add_argument("--endpoint", help="such as abc123-ats.iot.eu-west-1.amazonaws.com")
parser.add_argument("--cert", help="the device's certificate; default: sign with AWS's keys")
parser.add_argument("--key", help="the file with its private key")
parser.add_argument("--ca", help="root certificates; default: the system's")
parser.add_argument("--interval", type=float, default=30, help="in seconds; default: 30")
parser.add_argument("--once", action="store_true")
options, unknown = parser.parse_known_args()
if unknown:  # only an option's name is repeated, because a value could be a key
    option = re.match("--[a-z-]+|-[a-zA-Z]", unknown[0])
    parser.error(f"there is no option {option[0]}" if option else "too many arguments")
if not 0 < options.interval <= 86400:
    parser.error("--interval must be above 0, and at most a day")


def apply(changes):
    """Drive your hardware here, and return what is now true of it."""
    print("applying", changes, flush=True)
    return changes


def say_if_missing(shadows):
    """To `sync`, a missing shadow is one with nothing to do. That would hide a mistyped name."""
    try:
        shadows.get(options.thing, options.name)
    except NotFoundError as error:
        print(f"no shadow yet, so check the names and the region: {error}", file=sys.stderr)


def keep_in_sync(shadows):
    pause, is_first = options.interval, True
    while True:
        try:
            reported = shadows.sync(options.thing, apply, name=options.name)
            if is_first and reported is None:
                say_if_missing(shadows)
            pause, is_first = options.interval, False
        except PlainsigError as error:
            if options.once or isinstance(error, ValueError):  # a wrong argument stays wrong
                raise
            pause = max(min(pause * 2, LONGEST_PAUSE_SECONDS), options.interval)
            print(f"not synced: {error}. Next try in about {pause:g} s", file=sys.stderr)
        if options.once:
            return
        time.sleep(pause * random.uniform(0.9, 1.1))  # so that a fleet does not call in step


try:
    files = {"cert": options.cert, "key": options.key, "ca": options.ca}
    with ShadowClient(options.endpoint, **files) as client:
        keep_in_sync(client)
except PlainsigError as error:
    sys.exit(f"{parser.prog}: {error}")
except KeyboardInterrupt:
    pass
