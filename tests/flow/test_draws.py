"""The vectorised draws against one logarithm at a time."""

import math

import numpy as np
import pytest

import oracles
from netrely.plugin import Streams

GOLDEN, WORD = 0x9E3779B97F4A7C15, 2**64


def mix(word):
    word = (word % WORD ^ word % WORD >> 30) * 0xBF58476D1CE4E5B9 % WORD
    word = (word ^ word >> 27) * 0x94D049BB133111EB % WORD
    return word ^ word >> 31


def failures(key, block, chance):
    counter, scenario = mix(key + block * GOLDEN), -1
    while True:
        uniform = ((mix(counter) >> 12) + 0.5) / 2**52
        scenario += 1 + (int(math.log(uniform) * (1 / math.log1p(-chance))) if chance < 1 else 0)
        if scenario >= 1024:
            return
        yield scenario
        counter += GOLDEN


@pytest.mark.parametrize("seed", range(3))
def test_each_event_skips_geometrically_along_its_own_stream(seed):
    system = oracles.random_system(seed, nodes=20, edges=30)
    chances = np.resize([1, 0.999, 0.5, 0.04, 0.04, 0.002, 0.002, 1e-4, 1e-200], 50)
    streams, expected = Streams(system, seed, probabilities=chances), np.zeros((2, 1024, 50), dtype=bool)
    for event, key in enumerate(streams.keys(range(50)).tolist()):
        for block in range(2):
            expected[block, list(failures(key, 5 + block, chances[event])), event] = True
    assert np.array_equal(streams.scenarios(5 * 1024, 2000).matrix(50), expected.reshape(-1, 50)[:2000])
