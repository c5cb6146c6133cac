"""Solving the master by listing its designs. With few designs and many cases, that is far quicker than a MILP."""

import math

import numpy as np

from netrely.plugin import Floats
from netrely.plugin.methods import Goal
from netrely_plugins.methods.chance.incumbent import PoolIncumbent
from netrely_plugins.methods.chance.levels import TOLERANCE
from netrely_plugins.methods.chance.pool import CutPool
from netrely_plugins.methods.designs import all_designs

_MOST_DESIGNS, _CELLS = 20_000, 2**23
_CEILINGS = 0.85 ** np.arange(30)
"""Shares of the highest useful cost, which are tried in turn until the designs within one are few enough."""


def solve_by_listing(pool: CutPool, goal: Goal, best: PoolIncumbent) -> float | None:
    """Offer the best design, and return a bound on any better one; or None if listing cannot settle it."""
    variables = pool.variables
    most = min(goal.budget, math.inf if goal.seeks_risk else best.value, variables.cost(variables.upper))
    # For a target, it is enough to list the cheapest designs if one of them meets it.
    for cost in most * _CEILINGS[: 1 if goal.max_risk is None else None]:
        if (designs := all_designs(pool.problem, Goal(cost * variables.money), _MOST_DESIGNS)) is not None:
            bound = _search(pool, goal, best, designs[[not variables.broken_by(x) for x in designs]])
            return bound if cost == most or best.value <= cost else None
    return None


def _search(pool: CutPool, goal: Goal, best: PoolIncumbent, designs: Floats) -> float:
    """Judge the design that the known cuts rate best, and add its cuts, until none can beat the incumbent."""
    while True:
        costs = designs @ pool.variables.prices
        values = np.array([goal.value(*pair) for pair in zip(costs, _least_lost(pool, designs), strict=True)])
        if best.meets(bound := float(values.min(initial=math.inf))) or goal.expired:
            return bound
        chosen = int(values.argmin())
        served = pool.separate(designs[chosen], np.ones(len(pool), dtype=bool))
        if goal.value(costs[chosen], pool.weights[~served].sum()) < best.value:
            best.offer(designs[chosen])
        values[chosen] = math.inf
        designs = designs[values < best.value]


def _least_lost(pool: CutPool, designs: Floats) -> Floats:
    """For each design, the weight of the cases with a known cut that it violates."""
    lost, first = np.zeros(len(designs)), np.flatnonzero(np.diff(pool.case, prepend=-1))
    weights, step = pool.weights[pool.case[first]], max(_CELLS // max(len(pool.rhs), 1), 1)
    for start in range(0, len(designs) if len(first) else 0, step):
        is_violated = (pool.matrix @ designs[start : start + step].T)[pool.lhs] < pool.rhs[:, None] - TOLERANCE
        lost[start : start + step] = weights @ np.logical_or.reduceat(is_violated, first)
    return lost
