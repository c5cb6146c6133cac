"""The `search` and `cuts` methods."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from netrely.planning.branching import solve_region
from netrely.planning.covering import TIGHT, Covering
from netrely.planning.diving import Diver
from netrely.planning.extensive import ExtensivePlanner
from netrely.planning.goal import Goal
from netrely.planning.heuristics import FEW_SCENARIOS, FEW_WHOLE, Heuristics, is_small
from netrely.planning.incumbent import Incumbent, cheapest_cover, holding_whole
from netrely.planning.levers import why_no_cuts
from netrely.planning.master import Master, Region
from netrely.planning.method import DesignMethod, Planner, Proposal
from netrely.planning.pool import CutPool
from netrely.planning.problem import DesignProblem
from netrely.solving.checked import solve
from netrely.support.types import Floats

_BISECTIONS = 7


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
            bound = min(bound, max(self._improve(goal, best, self._proves), best.value))
        timed_out = goal.expired and not best.meets(bound)
        return goal.proposal(self._units, self._units.amounts(best.levers), bound, timed_out)

    def _improve(self, goal: Goal, best: Incumbent, proves: bool) -> float:
        """Raise the incumbent's value, and return a bound on any better design's."""
        pool, region = self.pool, Region.whole(self.pool, goal.budget)
        if (bare := self._bare_design) is not None:
            if pool.levers.cost(bare) > goal.budget * (1 + 1e-6) + 1e-6 and not best.served[0]:
                return -math.inf
            best.offer(bare)
        region = replace(region, free=region.free & (self._least_costs <= goal.budget * (1 + 1e-6) + 1e-9))
        diver = Diver(pool, self._solver, goal, best)
        root = diver.settle(region)
        bound = diver.bound
        if root is None:  # no budget for even the intact network, unless the incumbent shows the solver wrong
            return math.inf if bound == -math.inf and best.served[0] else bound
        best.offer(root.levers)
        if goal.needed is not None and not is_small(pool, region, goal, best):
            bound = min(bound, self._bisect(goal, goal.needed, best, -bound))
        if len(pool) <= FEW_SCENARIOS:
            Heuristics(pool, self._solver, goal, best, region, root).run()
        elif not best.meets(bound):
            self._improve_merged(goal, best)
        if best.meets(bound):
            return bound
        if proves or is_small(pool, region, goal, best):
            return min(bound, solve_region(pool, self._solver, region, goal, best))
        # The cuts found since, and what a better design could not spare, tighten the LP.
        program = Master(pool, region, goal, best.needed).program.relaxed()
        tighter = solve(self._solver, program, time_limit=goal.seconds).bound
        return bound if tighter is None else min(bound, tighter)

    def _bisect(self, goal: Goal, needed: float, best: Incumbent, least: float) -> float:
        """Search at budgets between the least that a target can cost and the incumbent's cost. Returns a bound."""
        too_little, start = least, np.zeros(len(self.pool.levers))
        for _ in range(_BISECTIONS):
            if goal.expired or best.cost <= too_little * 1.01:
                break
            # Until a design is found, the incumbent buys everything, and the LP's cost is the better guide.
            budget = min((too_little + best.cost) / 2, max(1.5 * too_little, 1e-3 * best.cost))
            probe = Goal(budget, deadline=goal.deadline)
            found = Incumbent(self.pool, probe, start)
            if max(self._improve(probe, found, proves=False), found.worth) < needed - 1e-5:
                least = probe.budget
            if found.worth < needed:
                too_little, start = probe.budget, found.levers
            best.offer(found.levers)
        return -least

    def _improve_merged(self, goal: Goal, best: Incumbent) -> None:
        """Search among one scenario for each class that the known cuts cannot tell apart, then learn what does."""
        pool, merged = self.pool, self.pool.merged()
        leader, region = Incumbent(merged, goal, best.levers), Region.whole(merged, goal.budget)
        if root := Diver(merged, self._solver, goal, leader).settle(region):
            Heuristics(merged, self._solver, goal, leader, region, root).run()
        claimed = pool.slack(leader.levers) > -TIGHT
        pool.separate(leader.levers, np.ones_like(claimed))
        best.offer(leader.levers)
        # The other members of a class may need a little more, which is bought if the budget allows.
        cover = cheapest_cover(pool, self._solver, holding_whole(pool, leader.levers, claimed), goal.deadline)
        if cover is not None:
            best.offer(cover)

    @cached_property
    def _bare_design(self) -> Floats | None:
        """The cheapest design that works intact, where the LP would understate it and a MILP is quick to prove it."""
        if not 0 < self.pool.levers.whole.sum() <= FEW_WHOLE:
            return None
        goal = Goal.within(0, self._units, self._method)
        bare = cheapest_cover(self.pool, self._solver, Region.whole(self.pool, math.inf), goal.deadline)
        return None if goal.expired else bare

    @cached_property
    def _least_costs(self) -> Floats:
        """For each scenario, a lower bound on the cost of serving it; zero where there are too many to price."""
        pool, costs = self.pool, np.zeros(len(self.pool))
        if len(pool) <= FEW_SCENARIOS:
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
