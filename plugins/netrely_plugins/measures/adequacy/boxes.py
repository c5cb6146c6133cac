"""The route for any profile: a tree of boxes around like hours, in which a box that is served clears all its hours."""

from dataclasses import dataclass

import numpy as np

from netrely.plugin import Floats, Ints, Judge, Scenarios
from netrely.plugin.measures import Profile
from netrely_plugins.measures.adequacy.losses import Areas, Losses, Pieces
from netrely_plugins.measures.adequacy.route import Route, batches

_SMALLEST_BOX = 8
_BRANCHES = 4


@dataclass(frozen=True, eq=False)
class _Box:
    """Some distinct hours, the rows of factors that clear them if all are served, and the smaller boxes within."""

    hours: Ints
    corners: Floats
    inner: tuple["_Box", ...]


class Boxes(Route):
    """Only the hours that no box clears are shed, one by one."""

    def __init__(self, judge: Judge, profile: Profile, areas: Areas) -> None:
        super().__init__(judge, profile, areas)
        self._factors, of_step, counts = np.unique(profile.factors, axis=0, return_inverse=True, return_counts=True)
        self.levels, self.level_of_step, self._hours = np.zeros(len(counts)), of_step.ravel(), counts * profile.step
        self._root = self._box(np.arange(len(self._factors)), judge)
        self.width = max(self.width, profile.steps * (1 + len(areas) // 8) // 4)

    def losses(self, judge: Judge, scenarios: Scenarios) -> Losses:
        rows, hours = self._uncleared(judge, scenarios)
        has_loss = np.zeros((len(self._factors), len(scenarios), 1 + len(self.areas)), dtype=bool)
        sink_hours, sink_energy = np.zeros((2, len(scenarios), len(self.profile.arrays.sinks)))
        shortfall = np.zeros(len(rows))
        for part in batches(len(rows), self.profile.arrays.node_count):
            lost = self.shed(judge, scenarios, rows[part], self._factors[hours[part]])
            has_loss[hours[part], rows[part]], shortfall[part] = self.areas.with_loss(lost), lost.sum(axis=1)
            pairs, sinks = np.nonzero(lost)
            cells, counts = (rows[part][pairs], sinks), self._hours[hours[part][pairs]]
            np.add.at(sink_hours, cells, counts)
            np.add.at(sink_energy, cells, counts * lost[pairs, sinks])
        rows, hours, shortfall = rows[shortfall > 0], hours[shortfall > 0], shortfall[shortfall > 0]
        steps = np.flatnonzero(np.isin(self.level_of_step, hours))
        total, days = self.hours_and_days(steps, has_loss[self.level_of_step[steps]])
        pieces = Pieces(rows, hours, hours + 1, shortfall, np.zeros(len(rows)))
        return Losses(total, days, sink_hours, sink_energy, pieces)

    def _box(self, hours: Ints, judge: Judge) -> _Box:
        factors = self._factors[hours]
        corners = self.corners(factors, judge)
        if len(hours) <= _SMALLEST_BOX * max(len(corners) // 2, 1) or not len(corners):
            return _Box(hours, corners, ())
        widest = np.argmax(np.ptp(factors, axis=0) * self.profile.column_sizes)
        parts = np.array_split(hours[np.argsort(factors[:, widest], kind="stable")], _BRANCHES)
        return _Box(hours, corners, tuple(self._box(part, judge) for part in parts))

    def _uncleared(self, judge: Judge, scenarios: Scenarios) -> tuple[Ints, Ints]:
        """The pairs of scenario and distinct hour that may have a loss. The tree is judged a layer at a time."""
        layer: list[tuple[_Box, Ints]] = [(self._root, np.arange(len(scenarios)))]
        found: list[Ints] = [np.zeros((2, 0), dtype=np.int64)]
        while True:
            found += [np.array(np.meshgrid(rows, box.hours)).reshape(2, -1) for box, rows in layer if not box.inner]
            layer = [(inner, rows) for box, rows in layer if len(rows) for inner in box.inner]
            if not layer:
                rows, hours = np.hstack(found)
                return rows, hours
            tried = np.concatenate([np.tile(rows, len(box.corners)) for box, rows in layer])
            corners = np.concatenate([box.corners for box, _ in layer])
            which = np.repeat(np.arange(len(corners)), [len(rows) for box, rows in layer for _ in box.corners])
            ends = np.cumsum([len(box.corners) * len(rows) for box, rows in layer])
            verdicts = np.split(self.is_short(judge, scenarios, tried, corners, which), ends[:-1])
            layer = [
                (box, rows[short.reshape(-1, len(rows)).any(axis=0)])
                for (box, rows), short in zip(layer, verdicts, strict=True)
            ]
