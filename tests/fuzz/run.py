"""Fuzz one parser: pip install -e ".[fuzz]" && python tests/fuzz/run.py TARGET [SECONDS]"""

import os
import sys
import tempfile
from pathlib import Path

import atheris
from atheris.instrument_bytecode import patch_code

with atheris.instrument_imports(include=["plainsig"]):
    import targets

by_name = {target.__name__: target for target in targets.SEEDS}
if len(sys.argv) < 2 or sys.argv[1] not in by_name:
    sys.exit(f"{__doc__}\nTargets: {', '.join(by_name)}")
target, seconds = by_name[sys.argv[1]], (sys.argv[2:] or ["180"])[0]
targets.load_micropython_file(lambda code: patch_code(code, True))
corpus = tempfile.mkdtemp(prefix="plainsig-fuzz-")
for number, seed in enumerate(targets.SEEDS[target]):
    Path(corpus, str(number)).write_bytes(seed)
print(f"The corpus and any finding are in {corpus}")
limits = [
    f"-max_total_time={seconds}",
    "-timeout=5",
    "-max_len=20000",
    f"-artifact_prefix={corpus}{os.sep}",
]
atheris.Setup([sys.argv[0], corpus, *limits], target)
atheris.Fuzz()
