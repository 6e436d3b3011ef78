"""Ask STS who we are: python query_api.py https://sts.eu-west-1.amazonaws.com eu-west-1"""

import sys

from plainsig import Client, Signer, default_credentials, query_request

url, region = sys.argv[1:3]
with Client(Signer(default_credentials(), region, "sts")) as client:
    reply = query_request(client, url, "GetCallerIdentity", "2011-06-15")
print(reply.xml().findtext(".//Arn"))
print("Request ID:", reply.request_id)
