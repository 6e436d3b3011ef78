"""Ask a device to change."""

import argparse
import json
import sys

from plainsig import PlainsigError, ShadowClient

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("thing")
parser.add_argument("desired", help="""JSON, such as '{"on": true}'""")
options, unknown = parser.parse_known_args()
if unknown:  # not repeated here, in case one is a key
    parser.error("unknown arguments. Keys come from AWS's environment variables or ~/.aws")

try:
    desired = json.loads(options.desired)
except ValueError as error:
    parser.error(f"desired is not JSON: {error}")
try:
    with ShadowClient() as shadows:
        print(json.dumps(shadows.update(options.thing, desired=desired), indent=2))
except PlainsigError as error:
    sys.exit(f"{parser.prog}: {error}")
