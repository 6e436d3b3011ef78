"""Make a virtual environment with the development tools, and run all tests in it.

Other arguments go to pytest. PLAINSIG_VENV names the environment's folder; the default is .venv.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main():
    folder = ROOT / os.environ.get("PLAINSIG_VENV", ".venv")
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    wanted = hashlib.sha256(
        (ROOT / "pyproject.toml").read_bytes() + sys.version.encode()
    ).hexdigest()
    stamp = folder / "installed"
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"Installing the development tools into {folder} ...", flush=True)
        venv.create(folder, with_pip=True, symlinks=os.name != "nt")
        if subprocess.call([python, "-m", "pip", "install", "--quiet", "-e", ".[dev]"], cwd=ROOT):
            return "The installation failed. With pytest alone, `pytest` runs the tests that need no more."
        stamp.write_text(wanted)
    return subprocess.call([python, "-m", "pytest", *sys.argv[1:]], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main())
