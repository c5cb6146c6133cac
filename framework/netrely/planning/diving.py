"""The LP relaxation of the master, and diving from it to a design."""

import math
from dataclasses import dataclass, replace

import numpy as np

from netrely.planning.goal import Goal
from netrely.planning.incumbent import Incumbent
from netrely.planning.master import Master, Region
from netrely.planning.pool import CutPool
from netrely.solving.checked import solve
from netrely.solving.solver import Solver
from netrely.support.types import Bools, Floats

_FRACTION = 1e-6
_MOST_ROUNDS = 10
_PRECISION = 1e-4


@dataclass(frozen=True, eq=False)
class Relaxed:
    """An optimum of the LP: its value, its levers, the share that it claims of each scenario, and which it serves."""

    value: float
    levers: Floats
    claimed: Floats
    served: Bools
    learnt: bool


class Diver:
    """Solves relaxations of one goal's master, and learns cuts from each."""

    def __init__(self, pool: CutPool, solver: Solver, goal: Goal, best: Incumbent) -> None:
        self.pool, self.solver, self.goal, self.best = pool, solver, goal, best
        self.bound = math.inf
        """The value of the last LP that was finished."""

    def relax(self, region: Region) -> Relaxed | None:
        """One LP and one round of cuts. None if the LP is infeasible, or time is up."""
        master, version = Master(self.pool, region, self.goal), self.pool.version
        solution = solve(self.solver, master.program.relaxed(), time_limit=self.goal.seconds)
        if solution.point is None or solution.objective is None:
            self.bound = -math.inf if solution.status == "infeasible" else self.bound
            return None
        self.bound = solution.objective
        levers, claimed = master.levers(solution.point), master.served(solution.point)
        served = self.pool.separate(levers, claimed > _FRACTION)
        return Relaxed(solution.objective, levers, claimed, served, self.pool.version > version)

    def settle(self, region: Region) -> Relaxed | None:
        """Rounds of `relax`, until new cuts hardly move the value."""
        before = math.inf
        for _ in range(_MOST_ROUNDS):
            relaxed = self.relax(region)
            if relaxed is None or not relaxed.learnt:
                break
            overclaimed = self.pool.worth[(relaxed.claimed > 1 - _FRACTION) & ~relaxed.served].sum()
            small = _PRECISION * self.pool.worth.sum()
            if overclaimed <= 20 * small and before - relaxed.value <= _PRECISION * abs(before):
                break
            before = relaxed.value
        return relaxed

    def dive(self, region: Region, relaxed: Relaxed | None, share: float) -> None:
        """Round the builds and steps, then give up the least served `share` of the undecided scenarios, and so on."""
        while relaxed and (self._fractional(relaxed.levers) > _FRACTION).any():
            region, relaxed = self._round_some(region, relaxed)
        if relaxed:
            whole, fixed = self.pool.levers.whole, np.round(relaxed.levers)
            region = replace(
                region, lower=np.where(whole, fixed, region.lower), upper=np.where(whole, fixed, region.upper)
            )
        while relaxed:
            full = relaxed.claimed > 1 - _FRACTION
            on = region.on | (relaxed.served & full)
            undecided = ~on & ~relaxed.served & (relaxed.claimed > _FRACTION) & ~(full & relaxed.learnt)
            if not undecided.any() and not relaxed.learnt:
                break
            dropped = np.zeros_like(on)
            if undecided.any():
                dropped = undecided & (relaxed.claimed <= np.quantile(relaxed.claimed[undecided], share))
            region, last = replace(region, on=on, free=region.free & ~on & ~dropped), relaxed
            if (relaxed := self.relax(region)) is None:
                self.best.offer(last.levers)
        if relaxed:
            self.best.offer(relaxed.levers)

    def _fractional(self, levers: Floats) -> Floats:
        return np.where(self.pool.levers.whole, levers - np.floor(levers + _FRACTION), 0.0)

    def _round_some(self, region: Region, relaxed: Relaxed) -> tuple[Region, Relaxed | None]:
        """Round up the levers that are nearest to it, or round down the farthest: whichever keeps more value."""
        fraction = self._fractional(relaxed.levers)
        order = np.flatnonzero(fraction > _FRACTION)
        order = order[np.argsort(fraction[order], kind="stable")]
        count = max(len(order) // 8, 1)
        lower, upper = region.lower.copy(), region.upper.copy()
        lower[order[-count:]] = np.ceil(relaxed.levers[order[-count:]])
        upper[order[:count]] = np.floor(relaxed.levers[order[:count]])
        children = [replace(region, lower=lower), replace(region, upper=upper)]
        tried = [(child, self.relax(child)) for child in children]
        return max(tried, key=lambda pair: pair[1].value if pair[1] else -math.inf)
