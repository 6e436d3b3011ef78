"""Delete a shadow: python delete_shadow.py THING [NAME]"""

import json
import sys

from plainsig import ShadowClient

with ShadowClient() as shadows:
    print(json.dumps(shadows.delete(*sys.argv[1:3]), indent=2))
