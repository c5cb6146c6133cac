"""Exact searches that need only each design's risk.

Where buying more never raises the risk, a design's risk bounds that of every design which buys less.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from netrely.plugin import Bools, Floats
from netrely.plugin.methods import DesignProblem, Incumbent, Planner
from netrely_plugins.methods.designs import all_designs

_MOST_DESIGNS, _BEFORE_DUAL_CUTS, _MOST_SAMPLED = 5_000, 200, 64
_EXACT = 1e-3
"""An estimate that is within this share of its value tells designs apart."""
_MOST_BOXES, _MOST_CONTINUOUS = 5_000, 6


class Enumeration(Planner):
    """Implicit enumeration, where all variables are integer and the designs are few."""

    order = 15

    @classmethod
    def accepts(cls, problem: DesignProblem) -> bool:
        return bool(
            problem.variables.integer.all() or not problem.variables.upper[~problem.variables.integer].any()
        ) and (_most_designs(problem) > 0)

    def improve(self, best: Incumbent) -> None:
        if self.search(best, _most_designs(self.problem)) and self.problem.estimate(best.amounts).certain:
            best.trim()

    def search(self, best: Incumbent, most_designs: int) -> bool:
        """Return False if the designs are too many, or their estimates too rough to tell them apart."""
        problem, goal, variables = self.problem, best.goal, best.variables
        cheaper = goal if goal.max_risk is None else replace(goal, budget=min(goal.budget, best.value))
        if (designs := all_designs(problem, cheaper, most_designs)) is None:
            return False
        designs = designs[[not variables.broken_by(x) for x in designs]]
        costs, open_ = designs @ variables.prices * variables.money, np.ones(len(designs), dtype=bool)
        sizes, limit = designs[:, _comparable(problem)], goal if goal.proves else goal.part(0.5)
        # For each design: a certain and a likely lower bound on its risk.
        least = np.full((2, len(designs)), 0.0 if problem.objective.has_losses or problem.relaxed_form else -np.inf)
        while True:
            certain, likely = (np.array([goal.value(*pair) for pair in zip(costs, own, strict=True)]) for own in least)
            best.prove(float(certain.min(initial=np.inf)))
            best.prove(float(likely.min(initial=np.inf)), certain=False)
            values = np.where(open_, likely, np.inf)
            if best.is_proven or limit.expired or values.min(initial=np.inf) >= best.value:
                break
            chosen = int(values.argmin())
            if problem.never_rises:  # evaluate the dearest promising superset, whose risk bounds the most designs
                wider = np.flatnonzero((values < best.value) & (sizes >= sizes[chosen]).all(axis=1))
                chosen = int(wider[np.argmax(sizes[wider].sum(axis=1))])
            amounts, open_[chosen] = variables.amounts(designs[chosen]), False
            best.offer(designs[chosen])
            risk = problem.estimate(amounts, beyond=best.tolerable_risk(costs[chosen]))
            if risk.half_width > _EXACT * abs(risk.value) and (problem.has_cuts or len(designs) > _MOST_SAMPLED):
                return False
            own, within = np.arange(len(designs)) == chosen, (sizes <= sizes[chosen]).all(axis=1)
            for row in (0, 1) if risk.certain else (1,):
                least[row] = np.where(
                    within if problem.never_rises else own, np.maximum(least[row], risk.low), least[row]
                )
            if goal.value(costs[chosen], risk.low) < best.value:
                for cap, figure in zip(problem.caps, problem.of_caps, strict=True):
                    if (found := figure.estimate(amounts, beyond=cap.limit)).low > cap.limit:
                        least[int(not found.certain) :, within if figure.never_rises else own] = np.inf
        return True


class BranchAndBound(Planner):
    """Branch and bound over boxes of designs, each of which is bounded by the risk at its top corner."""

    order = 90

    @classmethod
    def accepts(cls, problem: DesignProblem) -> bool:
        variables = problem.variables
        is_small = int(np.count_nonzero(variables.upper[~variables.integer])) <= _MOST_CONTINUOUS
        has_other = problem.has_cuts and problem.has_program
        return problem.never_rises and not has_other and is_small and not variables.level.any()

    def improve(self, best: Incumbent) -> None:
        problem, variables = self.problem, best.variables
        if problem.estimate(variables.amounts(variables.everything)).certain:
            branch_on_boxes(best, lambda x: problem.estimate(variables.amounts(variables.of(variables.amounts(x)))).low)


def branch_on_boxes(best: Incumbent, least_risk: Callable[[Floats], float]) -> None:
    """The work grows steeply with the variables, but hardly with the cases. `least_risk` never rises with a point."""
    variables, goal, order = best.variables, best.goal, itertools.count()
    prices, integer = variables.prices * variables.money, variables.integer
    widths = np.where(prices > 0, prices, prices.max() or 1)
    boxes: list[tuple[float, int, Floats, Floats]] = []

    def rounded(point: Floats) -> Floats:
        return np.where(integer, np.floor(point + 1e-9), point)

    def visit(low: Floats, high: Floats) -> None:
        cost = float(prices @ low)
        spare = (goal.budget if goal.seeks_risk or goal.risk_cost else min(goal.budget, best.value)) - cost
        spare = min(spare, best.value - cost) if goal.risk_cost and best.bound >= 0 else spare
        if spare < 0:
            return
        high = rounded(
            np.minimum(high, low + np.divide(spare, prices, out=np.full(len(low), np.inf), where=prices > 0))
        )
        if (bound := goal.value(cost, least_risk(high))) >= best.value:
            return
        heapq.heappush(boxes, (bound, next(order), low, high))
        share = min(spare / max(float(prices @ (high - low)), 1e-300), 1) * (1 if goal.seeks_risk else 0.5)
        trial = variables.of(variables.amounts(rounded(low + share * (high - low))))
        if goal.value(float(prices @ trial), least_risk(trial)) < best.value:
            best.offer(trial)

    visit(np.zeros(len(variables)), variables.upper)
    unresolved = math.inf
    for _ in itertools.count() if goal.proves else range(_MOST_BOXES):
        best.prove(min(boxes[0][0] if boxes else math.inf, unresolved))
        if not boxes or best.is_done:
            break
        bound, _, low, high = heapq.heappop(boxes)
        if not (high > low * (1 + 1e-9)).any():  # a requirement or the evaluator rejected this design
            unresolved = min(unresolved, bound) if not best.problem.unmet(variables.amounts(high)) else unresolved
            continue
        side = np.arange(len(low)) == np.argmax(widths * (high - low))
        middle = rounded((low + high) / 2)
        visit(low, np.where(side, middle, high))
        visit(np.where(side, middle + integer, low), high)


def _most_designs(problem: DesignProblem) -> int:
    """Return the most designs for which enumeration is quicker than cuts."""
    if not problem.has_cuts or not (problem.is_convex or problem.has_program):
        return _MOST_DESIGNS
    assert problem.form
    if not problem.listed:
        is_slow = problem.form.flows(problem.judge) > _BEFORE_DUAL_CUTS
        return 0 if is_slow else _MOST_DESIGNS
    # The dual cuts of a line that may be absent are weak.
    is_weak = problem.form.loss == "shortfall" and not (problem.is_convex or problem.judge.transport_model)
    return _BEFORE_DUAL_CUTS * is_weak


def _comparable(problem: DesignProblem) -> Bools:
    """Map points so that buying more is componentwise larger. Tiers are not, but their cumulative binaries are."""
    return np.append(
        [each.change != "harden" for each in problem.decisions], problem.variables.level[len(problem.decisions) :] > 0
    )
