"""The rules of shadow documents: merge, delta, metadata and versions."""

from __future__ import annotations

from typing import Any

from .._formats.json import dump_json

_MAX_STATE_BYTES = 8192
_MAX_DEPTH = 8
_VERSION_KEPT_SECONDS = 48 * 3600
_SECTIONS = ("desired", "reported")


class Refusal(Exception):
    def __init__(self, status: int, message: str, error_type: str | None = None) -> None:
        super().__init__(message)
        self.error_type = error_type  # where it is not the status's usual one
        self.status = status


class ShadowStore:
    """Shadows by (thing, name); the classic one has the name "". The caller holds the lock."""

    def __init__(self) -> None:
        self._shadows: dict[tuple[str, str], dict[str, Any]] = {}
        self._deleted: dict[tuple[str, str], tuple[int, int]] = {}  # last version, and when

    def get(self, key: tuple[str, str], now: int) -> dict[str, Any]:
        shadow = self._existing(key)
        state = dict(shadow["state"])
        if delta := _delta(state.get("desired", {}), state.get("reported", {})):
            state["delta"] = delta
        return {**shadow, "state": state, "timestamp": now}

    def update(self, key: tuple[str, str], request: Any, now: int) -> dict[str, Any]:
        _check_update(request)
        last_version, deleted_at = self._deleted.get(key, (0, 0))
        version = last_version if now - deleted_at < _VERSION_KEPT_SECONDS else 0
        old = self._shadows.get(key, {"state": {}, "metadata": {}, "version": version})
        if request.get("version", old["version"]) != old["version"]:
            raise Refusal(409, "Version conflict")

        patch = dict.fromkeys(_SECTIONS) if request["state"] is None else request["state"]
        state, metadata = _merge(old["state"], old["metadata"], patch, now)
        state = {name: section for name, section in state.items() if section}
        size = sum(len(dump_json(section, name)) for name, section in state.items())
        if size > _MAX_STATE_BYTES:
            raise Refusal(413, f"The state is larger than {_MAX_STATE_BYTES} bytes")
        metadata = {name: metadata[name] for name in state}
        version = old["version"] + 1
        self._shadows[key] = {"state": state, "metadata": metadata, "version": version}
        return {
            "state": request["state"],
            "metadata": _stamps(patch, now),
            "version": version,
            "timestamp": now,
        }

    def delete(self, key: tuple[str, str], now: int) -> dict[str, Any]:
        version = self._existing(key)["version"]
        del self._shadows[key]
        self._deleted[key] = (version, now)
        return {"version": version, "timestamp": now}

    def names(self, thing: str) -> list[str]:
        return sorted(name for its_thing, name in self._shadows if its_thing == thing and name)

    def _existing(self, key: tuple[str, str]) -> dict[str, Any]:
        if key not in self._shadows:
            raise Refusal(404, f"No shadow exists with name: '{'~'.join(filter(None, key))}'")
        return self._shadows[key]


def _check_update(request: Any) -> None:
    if not isinstance(request, dict) or "state" not in request:
        raise Refusal(400, "Missing required node: state")
    if type(request.get("version", 0)) is not int:
        raise Refusal(400, "Invalid version")
    state = {} if request["state"] is None else request["state"]
    if not isinstance(state, dict):
        raise Refusal(400, "State node must be an object")
    for name, section in state.items():
        if name not in _SECTIONS:
            raise Refusal(400, "State contains an invalid node")
        if not (section is None or isinstance(section, dict)):
            raise Refusal(400, f"{name.capitalize()} node must be an object")
        _check_value(section, 1, in_array=False)


def _check_value(value: Any, depth: int, *, in_array: bool) -> None:
    if value is None and in_array:
        raise Refusal(400, "Arrays cannot contain null")
    if isinstance(value, (dict, list)):
        if depth > _MAX_DEPTH:
            raise Refusal(400, f"JSON contains too many levels of nesting; maximum is {_MAX_DEPTH}")
        for item in value.values() if isinstance(value, dict) else value:
            _check_value(item, depth + 1, in_array=in_array or isinstance(value, list))


def _merge(state: Any, metadata: Any, patch: dict[str, Any], now: int) -> tuple[Any, Any]:
    """Return new trees and leave the old ones alone, so that a refused update changes nothing."""
    state, metadata = (dict(state), dict(metadata)) if isinstance(state, dict) else ({}, {})
    for key, value in patch.items():
        if value is None:
            state.pop(key, None)
            metadata.pop(key, None)
        elif isinstance(value, dict):
            state[key], metadata[key] = _merge(state.get(key), metadata.get(key), value, now)
        else:
            state[key], metadata[key] = value, _stamps(value, now)
    return state, metadata


def _stamps(value: Any, now: int) -> Any:
    if isinstance(value, dict):
        return {key: _stamps(item, now) for key, item in value.items()}
    if isinstance(value, list):
        return [_stamps(item, now) for item in value]
    return {"timestamp": now}


def _delta(desired: dict[str, Any], reported: dict[str, Any]) -> dict[str, Any]:
    delta = {}
    for key, wanted in desired.items():
        actual = reported.get(key)
        if isinstance(wanted, dict) and isinstance(actual, dict):
            if inner := _delta(wanted, actual):
                delta[key] = inner
        elif not _same(wanted, actual):
            delta[key] = wanted
    return delta


def _same(first: Any, second: Any) -> bool:
    """Equality as JSON sees it: in Python, True == 1."""
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_same, first, second))
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_same(first[k], second[k]) for k in first)
    return bool(first == second) and isinstance(first, bool) == isinstance(second, bool)
