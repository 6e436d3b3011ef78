"""What differs between builds: the platform, and the parts that a single file may leave out.

In the package every switch is on. The bundler sets them for its file, and keeps only the side of
each `if` that applies. Beside any cpython.py stands a micropython.py with the same names, which
the bundler takes in its place for that target.
"""

from .cpython import *  # noqa: F403

ON_CPYTHON = True  # off on MicroPython
WITH_SIGNER = True  # off for the x509 features alone
WITH_SOCKETS = True  # off for the features that send nothing
WITH_ANY_REQUEST = True  # off on MicroPython for shadows alone, which need no headers, files or XML

# Each of these is on where the file has the feature of that name.
WITH_CHUNKED = True
WITH_DIAGNOSIS = True
WITH_EVENTSTREAM = True
WITH_PROVIDERS = True
WITH_QUERY = True
WITH_SIGNIN = True
WITH_SIGV4A = True
