"""Make a virtual environment, and run the tests in it.

By default this installs only pytest, and the tests that need more are skipped. With --full, it also
brings the peers, the judges and the linters. Other arguments go to pytest.
PLAINSIG_VENV names the environment's folder; the default is .venv.
"""

import hashlib
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / os.environ.get("PLAINSIG_VENV", ".venv")
PYTHON = FOLDER / ("Scripts" if os.name == "nt" else "bin") / "python"
LINTERS = (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"])


def run(*arguments):
    # The tests start Python hundreds of times. Without its cache, each start compiles the package.
    variables = dict(os.environ, PYTHONDONTWRITEBYTECODE="")
    return subprocess.call([PYTHON, *arguments], cwd=ROOT, env=variables)


def install(name, *requirements):
    """Install them, unless that was done for this Python and this pyproject.toml."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + sys.version.encode())
    stamp = FOLDER / f"installed-{name}"
    if not stamp.exists() or stamp.read_text() != wanted.hexdigest():
        print(f"Installing {name} into {FOLDER} ...", flush=True)
        venv.create(FOLDER, with_pip=True, symlinks=os.name != "nt")
        if run("-m", "pip", "install", "--quiet", "--disable-pip-version-check", *requirements):
            sys.exit("The installation failed. If you have pytest, run `pytest` instead.")
        stamp.write_text(wanted.hexdigest())


def run_pytest(arguments):
    """Return its exit status, and the reason for each test that it skipped."""
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.xml")
        status = run("-m", "pytest", "-n", "auto", "-rfE", f"--junitxml={report}", *arguments)
        skips = ElementTree.parse(report).iter("skipped") if report.exists() else ()
        return status, [skip.get("message") for skip in skips]


def main(arguments):
    if sys.version_info < (3, 9):
        return "The tests need Python 3.10 or later, not %d.%d." % sys.version_info[:2]
    is_full = "--full" in arguments
    arguments = [each for each in arguments if each != "--full"]
    names_judges = any(each.startswith("--judges") for each in arguments)
    if is_full or names_judges or "--radosgw" in arguments:
        install("peers", "-e", ".[dev]")
    else:
        install("pytest", "pytest>=8", "pytest-xdist")
    if is_full and not names_judges:
        print(f"Building the judges in {FOLDER / 'judges'} ...", flush=True)
        if run("tests/install_judges.py", FOLDER / "judges"):
            return "A judge could not be built. On Debian, .ci/run installs all that they need."
        arguments.append(f"--judges={FOLDER / 'judges'}")

    status, skips = run_pytest(arguments)
    if is_full:
        for linter in LINTERS:
            status = run("-m", *linter) or status
        print(f"Skipped {len(skips)} tests. " + "; ".join(sorted(set(skips))))
    elif skips:
        print(
            f"Skipped {len(skips)} tests that need peers, servers or AWS's vectors. "
            "`python3 tests/run.py --full` brings all but the vectors: see docs/testing.md."
        )
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
