"""Make a link that needs no keys, and use it: python presigned_download.py OBJECT_URL REGION"""

import shutil
import sys
import time
import urllib.request

from plainsig import Signer, default_credentials, presign_url

url, region = sys.argv[1:3]
link = presign_url(Signer(default_credentials(), region, "s3"), "GET", url, expires=600)
print("The link works until", time.ctime(link.expires_at), file=sys.stderr)

with urllib.request.urlopen(link.url) as reply:
    shutil.copyfileobj(reply, sys.stdout.buffer)
