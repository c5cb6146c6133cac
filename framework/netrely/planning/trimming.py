"""Taking needless spending out of a design."""

from functools import cached_property

import numpy as np

from netrely.planning.extensive import MOST_CELLS, add_flows
from netrely.planning.goal import Goal
from netrely.planning.method import Planner
from netrely.planning.problem import DesignProblem
from netrely.solving.checked import solve
from netrely.solving.program import ProgramBuilder
from netrely.support.types import Bools, Floats

_FEW_WHOLE = 40
_SECONDS_BY_FLOWS = 4.0
_BISECTIONS = 10


class Trimmer:
    """Finds a design that serves the same scenarios and holds nothing that they do not need.

    That has a meaning where the scenarios are listed and each works or fails. Elsewhere it is left to the method.
    """

    def __init__(self, problem: DesignProblem, planner: Planner) -> None:
        self._problem, self._planner = problem, planner

    def trim(self, amounts: Floats, goal: Goal, *, redesign: bool) -> Floats:
        """A design that costs no more, by the goal's deadline. With `redesign` it may buy other things."""
        problem, variables = self._problem, self._problem.variables
        if not (amounts.any() and problem.listed and problem.seeks_reliability):
            return amounts
        served = problem.works(amounts) & (problem.scenarios.weights > 0)
        if self._served_for_nothing[served].all():
            return np.zeros_like(amounts)
        free = (variables.prices == 0) & (variables.level == 0)
        # What costs nothing has no say in the first pass, so a second buys as little of it as it can.
        passes = [(variables.prices, not redesign), *([(free.astype(float), True)] if free.any() else [])]
        for prices, only_less in passes:
            held = only_less | (variables.whole & (variables.whole.sum() > _FEW_WHOLE))
            upper = np.where(held, variables.of(amounts), variables.upper)
            x = self._planner.cover(amounts, prices, upper, goal)
            x = self._cover_by_flows(served, prices, upper, goal.within(_SECONDS_BY_FLOWS)) if x is None else x
            x = self._shrunk(amounts, served, goal) if x is None else x
            if x is not None and not variables.broken_by(x := variables.of(variables.amounts(x))):
                trimmed = variables.amounts(x)
                if (
                    problem.cost(trimmed) <= problem.cost(amounts) * (1 + 1e-11)
                    and problem.works(trimmed)[served].all()
                ):
                    amounts = trimmed
        return amounts

    @cached_property
    def _served_for_nothing(self) -> Bools:
        return self._problem.works(np.zeros_like(self._problem.limits))

    def _shrunk(self, amounts: Floats, served: Bools, goal: Goal) -> Floats:
        """Where programs are slow, the evaluator says how far each purchase can be cut back, the dearest first."""
        variables, x = self._problem.variables, self._problem.variables.of(amounts)
        needy = self._problem.on(self._problem.scenarios.take(served & ~self._served_for_nothing))

        def holds(variable: int, value: float) -> bool:
            trial = variables.of(variables.amounts(np.where(np.arange(len(x)) == variable, value, x)))
            return (
                not goal.expired
                and not variables.broken_by(trial)
                and bool(needy.works(variables.amounts(trial)).all())
            )

        for variable in np.argsort(-variables.prices * x, kind="stable").tolist():
            if variables.level[variable] or not x[variable]:
                continue
            step = 1.0 if variables.whole[variable] else x[variable] / 2**_BISECTIONS
            too_few, enough = -1, round(x[variable] / step)
            middle = enough - 1  # most purchases have nothing to spare, which one trial shows
            while enough - too_few > 1:
                too_few, enough = (too_few, middle) if holds(variable, middle * step) else (middle, enough)
                middle = (too_few + enough) // 2
            x[variable] = enough * step
            x = variables.of(variables.amounts(x))
        return x

    def _cover_by_flows(self, served: Bools, prices: Floats, upper: Floats, goal: Goal) -> Floats | None:
        """Most served scenarios need nothing that others do not, so only those that fail are written down."""
        problem, variables = self._problem, self._problem.variables
        chosen, x = np.zeros_like(served), np.zeros(len(upper))
        while (missed := np.flatnonzero(served & ~problem.works(variables.amounts(x)))).size:
            if not len(missed := missed[~chosen[missed]]) or goal.expired:
                return None
            chosen[missed[:: max(len(missed) // 20, 1)]] = True
            if chosen.sum() * len(problem.system.network.arrays.ids) > MOST_CELLS:
                return None
            builder = ProgramBuilder()
            builder.reward(variables.add_to(builder, upper=upper), prices)
            works = add_flows(builder, problem, problem.scenarios.take(chosen))
            point = solve(problem.solver, builder.build().with_bounds(works, 1, 1), time_limit=goal.seconds).point
            if point is None:
                return None
            x = point
        return x
