"""The best design that is known for a goal, and the best bound."""

import math

import numpy as np

from netrely.planning.goal import Goal
from netrely.planning.problem import DesignProblem
from netrely.support.types import Floats

_EXACT_DIGITS, _SAMPLED_DIGITS = 7, 2
"""The significant digits to which trimming minimises a continuous amount, for an exact and for a sampled risk."""
_MARGINS = (0.0, 1e-9, 1e-7)
_TRIMMING_SECONDS = 1.0


class Incumbent:
    """Planners `offer` it designs and `prove` bounds. It evaluates each design again before it accepts it.

    Attributes:
        x: The point of the best design. Until one meets the goal it is the `start`, and `value` is infinite.
        bound: A certain lower bound on the value of any design that is better than this one.
        likely_bound: One that holds with 95% confidence, where the risk is sampled.
        coverage: The greatest ratio so far of a design's risk in a proven relaxation to its true risk.
        is_heuristic: Whether the design must not be called optimal, even if it meets the bound.
        is_settled: Set it to run no more planners, where they would be too slow or too coarse to add anything.
        notices: What a reader of the result should know.
    """

    def __init__(self, problem: DesignProblem, goal: Goal, start: Floats) -> None:
        self.problem, self.goal, self.variables = problem, goal, problem.variables
        self.start = self.x = self.variables.of(start)
        self.value = self.cost = self.risk = math.inf
        self._least_risk = 0.0 if problem.objective.has_losses or problem.relaxed_form else -math.inf
        self.bound = self.likely_bound = 0.0 if goal.max_risk is not None else goal.value(0.0, self._least_risk)
        self.is_heuristic = self.is_timed_out = self.is_settled = False
        self.coverage = 0.0
        self.notices: list[str] = []

    @property
    def amounts(self) -> Floats:
        return self.variables.amounts(self.x)

    @property
    def is_proven(self) -> bool:
        return self.goal.is_met(self.value, self.bound)

    @property
    def is_done(self) -> bool:
        return self.is_proven or self.goal.expired

    def tolerable_risk(self, cost: float = 0.0) -> float:
        """Return the most risk at which a design of this cost could improve on the incumbent."""
        return self.goal.tolerable_risk(self.value - (0.0 if self.goal.seeks_risk else cost))

    def offer(self, x: Floats) -> bool:
        """Keep a design, rounded as it will be reported, if it is better, or as good and cheaper or safer."""
        problem, goal = self.problem, self.goal
        amounts = self.variables.amounts(x := self.variables.of(self.variables.amounts(x)))
        cost = problem.cost(amounts)
        if goal.value(cost, self._least_risk) > min(self.value, 1e308) or self.variables.broken_by(x):
            return False
        if goal.max_risk is None:
            risk = problem.estimate(amounts, beyond=self.tolerable_risk(cost))
        else:
            risk = problem.against(amounts, goal.max_risk)
        value = goal.value(cost, risk.value if goal.max_risk is None else risk.high)
        # A difference in risk that is only round-off does not justify a higher cost.
        tied = value < math.inf and math.isclose(value, self.value, rel_tol=1e-12)
        better = (cost, risk.value, x.sum()) < (self.cost, self.risk, self.x.sum()) if tied else value < self.value
        if better := better and not problem.unmet(amounts):
            self.x, self.value, self.cost, self.risk = x, value, cost, risk.value
        return better

    def offer_solution(self, point: Floats) -> bool:
        """Offer a solver's point, repairing round-off that exceeds the budget or leaves a sink slightly short."""
        variables, x = self.variables, point[: len(self.variables)]
        fixed, budget = variables.cost(np.round(x) * variables.integer), self.goal.budget / variables.money
        # The largest factor on the continuous amounts that keeps within the budget.
        most = (
            (budget - fixed) / (variables.cost(x * ~variables.integer) or math.inf) if budget < math.inf else math.inf
        )
        # A sink that is short by round-off is not served, so a tiny increase can lower a count of losses by a full
        # step.
        is_smooth = (
            self.goal.max_risk is None
            and not self.problem.caps
            and self.problem.form
            and self.problem.form.loss == "shortfall"
        )
        improved = False
        for margin in _MARGINS[: 1 if is_smooth or variables.integer.all() else None]:
            improved |= self.offer(np.where(variables.integer, x, x * min(1 + margin, most)))
        return improved

    def prove(self, bound: float, *, certain: bool = True) -> None:
        self.bound = max(self.bound, bound) if certain else self.bound
        self.likely_bound = max(self.likely_bound, bound)

    def trim(self, *, amounts: bool = True) -> None:
        """Remove purchases that do not lower the risk, the dearest first.

        With `amounts`, reduce continuous ones too.
        """
        variables = self.variables
        if self.value == math.inf:
            return
        limit = self.goal.at_least(_TRIMMING_SECONDS)
        digits = _SAMPLED_DIGITS if self.problem.estimate(self.amounts).half_width else _EXACT_DIGITS
        bought = np.flatnonzero((variables.integer | amounts) & (variables.level == 0) & (self.x > 0))
        for variable in bought[np.argsort(-(variables.prices * self.x)[bought], kind="stable")].tolist():
            step = math.inf
            while self.x[variable] and (finer := self._step(variable, digits)) < step:
                self._bisect(variable, step := finer, limit)

    def _step(self, variable: int, digits: int) -> float:
        size = self.variables.size[variable]
        if self.variables.integer[variable]:
            return 1.0
        return float(10.0 ** (math.floor(math.log10(self.x[variable] * size)) - digits) / size)

    def _bisect(self, variable: int, step: float, limit: Goal) -> None:
        too_few, enough = -1, math.ceil(self.x[variable] / step - 1e-6)
        trials = [0, enough - 1]  # most purchases cannot be reduced, which one trial shows
        while enough - too_few > 1 and not limit.expired:
            middle = trials.pop() if trials else (too_few + enough) // 2
            if self.offer(np.where(np.arange(len(self.x)) == variable, middle * step, self.x)):
                enough = middle
            else:
                too_few = middle
