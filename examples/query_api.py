"""Ask STS who we are."""

import argparse
import re
import sys

from plainsig import Client, PlainsigError, Signer, default_credentials, query_request

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("url", help="such as https://sts.eu-west-1.amazonaws.com")
parser.add_argument("region")
options, unknown = parser.parse_known_args()
if unknown:  # only an option's name is repeated, because a value could be a key
    option = re.match("--[a-z-]+|-[a-zA-Z]", unknown[0])
    parser.error(f"there is no option {option[0]}" if option else "too many arguments")

try:
    with Client(Signer(default_credentials(), options.region, "sts")) as client:
        reply = query_request(client, options.url, "GetCallerIdentity", "2011-06-15")
    print(reply.xml().findtext(".//Arn"))
    print("Request ID:", reply.request_id)
except PlainsigError as error:
    sys.exit(f"{parser.prog}: {error}")
