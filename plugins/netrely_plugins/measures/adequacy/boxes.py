"""The route for any profile: a tree of bounding boxes around similar hours. If a box is served, so are its hours."""

from dataclasses import replace

import numpy as np

from netrely.plugin import Ints, Judge, Scenarios, batches
from netrely.plugin.measures import Profile
from netrely_plugins.measures.adequacy.losses import Losses, Pieces
from netrely_plugins.measures.adequacy.route import Route
from netrely_plugins.measures.areas import Areas
from netrely_plugins.measures.chronological.screen import Screen
from netrely_plugins.measures.chronological.timeline import Stretches

_MOST_BOXES, _BOX_CELLS = 341, 2**22


class Boxes(Route):
    """Sheds load hour by hour, but only in the hours that no served box contains."""

    def __init__(self, judge: Judge, profile: Profile, areas: Areas) -> None:
        super().__init__(judge, profile, areas)
        self._factors, of_step, counts = np.unique(profile.factors, axis=0, return_inverse=True, return_counts=True)
        self.levels, self.level_of_step, self._hours = np.zeros(len(counts)), of_step.ravel(), counts * profile.step
        boxes = min(_MOST_BOXES, _BOX_CELLS // len(judge.system.events))
        self._screen = Screen(judge, replace(profile, factors=self._factors), boxes)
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

    def _uncleared(self, judge: Judge, scenarios: Scenarios) -> tuple[Ints, Ints]:
        """The pairs of scenario and distinct hour that may have a loss. A scenario is a history that never changes."""
        count = len(self._factors)
        held = Stretches(
            len(scenarios), count, np.arange(len(scenarios) + 1) * count, scenarios.start, scenarios.events
        )
        rows, hours = np.divmod(self._screen.doubtful(judge, held), count)
        order = np.argsort(hours, kind="stable")  # the kernel warm-starts from the previous load
        return rows[order], hours[order]
