"""Print the table of single-file builds in docs/devices.md: .venv/bin/python tests/benchmarks/devices.py"""

import py_compile
import subprocess
import sys
import tempfile
from pathlib import Path

from plainsig.bundle import build_bundle

TOOLS = Path(sys.executable).parent
# Each prints the bytes of heap that the import keeps, and the microseconds that it takes.
PROBES = {
    "cpython": (
        [sys.executable, "-S", "-c"],
        "import tracemalloc; tracemalloc.start(); import plainsig; print(tracemalloc.get_traced_memory()[0])",
        "import time; t = time.perf_counter(); import plainsig; print(int((time.perf_counter() - t) * 1e6))",
    ),
    "micropython": (
        [TOOLS / "micropython", "-c"],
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
    "micropython": ["sigv4", "presign", "shadow", None],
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


print("| Target | `--only` | Source, KiB | Compiled, KiB | Heap, KiB | Import, ms |")
print("|---|---|--:|--:|--:|--:|")
for target, choices in BUILDS.items():
    for only in choices:
        with tempfile.TemporaryDirectory() as name:
            print(measure(target, only, Path(name)), flush=True)
