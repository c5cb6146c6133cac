"""Counter-based random streams: a draw is a hash of its stream's key and its position, so there is no state."""

import math
from typing import Any, NamedTuple

import numpy as np

from netrely.support.jit import lean_kernel
from netrely.support.types import Floats, Ints

BLOCK = 1024
"""Scenarios that share one stream for each event. Changing it would change every sampled result."""

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_ZERO: Any = np.int64(0)  # a literal 0 would make numba compile a function that it is passed to twice
_BATCH = 1024
_DOUBT = 1e-6  # ten times the error of an estimated gap
_LOG_2 = math.log(2)
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


class _Batch(NamedTuple):
    """Draws made ahead: those of the event at `indices[i]` run from `ends[i]` to `ends[i + 1]`."""

    indices: Ints
    ends: Ints
    counters: Ints
    spacings: Floats
    gaps: Ints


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
def _gap(counter: np.uint64, spacing: float) -> int:
    """How many scenarios an event skips before its next failure."""
    return int(min(math.log(_uniform(counter)) * spacing, BLOCK))


@lean_kernel
def _estimate_gaps(counters: Ints, spacings: Floats, gaps: Ints, count: int) -> None:
    """`_gap` for many draws, or -1 where it is in doubt. This logarithm is good to 1e-10 of itself, and vectorises."""
    for draw in range(count):
        bits = np.float64(_uniform(counters[draw])).view(np.int64)
        exponent = (bits - _ROOT_HALF) >> 52
        mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
        s = (mantissa - 1) / (mantissa + 1)
        z = s * s
        series = 2 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7 + z * (2 / 9 + z * (2 / 11)))))
        gap = min((exponent * _LOG_2 + s * series) * spacings[draw], BLOCK + 0.5)
        low, high = np.int32(gap - _DOUBT), np.int32(gap + _DOUBT)
        gaps[draw] = low if low == high else -1


@lean_kernel
def _draw_ahead(keys: Ints, spacing: Floats, quiet: Floats, block: int, index: int, batch: _Batch) -> tuple[int, int]:
    """Fill the batch with the gaps that the events from `index` on may need. Returns the next index, and how many."""
    count, draws = 0, _ZERO
    while index < len(keys) and draws < _BATCH:
        counter = _stream(keys[index], block)
        if _uniform(counter) >= quiet[index]:
            for step in range(int(min(3 + 1.1 * BLOCK / abs(spacing[index]), BLOCK))):
                batch.counters[np.uint64(draws)] = counter + np.uint64(step) * _GOLDEN
                batch.spacings[np.uint64(draws)] = spacing[index]
                draws += 1
            batch.indices[count], batch.ends[count + 1] = index, draws
            count += 1
        index += 1
    _estimate_gaps(batch.counters, batch.spacings, batch.gaps, draws)
    return index, count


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
    indices, ends, counters = np.zeros((3, _BATCH + BLOCK), np.uint64)
    batch = _Batch(indices, ends, counters, np.empty(len(counters)), np.empty(len(counters), np.int64))
    return _draw(keys, events, spacing, quiet, block, start, out, pairs, fill, batch)


@lean_kernel
def _draw(
    keys: Ints,
    events: Ints,
    spacing: Floats,
    quiet: Floats,
    block: int,
    start: Ints,
    out: Ints,
    pairs: Ints,
    fill: Ints,
    batch: _Batch,
) -> bool:
    total, used = len(start) - 1, 0
    for first in range(0, total, BLOCK):
        length, found, index = min(BLOCK, total - first), 0, _ZERO
        for scenario in range(length):
            fill[scenario] = 0
        while index < len(keys):
            index, count = _draw_ahead(keys, spacing, quiet, block + first // BLOCK, index, batch)
            for turn in range(count):
                if found + BLOCK > len(pairs):
                    return False
                draw, last, scenario = batch.ends[turn], batch.ends[turn + 1], -1
                counter, event = batch.counters[draw], np.int64(events[batch.indices[turn]])
                while True:
                    gap = batch.gaps[draw] if draw < last else -1
                    scenario += 1 + (gap if gap >= 0 else _gap(counter, batch.spacings[batch.ends[turn]]))
                    if scenario >= length:
                        break
                    pairs[np.uint64(found)] = event * BLOCK + scenario
                    fill[np.uint64(scenario)] += 1
                    found, draw, counter = found + 1, draw + np.uint64(1), counter + _GOLDEN
        if used + found > len(out):
            return False
        for scenario in range(length):
            start[first + scenario] = used
            used, fill[scenario] = used + fill[scenario], used
        for position in range(found):
            scenario = pairs[position] & (BLOCK - 1)
            out[np.uint64(fill[scenario])] = pairs[position] // BLOCK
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
