"""The incumbent in a cut pool's own units, and the cheapest way to serve the cases that it serves."""

import math
from dataclasses import replace

import numpy as np

from netrely.plugin import Bools, Floats, SolverError, solve
from netrely.plugin.methods import Goal
from netrely_plugins.methods.chance.levels import Levels, Region
from netrely_plugins.methods.chance.master import Master
from netrely_plugins.methods.chance.pool import CutPool

_MOST_ROUNDS = 200


class PoolIncumbent:
    """Keeps the best of the points that it is offered. Each is rounded as it will be reported, and judged by flows."""

    def __init__(self, pool: CutPool, goal: Goal, start: Floats) -> None:
        self._pool, self._goal = pool, goal
        self.x, self.served = start, np.zeros(len(pool), dtype=bool)
        self.value = self.lost = self.cost = math.inf
        self.offer(start)

    def offer(self, x: Floats) -> None:
        """Keep this point if it is better, or as good and cheaper."""
        pool, variables = self._pool, self._pool.variables
        x = variables.of(variables.amounts(x))
        cost = variables.cost(x)
        if self._goal.value(cost, 0.0) > min(self.value, 1e308) or variables.broken_by(x):
            return
        served = pool.serves(x)
        lost = float(pool.weights[~served].sum())
        value = self._goal.value(cost, lost)
        if value < math.inf and (value, cost, lost) < (self.value, self.cost, self.lost):
            self.x, self.served, self.value, self.lost, self.cost = x, served, value, lost, cost

    def offer_with_cover(self, x: Floats, claimed: Bools) -> None:
        """Offer a point, and the cheapest one with the same integer values that serves the cases which it claims."""
        pool = self._pool
        pool.separate(x, np.ones_like(claimed))
        self.offer(x)
        if not pool.variables.integer.all():
            cover = cheapest_cover(pool, fixing_integers(pool, x, claimed), self._goal)
            if cover is not None:
                self.offer(cover)

    @property
    def tolerable(self) -> float:
        """The lost weight above which a point cannot improve on the incumbent."""
        return self._goal.tolerable_risk(self.value)

    @property
    def gap(self) -> float:
        """By how much the value may exceed its bound. A relative gap is a share of all the risk, avoidable or not."""
        goal, floor = self._goal, self._pool.floor / self._pool.unit
        return goal.allowance(self.value + floor * (1 if goal.seeks_risk else goal.risk_cost or 0))

    def meets(self, bound: float) -> bool:
        """Whether the value is within the goal's gap of this bound on it."""
        if self._goal.seeks_risk and self._pool.integral and math.isfinite(bound):
            bound = math.ceil(bound - 1e-5)
        return bound == math.inf or self.value - bound <= self.gap + 1e-6 + 5e-7 * min(self.value, 1e6)


def cheapest_cover(pool: CutPool, region: Region, goal: Goal, prices: Floats | None = None) -> Floats | None:
    """The cheapest point in a region that serves all its `on` cases, or None if not proven by the goal's deadline."""
    goal, region = Goal(max_risk=math.inf, deadline=goal.deadline), replace(region, free=np.zeros_like(region.free))
    for _ in range(_MOST_ROUNDS):
        master, version = Master(Levels(pool, region, goal)), pool.version
        program = master.program
        if prices is not None:
            program = replace(program, objective=np.append(prices, np.zeros(len(program.objective) - len(prices))))
        try:
            solution = solve(pool.problem.solver, program, time_limit=goal.seconds)
        except SolverError:  # a cover only saves money, so the design can do without
            return None
        if solution.status != "optimal" or solution.point is None:
            return None
        x = master.x(solution.point)
        if np.array_equal(pool.separate(x, region.on), region.on):
            return x
        if pool.version == version:
            return _nudged(pool, x, region.on)
    return None


def fixing_integers(pool: CutPool, x: Floats, served: Bools) -> Region:
    """Return the region in which these cases are served, and the integer variables are fixed at their values."""
    return with_integers_fixed(pool, Region(served, np.zeros_like(served), np.zeros(len(x)), pool.variables.upper), x)


def with_integers_fixed(pool: CutPool, region: Region, x: Floats) -> Region:
    integer, fixed = pool.variables.integer, np.round(x)
    return replace(region, lower=np.where(integer, fixed, region.lower), upper=np.where(integer, fixed, region.upper))


def _nudged(pool: CutPool, x: Floats, served: Bools) -> Floats | None:
    """Raise the point to meet the cuts that it violates within the solver's tolerance, which exceeds a small sink's."""
    variables = pool.variables
    for _ in range(len(x)):
        missing = pool.floors(served) - pool.matrix @ x
        row = pool.matrix[[lhs := int(missing.argmax())]]
        usable = np.flatnonzero(~variables.integer[row.indices] & (x[row.indices] < variables.upper[row.indices]))
        if missing[lhs] <= 0 or not len(usable):
            break
        term, x = usable[np.argmin(variables.prices[row.indices[usable]])], x.copy()
        x[row.indices[term]] += missing[lhs] / row.data[term] + 1e-12
    return x if pool.serves(x)[served].all() else None
