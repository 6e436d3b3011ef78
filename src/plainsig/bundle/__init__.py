"""Write the library as one readable file, with only what the chosen features use.

The file is the package's own text, not a translation, so that its owner can review it. That works
because of two rules: top-level names are unique across the modules, and code that needs another
feature stands behind a switch, such as `if WITH_PROVIDERS:`. A build then takes these steps:

_features   says which public names and switches a choice of features stands for
_switches   keeps the side of each switch that applies
_rewrite    takes out the package's own imports and the annotations, and shortens docstrings
_library    cuts the modules into definitions, and keeps those that the public names reach
_heap       gathers messages, marks constants and adds collections, to spare a board's heap
_output     joins them, under a header that says what the file is and how to use it
"""

from __future__ import annotations

from collections.abc import Iterable

from ._features import FEATURES, TARGETS, Build

__all__ = ["FEATURES", "TARGETS", "build_bundle"]


def build_bundle(
    features: Iterable[str] | None = None, target: str = "cpython", *, typed: bool = False
) -> str:
    """Make the source of a single-file plainsig, as `plainsig bundle` does.

    Args:
        features: Names from FEATURES, such as ["shadow"]. The default is all of them, but
            for MicroPython it leaves out "shadow-calls" and "shadow-calls-x509".
        target: "cpython" or "micropython".
        typed: Keep the type annotations, for a project that checks its types strictly.

    Returns:
        The file's text.

    Raises:
        InvalidInputError: The target or a feature is unknown, or the target lacks that feature.
    """
    # The command line reads FEATURES at each start, so these load only for a build.
    from ._library import needed_definitions
    from ._output import join_definitions

    build = Build(features, target, typed=typed)
    return join_definitions(needed_definitions(build), build)
