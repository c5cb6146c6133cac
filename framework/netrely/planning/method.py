"""Design methods, which choose among what can be bought."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from netrely.planning.goal import Goal
from netrely.planning.problem import DesignProblem
from netrely.support.errors import InputError
from netrely.support.options import Fraction, Plugin, Positive
from netrely.support.types import Floats

_ROUNDING = 2e-12


@dataclass(frozen=True, eq=False)
class Proposal:
    """A method's answer: an amount for each decision, and what it has proven.

    From `minimise`, `bound` is a lower bound on the goal's value. From `most_reliable` it is an upper bound on the
    reliability, and from `cheapest` a lower bound on the cost.
    """

    amounts: Floats
    bound: float | None = None
    timed_out: bool = False
    heuristic: bool = False
    """Never call this design optimal, even if it meets the bound."""


class Planner(ABC):
    """A design method at work on one problem. It may keep what it learns from one budget to the next.

    Implement `most_reliable` for the objective `unreliability` alone. For every objective, derive from `RiskPlanner`.
    """

    notices: tuple[str, ...] = ()

    @abstractmethod
    def most_reliable(self, budget: float, start: Floats) -> Proposal:
        """The best design found that costs at most `budget`. `start` is an affordable one."""

    def cheapest(self, target: float) -> Proposal | None:
        """The cheapest design found whose reliability is at least `target`, or None if it is proven that none is."""
        raise InputError("this design method cannot aim at a target", "Use search, cuts or extensive.")

    def minimise(self, problem: DesignProblem, goal: Goal, start: Floats) -> Proposal | None:
        """The best design found for a goal, or None if it is proven that none meets its `max_risk`.

        `start` is a design within the budget. By default this calls `most_reliable` or `cheapest`, or refuses.
        """
        if not problem.seeks_reliability or goal.risk_cost is not None:
            problem_text = "this design method only maximises reliability within a budget, or reaches a target"
            raise InputError(problem_text, "Use search, cuts or extensive.")
        if goal.max_risk is not None:
            return self.cheapest(
                max(float(f"{1 - goal.max_risk:.12g}" if goal.max_risk > 1e-3 else 1 - goal.max_risk), 0)
            )
        proposal = self.most_reliable(goal.budget, start)
        if proposal.bound is None:
            return proposal
        # A reliability has few digits to spare for a small risk, so its round-off is not held against it.
        bound, risk = max(1 - proposal.bound, 0.0), math.nan
        if np.shape(proposal.amounts) == start.shape:
            risk = problem.risk(np.asarray(proposal.amounts, dtype=float))
        return replace(
            proposal, bound=risk if abs(bound - risk) <= _ROUNDING < 1e-3 * risk else max(bound - _ROUNDING, 0)
        )

    def cover(self, amounts: Floats, prices: Floats, upper: Floats, goal: Goal) -> Floats | None:
        """For trimming: the point up to `upper` that serves what a design serves, at the least of these prices.

        Override this if the method has a quicker way than a program with flows. It returns None where it has not.
        """
        return None


class DesignMethod(Plugin):
    """A way to choose a design.

    Args:
        gap: It may stop once the risk is within this of its bound.
        relative_gap: Or within this share of it. By default 0.01 on a distribution too large to list, and otherwise 0.
        time_limit: Seconds for each budget.
    """

    plugin_kind: ClassVar[str] = "design method"

    takes_distribution: ClassVar[bool] = False
    """Whether it can design on a distribution that is too large to list as `DesignProblem.scenarios`."""

    gap: Fraction = 0.0
    time_limit: Positive = 300.0
    relative_gap: Annotated[Fraction, Field(lt=1)] | None = None

    @abstractmethod
    def start(self, problem: DesignProblem) -> Planner:
        """Prepare for a sweep of budgets. Every design that comes back is judged again by the evaluator."""

    def is_exact_on(self, problem: DesignProblem) -> bool:
        """Whether it solves this problem on its unlisted distribution outright, so that samples could only do worse."""
        return False

    def goal(
        self,
        problem: DesignProblem,
        budget: float = math.inf,
        max_risk: float | None = None,
        risk_cost: float | None = None,
    ) -> Goal:
        """A goal with this method's gaps, whose time starts now."""
        relative = (0.0 if problem.listed else 0.01) if self.relative_gap is None else self.relative_gap
        gap = self.gap if max_risk is None and risk_cost is None else 0.0
        return Goal(budget, max_risk, risk_cost, gap, relative).within(self.time_limit)


class RiskPlanner(Planner):
    """A planner for any objective and goal. Implement `minimise`."""

    def __init__(self, problem: DesignProblem, method: DesignMethod) -> None:
        self.problem = problem
        self.method = method

    @abstractmethod
    def minimise(self, problem: DesignProblem, goal: Goal, start: Floats) -> Proposal | None: ...

    def most_reliable(self, budget: float, start: Floats) -> Proposal:
        proposal = self.minimise(self.problem, self.method.goal(self.problem, budget), start)
        assert proposal
        bound = 1 - proposal.bound if proposal.bound is not None and self.problem.seeks_reliability else None
        return replace(proposal, bound=bound)

    def cheapest(self, target: float) -> Proposal | None:
        goal = self.method.goal(self.problem, max_risk=risk_of_target(target))
        return self.minimise(self.problem, goal, np.zeros_like(self.problem.limits))


def risk_of_target(target: float) -> float:
    """The most unreliability that meets a reliability, as its digits were written and with room for their round-off."""
    risk = float(1 - Decimal(repr(float(target))))
    return risk + min(1e-13, 1e-6 * risk)
