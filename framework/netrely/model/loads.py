"""The loads of a profile that a risk depends on, and a search for those at which a scenario is short."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Literal, Self

import numpy as np

from netrely.model.arrays import Arrays
from netrely.model.forecasts import Forecasts
from netrely.model.load_boxes import LoadBoxes
from netrely.model.load_curve import LoadCurve
from netrely.model.load_tree import LoadTree
from netrely.model.profile import Profile
from netrely.model.scenarios import Scenarios
from netrely.model.shortages import Screen, Shortages, Shortfalls
from netrely.support.batches import batches
from netrely.support.types import Bools, Floats, Ints

_CELLS = 2**20


@dataclass(frozen=True, eq=False)
class Cases(Scenarios):
    """Scenarios that each have one of the `periods` of some `Loads`, and stand for that period alone."""

    periods: Ints = field(kw_only=True)
    roughly: bool = field(default=False, kw_only=True)
    """Whether to judge only the hardest load of each period. That is enough to guide importance sampling."""

    @classmethod
    def of(cls, scenarios: Scenarios, periods: Ints) -> Self:
        own = scenarios.start, scenarios.events, scenarios.weights, scenarios.weighting, scenarios.event_ids
        return cls(*own, periods=periods)

    @classmethod
    def joined(cls, parts: Sequence["Cases"]) -> Self:
        return cls.of(Scenarios.join(parts), np.concatenate([part.periods for part in parts]))

    def take(self, rows: Ints | Bools) -> "Cases":
        return self.of(super().take(rows), self.periods[rows])

    def distinct(self) -> tuple["Cases", Ints]:
        """Draws of a state and a period are seldom equal, so none are merged."""
        return self, np.arange(len(self))


@dataclass(frozen=True, eq=False)
class Loads:
    """Weighted periods, each with one or more loads. A period has a loss if any of its loads has one.

    Row `i` of `factors` is a load of the period `period[i]`. The rows are sorted by period.
    """

    profile: Profile
    factors: Floats
    period: Ints
    weights: Floats
    _tree: LoadTree
    _trees: LoadTree | None
    """If periods have several loads, a tree of the loads of each, whose root has the period's number."""

    @classmethod
    def by_step(cls, profile: Profile) -> Self:
        """Each distinct row of a profile as a period, weighed by its hours."""
        factors, counts = np.unique(profile.factors, axis=0, return_counts=True)
        return cls._of(profile, factors, np.arange(len(factors)), counts.astype(float) * profile.step)

    @classmethod
    def by_day(cls, profile: Profile) -> Self:
        """Each day as a period of weight 1, with its distinct loads."""
        days = [np.unique(day, axis=0) for day in np.split(profile.factors, profile.day_starts[1:])]
        period = np.repeat(np.arange(len(days)), list(map(len, days)))
        return cls._of(profile, np.vstack(days), period, np.ones(len(days)))

    @classmethod
    def mean_of(cls, years: Sequence["Loads"]) -> Self:
        """The periods of several weather years that are equally likely."""
        first = np.cumsum([0, *(len(year.weights) for year in years[:-1])])
        period = np.concatenate([year.period + offset for year, offset in zip(years, first, strict=True)])
        weights = np.concatenate([year.weights for year in years]) / len(years)
        return cls._of(years[0].profile, np.vstack([year.factors for year in years]), period, weights)

    def peaks_only(self) -> Self:
        """Each period with just its highest load, where one factor scales all demand."""
        last = np.flatnonzero(np.diff(self.period, append=-1))
        return self._of(self.profile, self.factors[last], self.period[last], self.weights)

    def hardest_only(self) -> Self:
        """Each period with just its load of most demand less supply."""
        rows = self._hardest_rows
        return self._of(self.profile, self.factors[rows], self.period[rows], self.weights)

    def valued(self, sinks: Ints, values: Floats) -> Self:
        """Repeat every period for each distinct value of lost load, with only the sinks of at least that value.

        The weights are the differences between consecutive values. In the transport model, the weighted shortfall is
        then the least cost of any dispatch, since it is best to serve the sinks in falling order of value.
        """
        profile, levels = self.profile, np.unique(values[values > 0])
        worth = np.zeros(profile.arrays.node_count)
        worth[sinks] = values
        # The sinks that have one value and follow one column get a new column.
        own = np.flatnonzero(profile.arrays.demand > 0)
        kinds, kind = np.unique([profile.demand_column[own], worth[own]], axis=1, return_inverse=True)
        column, count = profile.demand_column.copy(), len(self.weights)
        column[own] = self.factors.shape[1] + kind
        loads, rows = (
            np.column_stack([each, np.ones(len(each))])[:, kinds[0].astype(int)]
            for each in (self.factors, profile.factors)
        )
        factors = np.vstack([np.hstack([self.factors, loads * (kinds[1] >= level)]) for level in levels])
        return self._of(
            replace(profile, factors=np.hstack([profile.factors, rows * (kinds[1] > 0)]), demand_column=column),
            factors,
            np.concatenate([self.period + number * count for number in range(len(levels))]),
            np.outer(np.diff(levels, prepend=0), self.weights).ravel(),
        )

    def under(self, forecasts: Forecasts) -> Self:
        """Every period once for each factor on all the demands, weighed by that factor's probability."""
        if list(forecasts) == [(1, 1)]:
            return self
        profile, factors, count = self.profile, self.factors, len(self.weights)
        if (flat := (profile.demand_column < 0) & (profile.arrays.demand > 0)).any():
            column = np.where(flat, factors.shape[1], profile.demand_column)
            factors, rows = (np.column_stack([each, np.ones(len(each))]) for each in (factors, profile.factors))
            profile = replace(profile, factors=rows, demand_column=column)
        return self._of(
            profile,
            np.vstack([factors * np.where(profile.is_load, factor, 1) for factor, _ in forecasts]),
            np.concatenate([self.period + number * count for number in range(len(forecasts))]),
            np.concatenate([self.weights * chance for _, chance in forecasts]),
        )

    @classmethod
    def _of(cls, profile: Profile, factors: Floats, period: Ints, weights: Floats) -> Self:
        grown = partial(LoadTree.grow, profile, factors, weights[period])
        trees = grown(roots=np.flatnonzero(np.diff(period, prepend=-1))) if len(weights) < len(factors) else None
        return cls(profile, factors, period, weights, grown(), trees)

    def on(self, arrays: Arrays) -> Self:
        """The same loads on a changed network, matched by the ids of its nodes."""
        return replace(self, profile=self.profile.on(arrays))

    def within(self, periods: Ints, scale: Floats | float = 1.0) -> Self:
        """Only these periods, numbered in their order, with their weights scaled."""
        owner, factors = self.of_periods(periods)
        return self._of(self.profile, factors, owner, self.weights[periods] * scale)

    @property
    def net_load(self) -> Floats:
        """For each row of factors, the demand less the supply of what follows the profile."""
        return self.factors @ (np.where(self.profile.is_load, 1, -1) * self.profile.column_sizes)

    @property
    def peaks(self) -> Floats:
        """A few rows of factors that are likely to be short first: those of most net load, and of each load's peak."""
        profile, factors, net_load = self.profile, self.factors, self.net_load
        largest = np.argsort(-profile.column_sizes * profile.is_load, kind="stable")[: min(profile.is_load.sum(), 4)]
        rows = [np.lexsort((net_load, factors[:, column]))[-1] for column in largest]
        return factors[np.unique([*rows, *np.argsort(-net_load)[: 1 if profile.scales_all_sinks_alike else 3]])]

    @property
    def hardest(self) -> Floats:
        """The greatest demands together with the least supplies, as a row of factors."""
        return self._boxes.corner(np.zeros(1, np.int64), True)[0]

    def of_periods(self, periods: Ints) -> tuple[Ints, Floats]:
        """For each load of each of these periods: the position of its period among them, and its factors."""
        first, last = (np.searchsorted(self.period, periods, side) for side in ("left", "right"))
        owner = np.repeat(np.arange(len(periods)), last - first)
        return owner, self.factors[first[owner] + np.arange(len(owner)) - np.searchsorted(owner, owner)]

    def shortages(
        self,
        shortfalls: Shortfalls,
        scenarios: Scenarios,
        *,
        transport: bool,
        merge: Literal["weight", "mean"] | None,
        convex: bool = False,
        screen: Screen | None = None,
    ) -> Iterator[Shortages]:
        """The loads at which each scenario is short, in parts of bounded size.

        They come in the order of the scenarios, unless a `screen` clears many at once in the transport model.

        In the `transport` model, `merge` lets one load stand for several of different periods: with their total weight,
        and for `mean` also with their mean shortfall. Other models merge only where one factor scales all demand, and
        the shortfall is `convex` in that factor.
        """
        step = max(_CELLS // self.profile.arrays.node_count, 1)
        if isinstance(scenarios, Cases):
            yield from self._in_own_periods(shortfalls, scenarios, step, transport=transport, needs_all=not merge)
            return
        if transport and self._undominated:
            yield from self._undominated.shortages(shortfalls, scenarios, transport=True, merge=None, screen=screen)
            return
        merge = merge if len(self.weights) == len(self.factors) else None
        if merge and (transport or convex) and self.profile.scales_all_sinks_alike:
            curve = LoadCurve(self.profile, self.factors, self.period, self.weights)
            search = curve.above_threshold if merge == "weight" else curve.linear_pieces
            for rows in batches(len(scenarios), 1, step):
                yield from search(shortfalls, scenarios, rows)
            return
        for rows, boxes in self._boxes.screened(screen if transport else None, scenarios, step):
            yield from self._boxes.within(shortfalls, scenarios, rows, boxes, step, transport, merge)

    def _in_own_periods(
        self, shortfalls: Shortfalls, cases: Cases, step: int, *, transport: bool, needs_all: bool
    ) -> Iterator[Shortages]:
        """Unless it `needs_all`, one load that is short stands for its whole period."""

        def judged(rows: Ints, factors: Floats) -> Shortages:
            shortfall = self.profile.judged(shortfalls, cases.take(rows), factors)[0]
            period = cases.periods[rows[short := shortfall > 0]]
            return Shortages(rows[short], factors[short], self.weights[period], shortfall[short], period)

        open_ = np.argsort(cases.periods, kind="stable")  # the kernel warm-starts from the previous load
        if self._trees and (cases.roughly or not needs_all):
            hardest, is_short = self.factors[self._hardest_rows], np.zeros(len(cases), dtype=bool)
            for rows in batches(open_, 1, step):
                yield (found := judged(rows, hardest[cases.periods[rows]]))
                is_short[found.scenario] = True
            if cases.roughly:
                return
            open_ = open_[~is_short[open_]]
        if self._trees and transport and len(open_):
            boxes = LoadBoxes(self.profile, self.period, self._trees)
            yield from boxes.within(shortfalls, cases, open_, cases.periods[open_], step, transport, None)
            return
        for rows in batches(open_, len(self.factors), step * len(self.weights)):
            owner, factors = self.of_periods(cases.periods[rows])
            yield judged(rows[owner], factors)

    @cached_property
    def _hardest_rows(self) -> Ints:
        return np.lexsort((self.net_load, self.period))[np.flatnonzero(np.diff(self.period, append=-1))]

    @property
    def _boxes(self) -> LoadBoxes:
        return LoadBoxes(self.profile, self.period, self._tree)

    @cached_property
    def _undominated(self) -> Self | None:
        """Drop each load that another load of its period dominates in every column.

        Return None if there is none to drop.
        """
        if len(self.weights) == len(self.factors):
            return None
        signed = np.where(self.profile.is_load, self.factors, -self.factors)
        periods = np.split(signed, np.flatnonzero(np.diff(self.period)) + 1)
        kept = np.concatenate([(rows >= rows[:, None]).all(axis=2).sum(axis=1) == 1 for rows in periods])
        return None if kept.all() else self._of(self.profile, self.factors[kept], self.period[kept], self.weights)
