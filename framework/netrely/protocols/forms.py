"""Risks in the terms that programs and cuts can express."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Self

import numpy as np

from netrely.model.loads import Cases, Loads
from netrely.model.scenarios import Scenarios
from netrely.model.shortages import Shortages
from netrely.protocols.evaluator import Judge
from netrely.support.batches import batches
from netrely.support.errors import InputError, PluginError
from netrely.support.types import Floats, Ints

_CELLS = 2**20
_FLOWS_ON_A_CURVE = 8


@dataclass(frozen=True, eq=False)
class RiskForm:
    """A risk in the terms that programs and cuts can express.

    Args:
        loss: What a scenario loses: 1 for a `failure` under the system's logic, 1 for any `loss-of-load`, or its
            `shortfall`.
        loads: If given, a scenario's loss is the weighted sum of that over these periods.
        level: The risk is the mean of the worst 1 - `level` of the shortfalls: their conditional value at risk.
        relaxed: Whether this only understates the risk, once each store is a source at its full power.
        monotone: If it is `relaxed`, whether no purchase raises the risk that it understates, in the transport model.
    """

    loss: Literal["failure", "loss-of-load", "shortfall"]
    loads: Loads | None = None
    level: float = 0.0
    relaxed: bool = False
    monotone: bool = False

    def __post_init__(self) -> None:
        if self.loads and self.loss == "failure":
            raise PluginError("a failure is judged at the network's own load, so it takes no loads")
        if self.loads and self.loss == "shortfall" and len(self.loads.weights) < len(self.loads.factors):
            raise PluginError("a shortfall is that of one load, so its periods cannot have several")
        if not 0 <= self.level < 1 or (self.level and self.loss != "shortfall"):
            raise PluginError("only a shortfall takes a level, which is 0 or more and below 1")

    @property
    def merge(self) -> Literal["mean", "weight"]:
        """What must be preserved when several loads are merged into one. See `Loads.shortages`."""
        return "mean" if self.loss == "shortfall" else "weight"

    def under(self, judge: Judge) -> Self:
        """The form with only each period's peak load, where this judge serves a lighter load if it serves the peak."""
        if self.loads and self.loads.profile.scales_all_sinks_alike and serves_lighter_loads(judge):
            return replace(self, loads=self.loads.peaks_only())
        return self

    def flows(self, judge: Judge) -> int:
        """About how many flows the loss of one scenario takes."""
        if not self.loads:
            return 1
        is_curve = self.loads.profile.scales_all_sinks_alike and serves_lighter_loads(judge)
        return min(len(self.loads.factors), _FLOWS_ON_A_CURVE) if is_curve else len(self.loads.factors)

    def valued(self, sinks: Ints, values: Floats) -> Self:
        """Return a relaxed form for the loss of these sinks alone, each weighted by its value."""
        assert self.loads
        return replace(self, loads=self.loads.valued(sinks, values), relaxed=True, monotone=False)

    def shortages(self, judge: Judge, scenarios: Scenarios, *, merged: bool = False) -> Iterator[Shortages]:
        """Where the judge finds a loss, in parts of bounded size. If `merged`, one load may stand for several."""
        arrays = judge.system.network.arrays
        if self.loads:
            yield from self.loads.on(arrays).shortages(
                partial(_shortfalls, judge),
                scenarios,
                transport=judge.transport_model,
                merge=self.merge if merged else None,
                convex=serves_lighter_loads(judge),
                screen=judge.is_short,
            )
            return
        for batch in batches(len(scenarios), arrays.node_count, _CELLS):
            part = scenarios.take(batch)
            size = (~judge.assess(part).works).astype(float) if self.loss == "failure" else shortfalls(judge, part)
            rows = np.flatnonzero(size)
            yield Shortages(batch[rows], np.ones((len(rows), 0)), np.ones(len(rows)), size[rows], np.zeros_like(rows))

    def losses(self, judge: Judge, scenarios: Scenarios) -> Floats:
        """Each scenario's loss, as the judge finds it."""
        is_quick = isinstance(scenarios, Cases) or (judge.quick and not self.loads)
        scenarios, inverse = (scenarios, slice(None)) if is_quick else scenarios.distinct()
        return self.total(self.shortages(judge, scenarios, merged=True), len(scenarios))[inverse]

    def total(self, shortages: Iterable[Shortages], count: int) -> Floats:
        """Sum the shortages into the loss of each scenario."""
        losses, lost = np.zeros(count), [np.zeros(0, np.int64)]
        periods = self.loads.weights if self.loads else np.ones(1)
        for part in shortages:
            if self.loads and len(periods) < len(self.loads.factors):  # a period counts once, whichever load is short
                lost.append(np.unique(part.scenario * len(periods) + part.period))
            else:
                np.add.at(losses, part.scenario, part.weight * (part.shortfall if self.loss == "shortfall" else 1))
        scenario, period = np.divmod(np.unique(np.concatenate(lost)), len(periods))
        return losses + np.bincount(scenario, periods[period], count)


def serves_lighter_loads(judge: Judge) -> bool:
    """Whether the shortfall is convex in a factor on all demand, and is 0 where that is."""
    return judge.transport_model or bool(judge.laws and judge.laws.allow_no_flow)


def shortfalls(judge: Judge, scenarios: Scenarios) -> Floats:
    """The shortfalls at the network's own demand. Where it can, this spares deciding the logic, which may be slow."""
    if not judge.quick and (judge.transport_model or judge.laws):
        arrays = judge.system.network.arrays
        return judge.loss(scenarios, arrays.demand, arrays.supply).shortfall
    if (found := judge.assess(scenarios).shortfall) is None:
        raise InputError(f"{type(judge).__name__} gives no shortfall", "Use the objective unreliability.")
    return found


def _shortfalls(
    judge: Judge, scenarios: Scenarios, demand: Floats, supply: Floats, ratings: Floats | None = None
) -> tuple[Floats, Floats]:
    loss = judge.loss(scenarios, demand, supply, **({} if ratings is None else {"ratings": ratings}))
    return loss.shortfall, np.nan_to_num(loss.marginal, nan=1.0)  # without duals, use the slope's upper bound


def value_at_risk(losses: Floats, weights: Floats, level: float) -> float:
    """The least loss that is exceeded with a probability of at most 1 - `level`. The weights may leave out zeros.

    >>> value_at_risk(np.array([0.0, 4.0, 8.0]), np.array([0.5, 0.375, 0.125]), level=0.75)
    4.0
    """
    order = np.argsort(-losses, kind="stable")
    beyond = np.searchsorted(np.cumsum(weights[order]), (1 - level) * (1 + 1e-12), side="right")
    return float(losses[order[beyond]]) if level and beyond < len(order) else 0.0


def conditional_value_at_risk(losses: Floats, weights: Floats, level: float) -> float:
    """The least of t + E[max(loss - t, 0)] / (1 - `level`) (Rockafellar and Uryasev, 2000). At level 0, the mean.

    >>> conditional_value_at_risk(np.array([0.0, 4.0, 8.0]), np.array([0.5, 0.375, 0.125]), level=0.75)
    6.0
    """
    threshold = value_at_risk(losses, weights, level)
    return threshold + math.fsum((weights * (losses - threshold))[losses > threshold].tolist()) / (1 - level)
