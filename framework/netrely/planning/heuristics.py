"""From the master's LP to a good design: dives, small MILPs around the best design, and annealing.

Effort is counted in choices and LPs, never in seconds, so that a run is the same on any machine.
"""

from dataclasses import dataclass, replace

import numpy as np

from netrely.planning.annealing import Annealer
from netrely.planning.branching import solve_region
from netrely.planning.diving import Diver, Relaxed
from netrely.planning.goal import Goal
from netrely.planning.incumbent import Incumbent
from netrely.planning.master import Master, Region
from netrely.planning.pool import CutPool
from netrely.solving.solver import Solver
from netrely.support.types import Floats

FEW_SCENARIOS = 1_000
FEW_WHOLE = 40
_SOLVED_OUTRIGHT = 60
_DROPPED_SHARE = 0.15
_DIVES = 5
_DIVING_WORK = 10_000
_ANNEALING_RUNS = 2
_ANNEALING_SOLVES = 600
_ANNEALING_WORK = 10_000_000
_NEIGHBOURHOODS = 8
_PATIENCE = 2
_WEIGHTY = 20
_ROUGH_GAP = 0.04
_MILP_ROUNDS = 6
_OPEN_SCENARIOS = 10
_OPEN_LEVERS = 20


def is_small(pool: CutPool, region: Region, goal: Goal, best: Incumbent) -> bool:
    """Whether so few choices are left that the MILP is quicker than any heuristic."""
    return Master(pool, region, goal, best.needed).choices <= _SOLVED_OUTRIGHT


@dataclass(frozen=True)
class Heuristics:
    pool: CutPool
    solver: Solver
    goal: Goal
    best: Incumbent
    region: Region
    root: Relaxed

    def run(self) -> None:
        """Offer the incumbent ever better designs."""
        dives = self.goal.needed is None  # giving scenarios up suits a budget; a target would be left with the dearest
        if dives and not self._done:
            self._dive()
        for improve in (*[self._dive_again] * dives, self._solve_neighbourhoods, self._anneal):
            if not self._done and not (self.best.served[0] and is_small(self.pool, self.region, self.goal, self.best)):
                improve()

    @property
    def _done(self) -> bool:
        return self.best.meets(self.root.value) or self.goal.expired

    @property
    def _diver(self) -> Diver:
        return Diver(self.pool, self.solver, self.goal, self.best)

    def _dive(self) -> None:
        pool, region = self.pool, self.region
        if not 0 < pool.levers.whole.sum() <= FEW_WHOLE:
            self._diver.dive(region, self.root, _DROPPED_SHARE)
            return
        # The LP says little about builds. A MILP over the weightiest scenarios chooses a few of them better and sooner.
        weighty = np.union1d(np.argsort(-pool.worth * region.free, kind="stable")[:_WEIGHTY], 0)
        coarse = pool.restricted(weighty, pool.worth[weighty])
        roughly = replace(self.goal, gap=_ROUGH_GAP * coarse.worth.sum())
        leader = Incumbent(coarse, roughly, self.best.levers)
        solve_region(coarse, self.solver, Region.whole(coarse, roughly.budget), roughly, leader, _MILP_ROUNDS)
        self.best.offer(leader.levers)
        self._dive_holding(leader.levers)

    def _dive_holding(self, levers: Floats) -> None:
        """Dive with the builds and steps of a design."""
        whole = self.pool.levers.whole
        lower, upper = np.where(whole, levers, self.region.lower), np.where(whole, levers, self.region.upper)
        held = replace(self.region, lower=lower, upper=upper)
        if not whole.all() and (relaxed := self._diver.relax(held)) and not self.best.meets(relaxed.value):
            self._diver.dive(held, relaxed, 2 * _DROPPED_SHARE)

    def _dive_again(self) -> None:
        """Insist on each of the weightiest scenarios that the LP leaves in doubt: that leads to unlike designs."""
        pool, region, diver = self.pool, self.region, self._diver
        doubt = pool.worth * self.root.claimed * (self.root.claimed < 1 - 1e-6)
        dives = 0 if pool.levers.whole.any() else min(_DIVES, _DIVING_WORK // len(pool))
        for scenario in np.argsort(-doubt, kind="stable")[:dives]:
            insisted = np.arange(len(pool)) == scenario
            narrower = replace(region, on=region.on | insisted, free=region.free & ~insisted)
            if doubt[scenario] > 0 and (relaxed := diver.relax(narrower)) and not self.best.meets(relaxed.value):
                diver.dive(narrower, relaxed, 2 * _DROPPED_SHARE)

    def _anneal(self) -> None:
        pool, best, root = self.pool, self.best, self.root
        if pool.levers.whole.all() or not best.served[0] or best.cost <= 0:
            return
        # The LP's gap measures the steps in the landscape, and so gives the scale of the temperature.
        price = max(pool.worth[root.claimed < 1].sum(), 1e-9) / best.cost
        gap = (root.value - best.value) * (1 if self.goal.needed is None else price)
        solves = min(_ANNEALING_SOLVES, _ANNEALING_WORK // max(len(pool.need), 1))
        annealer = Annealer(pool, self.solver, self.goal, best, self.region.on | self.region.free)
        for _ in range(_ANNEALING_RUNS):
            if not self._done:
                annealer.run(solves, price, 0.15 * gap)

    def _solve_neighbourhoods(self) -> None:
        """Improve the builds and steps, by small MILPs around the incumbent."""
        random, failures, whole = np.random.default_rng(0), 0, self.pool.levers.whole
        for _ in range(_NEIGHBOURHOODS if whole.any() else 0):
            if failures >= _PATIENCE or self._done:
                break
            before, chosen = self.best.value, self.best.levers[whole]
            solve_region(self.pool, self.solver, self._neighbourhood(random), self.goal, self.best, _MILP_ROUNDS)
            if self.goal.needed is None and not np.array_equal(self.best.levers[whole], chosen):
                self._dive_holding(self.best.levers)
            failures = 0 if self.best.value > before else failures + 1

    def _neighbourhood(self, random: np.random.Generator) -> Region:
        """Free the scenarios that are only just served or missed, and the whole levers that are most in doubt."""
        pool, best, region = self.pool, self.best, self.region
        pool.separate(best.levers, ~best.served)
        distance = np.abs(pool.slack(best.levers))
        distance += 0.2 * np.median(np.append(distance[np.isfinite(distance)], 0)) + 1e-9
        promise = np.maximum(pool.worth, 1e-9) * (0.2 + self.root.claimed)
        rank = distance * np.where(best.served, promise, 1 / promise) * random.lognormal(0, 0.7, len(pool))
        free = np.zeros(len(pool), dtype=bool)
        for side in (best.served, ~best.served):
            candidates = np.flatnonzero(side & region.free)
            free[candidates[np.argsort(rank[candidates], kind="stable")[:_OPEN_SCENARIOS]]] = True
        whole = np.flatnonzero(pool.levers.whole)
        doubt = (np.abs(self.root.levers - best.levers)[whole] + 0.1) * random.lognormal(0, 1, len(whole))
        held = whole[np.argsort(-doubt, kind="stable")[_OPEN_LEVERS:]] if best.served[0] else whole[:0]
        lower, upper = region.lower.copy(), region.upper.copy()
        lower[held] = upper[held] = best.levers[held]
        return Region(region.on | (best.served & ~free), free, lower, upper)
