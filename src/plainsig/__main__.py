if __package__:
    from .cli import main
else:
    # `python3 src/plainsig` works in a bare clone, even beside a generated plainsig.py.
    import os
    import sys

    sys.path[0] = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
    from plainsig.cli import main

raise SystemExit(main())
