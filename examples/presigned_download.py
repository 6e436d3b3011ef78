"""Make a link that needs no keys, and use it to copy an S3 object to stdout."""

import argparse
import re
import shutil
import sys
import time
import urllib.request

from plainsig import PlainsigError, Signer, default_credentials, presign_url

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("url", help="such as https://my-bucket.s3.eu-west-1.amazonaws.com/my-key")
parser.add_argument("region")
options, unknown = parser.parse_known_args()
if unknown:  # only an option's name is repeated, because a value could be a key
    option = re.match("--[a-z-]+|-[a-zA-Z]", unknown[0])
    parser.error(f"there is no option {option[0]}" if option else "too many arguments")

try:
    signer = Signer(default_credentials(), options.region, "s3")
    link = presign_url(signer, "GET", options.url, expires=600)
    print("The link works until", time.ctime(link.expires_at), file=sys.stderr)
    with urllib.request.urlopen(link.url) as reply:
        shutil.copyfileobj(reply, sys.stdout.buffer)
except (PlainsigError, OSError) as error:
    sys.exit(f"{parser.prog}: {error}")
