"""The L-shaped method on the convex envelope of the hours or days lost. The evaluator has the last word on a design."""

import math
from dataclasses import replace

import numpy as np

from netrely.plugin import Floats
from netrely.plugin.methods import Goal
from netrely_plugins.methods.best import Best
from netrely_plugins.methods.mean.envelope import Envelope
from netrely_plugins.methods.mean.lshaped import LShaped, Point

_PRECISION = 5e-4
"""The envelope is read on a grid, so a closer gap to it would be noise."""
_AIMS = 7


class EnvelopeSearch(LShaped):
    """Its points' risks are those of the envelope, and so a little below the true ones."""

    def _evaluate(self, z: Floats, *, judged: bool, settle: bool = False) -> Point:
        cuts = self._learn(Envelope(self._problem, self._oracle, self._scenarios, self._group, self._groups, z[:-1]), z)
        risk = float(np.maximum(cuts.constants - cuts.slopes @ z[:-1], 0).sum())
        return Point(z, self._variables.cost(z[:-1]) * self._variables.money, risk)

    def _settle(self, best: Best, goal: Goal, rounds: int, held: Point | None = None) -> float:
        """A design that just meets a target by the envelope misses it. So look for the highest aim that does not."""
        goal = replace(goal, relative_gap=max(goal.relative_gap / 4, _PRECISION))
        if not goal.max_risk:
            return super()._settle(best, goal, rounds, held)
        point, bound = self._descend(best, goal, rounds, held=held)
        safe, aim, unsafe = 0.0, goal.max_risk, math.inf
        for tried in range(_AIMS):
            if point.risk > aim * (1 + 1e-6) or goal.is_met(best.value, point.cost):
                break
            best.offer(point.z[:-1])
            risk = self._problem.risk(self._variables.amounts(point.z))
            safe, unsafe = (aim, unsafe) if risk <= goal.max_risk else (safe, aim)
            if safe >= min(unsafe * (1 - _PRECISION), goal.max_risk) or goal.expired:
                break
            aim = (safe + unsafe) / 2 if safe else aim * goal.max_risk / risk * (1 - 0.002 * 2**tried)
            point = self._descend(best, replace(goal, max_risk=aim), rounds, held=held)[0]
        return bound
