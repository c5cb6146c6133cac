"""Iterated greedy search on the risk itself: take some purchases back, and buy again whatever helps most."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from netrely.plugin import Floats, Ints
from netrely.plugin.methods import Goal, Variables

_PARTS, _HALVINGS = 4, 5
_MOST_PAIRS = 30


class LocalSearch:
    """Searches by a function that gives a point's risk, which it calls at most so many times.

    `promising` may narrow down the variables that are worth raising at a point.
    """

    def __init__(
        self,
        variables: Variables,
        goal: Goal,
        risk: Callable[[Floats], float],
        evaluations: float = math.inf,
        promising: Callable[[Floats], Ints] | None = None,
    ) -> None:
        self._variables, self._goal, self._function, self._left = variables, goal, risk, evaluations
        self._promising = promising or (lambda x: np.flatnonzero(variables.level == 0))
        self._known: dict[bytes, float] = {}
        affordable = np.minimum(variables.upper, goal.budget / variables.money / np.maximum(variables.prices, 1e-12))
        self._steps = np.where(variables.whole, 1.0, affordable / _PARTS)

    def improve(self, x: Floats) -> Floats:
        """A point that is no worse than this one. Continuous variables move in ever smaller steps."""
        for _ in range(1 if self._variables.whole.all() else _HALVINGS):
            x = self._descended(x)
            self._steps = np.where(self._variables.whole, 1.0, self._steps / 2)
        return x

    def _descended(self, x: Floats) -> Floats:
        moved = True
        while moved:
            moved = False
            for fewer in self._with_fewer(x):
                if self._spent:
                    return x
                trial = min(
                    fewer, self._filled(fewer, by_ratio=True), self._filled(fewer, by_ratio=False), key=self._rank
                )
                if moved := self._rank(trial) < self._rank(x):
                    x = trial
                    break
        return x

    @property
    def _spent(self) -> bool:
        return self._left <= 0 or self._goal.expired

    def _risk(self, x: Floats) -> float:
        if (key := x.tobytes()) not in self._known:
            self._known[key], self._left = self._function(x), self._left - 1
        return self._known[key]

    def _cost(self, x: Floats) -> float:
        return self._variables.cost(x) * self._variables.money

    def _rank(self, x: Floats) -> tuple[float, float, float]:
        value = math.inf if self._variables.broken_by(x) else self._goal.value(self._cost(x), self._risk(x))
        return (value, self._cost(x), self._risk(x)) if value < math.inf else (value, self._risk(x), self._cost(x))

    def _with_fewer(self, x: Floats) -> Iterator[Floats]:
        """The point itself, then less each purchase, then less all of them, then less some pairs."""
        variables = self._variables
        bought = np.flatnonzero((variables.level == 0) & (x > 0)).tolist()
        pairs = list(itertools.combinations_with_replacement(bought, 2))
        some = [pairs[number] for number in np.random.default_rng(0).permutation(len(pairs))[:_MOST_PAIRS]]
        afresh = [None] * bool(variables.whole.all())
        for dropped in [(), *((variable,) for variable in bought), *afresh, *some]:
            less = 0 * x if dropped is None else x - self._steps * np.bincount(np.array(dropped, int), minlength=len(x))
            yield variables.of(variables.amounts(less))

    def _filled(self, x: Floats, *, by_ratio: bool) -> Floats:
        """Buy the step that gains most, or most for its cost, until the goal has no use for another."""
        variables, goal = self._variables, self._goal
        while not self._spent and (goal.max_risk is None or self._risk(x) > goal.max_risk):
            best, most = x, 0.0
            for variable in self._promising(x).tolist():
                trial = variables.raised(
                    x, variable, min(x[variable] + self._steps[variable], variables.upper[variable])
                )
                if self._spent or goal.value(self._cost(trial), 0) == math.inf or variables.broken_by(trial):
                    continue
                gain, cost = (
                    self._risk(x) - max(self._risk(trial), goal.max_risk or 0),
                    self._cost(trial) - self._cost(x),
                )
                score = gain / max(cost, 1e-12) if by_ratio else gain
                if score > most and (goal.risk_cost is None or goal.risk_cost * gain > cost):
                    best, most = trial, score
            if best is x:
                break
            x = best
        return x
