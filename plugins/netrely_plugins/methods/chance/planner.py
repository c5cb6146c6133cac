"""The search for an objective that counts cases: in the transport model, and then in the true one if they differ."""

import math
from dataclasses import replace

import numpy as np

from netrely.plugin import Floats
from netrely.plugin.methods import CutOracle, DesignProblem, Goal
from netrely_plugins.methods.best import PATIENCE, Best
from netrely_plugins.methods.chance.exchange import exchanged
from netrely_plugins.methods.chance.explicit import ExplicitCases
from netrely_plugins.methods.chance.heuristics import FEW_CASES
from netrely_plugins.methods.chance.incumbent import Incumbent, cheapest_cover
from netrely_plugins.methods.chance.master import Region
from netrely_plugins.methods.chance.monotonic import branch_on_boxes, suits_boxes
from netrely_plugins.methods.chance.pool import CutPool
from netrely_plugins.methods.chance.transport import TransportSearch, suits_exchange
from netrely_plugins.methods.scaling import REFERENCE, RESCALE_BELOW
from netrely_plugins.methods.symmetry import ordered_builds

_NEW_CASES, _MOST_CASES = 60_000, 600_000
_NEARBY = 0.7
_FEW_VARIABLES = 12
_MOST_ROUNDS = 30
_RETARGETINGS = 4
_MARGINS = (0.05, 0.15)


class ChanceSearch:
    def __init__(self, problem: DesignProblem, oracle: CutOracle) -> None:
        self._pool, order = CutPool(problem, oracle), ordered_builds(problem)
        self._transport, self._explicit = TransportSearch(self._pool, order), ExplicitCases(self._pool, order)

    def improve(self, best: Best, proves: bool) -> None:
        pool, goal = self._pool, best.goal
        if best.is_proven:
            return
        relaxed, bound = self._in_transport_model(goal, best.x, proves and pool.oracle.exact)
        best.prove(bound)
        if relaxed is None:
            return
        best.offer(relaxed)
        if not pool.oracle.exact and not best.is_done:
            self._retarget(best, relaxed)
            self._try_margins(best)
            self._explicit.improve(best, relaxed, goal if proves else goal.within(PATIENCE))
        if not best.problem.seeks_reliability:  # otherwise the sweep trims it
            self._trim(best)

    def cover(self, x: Floats, prices: Floats, upper: Floats, goal: Goal) -> Floats | None:
        """The point up to `upper` that serves the cases which `x` does, at the least of these prices."""
        served = self._pool.serves(x)
        return cheapest_cover(self._pool, Region(served, served, np.zeros(len(x)), upper), goal, prices)

    def _in_transport_model(self, goal: Goal, start: Floats, proves: bool) -> tuple[Floats | None, float]:
        """The best point found, and a bound. It goes round again for new cases, or for a smaller unit of risk."""
        pool, variables, bound = self._pool, self._pool.variables, 0.0
        if suits_boxes(pool):
            start, bound = branch_on_boxes(
                pool,
                goal.within(min(PATIENCE, 0.7 * (goal.seconds or math.inf))),
                *self._best_of(goal, self._starts(goal, start))[::-1],
            )
            if goal.is_met(value := self._best_of(goal, [start])[0], bound) or (value < math.inf and not proves):
                return start, bound
        certain = bound
        # The cases that matter are those near the edge of what a good design serves.
        for share in (1, _NEARBY):
            pool.add_cases_lost_by(share * start, _NEW_CASES)
        if suits_exchange(pool) or (pool.loads and len(variables) <= _FEW_VARIABLES and len(pool) > FEW_CASES):
            start = exchanged(pool, goal, start)
            pool.add_cases_lost_by(start, _NEW_CASES)
        known = self._starts(goal, start)
        found = self._best_of(goal, known)
        for _ in range(_MOST_ROUNDS):
            pool.rescale(goal.tolerable_risk(found[0]))
            scaled = pool.scaled(goal)
            incumbent = Incumbent(pool, scaled, found[1])
            least = self._transport.improve(scaled, incumbent, proves)
            bound = max(bound, pool.unscaled(goal, min(least, incumbent.value)))
            if incumbent.value == math.inf:
                return None, bound
            is_lost = (
                not pool.integral and 0 < incumbent.tolerable < RESCALE_BELOW * REFERENCE and goal.max_risk is None
            )
            bound = certain if is_lost else bound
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

    def _try_margins(self, best: Best) -> None:
        """Under a logic that chooses among whole sinks, ask the transport model for a little more than they need."""
        problem = self._pool.problem
        has_choice = problem.seeks_reliability and not problem.system.logic.requirement(
            problem.system.network.arrays.sinks
        )
        for margin in _MARGINS if has_choice and len(self._pool) > FEW_CASES // 10 else ():
            stricter = ChanceSearch(problem, CutOracle(problem, margin))
            if best.is_done or (x := stricter._in_transport_model(best.goal, best.x, False)[0]) is None:
                return
            best.offer(x)

    def _retarget(self, best: Best, relaxed: Floats) -> None:
        """Where the true model loses more than the transport model, aim that much lower in the transport model."""
        pool, goal, aim = self._pool, best.goal, best.goal.max_risk
        for _ in range(_RETARGETINGS):
            if not (aim and goal.max_risk):
                return
            if (risk := best.problem.risk(best.variables.amounts(relaxed))) <= goal.max_risk or goal.expired:
                return
            aim = min(aim, pool.risk(relaxed)) * goal.max_risk / risk
            if (lower := self._in_transport_model(replace(goal, max_risk=aim), relaxed, False)[0]) is None:
                return
            best.offer(relaxed := lower)

    def _trim(self, best: Best) -> None:
        variables, goal = best.variables, Goal().within(10.0)
        if self._pool.oracle.exact and not variables.whole.all():
            cover = self.cover(
                best.x, variables.prices + 1e-6, np.where(variables.whole, best.x, variables.upper), goal
            )
            if cover is not None:
                best.offer(cover)
        best.drop_needless()
