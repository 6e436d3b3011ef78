import os
import sys

if sys.version_info < (3, 9):
    # 3.9 is not supported either, but it happens to work, so it is not turned away.
    sys.exit("plainsig's command needs Python 3.10 or later, not %d.%d." % sys.version_info[:2])

if __package__:
    from .cli import main
else:
    # `python3 src/plainsig` works in a bare clone, even beside a generated plainsig.py.
    sys.path[0] = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    from plainsig.cli import main

raise SystemExit(main())
