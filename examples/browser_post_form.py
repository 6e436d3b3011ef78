"""Print an HTML page from which a browser can upload to S3."""

import argparse
import re
import sys
from html import escape

from plainsig import PlainsigError, Signer, default_credentials, presign_post

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("url", help="such as https://my-bucket.s3.eu-west-1.amazonaws.com")
parser.add_argument("bucket")
parser.add_argument("region")
options, unknown = parser.parse_known_args()
if unknown:  # only an option's name is repeated, because a value could be a key
    option = re.match("--[a-z-]+|-[a-zA-Z]", unknown[0])
    parser.error(f"there is no option {option[0]}" if option else "too many arguments")

try:
    form = presign_post(
        Signer(default_credentials(), options.region, "s3"),
        options.url,
        bucket=options.bucket,
        key="uploads/${filename}",
        fields={"success_action_status": "201"},
        conditions=[["content-length-range", 1, 10_000_000]],
    )
except PlainsigError as error:
    sys.exit(f"{parser.prog}: {error}")

print('<!doctype html><meta charset="utf-8"><title>Upload</title>')
print(f'<form action="{escape(form.url)}" method="post" enctype="multipart/form-data">')
for name, value in form.fields.items():
    print(f'  <input type="hidden" name="{escape(name)}" value="{escape(value)}">')
print('  <input type="file" name="file"> <button>Upload</button>')  # S3 wants the file last
print("</form>")
