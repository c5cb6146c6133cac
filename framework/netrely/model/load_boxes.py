"""A scenario's losses under any profile, by a `LoadTree` whose leaves are single loads.

In the transport model, more demand or less supply never helps. So if a box's hardest corner, with the most demand and
the least supply, is served, so is the whole box. Minimum cuts are also nested as the load grows: where the easiest and
the hardest corner have the same one, the shortfall is linear over the box, and its mean load gives the mean shortfall.
Other models only guarantee that the loads which can be served form a convex set, so every corner must be checked.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from netrely.model.load_tree import LoadTree
from netrely.model.profile import Profile
from netrely.model.scenarios import Scenarios
from netrely.model.shortages import Screen, Shortages, Shortfalls
from netrely.support.interrupts import check_interrupt
from netrely.support.types import Bools, Floats, Ints

_MOST_CORNER_COLUMNS = 4
_SHARED = 48
"""The number of scenarios that repays setting up the kernel for one load."""


@dataclass(frozen=True, eq=False)
class LoadBoxes:
    """The tree on a network, with the `period` of each load."""

    profile: Profile
    period: Ints
    tree: LoadTree

    def screened(self, screen: Screen | None, scenarios: Scenarios, step: int) -> Iterator[tuple[Ints, Ints]]:
        """Return the pairs of a scenario and a box in which it may be short.

        A box that many scenarios share is split.
        """
        pending, left, count = [(0, np.arange(len(scenarios)))], [], 0

        def is_short(rows: Ints, box: int, hard: bool) -> Bools:
            assert screen
            demand, supply = self.profile.amounts(self.corner(np.array([box]), hard))
            return screen(scenarios.take(rows), demand[0], supply[0])

        while pending:
            check_interrupt()
            box, rows = pending.pop()
            settled = np.ones(len(rows), dtype=bool)
            if screen and self.profile.edge_columns is None and len(rows) >= _SHARED and self.tree.halves[box, 0] >= 0:
                rows = rows[short := is_short(rows, box, True)]
                settled = is_short(rows, box, False) if short.all() else np.zeros(len(rows), dtype=bool)
                pending += [(half, rows[~settled]) for half in self.tree.halves[box].tolist() if not settled.all()]
            left.append(np.array([rows[settled], np.full(settled.sum(), box)]))
            if (count := count + left[-1].shape[1]) >= step or not pending:
                rows, boxes = np.hstack(left)
                yield rows, boxes
                left, count = [], 0

    def within(
        self,
        shortfalls: Shortfalls,
        scenarios: Scenarios,
        rows: Ints,
        boxes: Ints,
        step: int,
        transport: bool,
        merge: Literal["weight", "mean"] | None,
    ) -> Iterator[Shortages]:
        """The shortages of each of these scenarios in its box."""
        tree, pending = self.tree, [(rows, boxes)]

        def judged(rows: Ints, factors: Floats) -> tuple[Floats, Floats]:
            return self.profile.judged(shortfalls, scenarios.take(rows), factors)

        while pending:
            check_interrupt()
            rows, boxes = pending.pop()
            if len(rows) > step:
                pending.append((rows[step:], boxes[step:]))
                rows, boxes = rows[:step], boxes[:step]
            order = np.argsort(boxes, kind="stable")  # the kernel warm-starts from the previous load
            rows, boxes = rows[order], boxes[order]
            shortfall, short = judged(rows, self.corner(boxes, True))
            single = tree.halves[boxes, 0] < 0
            settled, open_ = (shortfall > 0) & single, (shortfall > 0) & ~single
            if not transport and (unsure := np.flatnonzero(~open_ & ~single)).size:
                open_[unsure] = self._has_short_corner(judged, rows[unsure], boxes[unsure])
            if merge and transport and (wide := np.flatnonzero(open_)).size:
                least, same = judged(rows[wide], self.corner(boxes[wide], False))
                whole = wide[(least > 0) & ((same == short[wide]).all(axis=1) | (merge == "weight"))]
                settled[whole], open_[whole] = True, False
                if len(whole):
                    shortfall[whole] = judged(rows[whole], tree.mean[boxes[whole]])[0]
            if open_.any():
                pending.append((np.repeat(rows[open_], 2), tree.halves[boxes[open_]].ravel()))
            if settled.any():
                found = boxes[settled]
                period = self.period[tree.order[tree.start[found]]]
                yield Shortages(rows[settled], tree.mean[found], tree.weight[found], shortfall[settled], period)

    def corner(self, boxes: Ints, hard: bool | Bools) -> Floats:
        return np.where(self.profile.is_load == hard, self.tree.high[boxes], self.tree.low[boxes])

    def _has_short_corner(
        self, judged: Callable[[Ints, Floats], tuple[Floats, Floats]], rows: Ints, boxes: Ints
    ) -> Bools:
        """Whether a box may hold a load that is short, although its hardest corner is not. Less supply never helps."""
        is_load, found = self.profile.is_load, np.zeros(len(rows), dtype=bool)
        if is_load.sum() > _MOST_CORNER_COLUMNS:
            return ~found
        for choice in list(itertools.product([False, True], repeat=int(is_load.sum())))[:-1]:
            hard = np.ones(len(is_load), dtype=bool)
            hard[is_load] = choice
            if not found.all():
                found[~found] = judged(rows[~found], self.corner(boxes[~found], hard))[0] > 0
        return found
