import os
import sys

# `python3 src/plainsig` works in a bare clone, even beside a generated plainsig.py.
if not __package__:
    sys.path[0] = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))

from plainsig.cli import main

raise SystemExit(main())
