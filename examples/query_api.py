"""Ask STS who we are."""

import argparse
import sys

from plainsig import Client, PlainsigError, Signer, default_credentials, query_request

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("url", help="such as https://sts.eu-west-1.amazonaws.com")
parser.add_argument("region")
options, unknown = parser.parse_known_args()
if unknown:  # not repeated here, in case one is a key
    parser.error("unknown arguments. Keys come from AWS's environment variables or ~/.aws")

try:
    with Client(Signer(default_credentials(), options.region, "sts")) as client:
        reply = query_request(client, options.url, "GetCallerIdentity", "2011-06-15")
    print(reply.xml().findtext(".//Arn"))
    print("Request ID:", reply.request_id)
except PlainsigError as error:
    sys.exit(f"{parser.prog}: {error}")
