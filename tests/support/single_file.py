"""Put a single-file build in the package's place, so that the same tests run against it."""

import importlib.util
import sys

from . import ROOT

_TOOLS = ("__init__", "__main__", "_board", "_moved", "bundle", "cli", "testing")


def install_single_file(path):
    assert "plainsig" not in sys.modules
    package = ROOT / "src" / "plainsig"
    spec = importlib.util.spec_from_file_location(
        "plainsig", path, submodule_search_locations=[str(package)]
    )
    module = sys.modules["plainsig"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    # Every library module now means the one file. The local service is loaded on top of it.
    for source in package.rglob("*.py"):
        parts = source.relative_to(package).with_suffix("").parts
        if parts[0] not in _TOOLS:
            sys.modules[".".join(["plainsig", *(part for part in parts if part != "__init__")])] = (
                module
            )
