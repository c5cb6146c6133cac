"""Clearing most moments without a flow for each: a `LoadTree` of the steps.

In the transport model, a stretch that can serve a box's most demand with its least supply and capacity can serve all
the steps in the box. Under any other model the loads that can be served are convex, so serving each corner is enough.
A stretch starts at the box of all steps, and goes on only into those inner boxes that hold its own steps.
"""

from itertools import product

import numpy as np

from netrely.plugin import Bools, Ints, Judge, Transport, batches
from netrely.plugin.measures import LoadTree, Profile
from netrely_plugins.measures.chronological.timeline import Stretches

_BRANCHES, _SMALLEST_BOX = 4, 8
_MOST_VARYING_LOADS = 6
_NEARLY_NO_LOAD = 1e-6


class Screen:
    """About `most` boxes around the steps of a profile."""

    def __init__(self, judge: Judge, profile: Profile, most: int) -> None:
        self._profile = profile
        self._tree = tree = LoadTree.grow(
            profile, profile.factors, np.ones(profile.steps), leaf_size=_SMALLEST_BOX, most_halved=most // 2 + 1
        )
        self._paths, self._hardest = _paths(tree), np.where(profile.is_load, tree.high, tree.low)
        self._transport = Transport.of(judge.system)
        self._models: dict[int, Transport] = {}
        demand, supply = profile.amounts(self._hardest)
        supply, events = np.minimum(supply, demand.sum(axis=1).max()), judge.system.events
        self._margins = supply.sum(axis=1) - demand.sum(axis=1)
        sizes = np.append(supply[0], np.zeros(profile.arrays.edge_count))[events.members.events]
        self._sizes = np.bincount(events.members.owners, sizes, len(events)) * (1 - events.share)

    def doubtful(self, judge: Judge, stretches: Stretches) -> Ints:
        """The moments that may be short without their stores, in order."""
        from netrely_plugins.measures.chronological.screen_kernel import descend, totals

        doubtful = np.zeros(stretches.histories * stretches.steps + len(stretches), dtype=bool)
        ticks, supply_down = stretches.ticks, totals(stretches.start, stretches.events, self._sizes)
        rows, boxes = np.arange(len(stretches)), np.zeros(len(stretches), dtype=np.int64)
        for here, below in zip(self._paths, self._paths[1:], strict=False):
            # A flow is not worth trying where the supply falls short in total.
            hopeful, failed = np.flatnonzero(supply_down[rows] <= self._margins[boxes]), np.ones(len(rows), dtype=bool)
            hopeful = hopeful[np.argsort(boxes[hopeful].astype(np.uint16), kind="stable")]
            for group in np.split(hopeful, np.flatnonzero(np.diff(boxes[hopeful])) + 1) if len(hopeful) else ():
                failed[group] = ~self._serves(judge, stretches, rows[group], int(boxes[group[0]]))
            pairs, seen = np.empty((2, _BRANCHES * int(failed.sum())), np.int64), np.full(len(self._hardest), -1)
            found = descend(stretches.bounds, ticks, rows[failed], boxes[failed], here, below, doubtful, pairs, seen)
            rows, boxes = pairs[:, :found]
        marks = np.flatnonzero(doubtful)
        rows = np.searchsorted(stretches.bounds[:-1] // ticks + np.arange(len(stretches)), marks, side="right") - 1
        return np.maximum((marks - rows) * ticks, stretches.bounds[rows])

    def _serves(self, judge: Judge, stretches: Stretches, rows: Ints, box: int) -> Bools:
        """True only where a stretch serves all the steps of a box."""
        if box not in self._models:
            self._models[box] = self._transport.under(self._profile, self._hardest[box])
        served = self._models[box].shortfall(stretches.scenarios(rows)) == 0
        if not judge.transport_model:
            served[served] = self._serves_corners(judge, stretches, rows[served], box)
        return served

    def _serves_corners(self, judge: Judge, stretches: Stretches, rows: Ints, box: int) -> Bools:
        from netrely_plugins.measures.chronological.screen_kernel import distinct

        least, hardest = self._tree.low[box], self._hardest[box]
        varying = int(np.count_nonzero(least < hardest))
        if varying > _MOST_VARYING_LOADS or 2**varying > self._tree.stop[box] - self._tree.start[box] or not len(rows):
            return np.zeros(len(rows), dtype=bool)
        firsts, kinds = distinct(stretches.start, stretches.events, rows, np.zeros((len(rows), 0), np.uint64))
        # A state that lasts fewer steps than the box has corners is sooner judged step by step.
        served = np.bincount(kinds, stretches.bounds[rows + 1] - stretches.bounds[rows]) > 2**varying * stretches.ticks
        # With no load at all there is no shortfall, even in a network that can carry no flow.
        least = np.clip(_NEARLY_NO_LOAD, least, hardest)
        for corner in product(*({high: None, low: None} for high, low in zip(hardest, least, strict=True))):
            factors, open_ = np.array([corner]), np.flatnonzero(served)
            for part in batches(open_, self._profile.arrays.node_count):
                scenarios = stretches.scenarios(rows[firsts[part]])
                served[part] = ~self._profile.judged(judge.is_short, scenarios, factors)
        return served[kinds]


def _paths(tree: LoadTree) -> Ints:
    """For each depth, the box of each step, or -1. It goes down two halvings at a time, which spares flows."""
    paths, boxes = [], np.zeros(1, np.int64)
    while True:
        paths.append(path := np.full(len(tree.order), -1, np.int32))
        if not len(boxes):
            return np.array(paths)
        for box in boxes.tolist():
            path[tree.order[tree.start[box] : tree.stop[box]]] = box
        halves = tree.halves[boxes][tree.halves[boxes, 0] >= 0].ravel()
        quarters = tree.halves[halves]
        boxes = np.append(halves[quarters[:, 0] < 0], quarters[quarters >= 0])
