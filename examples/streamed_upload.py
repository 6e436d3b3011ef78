"""Upload a file to S3 in little memory. For more than 5 GiB, see multipart_upload.py.

This sends signed chunks with a checksum, which AWS and MinIO read rightly. Garage and R2 refuse
them, and rclone stores their framing. For such a store, use client.request("PUT", url, body=file).
"""

import argparse
import re
import sys

from plainsig import Client, PlainsigError, Signer, default_credentials

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file")
parser.add_argument("url", help="such as https://my-bucket.s3.eu-west-1.amazonaws.com/my-key")
parser.add_argument("region")
options, unknown = parser.parse_known_args()
if unknown:  # only an option's name is repeated, because a value could be a key
    option = re.match("--[a-z-]+|-[a-zA-Z]", unknown[0])
    parser.error(f"there is no option {option[0]}" if option else "too many arguments")


def show(done, total):
    print(f"\r{done:,} of {total:,} bytes", end="", file=sys.stderr)


try:
    signer = Signer(default_credentials(), options.region, "s3")
    with Client(signer) as client, open(options.file, "rb") as file:
        reply = client.upload(options.url, file, checksum="crc32", progress=show)
except (PlainsigError, OSError) as error:
    sys.exit(f"\n{parser.prog}: {error}")
print(file=sys.stderr)
print("ETag:", reply.headers["ETag"])
