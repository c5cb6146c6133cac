"""The loops of `stars`. A level's left-hand side is a row of a sparse matrix, given by `start`, `index` and `value`."""

import numpy as np

from netrely.plugin import Floats, Ints, kernel

_TOLERANCE = 1e-9


@kernel
def implications(start: Ints, index: Ints, value: Floats, width: int, lhs: Ints, rhs: Floats) -> tuple[Ints, Ints]:
    """The pairs of levels in which the first implies the second: it asks as much, of no larger coefficients."""
    dense, strong, weak = np.zeros(width), [0], [0]
    for second in range(len(lhs)):
        own = slice(start[lhs[second]], start[lhs[second] + 1])
        dense[index[own]] = value[own]
        for first in range(len(lhs)):
            if rhs[first] < rhs[second]:
                continue
            for term in range(start[lhs[first]], start[lhs[first] + 1]):
                if value[term] > dense[index[term]]:
                    break
            else:
                strong.append(first)
                weak.append(second)
        dense[index[own]] = 0
    return np.array(strong)[1:], np.array(weak)[1:]


@kernel
def _excess(chosen: int, masks: Ints, rhs: Floats, met: Floats, sizes: Floats) -> float:
    """By how much the best star on a set of variables is violated. A set has a bit for each variable."""
    top = excess = 0.0
    for level in range(len(rhs)):
        if met[level] > top and masks[level] & ~chosen == 0:
            excess += rhs[level] * (met[level] - top)
            top = met[level]
    for bit in range(len(sizes)):
        excess -= sizes[bit] * (chosen >> bit & 1)
    return excess


@kernel
def promising_sets(masks: Ints, rhs: Floats, met: Floats, sizes: Floats, searches: int) -> Ints:
    """The sets of variables that have a violated star, the most violated first.

    It tries each level's own set, and improves the best few by adding or dropping one variable at a time.
    """
    own = np.unique(masks)
    sets, excess = np.concatenate((own, own[:searches])), np.zeros(len(own) + min(searches, len(own)))
    for number in range(len(own)):
        excess[number] = _excess(own[number], masks, rhs, met, sizes)
    for number, leader in enumerate(np.argsort(-excess[: len(own)], kind="mergesort")[:searches]):
        chosen, most, bit, failures = own[leader], excess[leader], 0, 0
        while failures < len(sizes):
            trial, failures = _excess(chosen ^ 1 << bit, masks, rhs, met, sizes), failures + 1
            if trial > most + _TOLERANCE:
                chosen, most, failures = chosen ^ 1 << bit, trial, 0
            bit = (bit + 1) % len(sizes)
        sets[len(own) + number], excess[len(own) + number] = chosen, most
    order = np.argsort(-excess, kind="mergesort")
    return sets[order[excess[order] > _TOLERANCE]]


@kernel
def star_rows(
    start: Ints, index: Ints, value: Floats, lhs: Ints, rhs: Floats, columns: Ints,
    point: Floats, masks: Ints, sets: Ints, most: int, least: float,
) -> Floats:  # fmt: skip
    """For up to `most` of the sets, the best star as a dense row over the point, if it is violated by over `least`."""
    rows, excess, count = np.zeros((most, len(point))), np.zeros(most), 0
    for chosen in sets:
        row, top, last = rows[count], 0.0, -1
        for level in range(len(rhs)):
            if point[columns[level]] > top + _TOLERANCE and masks[level] & ~chosen == 0:
                for term in range(start[lhs[level]], start[lhs[level] + 1]):
                    row[index[term]] = max(row[index[term]], value[term])
                row[columns[level]] -= rhs[level]
                if last >= 0:
                    row[columns[last]] += rhs[level]
                top, last = point[columns[level]], level
        excess[count] = -(row * point).sum()
        if excess[count] <= least or (excess[:count] == excess[count]).any():  # several sets may give one row
            row[:] = 0
        elif (count := count + 1) == most:
            break
    return rows[:count]
