"""Clearing most moments without a flow for each: a tree of boxes around like steps.

In the transport model, a stretch that can serve a box's most demand with its least supply and capacity can serve all
the steps in the box. Under any other model the loads that can be served are convex, so serving each corner is enough.
A stretch starts at the box of all steps, and goes on only into those inner boxes that hold its own steps.
"""

import heapq
from dataclasses import dataclass
from itertools import product

import numpy as np

from netrely.plugin import Bools, Floats, Ints, Judge, Transport, batches
from netrely.plugin.measures import Profile
from netrely_plugins.measures.chronological.timeline import Stretches

_BRANCHES = 4
_SMALLEST_BOX = 8
_MOST_VARYING_LOADS = 6
_NEARLY_NO_LOAD = 1e-6
_RISK_SCALE = 0.05
"""For placing boxes only: risk is taken to grow e times with each such share of the peak demand."""


@dataclass(frozen=True, eq=False)
class _Box:
    least: Floats
    """The least factor of each load, and of each supply."""
    hardest: Floats
    """The greatest factor of each load, and the least of each supply."""
    steps: int


class Screen:
    """At most `most` boxes around the steps of a profile."""

    def __init__(self, judge: Judge, profile: Profile, most: int) -> None:
        self._profile = profile
        self._boxes, self._paths = _tree(profile, most)
        self._transport = Transport.of(judge.system)
        self._models: dict[int, Transport] = {}
        demand, supply = profile.amounts(np.array([box.hardest for box in self._boxes]))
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
            pairs, seen = np.empty((2, _BRANCHES * int(failed.sum())), np.int64), np.full(len(self._boxes), -1)
            found = descend(stretches.bounds, ticks, rows[failed], boxes[failed], here, below, doubtful, pairs, seen)
            rows, boxes = pairs[:, :found]
        marks = np.flatnonzero(doubtful)
        rows = np.searchsorted(stretches.bounds[:-1] // ticks + np.arange(len(stretches)), marks, side="right") - 1
        return np.maximum((marks - rows) * ticks, stretches.bounds[rows])

    def _serves(self, judge: Judge, stretches: Stretches, rows: Ints, number: int) -> Bools:
        """True only where a stretch serves all the steps of a box."""
        box = self._boxes[number]
        if number not in self._models:
            self._models[number] = self._transport.under(self._profile, box.hardest)
        served = self._models[number].shortfall(stretches.scenarios(rows)) == 0
        if not judge.transport_model:
            served[served] = self._serves_corners(judge, stretches, rows[served], box)
        return served

    def _serves_corners(self, judge: Judge, stretches: Stretches, rows: Ints, box: _Box) -> Bools:
        from netrely_plugins.measures.chronological.screen_kernel import distinct

        varying = int(np.count_nonzero(box.least < box.hardest))
        if varying > _MOST_VARYING_LOADS or 2**varying > box.steps or not len(rows):
            return np.zeros(len(rows), dtype=bool)
        firsts, kinds = distinct(stretches.start, stretches.events, rows, np.zeros((len(rows), 0), np.uint64))
        # A state that lasts fewer steps than the box has corners is sooner judged step by step.
        served = np.bincount(kinds, stretches.bounds[rows + 1] - stretches.bounds[rows]) > 2**varying * stretches.ticks
        # With no load at all there is no shortfall, even in a network that can carry no flow.
        least = np.clip(_NEARLY_NO_LOAD, box.least, box.hardest)
        for corner in product(*({high: None, low: None} for high, low in zip(box.hardest, least, strict=True))):
            factors, open_ = np.array([corner]), np.flatnonzero(served)
            for part in batches(len(open_), self._profile.arrays.node_count):
                scenarios = stretches.scenarios(rows[firsts[open_[part]]])
                served[open_[part]] = ~self._profile.judged(judge.is_short, scenarios, factors)
        return served[kinds]


def _tree(profile: Profile, most: int) -> tuple[list[_Box], Ints]:
    """The boxes, and for each depth the box of each step, or -1. The boxes that hold most risk are divided first."""
    factors, is_load = profile.factors, profile.is_load
    signed = np.where(is_load, 1, -1) * profile.column_sizes
    demand, supply = ((factors * signed)[:, side].sum(axis=1) for side in (is_load, ~is_load))
    scale = _RISK_SCALE * max(demand.max(), 1e-300)
    boxes: list[_Box] = []
    paths = [np.full(profile.steps, -1, np.int32)]
    leaves: list[tuple[float, int, int, Ints]] = []

    def bound(steps: Ints) -> _Box:
        least = (own := factors[steps]).min(axis=0)
        return _Box(least, np.where(is_load, own.max(axis=0), least), len(steps))

    def net_load(box: _Box) -> float:
        return float((box.hardest * signed).sum())

    def add(steps: Ints, depth: int) -> None:
        if depth + 1 == len(paths):
            paths.append(np.full(profile.steps, -1, np.int32))
        paths[depth][steps], box = len(boxes), bound(steps)
        if len(steps) > _SMALLEST_BOX and np.ptp(factors[steps], axis=0).any():
            heapq.heappush(leaves, (-net_load(box) / scale - np.log(len(steps)), len(boxes), depth, steps))
        boxes.append(box)

    add(np.arange(profile.steps), 0)
    while leaves and len(boxes) + _BRANCHES <= most:
        *_, depth, steps = heapq.heappop(leaves)
        keys = (demand,) if is_load.all() else (demand, supply, demand + supply)
        ways = [np.array_split(steps[np.argsort(key[steps], kind="stable")], _BRANCHES) for key in keys]
        for inner in min(ways, key=lambda way: sum(net_load(bound(part)) for part in way)):
            add(inner, depth + 1)
    return boxes, np.array(paths)
