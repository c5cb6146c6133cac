"""The `search` method: dive on the LP of the cuts, then improve the design by solving its neighbourhoods."""

import math
from dataclasses import replace

import numpy as np

from netrely.arrays import Bools, Floats
from netrely.planning.diving import Diver
from netrely.planning.extensive import ExtensivePlanner
from netrely.planning.goal import Goal
from netrely.planning.incumbent import Incumbent, cheapest_cover, holding_whole
from netrely.planning.levers import why_no_cuts
from netrely.planning.master import Master, Region
from netrely.planning.pool import CutPool
from netrely.planning.problem import DesignProblem
from netrely.protocols.design import DesignMethod, Planner, Proposal
from netrely.solving import solve

SMALL = 60
"""A master with no more open choices than this is solved outright."""
_NEIGHBOURS = 40
_OPEN_LEVERS = 20
_PATIENCE = 3
_MOST_NEIGHBOURHOODS = 12


class Search(DesignMethod):
    """Quick, deterministic and near-optimal, with a proven bound. Small studies are solved to optimality."""

    def start(self, problem: DesignProblem) -> Planner:
        if reason := why_no_cuts(problem):
            planner = ExtensivePlanner(problem, self, presolve=True)
            planner.notices = (f"Cuts do not apply, since {reason}: the presolved extensive form is solved instead.",)
            return planner
        return self._planner(problem)

    def _planner(self, problem: DesignProblem) -> "SearchPlanner":
        return SearchPlanner(problem, self)


class SearchPlanner(Planner):
    def __init__(self, problem: DesignProblem, method: DesignMethod) -> None:
        self.method, self.solver, self.pool = method, problem.solver, CutPool(problem)
        self._units = self.pool.levers.units

    def most_reliable(self, budget: float, start: Floats) -> Proposal:
        goal = Goal.within(budget, self._units, self.method)
        best = Incumbent(self.pool, goal, self.pool.levers.of(start))
        return self._proposal(goal, best, self.improve(goal, best, self.pool.sure + self.pool.worth.sum()))

    def cheapest(self, target: float) -> Proposal | None:
        goal, levers = Goal.reaching(target, self._units, self.method), self.pool.levers
        best = Incumbent(self.pool, goal, levers.consistent(levers.upper))
        if best.value == -math.inf:
            return None
        best.offer(np.zeros(len(levers)))
        return self._proposal(goal, best, self.improve(goal, best, 0.0))

    def improve(self, goal: Goal, best: Incumbent, bound: float) -> float:
        """Raise the incumbent's value, and return a bound on any design's."""
        pool, diver = self.pool, Diver(self.pool, self.solver, goal, best)
        region = Region.whole(pool, goal.budget)
        if best.meets(bound):
            return bound
        root = diver.settle(region)
        if root is None:
            return best.value if diver.infeasible else bound
        bound = min(bound, max(root.value, best.value))
        best.offer(root.levers)
        if not best.meets(bound):
            diver.dive(region, root, 0.15)
        random, failures = np.random.default_rng(0), 0
        for _ in range(_MOST_NEIGHBOURHOODS):
            if best.meets(bound) or goal.expired or failures >= _PATIENCE:
                break
            if Master(pool, region, goal, self.needed(goal, best)).choices <= SMALL:
                return min(bound, self.solve_region(region, goal, best))
            before = best.value
            self.solve_region(
                self._neighbourhood(region, best, root.claimed, root.levers, random), goal, best, rounds=4
            )
            failures = 0 if best.value > before else failures + 1
        return bound

    def needed(self, goal: Goal, best: Incumbent) -> float:
        """The worth below which a design is of no interest."""
        return best.worth if goal.needed is None else goal.needed

    def solve_region(self, region: Region, goal: Goal, best: Incumbent, rounds: float = math.inf) -> float:
        """Solve a region's MILP, adding the cuts that its answers break. Returns a bound on the region's value."""
        pool, bound = self.pool, math.inf
        while rounds > 0 and not best.meets(bound) and not goal.expired:
            master, version, rounds = Master(pool, region, goal, self.needed(goal, best)), pool.version, rounds - 1
            start = master.point(best.levers, best.served)
            fits = master.program.violation(start) <= 1e-9
            solution = solve(
                self.solver, master.program, time_limit=goal.seconds, gap=goal.gap, start=start if fits else None
            )
            if solution.status == "infeasible":
                return best.value
            bound = min(bound, math.inf if solution.bound is None else max(solution.bound, best.value))
            if solution.point is not None:
                self._take(master.levers(solution.point), master.served(solution.point) > 0.5, goal, best)
            if pool.version == version:
                break
        return bound

    def _take(self, levers: Floats, claimed: Bools, goal: Goal, best: Incumbent) -> None:
        """Offer a MILP's answer, and the cheapest design that truly serves what it claims."""
        self.pool.separate(levers, claimed)
        best.offer(levers)
        cover = cheapest_cover(self.pool, self.solver, holding_whole(self.pool, levers, claimed), goal.deadline)
        if cover is not None:
            best.offer(cover)

    def _neighbourhood(
        self, region: Region, best: Incumbent, claimed: Floats, relaxed: Floats, random: np.random.Generator
    ) -> Region:
        """Free the scenarios that are only just served or only just missed, and a few builds and steps."""
        pool = self.pool
        pool.separate(best.levers, ~best.served)
        slack = pool.slack(best.levers)
        noise = random.lognormal(0, 0.7, len(pool))
        scale = np.median(np.abs(slack[np.isfinite(slack)])) if np.isfinite(slack).any() else 1.0
        distance = (
            (np.abs(slack) + 0.2 * scale)
            * noise
            * np.where(best.served, pool.worth * (0.2 + claimed), 1 / (np.maximum(pool.worth, 1e-9) * (0.2 + claimed)))
        )
        free = np.zeros(len(pool), dtype=bool)
        for side in (best.served, ~best.served):
            candidates = np.flatnonzero(side & region.free)
            free[candidates[np.argsort(distance[candidates], kind="stable")[: _NEIGHBOURS // 2]]] = True
        whole = np.flatnonzero(pool.levers.whole)
        doubt = (np.abs(relaxed - best.levers)[whole] + 0.1) * random.lognormal(0, 1, len(whole))
        held = whole[np.argsort(-doubt, kind="stable")[_OPEN_LEVERS:]]
        lower, upper = region.lower.copy(), region.upper.copy()
        lower[held] = upper[held] = best.levers[held]
        return Region(region.on | (best.served & ~free), free, lower, upper)

    def _proposal(self, goal: Goal, best: Incumbent, bound: float) -> Proposal:
        met = replace(goal, gap=0.0)
        timed_out = goal.expired and not best.meets(bound)
        return met.proposal(self._units, self._units.amounts(best.levers), bound, timed_out)
