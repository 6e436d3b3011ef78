"""Ask a device to change: python update_shadow.py THING '{"on": true}'"""

import json
import sys

from plainsig import ShadowClient

thing, desired = sys.argv[1], json.loads(sys.argv[2])
with ShadowClient() as shadows:
    print(json.dumps(shadows.update(thing, desired=desired), indent=2))
