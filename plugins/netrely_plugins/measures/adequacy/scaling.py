"""Routes for a profile whose one column scales all sinks, so that an hour is a single number: its level."""

from dataclasses import dataclass, fields

import numpy as np

from netrely.plugin import SERVED_TOLERANCE, Bools, Floats, Ints, Judge, Scenarios
from netrely.plugin.measures import Profile
from netrely_plugins.measures.adequacy.route import Losses, Route


class _Levels(Route):
    """Holds the distinct levels above zero in rising order, and running totals from the peak down."""

    def __init__(self, judge: Judge, profile: Profile) -> None:
        super().__init__(judge, profile)
        hourly = profile.factors[:, 0]
        self.levels, steps = np.unique(hourly[hourly > 0], return_counts=True)
        counts = steps * profile.step
        self.hours_from = np.append(np.cumsum(counts[::-1])[::-1], 0.0)
        self.load_from = np.append(np.cumsum((counts * self.levels)[::-1])[::-1], 0.0)
        level = np.searchsorted(self.levels, hourly)
        self._day_peak = np.maximum.reduceat(np.where(hourly > 0, level, -1), profile.day_starts)
        self._day_trough = np.minimum.reduceat(np.where(hourly > 0, level, len(self.levels)), profile.day_starts)

    def hours_and_days(self, first: Ints, stop: Ints) -> tuple[Floats, Floats]:
        """How many have a loss, in scenarios that serve just the levels numbered from `first` up to `stop`."""
        span = len(self.levels) + 1
        ranges, inverse = np.unique(first * span + stop, return_inverse=True)
        days = [np.count_nonzero((self._day_trough < key // span) | (self._day_peak >= key % span)) for key in ranges]
        return self.hours_from[0] - self.hours_from[first] + self.hours_from[stop], np.array(days, float)[inverse]


class Thresholds(_Levels):
    """The transport model with one priority. Each sink is served up to a level of its own, and gets no more beyond it.

    So shedding once, at the peak, settles all sinks in all hours.
    """

    def losses(self, judge: Judge, scenarios: Scenarios) -> Losses:
        demand, peak = self.profile.arrays.sinks.demand, self.levels[-1:]
        at_peak = self.shed(judge, scenarios, np.arange(len(scenarios)), peak[None])
        threshold = np.maximum(peak - at_peak / demand, 0)
        stop = np.searchsorted(self.levels * (1 - SERVED_TOLERANCE), threshold, side="right")
        hours, days = self.hours_and_days(np.zeros(len(scenarios), dtype=np.int64), stop.min(axis=1))
        energy = demand * np.maximum(self.load_from[stop] - threshold * self.hours_from[stop], 0)
        return Losses(hours, days, self.hours_from[stop], energy)


@dataclass(frozen=True, eq=False)
class _Spans:
    """Stretches of levels, each in one scenario, with what each sink loses at both ends."""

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
        hours, days = self.hours_and_days(np.minimum(totals.first_served, totals.stop_served), totals.stop_served)
        return Losses(hours, days, totals.sink_hours, totals.sink_energy)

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
        """Visit the middle of each span. Total those that prove linear, and return the halves of the others."""
        low, high, demand = self.levels[spans.low], self.levels[spans.high], self.profile.arrays.sinks.demand
        middle = np.clip(np.searchsorted(self.levels, (low + high) / 2), spans.low + 1, spans.high - 1)
        at_middle = totals.visit(spans.scenario, middle)
        along = ((self.levels[middle] - low) / (high - low))[:, None]
        # A bend shows less the nearer the middle is to an end.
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
    """The losses of some scenarios over the levels counted so far, and the range of those that are served."""

    def __init__(self, route: _Levels, judge: Judge, scenarios: Scenarios) -> None:
        self._route, self._judge, self._scenarios = route, judge, scenarios
        self.sink_hours, self.sink_energy = np.zeros((2, len(scenarios), len(route.profile.arrays.sinks)))
        self.first_served = np.full(len(scenarios), len(route.levels))
        self.stop_served = np.zeros(len(scenarios), dtype=np.int64)

    def visit(self, rows: Ints, level: Ints) -> Floats:
        """Shed at one level in each of these scenarios, and count its hours."""
        route = self._route
        lost = route.shed(self._judge, self._scenarios, rows, route.levels[level, None])
        hours, served = (route.hours_from[level] - route.hours_from[level + 1])[:, None], ~lost.any(axis=1)
        self.sink_hours[rows] += hours * (lost > 0)
        self.sink_energy[rows] += hours * lost
        np.minimum.at(self.first_served, rows[served], level[served])
        np.maximum.at(self.stop_served, rows[served], level[served] + 1)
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
