"""Routes for a profile whose one column scales all sinks, so that an hour is a single number: its level."""

from dataclasses import dataclass, fields

import numpy as np

from netrely.plugin import SERVED_TOLERANCE, Bools, Floats, Ints, Judge, Scenarios, batches
from netrely.plugin.measures import Profile
from netrely_plugins.measures.adequacy.losses import Losses, Pieces
from netrely_plugins.measures.adequacy.route import Route
from netrely_plugins.measures.areas import Areas


class _Levels(Route):
    """A route that keeps the distinct positive load levels in rising order, with running totals from the peak down."""

    def __init__(self, judge: Judge, profile: Profile, areas: Areas) -> None:
        super().__init__(judge, profile, areas)
        hourly = profile.factors[:, 0]
        self.levels, steps = np.unique(hourly[hourly > 0], return_counts=True)
        counts = steps * profile.step
        self.hours_from = np.append(np.cumsum(counts[::-1])[::-1], 0.0)
        self.load_from = np.append(np.cumsum((counts * self.levels)[::-1])[::-1], 0.0)
        self.level_of_step = np.where(hourly > 0, np.searchsorted(self.levels, hourly), -1)
        self._day_peaks = np.sort(np.maximum.reduceat(self.level_of_step, profile.day_starts))

    def days_from(self, level: Ints) -> Floats:
        """How many days reach each of these levels."""
        return (len(self._day_peaks) - np.searchsorted(self._day_peaks, level)).astype(float)


class Thresholds(_Levels):
    """The transport model with one priority. Each sink is served up to a level of its own, and gets no more beyond it.

    So shedding once, at the peak, settles all sinks in all hours.
    """

    def losses(self, judge: Judge, scenarios: Scenarios) -> Losses:
        demand, peak = self.profile.arrays.sinks.demand, self.levels[-1:]
        at_peak = self.shed(judge, scenarios, np.arange(len(scenarios)), peak[None])
        threshold = np.maximum(peak - at_peak / demand, 0)
        stop = np.searchsorted(self.levels * (1 - SERVED_TOLERANCE), threshold, side="right")
        first = np.column_stack([stop.min(axis=1), *(stop[:, sinks].min(axis=1) for sinks in self.areas.members)])
        energy = demand * np.maximum(self.load_from[stop] - threshold * self.hours_from[stop], 0)
        pieces = self._pieces(threshold, stop)
        return Losses(self.hours_from[first], self.days_from(first), self.hours_from[stop], energy, pieces)

    def _pieces(self, threshold: Floats, stop: Ints) -> Pieces:
        """The shortfall bends wherever one more sink reaches its threshold."""
        order = np.argsort(stop, axis=1, kind="stable")
        first, demand = np.take_along_axis(stop, order, axis=1), self.profile.arrays.sinks.demand[order]
        last = np.column_stack([first[:, 1:], np.full(len(first), len(self.levels))])
        served, used = np.cumsum(demand * np.take_along_axis(threshold, order, axis=1), axis=1), first < last
        return Pieces(np.nonzero(used)[0], first[used], last[used], -served[used], np.cumsum(demand, axis=1)[used])


@dataclass(frozen=True, eq=False)
class _Spans:
    """Ranges of load levels, each in one scenario, with what each sink loses at both ends."""

    scenario: Ints
    low: Ints
    high: Ints
    at_low: Floats
    at_high: Floats

    def take(self, rows: Bools) -> "_Spans":
        return _Spans(*(getattr(self, field.name)[rows] for field in fields(self)))


class Segments(_Levels):
    """Any convex model, and any priorities. Each sink's loss is piecewise linear in the level; this finds the pieces.

    Each objective of the shedding rule is concave in the level wherever those before it are linear. So where the
    losses at three levels lie on a line, and keep their order, so do the losses at all levels between.
    """

    def losses(self, judge: Judge, scenarios: Scenarios) -> Losses:
        totals, top = _Totals(self, judge, scenarios), len(self.levels) - 1
        stop, everyone = self._guess_first_loss(judge, scenarios), np.arange(len(scenarios))
        pending = []
        for low, high in ((np.zeros_like(stop), stop - 1), (stop, np.full_like(stop, top))):
            totals.visit(everyone[low == high], low[low == high])
            rows, low, high = everyone[low < high], low[low < high], high[low < high]
            pending.append(_Spans(rows, low, high, totals.visit(rows, low), totals.visit(rows, high)))
        while pending:
            spans = pending.pop()
            unknown = (spans.high - spans.low > 1) & (spans.at_low + spans.at_high).any(axis=1)
            if unknown.any():
                pending += self._divide(spans.take(unknown), totals)
        pieces = Pieces.join(totals.pieces)
        hours, days = self._by_area(pieces, np.vstack(totals.with_loss), len(scenarios))
        return Losses(hours, days, totals.sink_hours, totals.sink_energy, pieces)

    def _by_area(self, pieces: Pieces, with_loss: Bools, count: int) -> tuple[Floats, Floats]:
        """The hours and days with a loss. Nearly always, the levels with one run from some level up to the peak."""
        piece, area = np.nonzero(with_loss)
        cell, first, stop = pieces.scenario[piece] * with_loss.shape[1] + area, pieces.first[piece], pieces.stop[piece]
        top = len(self.levels)
        np.minimum.at(lowest := np.full(count * with_loss.shape[1], top), cell, first)
        hours, days = self.hours_from[lowest], self.days_from(lowest)
        broken, steps = np.flatnonzero(np.bincount(cell, stop - first, len(lowest)) < top - lowest), self.profile.steps
        for part in batches(broken, steps):
            changes, own = np.zeros((top + 1, len(part)), np.int8), np.isin(cell, part)
            for ends, change in ((first, 1), (stop, -1)):
                np.add.at(changes, (ends[own], np.searchsorted(part, cell[own])), change)
            has_loss = np.cumsum(changes, axis=0)[self.level_of_step] > 0
            hours[part], days[part] = self.hours_and_days(np.arange(steps), has_loss)
        return hours.reshape(count, with_loss.shape[1]), days.reshape(count, with_loss.shape[1])

    def _guess_first_loss(self, judge: Judge, scenarios: Scenarios) -> Ints:
        """The level above the highest that is served, by Newton's method. A poor guess costs only time."""
        stop, rows = np.full(len(scenarios), len(self.levels)), np.arange(len(scenarios))
        while len(rows):
            level = self.levels[stop[rows] - 1]
            loss = judge.loss(scenarios.take(rows), *self.profile.amounts(level[:, None]))
            slope, short = (loss.marginal * self.profile.arrays.demand).sum(axis=1), loss.shortfall > 0
            root = level - np.divide(loss.shortfall, slope, out=level / 2, where=slope > 0)
            rows, below = rows[short], np.searchsorted(self.levels * (1 - SERVED_TOLERANCE), root[short], side="right")
            stop[rows] = np.minimum(below, stop[rows] - 1)
            rows = rows[stop[rows] > 0]
        return stop

    def _divide(self, spans: _Spans, totals: "_Totals") -> list[_Spans]:
        """Bisect each range. Add up the losses of those that prove linear, and return the halves of the others."""
        low, high, demand = self.levels[spans.low], self.levels[spans.high], self.profile.arrays.sinks.demand
        middle = np.clip(np.searchsorted(self.levels, (low + high) / 2), spans.low + 1, spans.high - 1)
        at_middle = totals.visit(spans.scenario, middle)
        along = ((self.levels[middle] - low) / (high - low))[:, None]
        # Scale the tolerance, since a kink deviates less from the chord the nearer the middle is to an end.
        slack = SERVED_TOLERANCE * high[:, None] * np.minimum(along, 1 - along)
        bend = abs(spans.at_low + along * (spans.at_high - spans.at_low) - at_middle)
        linear = np.asarray((bend <= slack * demand).all(axis=1))
        order = np.argsort(at_middle / demand, axis=1)
        for end in (spans.at_low, spans.at_high):
            linear &= (np.diff(np.take_along_axis(end / demand, order, axis=1)) >= -slack).all(axis=1)
        halves = (
            _Spans(spans.scenario, spans.low, middle, spans.at_low, at_middle),
            _Spans(spans.scenario, middle, spans.high, at_middle, spans.at_high),
        )
        for half in halves:
            totals.fill(half.take(linear))
        return [half.take(~linear) for half in halves]


class _Totals:
    """The losses of some scenarios over the levels counted so far, and the areas with a loss in each piece."""

    def __init__(self, route: _Levels, judge: Judge, scenarios: Scenarios) -> None:
        self._route, self._judge, self._scenarios = route, judge, scenarios
        self.sink_hours, self.sink_energy = np.zeros((2, len(scenarios), len(route.profile.arrays.sinks)))
        self.pieces: list[Pieces] = []
        self.with_loss: list[Bools] = []

    def visit(self, rows: Ints, level: Ints) -> Floats:
        """Shed at one level in each of these scenarios, and count its hours."""
        route = self._route
        lost = route.shed(self._judge, self._scenarios, rows, route.levels[level, None])
        hours = (route.hours_from[level] - route.hours_from[level + 1])[:, None]
        self.sink_hours[rows] += hours * (lost > 0)
        self.sink_energy[rows] += hours * lost
        self._record(Pieces(rows, level, level + 1, lost.sum(axis=1), np.zeros(len(rows))), lost)
        return lost

    def fill(self, spans: _Spans) -> None:
        """Count the levels inside spans along which the losses are linear."""
        route = self._route
        low, high = route.levels[spans.low], route.levels[spans.high]
        hours = route.hours_from[spans.low + 1] - route.hours_from[spans.high]
        load = route.load_from[spans.low + 1] - route.load_from[spans.high]
        upper = np.clip((load - low * hours) / (high - low), 0, hours)
        self.sink_hours[spans.scenario] += hours[:, None] * (spans.at_low + spans.at_high > 0)
        self.sink_energy[spans.scenario] += (hours - upper)[:, None] * spans.at_low + upper[:, None] * spans.at_high
        slope = (spans.at_high - spans.at_low).sum(axis=1) / (high - low)
        pieces = Pieces(spans.scenario, spans.low + 1, spans.high, spans.at_low.sum(axis=1) - slope * low, slope)
        self._record(pieces, spans.at_low + spans.at_high)

    def _record(self, pieces: Pieces, lost: Floats) -> None:
        used = lost.any(axis=1) & (pieces.first < pieces.stop)
        self.pieces.append(Pieces(*(values[used] for values in vars(pieces).values())))
        self.with_loss.append(self._route.areas.with_loss(lost[used]))
