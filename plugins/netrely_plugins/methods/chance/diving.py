"""The LP relaxation of the master, and diving from it to a design."""

import math
from dataclasses import dataclass, replace

import numpy as np

from netrely.plugin import Bools, Floats, SolverError, solve
from netrely.plugin.methods import Goal
from netrely_plugins.methods.chance.incumbent import PoolIncumbent, with_integers_fixed
from netrely_plugins.methods.chance.levels import Levels, Region
from netrely_plugins.methods.chance.master import Master
from netrely_plugins.methods.chance.pool import CutPool

_FRACTION = 1e-6
_MOST_ROUNDS, _DIVES, _DROPPED_SHARE = 10, 5, 0.15
_PRECISION = 1e-4


@dataclass(frozen=True, eq=False)
class Optimum:
    """An optimum of the LP: its value, its point, each case's `served` variable, and which it truly serves."""

    value: float
    x: Floats
    claimed: Floats
    served: Bools
    learnt: bool


class Diver:
    """Solves LP relaxations of one goal's master, and separates cuts at each solution."""

    def __init__(self, pool: CutPool, goal: Goal, best: PoolIncumbent) -> None:
        self.pool, self.goal, self.best = pool, goal, best
        self.bound = -math.inf
        """The value of the last LP that was finished."""

    def relax(self, region: Region, value: float = math.inf) -> Optimum | None:
        """Solve one LP and separate one round of cuts. Return None if it is infeasible, out of time or undecided."""
        pool = self.pool
        master, version = Master(Levels(pool, region, self.goal, value)), pool.version
        try:
            solution = solve(pool.problem.solver, master.program.relaxed(), time_limit=self.goal.seconds)
        except SolverError:
            return None
        if solution.status != "optimal" or solution.point is None or solution.objective is None:
            self.bound = math.inf if solution.status == "infeasible" else self.bound
            return None
        self.bound = solution.objective
        x, claimed = master.x(solution.point), master.served(solution.point)
        served = pool.separate(x, claimed > _FRACTION)
        if (fraction := self._fractional(x)).max(initial=0) > _FRACTION:
            # A fractional build may carry the flow and still violate the rounded cut.
            pool.separate(x - fraction, claimed > _FRACTION)
        return Optimum(solution.objective, x, claimed, served, pool.version > version)

    def root(self, region: Region) -> Optimum | None:
        """Repeat `relax` until new cuts hardly change the value."""
        before, pool = -math.inf, self.pool
        for _ in range(_MOST_ROUNDS):
            relaxed = self.relax(region, self.best.value)
            if relaxed is None or not relaxed.learnt:
                break
            overclaimed = pool.weights[(relaxed.claimed > 1 - _FRACTION) & ~relaxed.served].sum()
            scale = pool.size if self.goal.seeks_risk else abs(before)
            if overclaimed <= 20 * _PRECISION * pool.size and relaxed.value - before <= _PRECISION * scale < math.inf:
                break
            before = relaxed.value
        return relaxed

    def dive_with_each(self, region: Region, root: Optimum) -> None:
        """Dive with each of the heaviest fractional cases served, which leads to other designs."""
        doubt = self.pool.weights * root.claimed * (root.claimed < 1 - _FRACTION)
        for case in np.argsort(-doubt, kind="stable")[: min(_DIVES, np.count_nonzero(doubt))]:
            served = np.arange(len(doubt)) == case
            narrower = replace(region, on=region.on | served, free=region.free & ~served)
            if (relaxed := self.relax(narrower)) and not self.best.meets(relaxed.value):
                self.dive(narrower, relaxed, 2 * _DROPPED_SHARE)

    def dive(self, region: Region, relaxed: Optimum | None, share: float = _DROPPED_SHARE) -> None:
        """Round the integer variables, then repeatedly drop the least served `share` of the fractional cases."""
        while relaxed and (self._fractional(relaxed.x) > _FRACTION).any():
            region, relaxed = self._round_some(region, relaxed)
        if relaxed:
            region = with_integers_fixed(self.pool, region, relaxed.x)
        while relaxed and not self.pool.variables.integer.all():
            full = relaxed.claimed > 1 - _FRACTION
            on = region.on | (relaxed.served & full)
            undecided = ~on & ~relaxed.served & (relaxed.claimed > _FRACTION) & ~(full & relaxed.learnt)
            if not undecided.any() and not relaxed.learnt:
                break
            dropped = np.zeros_like(on)
            if undecided.any() and self.goal.max_risk is None:
                dropped = undecided & (relaxed.claimed <= np.quantile(relaxed.claimed[undecided], share))
            elif undecided.any():  # a target could not be met without them, so the most served are kept instead
                on |= undecided & (relaxed.claimed >= np.quantile(relaxed.claimed[undecided], 1 - share))
            region, last = replace(region, on=on, free=region.free & ~on & ~dropped), relaxed
            if (relaxed := self.relax(region)) is None:
                self.best.offer(last.x)
        if relaxed:
            self.best.offer(relaxed.x)

    def _fractional(self, x: Floats) -> Floats:
        return np.where(self.pool.variables.integer, np.maximum(x - np.floor(x + _FRACTION), 0), 0.0)

    def _round_some(self, region: Region, relaxed: Optimum) -> tuple[Region, Optimum | None]:
        """Round up the variables with the largest fractions, or down those with the least, whichever does better."""
        fraction = self._fractional(relaxed.x)
        order = np.flatnonzero(fraction > _FRACTION)
        order = order[np.argsort(fraction[order], kind="stable")]
        count = max(len(order) // 8, 1)
        lower, upper = region.lower.copy(), region.upper.copy()
        lower[order[-count:]] = np.ceil(relaxed.x[order[-count:]])
        upper[order[:count]] = np.floor(relaxed.x[order[:count]])
        children = [replace(region, lower=lower), replace(region, upper=upper)]
        tried = [(child, self.relax(child)) for child in children]
        return min(tried, key=lambda pair: pair[1].value if pair[1] else math.inf)
