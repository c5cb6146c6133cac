"""The driver, which runs the planners that accept a problem; and relaxations, which plan on an easier one."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import ClassVar

from netrely.planning.goal import Goal, exceeds
from netrely.planning.incumbent import Incumbent
from netrely.planning.method import DesignMethod, Planner
from netrely.planning.problem import DesignProblem
from netrely.support.types import Floats

_ROUGH_GAP, _SMALLEST_GAP = 0.03, 1e-6
_HOPELESS = 0.3
"""A relaxation that sees less than this share of a design's true risk is not worth deepening."""
_KEPT_ANSWERS = 8
_AIMS, _AIM_PRECISION = 7, 5e-4
_LATE_SECONDS = 1.0


class Driver(Planner):
    """Runs those of some planners that accept a problem, in their order, until the goal is met. Then it trims."""

    def __init__(self, problem: DesignProblem, method: DesignMethod, planners: Sequence[type[Planner]]) -> None:
        super().__init__(problem, method)
        self._kinds = sorted((kind for kind in planners if kind.accepts(problem)), key=lambda kind: kind.place(problem))
        self._started: dict[type[Planner], Planner] = {}

    def improve(self, best: Incumbent) -> None:
        problem, variables = self.problem, best.variables
        if problem.listed:
            best.offer(best.x)
        elif self._is_out_of_reach(best.goal):
            best.prove(math.inf)
            return
        for planner in self._planners():
            planner.improve(best)
            if best.is_proven or best.is_settled or (best.goal.expired and best.value < math.inf):
                break
        if not best.is_proven and (best.start.any() or best.value == math.inf or not problem.has_cuts):
            best.offer(best.start)
        if best.value == math.inf > best.bound and not best.offer(variables.everything):
            amounts = variables.amounts(variables.everything)
            if problem.never_rises and best.goal.value(0, problem.estimate(amounts).low) == math.inf:
                best.prove(math.inf)
        if self._is_worth_trimming(best) and not any(planner.trim(best) for planner in self._planners()):
            best.trim()

    def _is_out_of_reach(self, goal: Goal) -> bool:
        """Whether even buying everything clearly misses a target, which a rough estimate shows."""
        problem, variables = self.problem, self.problem.variables
        if goal.max_risk in (None, math.inf) or problem.is_model or not problem.never_rises:
            return False
        risk = problem.estimate(variables.amounts(variables.everything), rough=True)
        return goal.value(0, risk.low - risk.half_width) == math.inf

    def _planners(self) -> Iterator[Planner]:
        for kind in self._kinds:
            if kind not in self._started:
                self._started[kind] = kind(self.problem, self.method)
            yield self._started[kind]

    def _is_worth_trimming(self, best: Incumbent) -> bool:
        """Under a budget, trim only by exact risks: a purchase may help in states that a model or sample lacks."""
        problem, variables = self.problem, best.variables
        if best.value == math.inf or best.is_settled or not best.x.any() or (problem.has_cuts and not problem.listed):
            return False
        if not best.goal.seeks_risk or not variables.prices[variables.level == 0].all():
            return True
        return not problem.is_model and problem.estimate(best.amounts).certain


class Relaxation(Planner):
    """Plans on a `model`, which is an easier problem with the same variables, and refines that at each answer.

    If it is `certain`, no design's risk in the model is above its true one, so the model's bounds hold for the problem.
    """

    rounds: ClassVar[int] = 1
    """The most times that it designs and refines, before it measures a design's true risk."""

    certain: bool = True
    _solving: Planner | None = None

    @abstractmethod
    def model(self) -> DesignProblem:
        """The easier problem. It must be the same object until it is refined."""

    def refine(self, x: Floats, reference: float, goal: Goal) -> None:
        """Make the model nearly exact for the design at this point, whose risk is about the `reference`."""

    def deepen(self, share: float | None = None) -> bool:
        """Refine more finely from now on, or return False: at the limit, or if that cannot add `share` to the risk."""
        return False

    def improve(self, best: Incumbent) -> None:
        goal, gap = best.goal, max(best.goal.relative_gap, _SMALLEST_GAP)
        limit = goal if goal.proves else goal.part(0.5)  # the planners that follow need time too
        self.refine(x := best.start, goal.tolerable_risk(best.value), limit)
        if best.value < math.inf and (best.x != x).any():
            self.refine(x := best.x, best.risk, limit)
        while True:
            # Until the model suits the answers, a proof would be wasted.
            x = self._converge(best, x, rough := replace(limit, relative_gap=max(gap, _ROUGH_GAP), proves=False), gap)
            if self.certain and not (best.is_proven or limit.expired):
                x = self._converge(best, x, replace(limit, relative_gap=0.4 * gap), gap, closes=True)
            if best.is_proven:
                return
            best.offer(x)
            is_discrete = goal.max_risk is not None and best.variables.integer.all() and not goal.proves
            if is_discrete and rough.is_met(best.value, best.bound):
                best.is_settled = True  # a finer model would only rule out designs that just miss the target
                return
            amounts = best.variables.amounts(x)
            seen, true = (
                self.risk(x),
                best.problem.estimate(amounts, beyond=best.tolerable_risk(best.problem.cost(amounts))),
            )
            coverage = seen / true.value if true.value else 1.0
            best.coverage = max(best.coverage, coverage * self.certain)
            aim_lower(best, x, self.risk, self._solve_and_refine)
            if best.is_proven or limit.expired or not _HOPELESS < coverage < 1 - gap / 4 or not self.deepen():
                return
            self.refine(x, seen, limit)

    def risk(self, x: Floats) -> float:
        model = self.model()
        return model.risk(model.variables.amounts(x))

    def solve(self, goal: Goal, points: Sequence[Floats]) -> Incumbent:
        """The best design in the model, from the last of these points."""
        model = self.model()
        if self._solving is None or self._solving.problem is not model:
            self._solving = self.method.start(model)
        inner = Incumbent(model, goal, model.variables.amounts(points[-1]))
        for x in points if model.listed else ():
            inner.offer(x)
        self._solving.improve(inner)
        return inner

    def _converge(self, best: Incumbent, x: Floats, goal: Goal, gap: float, closes: bool = False) -> Floats:
        """Design and refine in turn, until refining hardly changes the answer's risk.

        If it `closes` the gap, each solve goes on to branch and bound.
        """
        answers, variables, seen = [x], best.variables, set()
        goal = replace(goal, closes=self.certain and (closes or bool(variables.integer.all())))
        for _ in range(self.rounds):
            inner = self.solve(goal, answers[-_KEPT_ANSWERS:])
            if self.certain:
                best.prove(min(inner.bound, inner.value))
                best.prove(min(inner.likely_bound, inner.value), certain=False)
            # Suiting the model to one answer can undo its fit to another, and then the two would take turns.
            if best.is_proven or inner.value == math.inf or (answer := (inner.risk, *inner.x)) in seen:
                break
            seen.add(answer)
            answers.append(inner.x)
            self.refine(inner.x, inner.risk, goal)
            if self.risk(inner.x) <= inner.risk * (1 + gap / 4) and not closes:
                if goal.max_risk is not None and best.offer(inner.x):  # the model's answer truly meets the target
                    break
                if self.deepen(gap):
                    self.refine(inner.x, self.risk(inner.x), goal)
            if self.risk(inner.x) <= inner.risk * (1 + gap / 4) or goal.expired:
                break
        # An answer that the model had not yet seen may be worse than an earlier one.
        final = Incumbent(self.model(), goal, self.model().variables.amounts(answers[-1]))
        for x in answers[-_KEPT_ANSWERS:]:
            final.offer(x)
        return final.x

    def _solve_and_refine(self, goal: Goal, x: Floats) -> Floats | None:
        inner = self.solve(goal, [x])
        if inner.value == math.inf:
            return None
        self.refine(inner.x, inner.risk, goal)
        return inner.x


def aim_lower(
    best: Incumbent, x: Floats, seen: Callable[[Floats], float], solve: Callable[[Goal, Floats], Floats | None]
) -> None:
    """Meet a target with a model that misjudges the risk, by finding the highest aim whose design truly meets it.

    Args:
        best: It is offered each design.
        x: The model's answer to the target itself.
        seen: A point's risk in the model.
        solve: The model's answer to a goal from a point, or None if it has none.
    """
    goal, variables, target = best.goal, best.variables, best.goal.max_risk
    safe, aim, unsafe = 0.0, target or 0.0, math.inf
    precision = max(goal.relative_gap, _AIM_PRECISION)
    for tried in range(_AIMS if target else 0):
        assert target is not None
        best.offer(x)
        true = best.problem.estimate(variables.amounts(x), beyond=target)
        if not exceeds(true.high, target):
            safe = aim
        elif goal.is_met(best.value, best.problem.cost(variables.amounts(x))) or not seen(x):
            return
        else:
            unsafe = min(aim, seen(x))
        if best.is_proven or safe >= min(unsafe * (1 - precision), target) or (goal.expired and best.value < math.inf):
            return
        risk = true.high if true.low <= target else true.value
        aim = (safe + unsafe) / 2 if safe else seen(x) * target / risk * (1 - 0.002 * 2.5**tried)
        lower = solve(replace(goal.part(0.4).at_least(_LATE_SECONDS), max_risk=aim, proves=False), x)
        if lower is None:
            return
        x = lower
    best.offer(x)
