#!/usr/bin/env python3
"""Get, update or delete a shadow, with the options of github.com/Aderr0/aws-shadows-http-api.

cp template.conf my.conf    # then fill in the two keys
python shadow.py -c my.conf -m UPDATE -t pump-1 -d shadow_state_skeleton.json
"""

import argparse
import json
import os
import re
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parent.parent / "src"))  # a bare clone works too

try:
    from plainsig import (
        PlainsigError,
        ShadowClient,
        default_region,
        read_key_file,
        read_state_document,
    )
except ImportError as error:
    sys.exit(f"{error}. Install plainsig, or bundle it with --only shadow,providers,files")

parser = argparse.ArgumentParser(
    description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
)
parser.add_argument("-c", "--conf-file", help="a filled-in template.conf; default: AWS's own chain")
parser.add_argument("-m", "--method", required=True, type=str.upper, help="GET, UPDATE or DELETE")
parser.add_argument("-t", "--thing-name", required=True)
parser.add_argument("-r", "--region", help="default: the endpoint's, or eu-west-1")
parser.add_argument("-s", "--shadow-name", help="default: the classic shadow")
parser.add_argument("-d", "--state-document", help="the JSON file that UPDATE sends")
parser.add_argument("--endpoint", help="your account's host, or a URL; default: the shared host")
options, unknown = parser.parse_known_args()
if unknown:  # only an option's name is repeated, because a value could be a key
    option = re.match("--[a-z-]+|-[a-zA-Z]", unknown[0])
    parser.error(f"there is no option {option[0]}" if option else "too many arguments")
if options.method not in ("GET", "UPDATE", "DELETE"):
    parser.error("-m/--method must be GET, UPDATE or DELETE")
if options.method == "UPDATE" and not options.state_document:
    parser.error("UPDATE needs -d/--state-document")

variables = ("AWS_ENDPOINT_URL_IOT_DATA_PLANE", "AWS_ENDPOINT_URL")
endpoint = options.endpoint or next(filter(None, map(os.environ.get, variables)), "")
thing, name = options.thing_name, options.shadow_name or None
try:
    region = options.region
    if not region and ".amazonaws.com" not in endpoint:  # AWS's own hosts name their region
        # Another server, such as `plainsig serve`, goes with the region in the environment.
        region = (default_region() if endpoint else None) or "eu-west-1"
    credentials = read_key_file(options.conf_file) if options.conf_file else None
    with ShadowClient(options.endpoint, region=region, credentials=credentials) as shadows:
        if options.method == "GET":
            document = shadows.get(thing, name)
        elif options.method == "UPDATE":
            document = shadows.update(thing, read_state_document(options.state_document), name=name)
        else:
            document = shadows.delete(thing, name)
except PlainsigError as error:
    sys.exit(f"{parser.prog}: {error}")
print(json.dumps(document, indent=2))
