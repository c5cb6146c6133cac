"""What the routes from a scenario to its losses over a whole profile share."""

from abc import ABC, abstractmethod
from itertools import product

import numpy as np

from netrely.plugin import Bools, Floats, Ints, Judge, Scenarios, Transport, batches, check_interrupt
from netrely.plugin.measures import Profile
from netrely_plugins.measures.adequacy.losses import Losses
from netrely_plugins.measures.areas import Areas

_MOST_CORNERS = 64
_NEARLY_NO_LOAD = 1e-6


class Route(ABC):
    """A *route* is an algorithm that totals a scenario's losses over a profile without judging every hour. It pickles.

    Every route relies on the loads and supplies that a damaged network can carry being a convex set.
    """

    levels: Floats
    """The load levels over which the `Pieces` of its losses range."""
    level_of_step: Ints
    """For each step, its place among the levels, or -1 if it has no load."""

    def __init__(self, judge: Judge, profile: Profile, areas: Areas) -> None:
        self.profile, self.areas = profile, areas
        self.width = profile.arrays.node_count
        """How many numbers `losses` holds for each scenario."""
        self._hardest: Transport | None = None
        if judge.transport_model:
            hardest = Transport.of(judge.system).under(profile, self.corners(profile.factors, judge)[0])
            self._hardest = hardest if hardest.arrays.demand.any() else None

    @abstractmethod
    def losses(self, judge: Judge, scenarios: Scenarios) -> Losses:
        """The losses of each scenario."""

    def at_risk(self, judge: Judge, scenarios: Scenarios) -> Bools:
        """Whether each scenario may lose load in some hour."""
        if self._hardest:
            return self._hardest.shortfall(scenarios) > 0
        corners = self.corners(self.profile.factors, judge)
        short = np.full(len(scenarios), not len(corners))
        for corner in corners:
            rows = np.flatnonzero(~short)
            for part in batches(rows, self.profile.arrays.node_count):
                short[part] = self.profile.judged(judge.is_short, scenarios.take(part), corner[None])
        return short

    def hours_and_days(self, steps: Ints, has_loss: Bools) -> tuple[Floats, Floats]:
        """Count the hours and the days with a loss, given a flag for each of these steps along the first axis."""
        starts = np.flatnonzero(np.diff(self.profile.days[steps], prepend=-1))
        days = np.logical_or.reduceat(has_loss, starts, axis=0) if len(steps) else has_loss
        return has_loss.sum(axis=0, dtype=float) * self.profile.step, days.sum(axis=0, dtype=float)

    def corners(self, factors: Floats, judge: Judge) -> Floats:
        """Rows of factors such that, if each is served, so are all these hours. None, if too many are needed.

        In the transport model the most load and the least supply and capacity decide. Elsewhere one load can relieve
        the way to another, so every corner of the box around the loads counts.
        """
        least, most = factors.min(axis=0), factors.max(axis=0)
        hardest = np.where(self.profile.is_load, most, least)
        if judge.transport_model:
            return hardest[None]
        if 2.0 ** np.count_nonzero(least < hardest) > _MOST_CORNERS:
            return factors[:0]
        # With no load at all there is no shortfall, even in a network that can carry no flow.
        least = np.minimum(np.maximum(least, _NEARLY_NO_LOAD), hardest)
        return np.array(list(product(*map(dict.fromkeys, zip(hardest, least, strict=True)))))

    def is_short(self, judge: Judge, scenarios: Scenarios, rows: Ints, factors: Floats, which: Ints) -> Bools:
        """Whether each of these scenarios has a shortfall under the row of factors that `which` gives it."""
        short = np.zeros(len(rows), dtype=bool)
        order = np.argsort(which, kind="stable")  # the kernel warm-starts from the previous load
        for part in batches(order, self.profile.arrays.node_count):
            loss = self.profile.judged(judge.loss, scenarios.take(rows[part]), factors[which[part]])
            short[part] = loss.shortfall > 0
        return short

    def shed(self, judge: Judge, scenarios: Scenarios, rows: Ints, factors: Floats) -> Floats:
        """What each sink loses in each of these scenarios, under its row of factors or under the only one."""
        check_interrupt()
        if not len(rows):
            return np.zeros((0, len(self.profile.arrays.sinks)))
        return self.profile.judged(judge.shed, scenarios.take(rows), factors)
