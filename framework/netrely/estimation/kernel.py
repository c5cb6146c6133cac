"""Counter-based random streams: a draw is a hash of its stream's key and its position, so there is no state."""

import math

import numpy as np

from netrely.support.jit import lean_kernel
from netrely.support.types import Floats, Ints

BLOCK = 1024
"""Scenarios that share one stream for each event. Changing it would change every sampled result."""

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@lean_kernel
def _mix(word: np.uint64) -> np.uint64:
    """The finaliser of SplitMix64."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@lean_kernel
def _uniform(counter: np.uint64) -> float:
    """Strictly between 0 and 1."""
    return (np.int64(_mix(counter) >> np.uint64(12)) + 0.5) * 2.0**-52


@lean_kernel
def _stream(key: np.uint64, block: int) -> np.uint64:
    return _mix(key + np.uint64(block) * _GOLDEN)


@lean_kernel
def draw_failures(
    keys: Ints,
    events: Ints,
    spacing: Floats,
    quiet: Floats,
    block: int,
    start: Ints,
    out: Ints,
    pairs: Ints,
    fill: Ints,
) -> bool:
    """Fill `start` and `out` with scenarios from `block` on. Returns false if `out` or `pairs` is too small.

    Each event skips geometrically from one failure to the next: `spacing` is 1 / log(1 - p). `quiet` is the chance
    that it has none in a block, which spares most logarithms where failures are rare.
    """
    total, used = len(start) - 1, 0
    for first in range(0, total, BLOCK):
        length, found = min(BLOCK, total - first), 0
        for scenario in range(length):
            fill[scenario] = 0
        for index in range(len(keys)):
            if found + BLOCK > len(pairs):
                return False
            counter = _stream(keys[index], block + first // BLOCK)
            uniform = _uniform(counter)
            if uniform < quiet[index]:
                continue
            scenario = int(min(math.log(uniform) * spacing[index], BLOCK))
            while scenario < length:
                pairs[found] = np.int64(events[index]) * BLOCK + scenario
                fill[scenario] += 1
                found += 1
                counter += _GOLDEN
                scenario += 1 + int(min(math.log(_uniform(counter)) * spacing[index], BLOCK))
        if used + found > len(out):
            return False
        for scenario in range(length):
            start[first + scenario] = used
            used, fill[scenario] = used + fill[scenario], used
        for position in range(found):
            scenario = pairs[position] & (BLOCK - 1)
            out[fill[scenario]] = pairs[position] // BLOCK
            fill[scenario] += 1
    start[total] = used
    return True


@lean_kernel
def draw_uniforms(keys: Ints, first: int, out: Floats) -> None:
    """Fill a row for each sample from number `first` on, with a column for each key."""
    for row in range(len(out)):
        salt = _mix(np.uint64(first + row) * _GOLDEN + np.uint64(1))
        for column in range(len(keys)):
            out[row, column] = _uniform(keys[column] + salt)
