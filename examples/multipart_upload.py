"""Upload stdin to S3 in parts, without knowing its length. One part is in memory at a time."""

import argparse
import re
import signal
import sys
from urllib.parse import quote
from xml.sax.saxutils import escape

from plainsig import Client, PlainsigError, Signer, default_credentials

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("url", help="such as https://my-bucket.s3.eu-west-1.amazonaws.com/my-key")
parser.add_argument("region")
parser.add_argument("--part-mib", type=int, default=8, help="S3 takes 10,000 parts of 5 or more")
options, unknown = parser.parse_known_args()
if unknown:  # only an option's name is repeated, because a value could be a key
    option = re.match("--[a-z-]+|-[a-zA-Z]", unknown[0])
    parser.error(f"there is no option {option[0]}" if option else "too many arguments")

if options.part_mib < 5:
    parser.error("--part-mib must be at least 5")


def upload_in_parts(client, url, stream, part_size):
    started = client.request("POST", url + "?uploads").xml()
    upload = f"{url}?uploadId={quote(started.findtext('UploadId'), safe='')}"
    try:
        listed = []
        while (part := stream.read(part_size)) or not listed:  # an empty object has one part
            number = len(listed) + 1
            etag = escape(
                client.request("PUT", f"{upload}&partNumber={number}", body=part).headers["ETag"]
            )
            listed.append(f"<Part><PartNumber>{number}</PartNumber><ETag>{etag}</ETag></Part>")
        body = f"<CompleteMultipartUpload>{''.join(listed)}</CompleteMultipartUpload>"
        # S3 can fail here after its 200. The client sees that, and may try again.
        reply = client.request("POST", upload, {"Content-Type": "text/xml"}, body, idempotent=True)
        return reply.xml().findtext("ETag")
    except BaseException:  # also Ctrl-C: S3 keeps the parts, and charges for them, until an abort
        try:
            client.request("DELETE", upload)
        except PlainsigError as error:
            print("The upload could not be aborted:", error, file=sys.stderr)
        raise


signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that it aborts too
try:
    with Client(Signer(default_credentials(), options.region, "s3"), timeout=600) as client:
        print(
            "ETag:", upload_in_parts(client, options.url, sys.stdin.buffer, options.part_mib << 20)
        )
except (PlainsigError, OSError) as error:
    sys.exit(f"{parser.prog}: {error}")
