"""Print the tables in docs/devices.md: .venv/bin/python tests/benchmarks/devices.py JUDGES

JUDGES is the folder that tests/install_judges.py has filled.
"""

import os
import py_compile
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from support.devices import BOARD_MODULES, PREAMBLE, heap_workloads, service_over_tls, sync_loop
from support.pki import make_certificates

from plainsig.bundle import build_bundle

if len(sys.argv) != 2:
    sys.exit(__doc__)
BOARD = Path(sys.argv[1]).resolve() / "board" / "micropython"
os.environ["MICROPYPATH"] = f":{BOARD_MODULES}"
TOOLS = Path(sys.executable).parent
# Each prints the bytes of heap that the import keeps, and the microseconds that it takes.
PROBES = {
    "cpython": (
        [sys.executable, "-S", "-c"],
        "import tracemalloc; tracemalloc.start(); import plainsig; print(tracemalloc.get_traced_memory()[0])",
        "import time; t = time.perf_counter(); import plainsig; print(int((time.perf_counter() - t) * 1e6))",
    ),
    "micropython": (
        [BOARD, "-c"],
        "import gc; gc.collect(); a = gc.mem_alloc(); import plainsig; gc.collect(); print(gc.mem_alloc() - a)",
        "import time; t = time.ticks_us(); import plainsig; print(time.ticks_diff(time.ticks_us(), t))",
    ),
}
BUILDS = {
    "cpython": [
        "sigv4",
        "presign",
        "chunked",
        "sigv4a",
        "sigv2",
        "shadow",
        "shadow,providers",
        None,
    ],
    "micropython": ["sigv4", "presign", "shadow-x509", "shadow", None],
}


def measure(target, only, folder):
    source = folder / "plainsig.py"
    size = source.write_bytes(build_bundle(only and only.split(","), target).encode())
    if target == "cpython":
        compiled = Path(py_compile.compile(str(source)))
    else:
        subprocess.run([TOOLS / "mpy-cross", source.name], cwd=folder, check=True)
        compiled = source.with_suffix(".mpy")
        source.unlink()
    command, heap_probe, time_probe = PROBES[target]
    heap = int(subprocess.check_output([*command, heap_probe], cwd=folder))
    took = min(int(subprocess.check_output([*command, time_probe], cwd=folder)) for _ in range(15))
    sizes = " | ".join(f"{each / 1024:.1f}" for each in (size, compiled.stat().st_size, heap))
    return f"| {target} | {f'`{only}`' if only else 'default'} | {sizes} | {took / 1000:.1f} |"


def least_heap(folder, set_up, script):
    """The size from which the next eight all work: a heap's gaps make a lone success luck."""
    (folder / "main.py").write_text(PREAMBLE + script)
    size = least = 80
    while size < least + 8:
        set_up()
        command = [BOARD, "-X", f"heapsize={size}K", "main.py"]
        size += 1
        if subprocess.run(command, cwd=folder, capture_output=True).returncode:
            least = size
        assert size < 256, "it fails for another reason"
    return least


def heap_rows(folder):
    make_certificates(folder)
    for build in ("shadow-x509", "shadow"):
        measure("micropython", build, folder)
        with service_over_tls(folder, build) as (client, code):
            for count in (60, 245):
                calls = heap_workloads(client, code, count)
                sizes = [str(least_heap(folder, set_up, script)) for _, set_up, script in calls]
                yield f"| `{build}` | {count} | {' | '.join(sizes)} |"


print("| Target | `--only` | Source, KiB | Compiled, KiB | Heap, KiB | Import, ms |")
print("|---|---|--:|--:|--:|--:|")
for target, choices in BUILDS.items():
    for only in choices:
        with tempfile.TemporaryDirectory() as name:
            print(measure(target, only, Path(name)), flush=True)


print("\n| `--only` | Keys | `get` | `sync` | `update` |\n|---|--:|--:|--:|--:|")
with tempfile.TemporaryDirectory() as name:
    print(*heap_rows(Path(name)), sep="\n")


print("\n| `--only` | Keys | 15 syncs in a row, RSA |\n|---|--:|--:|")
with tempfile.TemporaryDirectory() as name:
    make_certificates(Path(name), with_rsa=True)
    for build in ("shadow-x509", "shadow"):
        measure("micropython", build, Path(name))
        for count in (60, 245):
            with service_over_tls(Path(name), build, changing_keys=count) as (_, code):
                size = least_heap(Path(name), lambda: None, sync_loop(code, count, 15))
            print(f"| `{build}` | {count} | {size} |", flush=True)
