"""Weighted totals over scenarios, which merge across blocks and give estimates with honest intervals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from netrely.model.scenarios import Scenarios, Weighting
from netrely.results.estimate import Estimate
from netrely.support.types import Bools, Floats

_TAIL = 0.025
_NONZERO = " is nonzero"


@dataclass(frozen=True, eq=False)
class Tally:
    """Totals of named observations, each a number or flag of 0 or more for every scenario, or a row of them."""

    weighting: Weighting
    samples: int
    weight: float
    totals: Mapping[str, Floats]
    """By name, four rows: the weighted sum, the sum of squares, the weight of the nonzero, and the largest."""

    @classmethod
    def of(cls, scenarios: Scenarios, **observations: Floats | Bools) -> Self:
        """The tally of one block."""
        weights, weighting = scenarios.weights, scenarios.weighting
        total = float(weights.sum())
        plain = weighting == "count" and total == len(weights) and weights.max(initial=1) == 1
        if weighting == "likelihood":
            observations |= {name + _NONZERO: values != 0 for name, values in observations.items()}
        totals = {name: _totals(values, None if plain else weights, weighting) for name, values in observations.items()}
        samples = round(total) if weighting == "count" else len(scenarios)
        return cls(weighting, samples, float(samples) if weighting == "likelihood" else total, totals)

    def __add__(self, other: Self) -> Self:
        totals = {}
        for name, own in self.totals.items():
            totals[name] = own + other.totals[name]
            totals[name][3] = np.maximum(own[3], other.totals[name][3])
        return type(self)(self.weighting, self.samples + other.samples, self.weight + other.weight, totals)

    @property
    def exact(self) -> bool:
        """Whether the weights are probabilities, so that there is no sampling error."""
        return self.weighting == "probability"

    def proportion(self, name: str, column: int | None = None) -> Estimate:
        """The probability that an observation is nonzero, with a Clopper-Pearson interval for counted samples."""
        if self.exact:
            return Estimate.exactly(min(self._column(name, column)[2] / self.weight, 1.0))
        if self.weighting == "likelihood":
            return self.mean(name + _NONZERO, column, ceiling=1.0)
        return binomial_estimate(self._column(name, column)[2], self.weight)

    def mean(self, name: str, column: int | None = None, *, ceiling: float) -> Estimate:
        """The mean of an observation that cannot exceed `ceiling`.

        The interval is a gamma interval (Fay and Feuer, 1997), which stays honest when few observations are nonzero.
        Its upper end allows for one more, which beats the largest of k so far with a chance of 1 in k + 1.
        """
        from scipy.special import gammaincinv

        total, squares, hits, largest = self._column(name, column)
        value = min(total / self.weight, ceiling)
        if self.exact:
            return Estimate.exactly(value)
        variance = max(squares - total**2 / self.weight, 0.0)
        extra = largest + max(ceiling - largest, 0) / (hits + 1) if self.weighting == "count" or not hits else largest
        low = high = total
        if variance > 0:
            low = gammaincinv(total**2 / variance, _TAIL) * variance / total
        if extra > 0:
            more, spread = total + extra, variance + extra**2
            high = gammaincinv(more**2 / spread, 1 - _TAIL) * spread / more
        if hits and self.weighting == "count":  # zeros that were not seen
            low = min(low, total * binomial_estimate(hits, self.weight).low * self.weight / hits)
        return Estimate(value=value, low=min(low / self.weight, value), high=min(high / self.weight, ceiling))

    def half_width(self, name: str) -> float:
        """That of `proportion`, for stopping at a tolerance."""
        return math.nan if self.exact else self.proportion(name).half_width

    def _column(self, name: str, column: int | None) -> list[float]:
        return (self.totals[name] if column is None else self.totals[name][:, column]).tolist()


def binomial_estimate(hits: float, trials: float) -> Estimate:
    """A proportion with its Clopper-Pearson interval, which holds at least 95% of the time even with no hits."""
    from scipy.special import betaincinv

    low = betaincinv(hits, trials - hits + 1, _TAIL) if hits > 0 else 0.0
    high = betaincinv(hits + 1, trials - hits, 1 - _TAIL) if hits < trials else 1.0
    return Estimate(value=hits / trials, low=low, high=high)


def _totals(values: Any, weights: Floats | None, weighting: Weighting) -> Floats:
    if weights is None and values.dtype == bool and values.ndim == 1:
        hits = np.count_nonzero(values)
        return np.array([hits, hits, hits, min(hits, 1)], dtype=float)
    # With scenarios on the last axis NumPy sums pairwise; a dot product would depend on the BLAS and its threads.
    values = np.ascontiguousarray(values.T, dtype=float)
    weighted = values if weights is None else values * weights
    if weighting == "likelihood":
        values, weights = weighted, None
    nonzero = (values != 0 if weights is None else (values != 0) * weights).sum(axis=-1)
    return np.array([weighted.sum(axis=-1), (weighted * values).sum(axis=-1), nonzero, values.max(axis=-1, initial=0)])
