"""What the cases of a region need of each left-hand side, after presolve.

To lower a right-hand side or leave a cut out only relaxes the problem, so its bound holds.
"""

import math
from dataclasses import dataclass

import numpy as np

from netrely.plugin import Bools, Floats, Ints
from netrely.plugin.methods import Goal
from netrely_plugins.methods.chance.pool import CutPool, signatures

TOLERANCE = 1e-9
MOST_LEVELS = 4_000


@dataclass(frozen=True, eq=False)
class Region:
    """A part of the search space: cases that are `on` must be served, `free` ones may be, and the rest are lost."""

    on: Bools
    free: Bools
    lower: Floats
    upper: Floats

    @classmethod
    def root(cls, pool: CutPool, budget: float) -> "Region":
        """Return the region of all designs within the budget that serve any case."""
        variables, first = pool.variables, np.arange(len(pool)) == 0
        most = variables.most_within(budget)
        upper = np.where(variables.integer, np.floor(most + TOLERANCE), most)
        return cls(first, ~first, np.zeros(len(variables)), upper)


class Levels:
    """Level `k` is `pool.matrix[lhs[k]] @ x >= rhs[k]`. They are sorted by those two, and `case[i]` needs `level[i]`.

    They describe only the designs that are at least as good as `value`. With more than `most`, each level of little
    weight is merged into the one below.

    Attributes:
        floors: What each left-hand side must reach in any case.
        possible: The cases that such a design may serve.
        granted: The cases that are served once the floors are met.
        is_coarse: Whether levels were rounded, so that a point may meet them and not the cuts.
    """

    def __init__(
        self, pool: CutPool, region: Region, goal: Goal, value: float = math.inf, most: float = MOST_LEVELS
    ) -> None:
        self.pool, self.region, self.goal = pool, region, goal
        self.floors, free = _presolved(pool, region, goal, value)
        self.possible: Bools = region.on | free
        cuts = np.flatnonzero(free[pool.case] & (pool.rhs > self.floors[pool.lhs] + TOLERANCE))
        cuts = cuts[np.lexsort((pool.rhs[cuts], pool.lhs[cuts]))]
        case, lhs, rhs = pool.case[cuts], pool.lhs[cuts], pool.rhs[cuts]
        is_new = (np.diff(lhs, prepend=-1) != 0) | (np.diff(rhs, prepend=-1) != 0)
        self.is_coarse = bool(is_new.sum() > most)
        if self.is_coarse:
            kept, is_new = _coarsened(lhs, is_new, pool.weights[case], int(most))
            case, lhs, rhs, is_new = case[kept], lhs[kept], rhs[kept], is_new[kept]
        self.lhs, self.rhs, self.case, self.level = lhs[is_new], rhs[is_new], case, np.cumsum(is_new) - 1
        self.granted: Bools = region.on | (free & (np.bincount(case, minlength=len(pool)) == 0))

    def classes(self, cases: Ints, apart: Bools | None = None) -> tuple[Ints, Ints]:
        """Group the cases that need the same levels, unless `apart`. Return one of each class, and each one's class."""
        signature = signatures(self.case, self.level, len(self.pool))[cases]
        keys = signature if apart is None else np.where(apart[cases], cases, signature)
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        return cases[first], inverse


def _presolved(pool: CutPool, region: Region, goal: Goal, value: float) -> tuple[Floats, Bools]:
    """Find what each left-hand side must reach, and the free cases that can still be served."""
    floors = np.maximum(pool.floors(region.on), pool.matrix @ region.lower)
    most = _most_within(pool, region, goal.budget if goal.seeks_risk else min(goal.budget, value))
    free = region.free.copy()
    free[pool.case[pool.rhs > most[pool.lhs] * (1 + 1e-7) + TOLERANCE]] = False
    if (tolerable := goal.tolerable_risk(value)) < math.inf:
        # Missing a level loses every case that needs it. If that weight is intolerable, the level is required.
        spare, cuts = tolerable - pool.weights[~region.on & ~free].sum(), np.flatnonzero(free[pool.case])
        cuts = cuts[np.lexsort((-pool.rhs[cuts], pool.lhs[cuts]))]
        lhs, weights = pool.lhs[cuts], pool.weights[pool.case[cuts]]
        running = np.cumsum(weights)
        lost = running - (running - weights)[np.searchsorted(lhs, lhs)]
        forced = cuts[lost > spare + 1e-6 + 1e-14 * running[-1:].sum()]
        np.maximum.at(floors, pool.lhs[forced], pool.rhs[forced])
    return floors, free


def _most_within(pool: CutPool, region: Region, budget: float) -> Floats:
    """For each left-hand side, a bound on what a budget buys: all that is free, and the rest at its best rate."""
    terms, prices = pool.matrix.tocoo(), pool.variables.prices
    if budget == math.inf:
        return np.asarray(pool.matrix @ region.upper)
    rates, is_paid = np.zeros(terms.shape[0]), (prices[terms.col] > 0) & (region.upper[terms.col] > 0)
    np.maximum.at(rates, terms.row[is_paid], terms.data[is_paid] / prices[terms.col[is_paid]])
    return np.minimum(pool.matrix @ region.upper, pool.matrix @ (region.upper * (prices == 0)) + budget * rates)


def _coarsened(lhs: Ints, is_new: Bools, weights: Floats, most: int) -> tuple[Bools, Bools]:
    """Of cuts in rising order, those to keep and those that begin a level, so that there are at most `most` levels.

    From the top of each left-hand side, levels are gathered until they have a certain weight, and all get the lowest
    right-hand side among them. What is left at the bottom is dropped.
    """
    level = np.cumsum(is_new) - 1
    own, weight = lhs[is_new], np.bincount(level, weights)
    running = np.cumsum(weight)
    above = running[np.searchsorted(own, own, side="right") - 1] - running
    low, high = 1e-12 * running[-1], running[-1]
    for _ in range(16):
        width = math.sqrt(low * high)
        too_many = (np.floor((above + weight) / width) > np.floor(above / width)).sum() > most
        low, high = (width, high) if too_many else (low, width)
    begins = np.floor((above + weight) / high) > np.floor(above / high)
    begun = np.cumsum(begins)
    kept = begun > (begun - begins)[np.searchsorted(own, own)]
    return kept[level], is_new & begins[level]
