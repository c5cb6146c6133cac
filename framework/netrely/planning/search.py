"""The `search` method: dive on the LP of the cuts, then improve the design by local search."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from netrely.arrays import Floats
from netrely.planning.annealing import Annealer
from netrely.planning.branching import solve_region
from netrely.planning.covering import Covering
from netrely.planning.diving import Diver, Relaxed
from netrely.planning.extensive import ExtensivePlanner
from netrely.planning.goal import Goal
from netrely.planning.incumbent import Incumbent
from netrely.planning.levers import why_no_cuts
from netrely.planning.master import Master, Region
from netrely.planning.pool import CutPool
from netrely.planning.problem import DesignProblem
from netrely.protocols.design import DesignMethod, Planner, Proposal

# Effort is counted in choices and LPs, never in seconds, so that a run is the same on any machine.
_SOLVED_OUTRIGHT = 60
_PRICED_SINGLY = 1_000
_DROPPED_SHARE = 0.15
_ANNEALING_SOLVES = 1_500
_ANNEALING_WORK = 20_000_000
_OPEN_SCENARIOS = 16
_OPEN_LEVERS = 20
_NEIGHBOURHOODS = 8
_PATIENCE = 2


class Search(DesignMethod):
    """Quick, deterministic and near-optimal, with a proven bound. Small studies are solved to optimality."""

    def start(self, problem: DesignProblem) -> Planner:
        if reason := why_no_cuts(problem):
            planner = ExtensivePlanner(problem, self, presolve=True)
            planner.notices = (f"Cuts do not apply, since {reason}: the presolved extensive form is solved instead.",)
            return planner
        return SearchPlanner(problem, self, proves=isinstance(self, Cuts))


class Cuts(Search):
    """The exact method: it starts from `search` and closes the gap to `gap`, or stops at `time_limit`."""


class SearchPlanner(Planner):
    def __init__(self, problem: DesignProblem, method: DesignMethod, proves: bool) -> None:
        self.pool = CutPool(problem)
        self._method, self._solver, self._proves, self._units = method, problem.solver, proves, self.pool.levers.units

    def most_reliable(self, budget: float, start: Floats) -> Proposal:
        goal = Goal.within(budget, self._units, self._method)
        best = Incumbent(self.pool, goal, self.pool.levers.of(start))
        return self._solve(goal, best, self.pool.sure + self.pool.worth.sum())

    def cheapest(self, target: float) -> Proposal | None:
        goal, levers = Goal.reaching(target, self._units, self._method), self.pool.levers
        best = Incumbent(self.pool, goal, levers.consistent(levers.upper))
        best.offer(np.zeros(len(levers)))
        return self._solve(goal, best, 0.0) if np.isfinite(best.value) else None

    def _solve(self, goal: Goal, best: Incumbent, bound: float) -> Proposal:
        if not best.meets(bound):
            bound = min(bound, max(self._improve(goal, best), best.value))
        timed_out = goal.expired and not best.meets(bound)
        return goal.proposal(self._units, self._units.amounts(best.levers), bound, timed_out)

    def _improve(self, goal: Goal, best: Incumbent) -> float:
        """Raise the incumbent's value, and return a bound on any better design's."""
        pool, region = self.pool, Region.whole(self.pool, goal.budget)
        region = replace(region, free=region.free & (self._least_costs <= goal.budget * (1 + 1e-6) + 1e-9))
        diver = Diver(pool, self._solver, goal, best)
        root = diver.settle(region)
        if root is None:
            return diver.bound
        best.offer(root.levers)
        bound = diver.bound
        if not best.meets(bound):
            diver.dive(region, root, _DROPPED_SHARE)
        for improve in (self._solve_neighbourhoods, self._anneal):
            if not best.meets(bound) and not self._is_small(region, goal, best):
                improve(region, goal, best, root)
        if not best.meets(bound) and (self._proves or self._is_small(region, goal, best)):
            bound = min(bound, solve_region(pool, self._solver, region, goal, best))
        return bound

    def _is_small(self, region: Region, goal: Goal, best: Incumbent) -> bool:
        return Master(self.pool, region, goal, best.needed).choices <= _SOLVED_OUTRIGHT

    @cached_property
    def _least_costs(self) -> Floats:
        """For each scenario, a lower bound on the cost of serving it; zero where there are too many to price."""
        pool, costs = self.pool, np.zeros(len(self.pool))
        if len(pool) <= _PRICED_SINGLY:
            covering = Covering(pool, self._solver, np.zeros(len(pool.levers)), pool.levers.upper)
            goal, intact = Goal.within(0, self._units, self._method), np.arange(len(pool)) == 0
            levers = np.zeros(len(pool.levers))
            for _ in range(10):  # the cuts that stand against the intact network's own cover are those that count
                pool.separate(levers, np.ones(len(pool), dtype=bool))
                levers = cover.levers if (cover := covering.cheapest(intact, goal.seconds)) else levers
            for scenario in range(len(pool)):
                cover = covering.cheapest(intact | (np.arange(len(pool)) == scenario), goal.seconds)
                costs[scenario] = cover.cost if cover else 0.0
        return costs

    def _anneal(self, region: Region, goal: Goal, best: Incumbent, root: Relaxed) -> None:
        if self.pool.levers.whole.all() or not best.served[0] or best.cost <= 0:
            return
        # The LP's gap measures the steps in the landscape, and so gives the scale of both price and temperature.
        worth_at_stake = max(self.pool.worth[root.claimed < 1].sum(), 1e-9) / 4
        gap = root.value - best.value if goal.needed is None else worth_at_stake * (root.value - best.value) / best.cost
        solves = min(_ANNEALING_SOLVES, _ANNEALING_WORK // max(len(self.pool.need), 1))
        annealer = Annealer(self.pool, self._solver, goal, best, region.on | region.free)
        annealer.run(solves, worth_at_stake / best.cost, 0.2 * gap)

    def _solve_neighbourhoods(self, region: Region, goal: Goal, best: Incumbent, root: Relaxed) -> None:
        """Improve the builds and steps, by small MILPs around the incumbent."""
        random, failures = np.random.default_rng(0), 0
        for _ in range(_NEIGHBOURHOODS if self.pool.levers.whole.any() else 0):
            if failures >= _PATIENCE or best.meets(root.value):
                break
            before = best.value
            solve_region(self.pool, self._solver, self._around(region, best, root, random), goal, best, rounds=4)
            failures = 0 if best.value > before else failures + 1

    def _around(self, region: Region, best: Incumbent, root: Relaxed, random: np.random.Generator) -> Region:
        """Free the scenarios that are only just served or missed, and the whole levers that are most in doubt."""
        pool = self.pool
        pool.separate(best.levers, ~best.served)
        distance = np.abs(pool.slack(best.levers))
        distance += 0.2 * np.median(np.append(distance[np.isfinite(distance)], 0)) + 1e-9
        promise = np.maximum(pool.worth, 1e-9) * (0.2 + root.claimed)
        rank = distance * np.where(best.served, promise, 1 / promise) * random.lognormal(0, 0.7, len(pool))
        free = np.zeros(len(pool), dtype=bool)
        for side in (best.served, ~best.served):
            candidates = np.flatnonzero(side & region.free)
            free[candidates[np.argsort(rank[candidates], kind="stable")[:_OPEN_SCENARIOS]]] = True
        whole = np.flatnonzero(pool.levers.whole)
        doubt = (np.abs(root.levers - best.levers)[whole] + 0.1) * random.lognormal(0, 1, len(whole))
        held = whole[np.argsort(-doubt, kind="stable")[_OPEN_LEVERS:]] if best.served[0] else whole[:0]
        lower, upper = region.lower.copy(), region.upper.copy()
        lower[held] = upper[held] = best.levers[held]
        return Region(region.on | (best.served & ~free), free, lower, upper)
