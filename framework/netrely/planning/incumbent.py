"""The best design found so far, and the cheapest way to serve what it serves."""

import math
from dataclasses import replace

import numpy as np

from netrely.planning.goal import Goal
from netrely.planning.master import Master, Region
from netrely.planning.pool import CutPool
from netrely.solving.checked import solve
from netrely.solving.solver import Solver
from netrely.support.types import Bools, Floats

_MOST_ROUNDS = 200


class Incumbent:
    """Keeps the best of the designs that it is offered. Each is rounded as it will be reported, and judged by flows."""

    def __init__(self, pool: CutPool, goal: Goal, start: Floats) -> None:
        self._pool, self._goal = pool, goal
        self.levers, self.served = start, np.zeros(len(pool), dtype=bool)
        self.value, self.worth, self.cost = -math.inf, 0.0, math.inf
        self.offer(start)

    def offer(self, levers: Floats) -> None:
        """Keep this design if it is better, or as good and cheaper."""
        pool = self._pool
        levers = pool.levers.of(pool.levers.units.amounts(levers))
        cost = pool.levers.cost(levers)
        if self._goal.value(math.inf, cost) < max(self.value, -1e300):
            return
        served = pool.serves(levers)
        worth = pool.sure + float(pool.worth[served].sum())
        value = self._goal.value(worth, cost)
        if value > self.value or (value == self.value and cost < self.cost):
            self.levers, self.served, self.value, self.worth, self.cost = levers, served, value, worth, cost

    @property
    def needed(self) -> float:
        """The worth below which a design is of no interest."""
        return self.worth if self._goal.needed is None else self._goal.needed

    def meets(self, bound: float) -> bool:
        """Whether the value is within the goal's gap of this bound on it."""
        if self._goal.needed is None and self._pool.levers.units.counted and math.isfinite(bound):
            bound = math.floor(bound + 1e-5)
        return bound - self.value <= self._goal.gap + 1e-6 or bound == -math.inf


def cheapest_cover(
    pool: CutPool, solver: Solver, region: Region, deadline: float, prices: Floats | None = None
) -> Floats | None:
    """The cheapest levers in a region that serve all its `on` scenarios, or None if not proven by the deadline."""
    goal = Goal(needed=0.0, deadline=deadline)
    region = replace(region, free=np.zeros_like(region.free))
    for _ in range(_MOST_ROUNDS):
        master, version = Master(pool, region, goal), pool.version
        program = master.program if prices is None else replace(master.program, objective=-prices)
        solution = solve(solver, program, time_limit=goal.seconds)
        if solution.status != "optimal" or solution.point is None:
            return None
        levers = master.levers(solution.point)
        if np.array_equal(pool.separate(levers, region.on), region.on):
            return levers
        if pool.version == version:
            return _nudged(pool, levers, region.on)
    return None


def holding_whole(pool: CutPool, levers: Floats, served: Bools) -> Region:
    """The region in which these scenarios are served, and builds and steps stay as they are."""
    whole, fixed = pool.levers.whole, np.round(levers)
    return Region(served, np.zeros_like(served), np.where(whole, fixed, 0), np.where(whole, fixed, pool.levers.upper))


def _nudged(pool: CutPool, levers: Floats, served: Bools) -> Floats | None:
    """The solver's tolerance is wider than a small sink's: make up for what it let pass."""
    for _ in range(len(levers)):
        missing = pool.floors(served) - pool.sides @ levers
        side = int(missing.argmax())
        columns = pool.sides[[side]].indices
        columns = columns[~pool.levers.whole[columns] & (levers[columns] < pool.levers.upper[columns])]
        if missing[side] <= 0 or not len(columns):
            break
        levers = levers.copy()
        levers[columns[np.argmin(pool.levers.prices[columns])]] += missing[side] + 1e-12
    return levers if pool.serves(levers)[served].all() else None
