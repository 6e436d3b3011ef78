"""Print an upload page: python browser_post_form.py BUCKET_URL BUCKET REGION > upload.html"""

import sys
from html import escape

from plainsig import Signer, default_credentials, presign_post

url, bucket, region = sys.argv[1:4]
form = presign_post(
    Signer(default_credentials(), region, "s3"),
    url,
    bucket=bucket,
    key="uploads/${filename}",
    fields={"success_action_status": "201"},
    conditions=[["content-length-range", 1, 10_000_000]],
)

print('<!doctype html><meta charset="utf-8"><title>Upload</title>')
print(f'<form action="{escape(form.url)}" method="post" enctype="multipart/form-data">')
for name, value in form.fields.items():
    print(f'  <input type="hidden" name="{escape(name)}" value="{escape(value)}">')
print('  <input type="file" name="file"> <button>Upload</button>')  # S3 wants the file last
print("</form>")
