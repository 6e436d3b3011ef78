"""Seeded scripts for support/sync_model.py. Few keys and values make old ones come back often."""

import random

MODES = [(everything, removals) for everything in (None, True, False) for removals in (False, True)]
_FAULTS = [None] * 5 + ["raises", "half", "skips", "lost report", "lost reply"]


def _value(rng, depth):
    if depth < 2 and rng.random() < 0.35:
        return {key: _value(rng, depth + 1) for key in rng.sample("ab", rng.randrange(3))}
    return rng.choice([None, None, True, 1, 1, 0.5, "x", [1], [1, {"a": 0.5}]])


def _write(rng):
    return {key: _value(rng, 0) for key in rng.sample("ab", rng.choice([1, 2]))}


def random_steps(seed, count):
    rng, steps = random.Random(seed), [("delete", None)]
    kinds = ["write", "sync", "clear", "reboot", "delete", "overlap"]
    for kind in rng.choices(kinds, [9, 9, 1, 1, 0.5, 2], k=count):
        if kind == "write":
            steps.append((kind, _write(rng)))
        elif kind == "overlap":  # and what is desired then comes back to what the first sync saw
            first = _write(rng)
            steps += [
                ("write", first),
                (kind, (_write(rng), first, rng.random() < 0.5, rng.random() < 0.3)),
            ]
        else:
            steps.append(("write", None) if kind == "clear" else (kind, rng.choice(_FAULTS)))
    return steps
