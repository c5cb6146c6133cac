"""The days or the moments of a sample that have a shortfall before any purchase.

Each is run separately, from full stores and with foresight. If it still has a loss, it has one under any dispatch.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from netrely.plugin import Bools, Floats, Ints
from netrely.plugin.chronology import Stores
from netrely_plugins.measures.chronological import LongestFirst
from netrely_plugins.measures.chronological.flows import Flows
from netrely_plugins.measures.chronological.network import NetworkRoute
from netrely_plugins.measures.chronological.simulation import Simulation
from netrely_plugins.measures.chronological.timeline import Stretches
from netrely_plugins.measures.chronological.windows import Window, plan_windows
from netrely_plugins.measures.sizing.sample import BOXES, Sample

_MOST_PERIODS = 8_000


@dataclass(frozen=True, eq=False)
class _Batch:
    """The `short` moments of some histories, and the position among them at which each period begins."""

    case: int
    histories: Stretches
    short: Ints
    first: Ints

    @property
    def ticks(self) -> Ints:
        """The first tick of each period, and the tick after the start of its last moment."""
        return np.array([self.short[self.first], self.short[np.append(self.first, len(self.short))[1:] - 1] + 1])


class ShortPeriods:
    """A period runs from the first short moment of a day to its last; or, unless `daily`, it is one moment.

    Attributes:
        history: The history of each period.
        weights: What each adds to the mean days, or hours, if it has a loss. Only the largest are kept, which
            weakens the bound but saves time.
    """

    def __init__(self, sample: Sample, *, daily: bool) -> None:
        self._sample, self._batches = sample, list[_Batch]()
        self._least = least = sample.simulation(np.zeros(len(sample.setting.problem.variables)))
        history, lengths, count = [], [], 0
        for batch in sample.batches:
            histories, profile = batch.histories, least.profiles[batch.case]
            short = sample.short(least, batch)
            owner, day = short // (histories.steps * histories.ticks), profile.days[histories.step_of(short)]
            first = np.flatnonzero(np.diff(owner, prepend=-1) | np.diff(day, prepend=-1) if daily else short >= 0)
            self._batches.append(_Batch(batch.case, histories, short, first))
            history.append(count + owner[first])
            lengths.append(
                np.ones(len(first)) if daily else (histories.ends(short) - short) / histories.ticks * profile.step
            )
            count += histories.histories
        self.history = np.concatenate(history)
        self.weights = sample.weights[self.history] * np.concatenate(lengths)
        self.weights[np.argsort(-self.weights, kind="stable")[_MOST_PERIODS:]] = 0

    def losses(self, x: Floats, among: Bools) -> tuple[Floats, Floats]:
        """For the periods `among` all: the energy not served, and how steeply that falls with each variable."""
        setting, simulation = self._sample.setting, self._sample.simulation(x)
        chosen = np.split(among, np.cumsum([len(batch.first) for batch in self._batches[:-1]]))
        task = partial(_foresee, simulation, _routes(simulation), self._batches, chosen)
        energy, relief = map(np.concatenate, zip(*setting.problem.executor.map(task, len(chosen)), strict=True))
        return energy, setting.sizes.slopes(x, relief)

    def cured_without(self, sinks: Ints) -> Bools:
        """The periods that would not be short if these nodes had no demand, even with nothing bought and no store."""
        cured, routes = [], _routes(self._least)
        for batch in self._batches:
            flows: Flows = routes[batch.case].flows(self._least.judge, batch.histories)
            demand = flows.profile.arrays.demand.copy()
            demand[sinks] = 0
            flows = replace(flows, profile=replace(flows.profile, arrays=replace(flows.profile.arrays, demand=demand)))
            shortfall = flows.shortfall(routes[batch.case].locate(batch.histories, batch.short))
            cured.append(np.add.reduceat(shortfall, batch.first) == 0)
        return np.concatenate(cured)


def _routes(simulation: Simulation) -> list[NetworkRoute]:
    stores = Stores.of(simulation.judge.system.network)
    return [NetworkRoute(simulation.judge, profile, stores, LongestFirst(), BOXES) for profile in simulation.profiles]


def _foresee(
    simulation: Simulation,
    routes: Sequence[NetworkRoute],
    batches: Sequence[_Batch],
    chosen: Sequence[Bools],
    index: int,
) -> tuple[Floats, Floats]:
    """For the chosen periods of a batch: each one's loss, and how that falls with each size."""
    batch, route = batches[index], routes[batches[index].case]
    full, ticks = route.storage.energy, batch.ticks[:, chosen[index]].T.tolist()
    energy = np.zeros(len(ticks))
    relief = np.zeros((len(ticks), 2 * len(simulation.profiles[0].arrays.ids) + 3 * len(full)))
    windows = [Window(start, stop, full, is_last=True) for start, stop in ticks]
    flows = route.flows(simulation.judge, batch.histories)
    for row, plan in enumerate(plan_windows(route, flows, windows, refills=False) if windows else ()):
        assert plan.relief
        power, charge_power, size, at_start = plan.relief.stores
        energy[row] = plan.energy
        relief[row] = np.append(plan.relief.components, [power, charge_power, size + at_start])
    return energy, relief
