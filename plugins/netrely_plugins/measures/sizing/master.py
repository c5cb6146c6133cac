"""Benders decomposition over the histories of a sample, with a cut for each history at each point."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from netrely.plugin import Floats, ProgramBuilder, solve
from netrely.plugin.methods import Goal
from netrely_plugins.measures.sizing.sample import Sample, Setting, relative_error

_MOST_POINTS, _DAMPING, _DUST = 150, 0.6, 1e-3
_MISSED = 0.2
"""The cuts that a program leaves out may hide this share of the gap."""
_IDLE_SOLVES, _LATE_SECONDS = 4, 5.0
_THRIFT = 1e-7
"""Where only the risk counts, the weight of the cost, so that what is of no use is not bought."""


@dataclass(frozen=True, eq=False)
class Term:
    """A figure, taken to be the sum of `weights` times the histories' losses with foresight, with its `limit`.

    The objective's comes first.
    """

    weights: Floats
    limit: float = math.inf


class Master:
    """Variables that are not NaN in `fixed` have those values. A program holds only the cuts that lately counted."""

    def __init__(self, setting: Setting, sample: Sample, fixed: Floats) -> None:
        self._problem, self.sample, self._fixed, count = setting.problem, sample, fixed, len(sample.weights)
        self._known: dict[bytes, Floats] = {}
        self._levels, self._slopes = np.zeros((0, count)), np.zeros((0, count, len(fixed)))
        """For each point and history, a cut: the loss is at least the level less the slopes times the variables."""
        self._idle = np.zeros((0, count), np.int64)
        """For how many solves each cut has not counted."""

    def losses(self, x: Floats) -> Floats:
        """Each history's loss at a point, which gives cuts too."""
        if (key := x.tobytes()) not in self._known:
            self._known[key], slopes = self.sample.losses(x)
            self._levels = np.vstack([self._levels, self._known[key] + slopes @ x])
            self._slopes = np.concatenate([self._slopes, slopes[None]])
            self._idle = np.vstack([self._idle, np.where(self._known[key] > 0, _IDLE_SOLVES - 1, _IDLE_SOLVES)])
        return self._known[key]

    def error(self, x: Floats) -> float:
        """The standard error of a point's mean loss, as a share of that."""
        parts = self.sample.weights * self.losses(x)
        return relative_error(parts) if parts.any() else 0.0

    def minimise(self, goal: Goal, terms: Sequence[Term], x: Floats, gap: float, *, integer: bool) -> Floats | None:
        """A point within a relative gap of the best, from `x`; or None if none meets the limits.

        The master's own answers swing widely, so each cut is taken only part of the way there from the last point.
        """
        variables, last, best, least = self._problem.variables, None, None, math.inf
        for _ in range(_MOST_POINTS):
            if (value := self._value(goal, terms, x, gap)) < least and not (
                integer and (x % 1)[variables.integer].any()
            ):
                best, least = x, value
            if (found := self.solve(goal, terms, gap, integer=integer)) is None:
                return best
            point, bound = found
            if goal.expired or (least < math.inf and least - bound <= gap * least):
                return point if best is None else best
            is_near = last is not None and abs(point - last) @ variables.prices <= 3 * gap * variables.cost(point)
            is_jump = integer and (point != x)[variables.integer].any()
            x, last = point if is_near or is_jump else x + _DAMPING * (point - x), point
            x = np.where((point == 0) & (x * variables.prices < _DUST * variables.cost(x)), 0, x)
        return last if best is None else best

    def solve(self, goal: Goal, terms: Sequence[Term], gap: float, *, integer: bool) -> tuple[Floats, float] | None:
        """The best point by the cuts so far, and a bound on the goal's value."""
        has_risk = goal.max_risk != math.inf
        weights = np.array([term.weights for term in terms[not has_risk :]])
        for is_integer in dict.fromkeys([False, integer and bool(self._problem.variables.integer.any())]):
            while True:
                if (found := self._solve(goal, terms, gap, is_integer)) is None:
                    return None
                point, bound, losses = found
                cuts = self._levels - self._slopes @ point
                deepest, missed = cuts.argmax(axis=0), np.maximum(cuts.max(axis=0) - losses, 0)
                chosen = deepest[cuts.max(axis=0) > 0], np.flatnonzero(cuts.max(axis=0) > 0)
                is_new = (self._idle[chosen] >= _IDLE_SOLVES).any()
                self._idle[chosen] = 0
                if not is_new or goal.expired or (weights @ missed <= _MISSED * gap * (weights @ losses)).all():
                    break
        self._idle += 1
        return point, bound

    def _solve(
        self, goal: Goal, terms: Sequence[Term], gap: float, integer: bool
    ) -> tuple[Floats, float, Floats] | None:
        """The point, the bound, and each history's loss by the cuts that the program holds."""
        variables, program, is_free = self._problem.variables, ProgramBuilder(), np.isnan(self._fixed)
        x = variables.add_to(program, *(np.where(is_free, end, self._fixed) for end in (0, variables.upper)))
        power, held = variables.flow, np.nonzero(self._idle < _IDLE_SOLVES)
        losses = program.variables(len(self.sample.weights))
        rows = program.rows(len(held[0]), lower=self._levels[held] / power)
        program.terms(rows, losses[held[1]])
        program.terms(rows[:, None], x, self._slopes[held] / power)
        for term in terms:
            if term.limit < math.inf and term.weights.any():
                program.row(losses, term.weights / term.weights.max(), upper=term.limit / power / term.weights.max())
        risks = [risk for own in self._known.values() if (risk := float(terms[0].weights @ own))]
        unit = max(min(risks), 1e-6 * max(risks)) if risks else 1.0
        scaled = replace(goal, max_risk=None if goal.max_risk is None else math.inf).scaled(variables.money, unit)
        scaled.add_to(program, x, variables.prices, losses, terms[0].weights * power / unit)
        thrift = _THRIFT / (scaled.budget or 1) if goal.seeks_risk else 0.0
        program.reward(x, thrift * variables.prices)
        built, solver, seconds = program.build(), self._problem.solver, goal.at_least(_LATE_SECONDS).seconds
        solution = solve(solver, built.relaxed(), time_limit=seconds)
        if integer and solution.status == "optimal":
            least = solution.objective or 0.0
            solution = solve(solver, built, time_limit=seconds, gap=gap / 2 * abs(least))
            if solution.status != "optimal" and (solution.objective or 0.0) > 2 * least:
                return None  # a first point, found as time ran out, may buy almost anything
        if solution.point is None or (solution.status != "optimal" and not integer):
            return None
        point = np.clip(solution.point[x], 0, variables.upper)
        point = np.where(variables.integer & integer, point.round(), point * (point > 1e-9))
        bound = solution.objective if solution.bound is None and solution.status == "optimal" else solution.bound
        bound = goal.unscaled(max((bound or 0.0) - _THRIFT * bool(thrift), 0.0), variables.money, unit)
        return point, bound, solution.point[losses] * power

    def _value(self, goal: Goal, terms: Sequence[Term], x: Floats, gap: float) -> float:
        """That of a point, which may exceed a limit by the gap."""
        variables, risks = self._problem.variables, [float(term.weights @ self.losses(x)) for term in terms]
        limits = [term.limit * (1 + gap) + 1e-9 * variables.flow * term.weights.sum() for term in terms]
        if np.greater(risks, limits).any() or variables.constraints.broken_by(
            x[: len(variables.size)] * variables.size
        ):
            return math.inf
        goal = replace(goal, budget=goal.budget * (1 + 1e-6), max_risk=None if goal.max_risk is None else math.inf)
        return goal.value(variables.cost(x) * variables.money, risks[0])
