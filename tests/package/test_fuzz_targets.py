"""A quick, seeded pass over the fuzz targets, which also keeps them in working order."""

import random

import pytest
from fuzz.targets import SEEDS

pytestmark = pytest.mark.package_only


@pytest.mark.parametrize("target", SEEDS, ids=lambda target: target.__name__)
def test_damaged_input_ends_in_a_result_or_a_typed_error(target):
    rng = random.Random(8)
    for seed in SEEDS[target]:
        target(seed)
        for _ in range(300):
            start = rng.randrange(len(seed))
            filler = rng.choice([b"", rng.randbytes(2), b"%", b"\n", b'"', seed[:start]])
            target(seed[:start] + filler + seed[start + rng.randrange(4) :])
