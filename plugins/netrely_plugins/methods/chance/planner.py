"""The search for an objective that counts cases: in the transport model, and then in the true one if they differ."""

import math
from functools import cached_property

import numpy as np

from netrely.plugin import Floats
from netrely.plugin.methods import (
    DesignMethod,
    DesignProblem,
    Goal,
    Incumbent,
    Planner,
    aim_lower,
    cut_oracle,
)
from netrely_plugins.methods.chance.exchange import exchanged
from netrely_plugins.methods.chance.explicit import ExplicitCases
from netrely_plugins.methods.chance.incumbent import PoolIncumbent, cheapest_cover
from netrely_plugins.methods.chance.levels import Region
from netrely_plugins.methods.chance.listing import solve_by_listing
from netrely_plugins.methods.chance.pool import CutPool
from netrely_plugins.methods.chance.transport import FEW_CASES, FEW_INTEGERS, search, suits_exchange
from netrely_plugins.methods.mean.envelope import has_envelope
from netrely_plugins.methods.monotone import branch_on_boxes
from netrely_plugins.methods.scaling import REFERENCE, RESCALE_BELOW
from netrely_plugins.methods.symmetry import ordered_builds

_NEW_CASES, _MOST_CASES = 60_000, 600_000
_FEW_VARIABLES = 12
_MOST_ROUNDS = 30
_MARGINS = (0.05, 0.15)
_FEW_SIZES = 6
_TRIMMING_SECONDS = 2.0
_NEAR = 0.93
"""If the envelope's bound is at least this share of the value, the master over all periods is not worth solving."""


class MixingSet(Planner):
    """Branch and cut on mixing sets, for a risk that counts the scenarios or periods with a loss."""

    order = 30

    def __init__(self, problem: DesignProblem, method: DesignMethod, margin: float = 0.0) -> None:
        super().__init__(problem, method)
        self._margin, self._order = margin, ordered_builds(problem)

    @classmethod
    def accepts(cls, problem: DesignProblem) -> bool:
        return bool(problem.listed and problem.has_cuts and problem.form and problem.form.loss != "shortfall")

    @cached_property
    def _pool(self) -> CutPool:
        return CutPool(self.problem, cut_oracle(self.problem, self._margin))

    @cached_property
    def _explicit(self) -> ExplicitCases:
        return ExplicitCases(self._pool, self._order)

    def improve(self, best: Incumbent) -> None:
        goal, proves = best.goal, best.goal.proves or best.goal.closes
        is_near = has_envelope(self.problem) and not goal.proves and best.bound >= _NEAR * best.value
        if best.is_proven or is_near:
            return
        pool, variables = self._pool, best.variables
        is_small = len(variables) <= _FEW_SIZES and not variables.level.any() and not variables.integer.all()
        if pool.loads and is_small and pool.oracle.exact:  # a year of loads makes too many cases
            branch_on_boxes(best, pool.risk)
            if best.is_done or (best.value < math.inf and not proves):
                return
        relaxed, bound = self._by_cuts(goal, best.x, proves and pool.oracle.exact)
        best.prove(bound)
        if relaxed is None:
            return
        best.offer(relaxed)
        if not pool.oracle.exact and not best.is_done:
            aim_lower(best, relaxed, pool.risk, lambda aim, x: self._by_cuts(aim, x, False)[0])
            self._try_margins(best)
            if self.problem.has_program:
                self._explicit.improve(best, relaxed)

    def trim(self, best: Incumbent) -> bool:
        """Find the cheapest design that serves the same cases, and then minimise the purchases that cost nothing."""
        pool, variables = self._pool, best.variables
        if not pool.oracle.exact or (pool.loads and variables.integer.all()):
            return False
        free, redesigns = (variables.prices == 0) & (variables.level == 0), not pool.loads and not self.problem.is_model
        for prices in (variables.prices, *[free.astype(float)] * bool(free.any())):
            held = (prices is not variables.prices) | (
                variables.integer & (variables.integer.sum() > FEW_INTEGERS or not redesigns)
            )
            served, goal = pool.serves(best.x), best.goal.at_least(_TRIMMING_SECONDS)
            region = Region(served, served, np.zeros(len(variables)), np.where(held, best.x, variables.upper))
            if (cover := cheapest_cover(pool, region, goal, prices)) is None:
                return False
            best.offer(cover)
        return not pool.loads

    def _by_cuts(self, goal: Goal, start: Floats, proves: bool) -> tuple[Floats | None, float]:
        """Return the best point found, and a bound. Repeat while new cases appear, or the unit of risk must shrink."""
        pool, variables, bound = self._pool, self._pool.variables, 0.0
        pool.add_cases_lost_by(start, _NEW_CASES)
        known = self._starts(goal, start)
        found, is_exchanged = self._best_of(goal, known), False
        for _ in range(_MOST_ROUNDS):
            pool.rescale(goal.tolerable_risk(found[0]))
            incumbent = PoolIncumbent(pool, scaled := pool.scaled(goal), found[1])
            least = solve_by_listing(pool, scaled, incumbent) if suits_exchange(pool) else None
            has_few_sizes = pool.loads and len(variables) <= _FEW_VARIABLES and len(pool) > FEW_CASES
            if least is None and not is_exchanged and (suits_exchange(pool) or has_few_sizes):
                pool.add_cases_lost_by(x := exchanged(pool, goal, start), _NEW_CASES)
                found, is_exchanged = self._best_of(goal, [found[1], x]), True
                continue
            least = search(pool, scaled, incumbent, self._order, proves) if least is None else least
            bound = max(bound, pool.unscaled(goal, min(least, incumbent.value)))
            if incumbent.value == math.inf:
                return None, bound
            is_lost = (
                not pool.integral and 0 < incumbent.tolerable < RESCALE_BELOW * REFERENCE and goal.max_risk is None
            )
            bound = 0.0 if is_lost else bound
            grew = len(pool) < _MOST_CASES and pool.add_cases_lost_by(incumbent.x, _NEW_CASES)
            found = self._best_of(goal, [*known, found[1], incumbent.x])
            if goal.expired or not (grew or is_lost) or (grew and goal.is_met(found[0], bound)):
                break
        return found[1], bound

    def _starts(self, goal: Goal, start: Floats) -> list[Floats]:
        return [0 * start, start, *([self._pool.variables.everything] if goal.max_risk is not None else [])]

    def _best_of(self, goal: Goal, points: list[Floats]) -> tuple[float, Floats]:
        """The least value in the transport model, and its point."""
        pool, variables = self._pool, self._pool.variables

        def rank(x: Floats) -> tuple[float, float]:
            risk, cost = pool.risk(x), variables.cost(x) * variables.money
            return math.inf if variables.broken_by(x) else goal.value(cost, risk), cost

        ranks = [rank(x) for x in points]
        return min(ranks)[0], points[ranks.index(min(ranks))]

    def _try_margins(self, best: Incumbent) -> None:
        """Under a logic with indivisible sinks, try transport designs for slightly more than the share required."""
        problem = self._pool.problem
        has_choice = problem.seeks_reliability and not problem.system.logic.requirement(
            problem.system.network.arrays.sinks
        )
        for margin in _MARGINS if has_choice and len(self._pool) > FEW_CASES // 10 else ():
            stricter = MixingSet(problem, self.method, margin)
            if best.is_done or (x := stricter._by_cuts(best.goal, best.x, False)[0]) is None:
                return
            best.offer(x)
