"""An objective's risk from the distribution of its losses over sampled scenarios."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from netrely.estimation.tally import Tally
from netrely.model.scenarios import Scenarios, Weighting
from netrely.protocols.evaluator import Judge
from netrely.protocols.objective import Objective, value_at_risk
from netrely.protocols.sampling import Run
from netrely.results.estimate import Estimate
from netrely.support.errors import InputError
from netrely.support.types import Floats

_RESAMPLES = 400


@dataclass(frozen=True, eq=False)
class _Histogram:
    losses: Floats
    weights: Floats
    weighting: Weighting

    @classmethod
    def of(cls, losses: Floats, weights: Floats, weighting: Weighting) -> Self:
        distinct, inverse = np.unique(losses, return_inverse=True)
        return cls(distinct, np.bincount(inverse, weights).astype(float), weighting)

    def __add__(self, other: Self) -> Self:
        return self.of(np.append(self.losses, other.losses), np.append(self.weights, other.weights), self.weighting)


def sampled_risk(run: Run, objective: Objective) -> Estimate:
    """The risk over a run's scenarios, which must be counted or listed with their probabilities."""
    estimate = partial(_estimate, run, objective)
    return estimate(
        run.accumulate(partial(_observe, objective), risks=lambda seen: [estimate(seen)] * (seen.weighting == "count"))
    )


def _observe(objective: Objective, judge: Judge, scenarios: Scenarios) -> _Histogram:
    if scenarios.weighting == "likelihood":
        raise InputError("this objective cannot be measured on biased draws", "Use monte-carlo or exact sampling.")
    return _Histogram.of(objective.losses(judge, scenarios), scenarios.weights, scenarios.weighting)


def _estimate(run: Run, objective: Objective, seen: _Histogram) -> Estimate:
    losses, shares, form = seen.losses, seen.weights / seen.weights.sum(), objective.form(run.system)
    value = objective.risk(losses, shares)
    if seen.weighting != "count":
        return Estimate.exactly(value)
    if form is None and type(objective).risk is not Objective.risk:  # nothing is known of it, so bootstrap
        count = round(seen.weights.sum())
        draws = (np.random.default_rng(seed).multinomial(count, shares) / count for seed in range(_RESAMPLES))
        low, high = np.quantile([objective.risk(losses, weights) for weights in draws], [0.025, 0.975])
        return Estimate(value=value, low=min(low, value), high=max(high, value))
    level = form.level if form else 0.0
    threshold = value_at_risk(losses, shares, level)
    ceiling = run.system.network.demand if form and form.loss == "shortfall" and not form.loads else losses.max()
    if not ceiling:
        return Estimate(value=0, low=0, high=math.inf)
    excess = Tally.of_arrays(seen.weights, excess=np.maximum(losses - threshold, 0)).mean(
        "excess", ceiling=ceiling - threshold
    )
    low, high = (threshold + end / (1 - level) for end in (excess.low, excess.high))
    return Estimate(value=value, low=min(low, value), high=max(min(high, ceiling), value))
