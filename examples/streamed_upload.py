"""Upload a file of any size in little memory: python streamed_upload.py FILE OBJECT_URL REGION"""

import sys

from plainsig import Client, Signer, default_credentials

path, url, region = sys.argv[1:4]


def show(done, total):
    print(f"\r{done:,} of {total:,} bytes", end="", file=sys.stderr)


with Client(Signer(default_credentials(), region, "s3")) as client, open(path, "rb") as file:
    reply = client.upload(url, file, checksum="crc32", progress=show)
print(file=sys.stderr)
print("ETag:", reply.headers["ETag"])
