"""The importance figures and their intervals, from counts of scenarios or from a method's answers."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from netrely.plugin import Bools, Estimate, EventImportance, Floats, Judge, Scenarios, Tally
from netrely_plugins.measures.importance.pivots import Pivots

_TAIL = 0.025


@dataclass(frozen=True, eq=False)
class Counts:
    """For each event, the weight of scenarios that fail only if it is down, only if it is up, and either way."""

    tally: Tally
    weights: Floats
    monotone: bool

    def __add__(self, other: Self) -> Self:
        return type(self)(self.tally + other.tally, self.weights + other.weights, self.monotone)

    def half_width(self) -> float:
        """The widest of those of the unreliability and the Birnbaum importances."""
        if self.tally.exact:
            return math.nan
        _, low, high = self._birnbaum()
        return max(self.tally.half_width("fails"), (high - low).max(initial=0) / 2)

    def figures(self, probabilities: Floats) -> list[EventImportance]:
        # The ratios depend only on how the scenarios that fail at all divide, and given their number that is binomial.
        if_down, if_up, always = self.weights
        trials = self.weights.sum(axis=0)
        up = self._proportion(always + if_up, trials)
        down = np.ones_like(up) * (trials > 0) if self.monotone else self._proportion(always + if_down, trials)
        with np.errstate(invalid="ignore"):
            rise = np.array([np.nan_to_num((if_down - if_up) / trials), down[1] - up[2], down[2] - up[1]])
        rise = rise[[0, 0, 0]] if self.tally.exact else rise
        return _figures(probabilities, self._birnbaum(), up, down, rise)

    def _birnbaum(self) -> Floats:
        harm = self._proportion(self.weights[0], self.tally.weight)
        return harm if self.monotone else harm - self._proportion(self.weights[1], self.tally.weight)[[0, 2, 1]]

    def _proportion(self, hits: Floats, trials: Floats | float) -> Floats:
        """Rows of values, and of Clopper-Pearson lows and highs. Where two make one figure, each has half the risk."""
        from scipy.special import betaincinv

        value = np.minimum(hits / np.where(np.greater(trials, 0), trials, 1), 1)
        if self.tally.exact:
            return np.array([value, value, value])
        tail, misses = _TAIL if self.monotone else _TAIL / 2, trials - hits
        low = np.where(hits > 0, betaincinv(np.maximum(hits, 1), misses + 1, tail), 0)
        high = np.where(misses > 0, betaincinv(hits + 1, np.maximum(misses, 1), 1 - tail), 1)
        return np.array([value, low, high])


def count(pivots: Pivots, judge: Judge, scenarios: Scenarios) -> Counts:
    """The counts of one block."""
    distinct = scenarios.distinct()[0] if scenarios.weighting == "count" else scenarios
    works, weights = pivots.works(distinct), np.zeros((3, len(pivots.events)))
    for part in pivots.parts(distinct.take(works)):
        breaks, down = pivots.breaking(part), pivots.down(part)
        weights[:2] += _weight(part, breaks & ~down), _weight(part, breaks & down)
    for part in pivots.parts(distinct.take(~works)):
        mends, down = pivots.mending(part), pivots.down(part)
        weights += _weight(part, mends & down), _weight(part, mends & ~down), _weight(part, ~mends)
    return Counts(Tally.of(distinct, fails=~works), weights, judge.monotone)


def from_forced(
    probabilities: Floats, if_up: list[Estimate], if_down: list[Estimate], monotone: bool
) -> list[EventImportance]:
    """The figures from the unreliability with each event forced not to happen, and to happen."""
    up, down = (np.array([[e.value, e.low, e.high] for e in side]).reshape(-1, 3).T for side in (if_up, if_down))
    rise = down - up[[0, 2, 1]]
    if monotone:  # noise or rounding must not make a failure seem to help
        rise = np.maximum(rise, 0)
    return _figures(probabilities, rise, up, down, rise)


def _figures(probabilities: Floats, birnbaum: Floats, up: Floats, down: Floats, rise: Floats) -> list[EventImportance]:
    """`up`, `down` and their difference `rise` are unreliabilities in any one unit, as rows of value, low and high."""
    # Each ratio grows with down / up, so its low end pairs the low of one with the high of the other.
    up = up[[0, 2, 1]]
    down = np.where(rise == 0, up, down)
    overall = probabilities * down + (1 - probabilities) * up
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.minimum(probabilities * rise / overall, 1), down / overall, overall / up
    return [
        EventImportance(
            probability=probability,
            birnbaum=Estimate(value=birnbaum[0, event], low=birnbaum[1, event], high=birnbaum[2, event]),
            criticality=_ratio(ratios[0][:, event], -math.inf, 1.0),
            achievement_worth=_ratio(ratios[1][:, event], 0.0, math.inf),
            reduction_worth=_ratio(ratios[2][:, event], 0.0, math.inf),
        )
        for event, probability in enumerate(probabilities.tolist())
    ]


def _ratio(column: Floats, least: float, most: float) -> Estimate | None:
    value, low, high = column.tolist()
    if math.isnan(value):
        return None
    low, high = least if math.isnan(low) else low, most if math.isnan(high) else high
    return Estimate(value=value, low=min(low, value), high=max(high, value))


def _weight(scenarios: Scenarios, marked: Bools) -> Floats:
    """Not by a dot product, whose rounding would depend on the BLAS and its threads."""
    return np.einsum("r,re->e", scenarios.weights, marked) if marked.any() else np.zeros(marked.shape[1])
