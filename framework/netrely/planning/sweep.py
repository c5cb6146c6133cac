"""The sweep over budgets: from a method's proposals to checked, trimmed and validated points."""

import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from netrely.planning.designer import Designer, Found
from netrely.planning.goal import PRECISION, Goal, affordable
from netrely.planning.method import DesignMethod
from netrely.planning.obstacles import unreachable
from netrely.planning.problem import DesignProblem
from netrely.protocols.sampling import Progress
from netrely.results.design import Design, DesignPoint
from netrely.results.estimate import Estimate
from netrely.support.errors import SolverError
from netrely.support.types import Floats

_ROUND_OFF = 10 * PRECISION
_BEYOND_CHANCE = 2
"""So many half-widths past its 95% interval, a sampled risk contradicts a bound."""


class Validation(Protocol):
    def reliability(self, design: Design) -> Estimate: ...

    def risk(self, design: Design) -> Estimate: ...


@dataclass
class Sweep:
    problem: DesignProblem
    method: DesignMethod
    validator: Validation
    progress: Progress
    notices: list[str]

    def frontier(
        self, budgets: Sequence[float], finished: Mapping[float, DesignPoint], in_parallel: bool
    ) -> Iterator[DesignPoint]:
        """A point for each of the rising budgets. One after another they share cuts; in parallel each starts afresh."""
        problem, designer, earlier = self.problem, None, list[DesignPoint]()
        todo = [budget for budget in budgets if budget not in finished]
        task = partial(_design_alone, problem, self.method, todo)
        with closing(problem.executor.map(task, len(todo) if in_parallel else 0)) as remote:
            for number, budget in enumerate(budgets):
                last = earlier[-1] if earlier else None
                if budget in finished:
                    point = finished[budget]
                else:
                    self.progress(f"budget {budget:g}", number / len(budgets))
                    start = np.zeros_like(problem.limits) if last is None else problem.amounts(last)
                    designer = None if in_parallel else designer or Designer(problem, self.method)
                    found = designer.find(start, budget=budget) if designer else next(remote)
                    assert found
                    point = self._within_budget(budget, found, start, earlier)
                earlier.append(point)
                yield point

    def single(self, label: str, **aim: float) -> DesignPoint:
        """The point for a `max_risk` or a `risk_cost`. `label` names the aim as the user gave it."""
        problem, goal = self.problem, self.method.goal(self.problem, **aim)
        self.progress(label, 0.0)
        found = Designer(problem, self.method).find(np.zeros_like(problem.limits), **aim)
        if found is None:
            raise unreachable(problem, goal, label)
        amounts, bound = found.proposal.amounts, found.proposal.bound
        cost, risk = problem.cost(amounts), problem.estimate(amounts)
        if goal.value(cost, risk.high) == math.inf:
            remedy = "Allow more time." if found.proposal.timed_out else "Try the cuts method, or a looser target."
            raise SolverError(
                f"no design that reaches the {label} was found, nor is it proven that none does. {remedy}"
            )
        bound, status = self._graded(goal, found, amounts, bound)
        if goal.risk_cost is None:
            return self._point(cost, found, amounts, self._least_risk(risk), status=status, cost_bound=bound)
        least = max((bound - cost) / goal.risk_cost, 0.0) if bound is not None and goal.risk_cost else None
        total = {"total_cost": goal.value(cost, risk.value), "total_cost_bound": bound}
        return self._point(cost, found, amounts, least and min(least, risk.value), status=status, **total)

    def _within_budget(self, budget: float, found: Found, start: Floats, earlier: Sequence[DesignPoint]) -> DesignPoint:
        problem, amounts, goal = self.problem, found.proposal.amounts, self.method.goal(self.problem, budget)
        for point in earlier:
            if point.risk_bound is not None and affordable(problem.cost(amounts), point.budget):
                self._check(Goal(point.budget), amounts, point.risk_bound)
        # The frontier never falls: a smaller budget's design stays in place of a worse one.
        if earlier and (problem.risk(start), problem.cost(start)) < (problem.risk(amounts), problem.cost(amounts)):
            if problem.estimate(start).high < problem.estimate(amounts).low * (1 - _ROUND_OFF):
                self.notices.append(f"At budget {budget:g} the method did worse than before, so the last design stays.")
            amounts = start
        bound, status = self._graded(goal, found, amounts, found.proposal.bound)
        return self._point(budget, found, amounts, bound, status=status)

    def _graded(self, goal: Goal, found: Found, amounts: Floats, bound: float | None) -> tuple[float | None, str]:
        """The bound to report, and the status that it earns."""
        status = "time-limit" if found.proposal.timed_out else "feasible"
        if bound is None:
            return None, status
        self._check(goal, amounts, bound)
        cost, risk = self.problem.cost(amounts), self.problem.estimate(amounts)
        value, most = goal.value(cost, risk.value), goal.value(cost, risk.high)
        if goal.is_met(most, bound) and not found.proposal.heuristic:
            status = "optimal"
        return value if bound >= value * (1 - PRECISION) else max(bound, 0.0), status

    def _check(self, goal: Goal, amounts: Floats, bound: float) -> None:
        risk = self.problem.estimate(amounts)
        most = risk.high + _BEYOND_CHANCE * risk.half_width
        if not bound <= (value := goal.value(self.problem.cost(amounts), most)) * (1 + _ROUND_OFF):
            raise SolverError(
                f"{type(self.method).__name__} on {type(self.problem.solver).__name__} gave the bound {bound:.6g}, "
                f"but a design reaches {value:.6g}, so its bounds cannot be trusted. Try another solver."
            )

    def _least_risk(self, risk: Estimate) -> float:
        """What no design at any cost goes below, where that is quick to tell."""
        problem = self.problem
        if not (problem.listed and problem.monotone):
            return 0.0
        return min(problem.risk(problem.variables.amounts(problem.variables.everything)), risk.value)

    def _point(self, budget: float, found: Found, amounts: Floats, least: float | None, **keys: Any) -> DesignPoint:
        problem, began = self.problem, time.perf_counter()
        self.notices.extend(found.notices)
        design, risk = problem.design(amounts), problem.risk(amounts)
        validated = self.validator.reliability(design)
        reliability = problem.reliability(amounts) if problem.listed else validated.value
        if problem.basis == "distribution" and math.isclose(reliability, validated.value, rel_tol=1e-13):
            reliability = validated.value  # two sums of the same probabilities
        bound = None
        if problem.seeks_reliability and least is not None and "cost_bound" not in keys:
            bound = reliability if least == risk else max(round(1 - least, 15), reliability)
        return DesignPoint(
            **dict(design),
            budget=budget,
            cost=problem.cost(amounts),
            reliability=reliability,
            bound=bound,
            validated=validated,
            risk=risk,
            risk_bound=least,
            validated_risk=self.validator.risk(design),
            seconds=found.seconds + time.perf_counter() - began,
            **keys,
        )


def _design_alone(problem: DesignProblem, method: DesignMethod, budgets: Sequence[float], index: int) -> Found | None:
    return Designer(problem, method).find(np.zeros_like(problem.limits), budget=budgets[index])
