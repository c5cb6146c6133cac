"""The `cuts` method: from the design that `search` finds to a proof."""

from netrely.planning.goal import Goal
from netrely.planning.incumbent import Incumbent
from netrely.planning.master import Region
from netrely.planning.problem import DesignProblem
from netrely.planning.search import Search, SearchPlanner


class Cuts(Search):
    """The exact method: it starts from `search` and closes the gap to `gap`, or stops at `time_limit`."""

    def _planner(self, problem: DesignProblem) -> SearchPlanner:
        return _ProofPlanner(problem, self)


class _ProofPlanner(SearchPlanner):
    def improve(self, goal: Goal, best: Incumbent, bound: float) -> float:
        bound = super().improve(goal, best, bound)
        if best.meets(bound):
            return bound
        return min(bound, self.solve_region(Region.whole(self.pool, goal.budget), goal, best))
