"""Branch and bound over boxes of designs. Buying more never adds risk, so a box's top corner bounds all of it.

The work grows steeply with the variables, but hardly with the cases, so it suits a few units and a year of loads.
"""

import heapq
import itertools
import math

import numpy as np

from netrely.plugin import Floats
from netrely.plugin.methods import Goal
from netrely_plugins.methods.chance.pool import CutPool

_MOST_VARIABLES = 6
_MOST_BOXES = 5_000


def suits_boxes(pool: CutPool) -> bool:
    variables = pool.variables
    is_small = len(variables) <= _MOST_VARIABLES and not variables.level.any()
    return bool(pool.loads) and is_small and not variables.whole.all() and bool(variables.prices.all())


def branch_on_boxes(pool: CutPool, goal: Goal, x: Floats, value: float) -> tuple[Floats, float]:
    """A point that is no worse in the transport model than `x`, which has this value, and a bound."""
    variables, order = pool.variables, itertools.count()
    prices, whole = variables.prices * variables.money, variables.whole
    boxes: list[tuple[float, int, Floats, Floats]] = []

    def cost(point: Floats) -> float:
        return float(prices @ point)

    def rounded(point: Floats) -> Floats:
        return np.where(whole, np.floor(point + 1e-9), point)

    def visit(low: Floats, high: Floats) -> None:
        nonlocal x, value
        spare = (goal.budget if goal.seeks_risk else min(goal.budget, value)) - cost(low)
        if spare < 0:
            return
        high = rounded(np.minimum(high, low + spare / prices))
        if (bound := goal.value(cost(low), pool.risk(high))) >= value:
            return
        heapq.heappush(boxes, (bound, next(order), low, high))
        share = min(spare / max(cost(high - low), 1e-300), 1) * (1 if goal.seeks_risk else 0.5)
        trial = variables.of(variables.amounts(rounded(low + share * (high - low))))
        if not variables.broken_by(trial) and (found := goal.value(cost(trial), pool.risk(trial))) < value:
            x, value = trial, found

    visit(np.zeros(len(variables)), variables.upper)
    for _ in range(_MOST_BOXES):
        if not boxes or goal.is_met(value, min(boxes[0][0], value)) or goal.expired:
            break
        *_, low, high = boxes[0]
        if not (high > low).any():
            break
        heapq.heappop(boxes)
        side = np.arange(len(low)) == np.argmax(prices * (high - low))
        middle = rounded((low + high) / 2)
        visit(low, np.where(side, middle, high))
        visit(np.where(side, middle + whole, low), high)
    return x, min(boxes[0][0] if boxes else math.inf, value)
