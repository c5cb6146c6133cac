"""The route for aimed draws that lose load in very many steps: judge a few days, and scale them up."""

import hashlib

import numpy as np

from netrely.plugin import Bools, Floats, Ints, Judge, Scenarios, batches
from netrely.plugin.measures import Profile
from netrely_plugins.measures.adequacy.losses import Losses, Pieces
from netrely_plugins.measures.adequacy.route import Route
from netrely_plugins.measures.adequacy.sketch import Sketch
from netrely_plugins.measures.areas import Areas

_STEPS_JUDGED = 24
_MANY_STEPS = 100
_EVEN = 0.4
"""The share of uniform sampling among the days, which guards against losses that the net load does not explain."""


class SampledDays(Route):
    """Samples days of high net load more often, and weights each by its inverse probability, so means are unbiased."""

    def __init__(self, judge: Judge, profile: Profile, areas: Areas, sketch: Sketch, seed: int) -> None:
        super().__init__(judge, profile, areas)
        self.levels, self.level_of_step = np.zeros(profile.steps), np.arange(profile.steps)
        self._sketch, self._seed, starts = sketch, seed, profile.day_starts
        order = np.argsort(-np.maximum.reduceat(sketch.net_load, starts), kind="stable")
        self._first, self._length = starts[order], np.diff(starts, append=profile.steps)[order]
        self._count = max(_STEPS_JUDGED // int(self._length.max()), 1)
        self.width = max(self.width, len(starts))

    def suits(self, scenarios: Scenarios) -> Bools:
        """Whether each scenario seems to lose load in so many steps that judging them all would be wasteful."""
        return self._steps_lost(scenarios) > max(_MANY_STEPS, 4 * self._length.max())

    def losses(self, judge: Judge, scenarios: Scenarios) -> Losses:
        days, weights = self._choose(scenarios)
        lengths, owners = self._length[days], np.repeat(np.arange(len(scenarios)), self._count)
        visits = np.repeat(np.arange(len(days)), lengths)
        steps = np.repeat(self._first[days] - np.cumsum(lengths) + lengths, lengths) + np.arange(len(visits))
        rows, hours = owners[visits], weights[visits, None] * self.profile.step
        sink_hours, sink_energy = np.zeros((2, len(scenarios), len(self.profile.arrays.sinks)))
        has_loss, shortfall = np.zeros((len(steps), 1 + len(self.areas)), dtype=bool), np.zeros(len(steps))
        for part in batches(len(steps), self.profile.arrays.node_count):
            lost = self.shed(judge, scenarios, rows[part], self.profile.factors[steps[part]])
            has_loss[part], shortfall[part] = self.areas.with_loss(lost), lost.sum(axis=1)
            pairs, sinks = np.nonzero(lost)
            np.add.at(sink_hours, (rows[part][pairs], sinks), hours[part][pairs, 0])
            np.add.at(sink_energy, (rows[part][pairs], sinks), hours[part][pairs, 0] * lost[pairs, sinks])
        total_hours, total_days = np.zeros((2, len(scenarios), has_loss.shape[1]))
        np.add.at(total_hours, rows, hours * has_loss)
        np.add.at(total_days, owners, weights[:, None] * np.logical_or.reduceat(has_loss, np.cumsum(lengths) - lengths))
        short = shortfall > 0
        pieces = Pieces(rows[short], steps[short], steps[short] + 1, shortfall[short], np.zeros(short.sum()))
        return Losses(total_hours, total_days, sink_hours, sink_energy, pieces, weights[visits][short])

    def _steps_lost(self, scenarios: Scenarios) -> Floats:
        return self._sketch.severity(scenarios)[:, 0] / self.profile.step

    def _choose(self, scenarios: Scenarios) -> tuple[Ints, Floats]:
        """Some days for each scenario, by their rank, with their weights."""
        # The seed is derived from the scenarios, since a block has no other identity here.
        digest = hashlib.blake2b(scenarios.start.tobytes() + scenarios.events.tobytes(), digest_size=16).digest()
        random, days = np.random.default_rng([int.from_bytes(digest), self._seed % 2**64]), len(self._first)
        reach = self._steps_lost(scenarios)[:, None] / self._length.max() + 1
        favour = (1 + np.arange(days) / reach) ** -2
        chances = _EVEN / days + (1 - _EVEN) * favour / favour.sum(axis=1, keepdims=True)
        points = (np.arange(self._count) + random.random((len(scenarios), 1))) / self._count
        chosen = np.minimum((np.cumsum(chances, axis=1)[:, None] < points[..., None]).sum(axis=2), days - 1)
        return chosen.ravel(), 1 / (self._count * np.take_along_axis(chances, chosen, axis=1).ravel())
