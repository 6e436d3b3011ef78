"""Print a shadow."""

import argparse
import json
import sys

from plainsig import NotFoundError, PlainsigError, ShadowClient

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("thing")
parser.add_argument("name", nargs="?", help="a named shadow; default: the classic one")
options, unknown = parser.parse_known_args()
if unknown:  # not repeated here, in case one is a key
    parser.error("unknown arguments. Keys come from AWS's environment variables or ~/.aws")

try:
    with ShadowClient() as shadows:  # endpoint, region and keys come from the environment or ~/.aws
        print(json.dumps(shadows.get(options.thing, options.name), indent=2))
except NotFoundError:
    sys.exit("There is no such shadow.")
except PlainsigError as error:
    sys.exit(f"{parser.prog}: {error}")
