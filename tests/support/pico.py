"""Run a program on the emulated Pico W that tests/install_judges.py has built."""

import json
import shutil
import tempfile
from pathlib import Path
from types import SimpleNamespace

from . import ROOT, need_program, run
from .devices import PREAMBLE

STACK_BYTES = 8192


def run_on_pico(judges, program, *files, seconds=60):
    """Save `program` as main.py beside copies of `files`, and boot.

    The result has the `lines` that were printed, the peak `stack` in bytes, the emulated `seconds`,
    and how the run `ended`: "returned", "exception", "reset", "crash" or "out of time".
    """
    judge = Path(judges, "pico").resolve()
    with tempfile.TemporaryDirectory() as name:
        flash, image = Path(name, "flash"), Path(name, "flash.img")
        flash.mkdir()
        for file in files:
            shutil.copy(file, flash)
        (flash / "main.py").write_text(program, encoding="utf-8")
        layout = ["--block-size=4096", "--block-count=212"]
        run(judge / "bin" / "littlefs-python", "create", flash, image, *layout)
        script = ROOT / "tests" / "devices" / "pico" / "run.mjs"
        output = run(need_program("node"), script, judge, image, seconds, timeout=None)
    result = SimpleNamespace(lines=output.stdout.splitlines(), **json.loads(output.stderr))
    assert result.stack <= STACK_BYTES, f"the stack ran into the heap: {result}"
    return result


class Pico:
    """Runs a script that needs a compiled plainsig and the test certificates."""

    def __init__(self, judges, builds):
        self.judges, self.builds = judges, builds

    def __call__(self, build, pki, script, *files):
        names = ("ca.pem", "device.pem", "device.key", "device.der", "device.key.der")
        files = (self.builds[build] / "plainsig.mpy", *(pki / name for name in names), *files)
        program = PREAMBLE + script.replace(f"{pki}/", "")
        result = run_on_pico(self.judges, program, *files, seconds=200)
        assert result.ended == "returned", result
        return result


def deep_state(levels):
    state = {"ratio": 0.5, "on": True}
    for level in range(levels - 1):
        state = {"level": level, "inner": state}
    return state


# `modify` comes first, because it is the longest way to the handshake.
DEEP_CALLS = """
def calls():
    shadows.modify("t", lambda document: {"desired": document["state"]["desired"]})
    desired = shadows.get("t")["state"]["desired"]
    shadows.update("t", desired=desired)
    assert shadows.sync("t", lambda changes: changes) == desired
    assert shadows.sync("t", lambda changes: changes, everything=True, removals=True) is None
"""
FROM_FIVE_FRAMES = """
def down(frames):
    return down(frames - 1) if frames > 1 else calls()
down(4)
"""
UNDER_ASYNCIO = """
import asyncio
async def main():
    calls()
asyncio.run(main())
"""
# Prints the longest gap between two blinks in a sync with the handshake, and in one without it.
BLINK_GAPS = """
import asyncio, time
import micropython_asyncio as example
class Led:
    last, longest = time.ticks_ms(), 0
    def value(self, on=None):
        now = time.ticks_ms()
        self.last, self.longest = now, max(self.longest, time.ticks_diff(now, self.last))
async def main():
    link, led, gaps = example.Link(), Led(), []
    asyncio.create_task(example.blink(led))
    for _ in range(2):
        calls = ShadowCalls("localhost:PORT", by_certificate=True)
        led.last, led.longest = time.ticks_ms(), 0
        await example.sync(link, calls, "t")
        await asyncio.sleep(0.2)
        gaps.append(led.longest)
    print(*gaps)
asyncio.run(main())
"""
