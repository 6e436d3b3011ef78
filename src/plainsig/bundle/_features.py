"""The features that a single file can have, and what a choice of them means."""

from __future__ import annotations

from collections.abc import Iterable

from .. import _HOMES
from .._formats.quoting import shown
from ..errors import InvalidInputError

TARGETS = ("cpython", "micropython")
# Each feature is the public names of these modules.
FEATURES = {
    "sigv4": ("sigv4", "credentials"),
    "presign": ("presign",),
    "chunked": ("chunked", "checksums"),
    "sigv4a": ("sigv4a",),
    "sigv2": ("sigv2", "credentials"),
    "verify": ("verify",),
    "eventstream": ("eventstream",),
    "tokens": ("tokens",),
    "endpoints": ("endpoints",),
    "client": ("transport",),
    "query": ("query",),
    "diagnosis": ("diagnosis",),
    "shadow": ("shadow",),
    "shadow-x509": ("shadow",),
    "shadow-calls": ("shadow._calls",),
    "shadow-calls-x509": ("shadow._calls",),
    "providers": ("providers",),
    "signin": ("providers",),
    "s3express": ("s3express",),
    "files": ("_formats.loose_json",),
    "adapters": ("adapters",),
}
# The default file for MicroPython must fit the heap that was promised for it, so it gains none.
_MICROPYTHON_DEFAULT = ("sigv4", "presign", "client", "shadow", "shadow-x509")
MICROPYTHON_FEATURES = (*_MICROPYTHON_DEFAULT, "shadow-calls", "shadow-calls-x509")
# The features that each one needs in order to be useful, though its code does not refer to them.
_IMPLIES = {
    "presign": ("sigv4",),
    "verify": ("sigv4",),
    "providers": ("query",),
    "signin": ("providers",),
    "s3express": ("query",),
    "eventstream": ("sigv4",),
    "tokens": ("presign",),
    "query": ("client",),
    "adapters": ("sigv4",),
    "diagnosis": ("sigv4",),
    "chunked": ("sigv4",),
    "client": ("sigv4",),
}


_BY_CERTIFICATE = {"shadow-x509", "shadow-calls-x509"}
_SENDING = {"client", "shadow", "shadow-x509"}
_SIGNING = {"shadow", "shadow-calls", "sigv2", "sigv4", "sigv4a"}


class Build:
    """One choice of features and target, with the public names and switches that follow."""

    def __init__(self, features: Iterable[str] | None, target: str, *, typed: bool) -> None:
        self.asked = _check_features(features, target)
        self.target = target
        self.typed = typed
        chosen = list(self.asked)
        for feature in chosen:  # the list grows as we go
            chosen += [implied for implied in _IMPLIES.get(feature, ()) if implied not in chosen]
        self.public_names = [
            name
            for feature in chosen
            for home in FEATURES[feature]
            for name in _HOMES[home].split()
        ]
        if "presign" in chosen:  # users' files of this feature have these three tokens
            self.public_names += ["eks_token", "iot_websocket_url", "rds_token"]
        if "shadow" in chosen:  # users import these beside ShadowClient
            self.public_names += ["default_credentials"]
            self.public_names += ["default_region"] if target == "cpython" else []
        if "shadow-x509" in chosen:  # a board does not use it, but the file has always had it
            self.public_names += ["SignedRequest"]
        self.is_full = self.asked == _check_features(None, target)
        on_cpython = target == "cpython"
        # The values of the constants in _platform/__init__.py.
        self.switches = {
            **{f"WITH_{feature.upper()}": feature in chosen for feature in FEATURES},
            "ON_CPYTHON": on_cpython,
            "WITH_SIGNER": _BY_CERTIFICATE.isdisjoint(chosen) or not _SIGNING.isdisjoint(chosen),
            "WITH_SOCKETS": not _SENDING.isdisjoint(chosen),
            "WITH_ANY_REQUEST": on_cpython or "sigv4" in chosen,
        }


def supported_features(target: str) -> list[str]:
    return list(MICROPYTHON_FEATURES if target == "micropython" else FEATURES)


def _check_features(features: Iterable[str] | None, target: str) -> list[str]:
    if target not in TARGETS:
        raise InvalidInputError(f"target must be {' or '.join(TARGETS)}")
    supported = supported_features(target)
    usual = list(_MICROPYTHON_DEFAULT) if target == "micropython" else supported
    asked = usual if features is None else list(features)
    for feature in asked or [""]:
        if feature not in supported:
            cause = f"is not available on {target}" if feature in FEATURES else "is not a feature"
            raise InvalidInputError(
                f"{shown(feature)!r} {cause}: choose from {', '.join(supported)}"
            )
    return [feature for feature in FEATURES if feature in asked]
