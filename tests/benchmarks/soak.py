"""A board's 1,000 syncs: .venv/bin/python tests/benchmarks/soak.py JUDGES FEATURE KEYS HEAP_KIB

Every key changes in each sync, and every fifth makes a new connection with RSA certificates.
It fails if a sync does, or if the heap has grown since the fifteenth.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from support.devices import BOARD_MODULES, PREAMBLE, service_over_tls, sync_loop
from support.pki import make_certificates

from plainsig.bundle import build_bundle

if len(sys.argv) != 5:
    sys.exit(__doc__)
judges, feature, keys, heap = sys.argv[1:]
board = Path(judges).resolve() / "board" / "micropython"
os.environ["MICROPYPATH"] = f":{BOARD_MODULES}"

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    make_certificates(folder, with_rsa=True)
    source = folder / "plainsig.py"
    source.write_text(build_bundle([feature], "micropython"), encoding="utf-8")
    subprocess.run([Path(sys.executable).parent / "mpy-cross", source.name], cwd=folder, check=True)
    source.unlink()
    with service_over_tls(folder, feature, changing_keys=int(keys)) as (_, code):
        (folder / "main.py").write_text(PREAMBLE + sync_loop(code, int(keys), 1000))
        output = subprocess.check_output([board, "-X", f"heapsize={heap}K", "main.py"], cwd=folder)

early, late = map(int, output.split())
print(
    f"{feature}, {keys} keys, {heap} KiB: {early} bytes in use after 15 syncs, {late} after 1,000"
)
if late - early >= 512:
    sys.exit("the heap has grown")
