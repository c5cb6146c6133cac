"""Design on listed scenarios: a greedy start, and then the algorithm that suits the objective."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from netrely.plugin import Floats
from netrely.plugin.methods import CutOracle, DesignProblem, Goal, greedy
from netrely_plugins.methods.best import Best
from netrely_plugins.methods.chance.planner import ChanceSearch
from netrely_plugins.methods.designs import all_designs
from netrely_plugins.methods.enumeration import enumerate_designs
from netrely_plugins.methods.local_search import LocalSearch
from netrely_plugins.methods.mean.envelope import has_envelope
from netrely_plugins.methods.mean.loss_of_load import EnvelopeSearch
from netrely_plugins.methods.mean.lshaped import LShaped
from netrely_plugins.methods.periods import generate_periods, has_many_periods

_MARGINS = (1.0, 0.8, 0.4)
_NEAR = 0.93
"""With a bound this near, the master over all periods would take long and gain little."""
_FEW_DESIGNS, _MOST_DESIGNS = 200, 5_000


class ScenarioSearch:
    """It keeps its cuts from one goal to the next. Unless it is on `all_periods`, it first leaves most of them out."""

    def __init__(self, problem: DesignProblem, *, all_periods: bool = False) -> None:
        self._problem, self._generates = problem, not all_periods and has_many_periods(problem)

    def improve(self, best: Best, proves: bool) -> None:
        problem = self._problem
        best.offer(best.x)
        if problem.form is None:
            search = LocalSearch(problem.variables, best.goal, lambda x: problem.risk(problem.variables.amounts(x)))
            best.offer(search.improve(best.x))
            if best.value == np.inf:
                best.offer(problem.variables.everything)
            if (designs := all_designs(problem, best.goal, _MOST_DESIGNS)) is not None:
                enumerate_designs(best, designs)
            return
        amounts, goal = best.amounts, best.goal
        for share in _MARGINS if goal.max_risk else (1.0,):  # the greedy design goes by a rough risk, so it may miss
            if not best.is_proven and (best.value == np.inf or share == 1):
                amounts = greedy(problem, replace(goal, max_risk=goal.max_risk and share * goal.max_risk), amounts)
                best.offer(problem.variables.of(amounts))
        if best.value == np.inf:
            best.offer(problem.variables.everything)
        if self._generates and generate_periods(
            best, lambda inner: ScenarioSearch(inner.problem, all_periods=True).improve(inner, proves)
        ):
            return
        if has_envelope(problem):
            self._envelope.improve(best, proves and self._oracle.exact)
            if best.is_done or (not proves and best.value < np.inf and best.bound >= _NEAR * best.value):
                return
        # The dual cuts of a line that may be absent are weak, so trying a few designs is quicker.
        is_weak = problem.form.loss == "shortfall" and not self._oracle.exact
        if is_weak and (designs := all_designs(problem, best.goal, _FEW_DESIGNS)) is not None:
            enumerate_designs(best, designs)
        else:
            self._algorithm.improve(best, proves)

    def cover(self, amounts: Floats, prices: Floats, upper: Floats, goal: Goal) -> Floats | None:
        """See `Planner.cover`."""
        if not (self._oracle.exact and isinstance(self._algorithm, ChanceSearch)):
            return None
        return self._algorithm.cover(self._problem.variables.of(amounts), prices, upper, goal)

    @cached_property
    def _oracle(self) -> CutOracle:
        return CutOracle(self._problem)

    @cached_property
    def _envelope(self) -> EnvelopeSearch:
        return EnvelopeSearch(self._problem, self._oracle)

    @cached_property
    def _algorithm(self) -> ChanceSearch | LShaped:
        assert self._problem.form
        return (LShaped if self._problem.form.loss == "shortfall" else ChanceSearch)(self._problem, self._oracle)
