"""Taking needless spending out of a design."""

import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from netrely.planning.extensive import extensive_form
from netrely.planning.goal import Goal
from netrely.planning.heuristics import FEW_WHOLE
from netrely.planning.incumbent import cheapest_cover
from netrely.planning.levers import why_no_cuts
from netrely.planning.master import Region
from netrely.planning.pool import CutPool
from netrely.planning.problem import DesignProblem, Units
from netrely.solving.checked import solve
from netrely.support.types import Bools, Floats


class Trimmer:
    """Finds a design that serves the same scenarios and holds nothing that they do not need."""

    def __init__(self, problem: DesignProblem, pool: CutPool | None = None) -> None:
        self._problem, self._units = problem, Units(problem)
        self._pool = pool or (None if why_no_cuts(problem) else CutPool(problem))

    def trim(self, amounts: Floats, seconds: float, *, redesign: bool) -> Floats:
        """A design that costs no more. With `redesign` it may buy other things; otherwise it only buys less."""
        problem, deadline = self._problem, time.monotonic() + seconds
        if not amounts.any():
            return amounts
        served = problem.works(amounts)
        if not problem.scenarios.weights[served].any() or self._served_for_nothing[served].all():
            return np.zeros_like(amounts)
        free = self._units.prices == 0
        # What costs nothing has no say in the first pass, so a second buys as little of it as it can.
        passes = [(self._units.prices, not redesign), *([(free.astype(float), True)] if free.any() else [])]
        for prices, only_less in passes:
            upper = self._units.levers(amounts) if only_less else self._units.upper
            if self._units.whole.sum() > FEW_WHOLE:
                upper = np.where(self._units.whole, self._units.levers(amounts), upper)
            levers = self._cover(amounts, served, prices, upper, deadline)
            trimmed = amounts if levers is None else self._units.amounts(levers)
            if problem.cost(trimmed) <= problem.cost(amounts) * (1 + 1e-11) and problem.works(trimmed)[served].all():
                amounts = trimmed
        return amounts

    @cached_property
    def _served_for_nothing(self) -> Bools:
        return self._problem.works(np.zeros_like(self._problem.limits))

    def _cover(self, amounts: Floats, served: Bools, prices: Floats, upper: Floats, deadline: float) -> Floats | None:
        """The levers up to `upper` that serve these scenarios at the least of these prices."""
        solver, pool = self._problem.solver, self._pool
        if pool is not None:
            on, extra = pool.serves(pool.levers.of(amounts)), len(pool.levers) - len(upper)
            region = Region(on, on, np.zeros(len(pool.levers)), np.append(upper, np.ones(extra)))
            return cheapest_cover(pool, solver, region, deadline, np.append(prices, np.zeros(extra)))
        # Most served scenarios need nothing that others do not, so only those that turn out to fail are written down.
        chosen, levers = np.zeros_like(served), np.zeros(len(upper))
        while (missed := np.flatnonzero(served & ~self._problem.works(self._units.amounts(levers)))).size:
            if chosen[missed].all():
                return None
            missed = missed[~chosen[missed]]
            chosen[missed[:: max(len(missed) // 20, 1)]] = True
            form, goal = extensive_form(self._problem, Goal(needed=0.0), chosen), Goal(deadline=deadline)
            objective = np.zeros(len(form.program.objective))
            objective[: len(prices)] = -prices
            program = form.program.with_bounds(form.works, 1, 1).with_bounds(np.arange(len(upper)), 0, upper)
            point = solve(solver, replace(program, objective=objective), time_limit=goal.seconds).point
            if point is None:
                return None
            levers = point
        return levers
