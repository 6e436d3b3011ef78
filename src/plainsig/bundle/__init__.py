"""Write the library as one readable file, with only what the chosen features use.

_features   says which public names and switches a choice of features stands for
_switches   keeps the side of each `if WITH_...:` that applies
_rewrite    takes out what only type checkers read
_library    cuts the modules into definitions, and keeps those that the public names reach
_output     joins them
"""

from __future__ import annotations

from collections.abc import Iterable

from ._features import FEATURES, TARGETS, Build

__all__ = ["FEATURES", "TARGETS", "build_bundle"]


def build_bundle(
    features: Iterable[str] | None = None, target: str = "cpython", *, typed: bool = False
) -> str:
    """Return the file's source. The default is every feature that the target supports.

    With `typed` the annotations stay, for a project that checks its types strictly.
    """
    # The command line reads FEATURES at each start, so these load only for a build.
    from ._library import needed_definitions
    from ._output import join_definitions

    build = Build(features, target, typed=typed)
    return join_definitions(needed_definitions(build), build)
