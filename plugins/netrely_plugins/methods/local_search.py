"""Local search on the risk itself, for where no program describes it."""

import math
from collections.abc import Iterator

import numpy as np

from netrely.plugin import Floats
from netrely_plugins.methods.best import Best

_PARTS = 8
_HALVINGS = 3


def local_search(best: Best, seconds: float = math.inf) -> None:
    """Buy what lowers the risk most for its cost, and then drop or swap purchases while that helps."""
    variables, clock = best.variables, best.goal.within(seconds)
    affordable = np.minimum(variables.upper, best.goal.budget / variables.money / np.maximum(variables.prices, 1e-12))
    steps = np.where(variables.whole, 1.0, affordable / _PARTS)
    x, risk = best.x, best.problem.risk(best.amounts)
    while not clock.expired and (best.goal.max_risk is None or risk > best.goal.max_risk):
        gains: list[tuple[float, int, float, Floats]] = []
        for trial in _additions(best, x, steps):
            if clock.expired:
                break
            lower = best.problem.risk(variables.amounts(trial))
            gains.append(
                ((risk - lower) / max(variables.cost(trial) - variables.cost(x), 1e-12), -len(gains), lower, trial)
            )
        if not gains or max(gains)[0] <= 0:
            break
        *_, risk, x = max(gains)
        best.offer(x)
    if best.value == math.inf:
        best.offer(variables.everything)
    for _ in range(1 if variables.whole.all() else _HALVINGS):
        while any(best.offer(trial) for trial in _swaps(best, steps) if not clock.expired):
            pass
        steps = np.where(variables.whole, steps, steps / 2)


def _additions(best: Best, x: Floats, steps: Floats) -> Iterator[Floats]:
    variables = best.variables
    for variable in np.flatnonzero((variables.level == 0) & (x < variables.upper) & (steps > 0)).tolist():
        trial = variables.raised(x, variable, min(x[variable] + steps[variable], variables.upper[variable]))
        if variables.cost(trial) * variables.money <= best.goal.budget * (1 + 1e-12) and not variables.broken_by(trial):
            yield trial


def _swaps(best: Best, steps: Floats) -> Iterator[Floats]:
    x, variables = best.x, best.variables
    yield from _additions(best, x, steps)
    for variable in np.flatnonzero((variables.level == 0) & (x > 0)):
        less = variables.of(variables.amounts(x - steps * (np.arange(len(x)) == variable)))
        yield less
        yield from _additions(best, less, steps)
