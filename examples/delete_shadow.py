"""Delete a shadow. Keys come from AWS's environment variables or ~/.aws."""

import argparse
import json
import re
import sys

from plainsig import PlainsigError, ShadowClient

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("thing")
parser.add_argument("shadow", nargs="?", help="the same as --name")
parser.add_argument("--name", help="a named shadow; default: the classic one")
parser.add_argument("--endpoint", help="such as abc123-ats.iot.eu-west-1.amazonaws.com")
parser.add_argument("--region", help="default: the endpoint's, or AWS_REGION")
options, unknown = parser.parse_known_args()
if unknown:  # only an option's name is repeated, because a value could be a key
    option = re.match("--[a-z-]+|-[a-zA-Z]", unknown[0])
    parser.error(f"there is no option {option[0]}" if option else "too many arguments")
name = options.name or options.shadow

try:
    with ShadowClient(options.endpoint, region=options.region) as shadows:
        print(json.dumps(shadows.delete(options.thing, name), indent=2))
except PlainsigError as error:
    sys.exit(f"{parser.prog}: {error}")
