"""The `search` and `cuts` methods, which choose an algorithm for the problem."""

from functools import cached_property
from typing import ClassVar

from netrely.plugin import DesignMethod, Floats, Planner
from netrely.plugin.methods import DesignProblem, Goal, Proposal, RiskPlanner
from netrely_plugins.methods.best import Best
from netrely_plugins.methods.distribution.modules import SeriesModules
from netrely_plugins.methods.distribution.planner import DistributionSearch
from netrely_plugins.methods.scenarios import ScenarioSearch


class Search(DesignMethod):
    """Quick and near-optimal, with a proven bound. Small studies are solved to optimality.

    Its open-ended stages get 40 s a budget, so where one runs out, the result can depend on the machine.

    >>> import netrely
    >>> study = netrely.Study("examples/three_node.toml")
    >>> netrely.design(study.system, study.spaces, 30, method=Search(time_limit=60)).points[0].status
    'optimal'
    """

    takes_distribution: ClassVar[bool] = True

    proves: ClassVar[bool] = False
    """Whether it goes on until the gap is closed, however hard that is."""

    def start(self, problem: DesignProblem) -> Planner:
        return _Planner(problem, self)

    def is_exact_on(self, problem: DesignProblem) -> bool:
        return SeriesModules.of(problem) is not None


class Cuts(Search):
    """The exact method: it starts from `search` and closes the gap to `gap`, or stops at `time_limit`.

    >>> within_one_percent = Cuts(relative_gap=0.01, time_limit=3600)
    """

    proves: ClassVar[bool] = True


class _Planner(RiskPlanner):
    def __init__(self, problem: DesignProblem, method: Search) -> None:
        super().__init__(problem, method)
        self._proves = method.proves

    def minimise(self, problem: DesignProblem, goal: Goal, start: Floats) -> Proposal | None:
        best = Best(problem, goal, start)
        if self._modules:
            self._modules.improve(best)
        if not best.is_proven:
            (self._on_scenarios if problem.listed else self._on_distribution).improve(best, self._proves)
        if problem.form is None and not best.is_proven:
            self.notices = ("This objective has no form that bounds can use, so the design is from a local search.",)
        return best.proposal()

    def cover(self, amounts: Floats, prices: Floats, upper: Floats, goal: Goal) -> Floats | None:
        return self._on_scenarios.cover(amounts, prices, upper, goal)

    @cached_property
    def _modules(self) -> SeriesModules | None:
        return SeriesModules.of(self.problem) if self.problem.basis == "distribution" else None

    @cached_property
    def _on_scenarios(self) -> ScenarioSearch:
        return ScenarioSearch(self.problem)

    @cached_property
    def _on_distribution(self) -> DistributionSearch:
        return DistributionSearch(self.problem)
