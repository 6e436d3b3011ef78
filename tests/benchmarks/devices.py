"""Print the tables in docs/devices.md: .venv/bin/python tests/benchmarks/devices.py JUDGES

JUDGES is the folder that tests/install_judges.py has filled. Names after it choose among the tables:
sizes, calls, syncs, promises and fed.
"""

import os
import py_compile
import re
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from support.devices import (
    BOARD_MODULES,
    PREAMBLE,
    fed_sync,
    heap_workloads,
    own_names,
    promised_calls,
    service_over_tls,
    sync_loop,
)
from support.pki import make_certificates

from plainsig.bundle import build_bundle

if len(sys.argv) < 2:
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
    "micropython": [
        "sigv4",
        "presign",
        "shadow-calls-x509",
        "shadow-calls",
        "shadow-x509",
        "shadow",
        None,
    ],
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


def least_heap(folder, script, *, set_up=lambda: None, start=76, program=BOARD, first=""):
    """The size from which the next eight all work: a heap's gaps make a lone success luck."""
    (folder / "main.py").write_text(first + PREAMBLE + script)
    size = least = start
    while size < least + 8:
        set_up()
        command = [program, "-X", f"heapsize={size}K", "main.py"]
        size += 1
        result = subprocess.run(command, cwd=folder, capture_output=True)
        if result.returncode or b"TransportError" in result.stdout:
            least = size
        assert size < 256, "it fails for another reason"
    assert least > start, "it needs less than the search began with"
    return least


def sizes(folder):
    yield "| Target | `--only` | Source, KiB | Compiled, KiB | Heap, KiB | Import, ms |"
    for target, choices in BUILDS.items():
        for only in choices:
            with tempfile.TemporaryDirectory() as name:
                yield measure(target, only, Path(name))


def calls(folder):
    yield "| `--only` | Keys | `get` | `sync` | `update` |"
    make_certificates(folder)
    for build in ("shadow-x509", "shadow"):
        measure("micropython", build, folder)
        with service_over_tls(folder, build) as (client, code):
            for count in (60, 245):
                workloads = heap_workloads(client, code, count)
                heaps = [least_heap(folder, script, set_up=step) for _, step, script in workloads]
                yield f"| `{build}` | {count} | {' | '.join(map(str, heaps))} |"


def syncs(folder):
    yield "| `--only` | Keys | 15 syncs in a row, RSA |"
    make_certificates(folder, with_rsa=True)
    for build in ("shadow-x509", "shadow"):
        measure("micropython", build, folder)
        for count in (60, 245):
            with service_over_tls(folder, build, changing_keys=count) as (_, code):
                yield f"| `{build}` | {count} | {least_heap(folder, sync_loop(code, count, 15))} |"


def promises(folder):
    yield "| 64-bit Unix port | One update and one get | A longer program | With 100 names of the program's own |"
    make_certificates(folder)
    for build in ("shadow", None):
        measure("micropython", build, folder)
        with promised_calls(folder, "sigv4") as script:
            client = re.search(r"ShadowClient\(.*\)", script)[0]
            short = f"shadows = {client}\nshadows.update('t', reported={{'note': 'x' * 2000}})\nshadows.get('t')"
            heaps = [
                least_heap(folder, text, program=TOOLS / "micropython", first=own_names(names))
                for text, names in ((short, 0), (script, 0), (script, 100))
            ]
        yield f"| {build or 'default'} | {' | '.join(map(str, heaps))} |"


def fed(folder):
    measure("micropython", "shadow-calls", folder)
    yield f"shadow-calls, a sync of 60 keys in pieces: {least_heap(folder, fed_sync(60), start=40)} KiB"


TABLES = {table.__name__: table for table in (sizes, calls, syncs, promises, fed)}
for choice in sys.argv[2:] or TABLES:
    with tempfile.TemporaryDirectory() as name:
        for row in TABLES[choice](Path(name)):
            print(row, flush=True)
    print()
