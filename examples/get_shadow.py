"""Print a shadow: python get_shadow.py THING [NAME]"""

import json
import sys

from plainsig import NotFoundError, ShadowClient

with ShadowClient() as shadows:  # endpoint, region and keys come from the environment or ~/.aws
    try:
        print(json.dumps(shadows.get(*sys.argv[1:3]), indent=2))
    except NotFoundError:
        sys.exit("There is no such shadow.")
