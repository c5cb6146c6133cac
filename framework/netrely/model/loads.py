"""The loads of a profile that a risk depends on, and a search for those at which a scenario is short.

The loads lie in a tree of ever smaller boxes. In the transport model more demand or less supply never helps, so a box
whose hardest corner is served needs no further look. Its minimum cuts are also nested as the load grows: where the
easiest and the hardest corner have the same one, the shortfall is linear over the box, and its mean load will do.
Other models only promise that the loads which can be served form a convex set, so every corner must be served.
"""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from netrely.model.arrays import SERVED_TOLERANCE, Arrays
from netrely.model.forecasts import Forecasts
from netrely.model.profile import Profile
from netrely.model.scenarios import Scenarios
from netrely.support.interrupts import check_interrupt
from netrely.support.types import Bools, Floats, Ints

_CELLS = 2**20
_MOST_CORNER_COLUMNS = 4
_SHARED = 48
"""So many scenarios repay setting up the kernel for one load."""

Shortfalls = Callable[[Scenarios, Floats, Floats], tuple[Floats, Floats]]
"""Given scenarios with rows of demands and of supplies: each one's shortfall, and its slope in each node's demand."""
Screen = Callable[[Scenarios, Floats, Floats], Bools]
"""Given scenarios with one demand and one supply for each node: which of them may be short."""


@dataclass(frozen=True, eq=False)
class Shortages:
    """Scenario `scenario[i]` is short by `shortfall[i]` at the load `factors[i]`, which stands for `weight[i]`."""

    scenario: Ints
    factors: Floats
    weight: Floats
    shortfall: Floats
    period: Ints
    """The period of the load, or of the first one where it stands for several."""


@dataclass(frozen=True, eq=False)
class _Tree:
    """Box `i` has the halves `halves[i]`, or -1 if it holds just the load `first[i]`. Box 0 holds all."""

    low: Floats
    high: Floats
    mean: Floats
    weight: Floats
    first: Ints
    halves: Ints


@dataclass(frozen=True, eq=False)
class Loads:
    """Periods with their `weights`. A period has a loss if any of its loads has one.

    Row `i` of `factors` is a load of the period `period[i]`, which never falls with `i`.
    """

    profile: Profile
    factors: Floats
    period: Ints
    weights: Floats
    _tree: _Tree

    @classmethod
    def by_step(cls, profile: Profile) -> Self:
        """Each distinct row of a profile as a period, weighed by its hours."""
        factors, counts = np.unique(profile.factors, axis=0, return_counts=True)
        return cls._of(profile, factors, np.arange(len(factors)), counts.astype(float) * profile.step)

    @classmethod
    def by_day(cls, profile: Profile) -> Self:
        """Each block of 24 hours as a period of weight 1, with its distinct loads: just the peak if all scale alike."""
        days = []
        for day in np.split(profile.factors, profile.day_starts[1:]):
            rows = np.unique(day, axis=0)
            if profile.scales_all_sinks_alike:
                rows = rows[-1:]
            days.append(rows)
        period = np.repeat(np.arange(len(days)), list(map(len, days)))
        return cls._of(profile, np.vstack(days), period, np.ones(len(days)))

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
        return cls(profile, factors, period, weights, _tree(factors, weights[period], profile.column_sizes))

    def on(self, arrays: Arrays) -> Self:
        """The same loads on a changed network, matched by the ids of its nodes."""
        return replace(self, profile=self.profile.on(arrays))

    def within(self, periods: Ints, scale: Floats | float = 1.0) -> Self:
        """Only these periods, numbered in their order, with their weights scaled."""
        owner, factors = self.of_periods(periods)
        return self._of(self.profile, factors, owner, self.weights[periods] * scale)

    @property
    def peaks(self) -> Floats:
        """A few rows of factors that are likely to be short first: those of most net load, and of each load's peak."""
        profile, factors = self.profile, self.factors
        net_load = factors @ (np.where(profile.is_load, 1, -1) * profile.column_sizes)
        largest = np.argsort(-profile.column_sizes * profile.is_load, kind="stable")[: min(profile.is_load.sum(), 4)]
        rows = [np.lexsort((net_load, factors[:, column]))[-1] for column in largest]
        return factors[np.unique([*rows, *np.argsort(-net_load)[: 1 if profile.scales_all_sinks_alike else 3]])]

    @property
    def hardest(self) -> Floats:
        """The greatest demands together with the least supplies, as a row of factors."""
        return self._corner(np.zeros(1, np.int64), True)[0]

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

        The first scenarios come first, unless a `screen` clears many at once in the transport model.

        In the `transport` model, `merge` lets one load stand for several of different periods: with their total weight,
        and for `mean` also with their mean shortfall. So it does where one factor scales all demand, and the shortfall
        is `convex` in that factor.
        """
        if transport and self._undominated:
            yield from self._undominated.shortages(shortfalls, scenarios, transport=True, merge=None, screen=screen)
            return
        step = max(_CELLS // self.profile.arrays.node_count, 1)
        merge = merge if len(self.weights) == len(self.factors) else None
        if merge and (transport or convex) and self.profile.scales_all_sinks_alike:
            search = self._above_threshold if merge == "weight" else self._linear_pieces
            for first in range(0, len(scenarios), step):
                yield from search(shortfalls, scenarios, np.arange(first, min(first + step, len(scenarios))))
            return
        for rows, boxes in self._screened(screen if transport else None, scenarios, step):
            yield from self._within(shortfalls, scenarios, rows, boxes, step, transport, merge)

    def _screened(self, screen: Screen | None, scenarios: Scenarios, step: int) -> Iterator[tuple[Ints, Ints]]:
        """Pairs of a scenario and a box in which it may be short. Boxes are halved while many scenarios share them."""
        pending, left, count = [(0, np.arange(len(scenarios)))], [], 0

        def is_short(rows: Ints, box: int, hard: bool) -> Bools:
            assert screen
            demand, supply = self.profile.amounts(self._corner(np.array([box]), hard))
            return screen(scenarios.take(rows), demand[0], supply[0])

        while pending:
            check_interrupt()
            box, rows = pending.pop()
            settled = np.ones(len(rows), dtype=bool)
            if screen and len(rows) >= _SHARED and self._tree.halves[box, 0] >= 0:
                rows = rows[short := is_short(rows, box, True)]
                settled = is_short(rows, box, False) if short.all() else np.zeros(len(rows), dtype=bool)
                pending += [(half, rows[~settled]) for half in self._tree.halves[box].tolist() if not settled.all()]
            left.append(np.array([rows[settled], np.full(settled.sum(), box)]))
            if (count := count + left[-1].shape[1]) >= step or not pending:
                rows, boxes = np.hstack(left)
                yield rows, boxes
                left, count = [], 0

    def _within(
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
        tree, pending = self._tree, [(rows, boxes)]

        def judged(rows: Ints, factors: Floats) -> tuple[Floats, Floats]:
            return shortfalls(scenarios.take(rows), *self.profile.amounts(factors))

        while pending:
            check_interrupt()
            rows, boxes = pending.pop()
            if len(rows) > step:
                pending.append((rows[step:], boxes[step:]))
                rows, boxes = rows[:step], boxes[:step]
            order = np.argsort(boxes, kind="stable")  # a flow is quickest just after one at the same load
            rows, boxes = rows[order], boxes[order]
            shortfall, short = judged(rows, self._corner(boxes, True))
            single = tree.halves[boxes, 0] < 0
            settled, open_ = (shortfall > 0) & single, (shortfall > 0) & ~single
            if not transport and (unsure := np.flatnonzero(~open_ & ~single)).size:
                open_[unsure] = self._has_short_corner(judged, rows[unsure], boxes[unsure])
            if merge and transport and (wide := np.flatnonzero(open_)).size:
                least, same = judged(rows[wide], self._corner(boxes[wide], False))
                whole = wide[(least > 0) & ((same == short[wide]).all(axis=1) | (merge == "weight"))]
                settled[whole], open_[whole] = True, False
                if len(whole):
                    shortfall[whole] = judged(rows[whole], tree.mean[boxes[whole]])[0]
            if open_.any():
                pending.append((np.repeat(rows[open_], 2), tree.halves[boxes[open_]].ravel()))
            if settled.any():
                found = boxes[settled]
                period = self.period[tree.first[found]]
                yield Shortages(rows[settled], tree.mean[found], tree.weight[found], shortfall[settled], period)

    @cached_property
    def _undominated(self) -> Self | None:
        """Without the loads that are easier in every way than another of their period. None if there are no such."""
        if len(self.weights) == len(self.factors):
            return None
        signed = np.where(self.profile.is_load, self.factors, -self.factors)
        periods = np.split(signed, np.flatnonzero(np.diff(self.period)) + 1)
        kept = np.concatenate([(rows >= rows[:, None]).all(axis=2).sum(axis=1) == 1 for rows in periods])
        return None if kept.all() else self._of(self.profile, self.factors[kept], self.period[kept], self.weights)

    def _above_threshold(self, shortfalls: Shortfalls, scenarios: Scenarios, rows: Ints) -> Iterator[Shortages]:
        """Where one factor scales all demand, a scenario is short above a threshold, which Newton's method finds."""
        order = np.argsort(self.factors[:, 0], kind="stable")
        rising, served, open_ = self.factors[order, 0], np.full(len(rows), len(order)), np.arange(len(rows))
        worst = np.zeros(len(rows))
        while len(open_):
            check_interrupt()
            load = rising[served[open_] - 1]
            shortfall, short = shortfalls(scenarios.take(rows[open_]), *self.profile.amounts(load[:, None]))
            still = shortfall > 0
            open_, load, short, shortfall = open_[still], load[still], short[still], shortfall[still]
            # The set that is short now stays so down to this load, give or take the sinks' tolerance.
            root = (load - shortfall / (short @ self.profile.arrays.demand)) + 4 * SERVED_TOLERANCE * load
            served[open_] = np.minimum(np.searchsorted(rising, root, side="right"), np.searchsorted(rising, load))
            worst[open_] = np.maximum(worst[open_], shortfall)
            open_ = open_[served[open_] > 0]
        lost, above = served < len(order), np.cumsum(self.weights[order][::-1])[::-1]
        peak = np.full(lost.sum(), order[-1])
        yield Shortages(rows[lost], self.factors[peak], above[served[lost]], worst[lost], self.period[peak])

    def _linear_pieces(self, shortfalls: Shortfalls, scenarios: Scenarios, rows: Ints) -> Iterator[Shortages]:
        """Where one factor scales all demand, the shortfall is convex in it, with a linear piece for each minimum cut.

        A cut's line is followed down from the top of a range of loads. If it still holds where it nears 0, it holds all
        the way. Otherwise the range is divided where the two lines cross (Eisner and Severance, 1976).
        """
        order = np.argsort(self.factors[:, 0], kind="stable")
        rising, weights = self.factors[order, 0], self.weights[order]
        hours, energy = (np.append(0, np.cumsum(each)) for each in (weights, weights * (rising[-1] - rising)))

        def line(rows: Ints, places: Ints) -> tuple[Floats, Floats]:
            shortfall, short = shortfalls(scenarios.take(rows), *self.profile.amounts(rising[places, None]))
            return shortfall, short @ self.profile.arrays.demand

        start, stop = np.zeros(len(rows), np.int64), np.full(len(rows), len(order))
        while len(rows):
            check_interrupt()
            most, slope = line(rows, stop - 1)
            short = most > 0
            rows, start, stop, most, slope = rows[short], start[short], stop[short], most[short], slope[short]
            top = rising[stop - 1]
            low = np.clip(np.searchsorted(rising, top - most / slope + 4 * SERVED_TOLERANCE * top), start, stop - 1)
            least, gentler = line(rows, low)
            above = least - (most - slope * (top - rising[low]))
            bends = (above > 1e-10 * slope * top) & (low < stop - 1)
            crossing = rising[low] + above / np.maximum(slope - gentler, 1e-12 * slope)
            crossing = np.where(crossing < top, crossing, (rising[low] + top) / 2)
            middle = np.where(bends, np.clip(np.searchsorted(rising, crossing), low + 1, stop - 1), low)
            weight = hours[stop] - hours[low]
            mean = np.clip(rising[-1] - (energy[stop] - energy[low]) / weight, rising[low], top)
            piece = (rows, mean[:, None], weight, most - slope * (top - mean), self.period[order[low]])
            yield Shortages(*(each[~bends] for each in piece))
            below = middle > start
            rows = np.append(rows[below], rows[bends])
            start, stop = np.append(start[below], middle[bends]), np.append(middle[below], stop[bends])

    def _corner(self, boxes: Ints, hard: bool | Bools) -> Floats:
        return np.where(self.profile.is_load == hard, self._tree.high[boxes], self._tree.low[boxes])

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
                found[~found] = judged(rows[~found], self._corner(boxes[~found], hard))[0] > 0
        return found


def _tree(factors: Floats, weights: Floats, sizes: Floats) -> _Tree:
    """Halve each box across the column in which it spans the most power, a level of the tree at a time."""
    order, start, stop = np.arange(len(factors)), np.zeros(1, np.int64), np.array([len(factors)])
    levels: list[tuple[Floats, Floats, Floats, Floats, Ints, Ints]] = []
    count = 0
    while len(start):
        box = np.repeat(np.arange(len(start)), stop - start)
        first = np.searchsorted(box, np.arange(len(start)))
        places = start[box] + np.arange(len(box)) - first[box]
        rows = order[places]
        low, high = (extreme.reduceat(factors[rows], first) for extreme in (np.minimum, np.maximum))
        weight = np.add.reduceat(weights[rows], first)
        mean = np.clip(np.add.reduceat(factors[rows] * weights[rows, None], first) / weight[:, None], low, high)
        divided, count = stop - start > 1, count + len(start)
        halves = np.where(divided[:, None], count + 2 * (np.cumsum(divided) - 1)[:, None] + [0, 1], -1)
        levels.append((low, high, mean, weight, rows[first], halves))
        order[places] = rows[np.lexsort((factors[rows, ((high - low) * sizes).argmax(axis=1)[box]], box))]
        middle = (start + stop) // 2
        start, stop = (np.column_stack(ends)[divided].ravel() for ends in ((start, middle), (middle, stop)))
    return _Tree(*map(np.concatenate, zip(*levels, strict=True)))
