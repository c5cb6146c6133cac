"""The best design found for a goal, by its risk as the evaluator finds it, and the best bound proven."""

import math

import numpy as np

from netrely.plugin import Floats
from netrely.plugin.methods import DesignProblem, Goal, Proposal

PATIENCE = 40.0
"""The seconds that `search` gives to a stage that could go on for ever."""
_PRUNING_SECONDS = 10.0


class Best:
    """Until a design meets the goal, `value` is infinite and `x` is the start."""

    def __init__(self, problem: DesignProblem, goal: Goal, start: Floats) -> None:
        self.problem, self.goal, self.variables = problem, goal, problem.variables
        self.x, self.value, self.cost, self.risk = self.variables.of(start), math.inf, math.inf, math.inf
        self.bound = 0.0
        """A lower bound on the value of any design that is better than this one."""

    @property
    def amounts(self) -> Floats:
        return self.variables.amounts(self.x)

    @property
    def is_proven(self) -> bool:
        return self.goal.is_met(self.value, self.bound)

    @property
    def is_done(self) -> bool:
        return self.is_proven or self.goal.expired

    def offer(self, x: Floats) -> bool:
        """Keep a design, rounded as it will be reported, if it is better, or as good and cheaper or safer."""
        amounts = self.variables.amounts(x := self.variables.of(self.variables.amounts(x)))
        cost = self.problem.cost(amounts)
        if self.goal.value(cost, 0.0) > min(self.value, 1e308) or self.variables.broken_by(x):
            return False
        risk = self.problem.estimate(amounts)
        value = self.goal.value(cost, risk.value if self.goal.max_risk is None else risk.high)
        # The last digits of a sum are no reason to spend more.
        tied = value < math.inf and math.isclose(value, self.value, rel_tol=1e-12)
        better = (cost, risk.value, x.sum()) < (self.cost, self.risk, self.x.sum()) if tied else value < self.value
        if better:
            self.x, self.value, self.cost, self.risk = x, value, cost, risk.value
        return better

    def offer_with_margin(self, x: Floats) -> None:
        """Rounding may tip the risk over its limit, so offer a hair more of the continuous amounts if need be."""
        x = x[: len(self.variables)]
        for margin in (0, 1e-9, 1e-7):
            if self.offer(np.where(self.variables.whole, x, x * (1 + margin))) or self.goal.max_risk is None:
                break

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    def drop_needless(self) -> None:
        """Take back each whole purchase that makes no difference, the dearest first."""
        variables, patience = self.variables, Goal().within(_PRUNING_SECONDS)
        bought = np.flatnonzero(variables.whole & (variables.level == 0) & (self.x > 0))
        for variable in bought[np.argsort(-variables.prices[bought], kind="stable")]:
            step = self.x[variable]
            while (step := min(step, self.x[variable])) > 0 and not patience.expired:
                if not self.offer(self.x - step * (np.arange(len(self.x)) == variable)):
                    step //= 2

    def proposal(self) -> Proposal | None:
        """None if it is proven that no design meets the goal."""
        if self.bound == self.value == math.inf:
            return None
        return Proposal(self.amounts, min(self.bound, self.value), self.goal.expired and not self.is_proven)
