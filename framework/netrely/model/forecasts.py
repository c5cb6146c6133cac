"""Load-forecast uncertainty: all the loads are off by one factor, throughout the profile."""

import math
from collections.abc import Sequence
from statistics import NormalDist

from netrely.support.errors import InputError

Forecasts = Sequence[tuple[float, float]]
"""Factors of the load, each with its probability."""

_DEVIATIONS = 3


def forecasts_of(uncertainty: float | Forecasts) -> Forecasts:
    """In rising order. A standard deviation gives the usual seven classes of a normal law, each one deviation wide."""
    if isinstance(uncertainty, Sequence):
        if not math.isclose(total := math.fsum(chance for _, chance in uncertainty), 1, abs_tol=1e-6):
            remedy = "Give pairs of a factor and its probability, such as [[0.95, 0.2], [1, 0.6], [1.05, 0.2]]."
            raise InputError(f"the probabilities add up to {total:g}, not 1", remedy, "load_uncertainty")
        return sorted((factor, chance / total) for factor, chance in uncertainty if chance)
    if uncertainty * _DEVIATIONS >= 1:
        remedy = "Give it as a share of the load, below 1/3: for 2%, write 0.02."
        raise InputError(f"the standard deviation is {uncertainty:g}", remedy, "load_uncertainty")
    if not uncertainty:
        return [(1.0, 1.0)]
    classes = range(-_DEVIATIONS, _DEVIATIONS + 1)
    edges = [0.0, *(NormalDist().cdf(middle + 0.5) for middle in classes[:-1]), 1.0]
    return [(1 + k * uncertainty, high - low) for k, low, high in zip(classes, edges, edges[1:], strict=False)]
