"""A system with its weather years, ready to run in blocks of histories."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from netrely.plugin import InputError, Ints, Judge, Run, Sampling
from netrely.plugin.chronology import Stores
from netrely.plugin.measures import Profile
from netrely_plugins.measures.chronological.copper import copper_plate
from netrely_plugins.measures.chronological.dispatch import LongestFirst
from netrely_plugins.measures.chronological.network import NetworkRoute
from netrely_plugins.measures.chronological.options import HistoryOptions
from netrely_plugins.measures.chronological.planned import NO_OUTAGES, read_planned
from netrely_plugins.measures.chronological.route import Losses, Route
from netrely_plugins.measures.chronological.timeline import Timeline

_MOST_BOXES, _FEWEST_BOXES, _BOX_CELLS = 85, 5, 2**22
_MOST_MOMENTS, _MOST_NUMBERS, _MOST_SINK_CELLS, _MOST_HISTORIES = 2**22, 2**20, 2**16, 2**14
_SLOW_SHARE = 8
_FIRST_BLOCK, _DOUBLINGS = 16, 4
_DEFAULT_WORK = 10**8
_LARGE_NETWORK = 200


@dataclass(frozen=True, eq=False)
class Simulation:
    """History number `n`, counted from 0, has the weather year `n` modulo their count."""

    judge: Judge
    timeline: Timeline
    profiles: tuple[Profile, ...]
    routes: tuple[Route, ...]

    @classmethod
    def of(cls, judge: Judge, options: HistoryOptions, profiles: Sequence[Profile], planned: Ints, seed: int) -> Self:
        """`planned` has rows of (first step, stop, event)."""
        system, dispatch = judge.system, options.storage_dispatch
        timeline = Timeline(system, profiles[0].steps, profiles[0].step, seed, planned)
        stores = Stores.of(system.network)
        is_plain = judge.transport_model and (type(dispatch) is LongestFirst or not len(stores))
        boxes = max(min(_MOST_BOXES, _BOX_CELLS // len(system.events)) // len(profiles), _FEWEST_BOXES)
        routes = [
            (is_plain and copper_plate(system, profile, stores, planned[:, 2]))
            or NetworkRoute(judge, profile, stores, dispatch, boxes)
            for profile in profiles
        ]
        return cls(judge, timeline, tuple(profiles), tuple(routes))

    def losses(self, year: int, histories: Ints) -> Iterator[Losses]:
        """The losses of the histories with these numbers, which all have this weather year."""
        return self.routes[year].losses(self.judge, self.timeline.draw(histories))

    def blocks(self, sampling: Sampling) -> "HistoryBlocks":
        """The blocks of a run. Where it names neither samples nor a tolerance, they are some seconds' work."""
        arrays, steps, years = self.judge.system.network.arrays, self.timeline.steps, len(self.profiles)
        limits = _MOST_MOMENTS // steps, _MOST_NUMBERS // self.timeline.size, _MOST_SINK_CELLS // len(arrays.sinks)
        largest = min(*limits, _MOST_HISTORIES) // (1 if self.judge.transport_model else _SLOW_SHARE)
        samples = sampling.most_samples
        if not (sampling.samples or sampling.tolerance):
            has_flows = isinstance(self.routes[0], NetworkRoute)
            is_slow = has_flows and (len(arrays.ids) > _LARGE_NETWORK or not self.judge.transport_model)
            usual = 10 ** int(np.clip(np.log10(_DEFAULT_WORK / steps) - is_slow, 2, 5))
            samples = usual * (100 if sampling.relative_tolerance else 1)
        return HistoryBlocks(-(-samples // years), years, max(largest, 1))


@dataclass(frozen=True)
class HistoryBlocks:
    """So many `rounds` of one history for each weather year, in blocks that double up to `largest` rounds."""

    rounds: int
    years: int
    largest: int

    def __len__(self) -> int:
        early = [first for first in self._ramp if first < self.rounds]
        return len(early) + max(self.rounds - self._ramp[-1] - 1, 0) // self.largest

    def __getitem__(self, index: int) -> list[Ints]:
        """For each weather year, the numbers of its histories in a block."""
        ramp = self._ramp
        first, stop = (
            ramp[min(at, len(ramp) - 1)] + max(at - len(ramp) + 1, 0) * self.largest for at in (index, index + 1)
        )
        return [np.arange(first, min(stop, self.rounds)) * self.years + year for year in range(self.years)]

    @property
    def _ramp(self) -> list[int]:
        """The first rounds of the early blocks, which are small so that a run can stop soon at a tolerance."""
        first = max(_FIRST_BLOCK, self.largest >> _DOUBLINGS)
        sizes = (first << doublings for doublings in range(_DOUBLINGS + 1))
        return [0, *(size for size in sizes if size <= self.largest)]


def prepare(run: Run, options: HistoryOptions) -> tuple[dict[str, Profile], Ints]:
    """The weather years and the planned outages of a run, which gets their notices."""
    if not run.sampling.plain:
        problem = f"a chronological run draws its own histories, which {type(run.sampling).__name__} cannot do"
        raise InputError(problem, "Use monte-carlo sampling, or the adequacy measure if there is no store.")
    Stores.of(run.system.network)  # a bad store is news sooner than a long profile is read
    years, planned = options.read_years(run.system.network), NO_OUTAGES
    run.notices += [notice for profile in years.values() for notice in profile.notices]
    if options.planned_outages is not None:
        planned, notices = read_planned(options.planned_outages, run.system, next(iter(years.values())))
        run.notices += notices
    if (samples := run.sampling.samples) and samples % len(years):
        run.notices.append(f"The samples are rounded up, so that each of the {len(years)} weather years has as many.")
    return years, planned
