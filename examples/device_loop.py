"""Apply what is desired and report it: python device_loop.py THING [--interval S] [--once]"""

import argparse
import sys
import time

from plainsig import NotFoundError, PlainsigError, ShadowClient


def apply(changes):
    """Drive your hardware here, and return what really changed."""
    print("applying", changes, flush=True)
    return changes


def sync(shadows, thing):
    try:
        delta = shadows.get(thing)["state"].get("delta")
    except NotFoundError:
        return  # nothing is desired yet
    if delta:
        shadows.update(thing, reported=apply(delta))


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("thing")
parser.add_argument("--interval", type=float, default=30)
parser.add_argument("--once", action="store_true")
options, unknown = parser.parse_known_args()
if unknown:  # not repeated here, in case one is a key
    parser.error("unknown arguments. Keys come from AWS's environment variables or ~/.aws")

with ShadowClient() as client:
    while True:
        try:
            sync(client, options.thing)
        except PlainsigError as error:  # a device outlives an outage
            print(error, file=sys.stderr)
            if options.once:
                sys.exit(1)
        if options.once:
            break
        time.sleep(options.interval)
