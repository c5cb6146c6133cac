"""Objectives: the risk that a design is chosen to lower."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np

from netrely.model.loads import Loads
from netrely.model.scenarios import Scenarios
from netrely.model.shortages import Shortages
from netrely.model.system import System
from netrely.protocols.evaluator import Judge
from netrely.protocols.measure import Measure
from netrely.results.estimate import Estimate
from netrely.support.errors import PluginError
from netrely.support.options import Plugin
from netrely.support.types import Floats

_CELLS = 2**20

Measuring = Callable[[System, Measure[Any] | str | Mapping[str, Any]], Any]
"""Runs a measure on a system, with the sampling and the evaluator that validate designs, and returns its result."""


@dataclass(frozen=True, eq=False)
class RiskForm:
    """A risk in the terms that programs and cuts can express.

    Args:
        loss: What a scenario loses: 1 for a `failure` under the system's logic, 1 for any `loss-of-load`, or its
            `shortfall`.
        loads: If given, a scenario's loss is the weighted sum of that over these periods.
        level: The risk is the mean of the worst 1 - `level` of the shortfalls: their conditional value at risk.
    """

    loss: Literal["failure", "loss-of-load", "shortfall"]
    loads: Loads | None = None
    level: float = 0.0

    def __post_init__(self) -> None:
        if self.loads and self.loss == "failure":
            raise PluginError("a failure is judged at the network's own load, so it takes no loads")
        if self.loads and self.loss == "shortfall" and len(self.loads.weights) < len(self.loads.factors):
            raise PluginError("a shortfall is that of one load, so its periods cannot have several")
        if not 0 <= self.level < 1 or (self.level and self.loss != "shortfall"):
            raise PluginError("only a shortfall takes a level, which is 0 or more and below 1")

    @property
    def merge(self) -> Literal["mean", "weight"]:
        """What a load must have in common with those that it stands for. See `Loads.shortages`."""
        return "mean" if self.loss == "shortfall" else "weight"

    def shortages(self, judge: Judge, scenarios: Scenarios, *, merged: bool = False) -> Iterator[Shortages]:
        """Where the judge finds a loss, in parts of bounded size. If `merged`, one load may stand for several."""
        arrays = judge.system.network.arrays
        if self.loads:
            yield from self.loads.on(arrays).shortages(
                partial(_shortfalls, judge),
                scenarios,
                transport=judge.transport_model,
                merge=self.merge if merged else None,
                convex=bool(judge.laws and judge.laws.allow_no_flow),
                screen=judge.is_short,
            )
            return
        step = max(_CELLS // arrays.node_count, 1)
        for first in range(0, len(scenarios), step):
            part = scenarios.take(np.arange(first, min(first + step, len(scenarios))))
            if self.loss == "failure":
                size = (~judge.assess(part).works).astype(float)
            else:
                size = judge.loss(part, arrays.demand, arrays.supply).shortfall
            rows = np.flatnonzero(size)
            yield Shortages(first + rows, np.ones((len(rows), 0)), np.ones(len(rows)), size[rows], np.zeros_like(rows))

    def losses(self, judge: Judge, scenarios: Scenarios) -> Floats:
        """Each scenario's loss, as the judge finds it."""
        scenarios, inverse = (scenarios, slice(None)) if judge.quick and not self.loads else scenarios.distinct()
        return self.total(self.shortages(judge, scenarios, merged=True), len(scenarios))[inverse]

    def total(self, shortages: Iterable[Shortages], count: int) -> Floats:
        """The loss of each of so many scenarios, from all their shortages."""
        losses, lost = np.zeros(count), [np.zeros(0, np.int64)]
        periods = self.loads.weights if self.loads else np.ones(1)
        for part in shortages:
            if self.loads and len(periods) < len(
                self.loads.factors
            ):  # a period counts once, however many loads are short
                lost.append(np.unique(part.scenario * len(periods) + part.period))
            else:
                np.add.at(losses, part.scenario, part.weight * (part.shortfall if self.loss == "shortfall" else 1))
        scenario, period = np.divmod(np.unique(np.concatenate(lost)), len(periods))
        return losses + np.bincount(scenario, periods[period], count)


class Objective(Plugin):
    """Gives each scenario a loss, and makes a risk of them. Less is better.

    One with a `form` works with every design method, and gets a bound. Any other is searched by its values alone.
    """

    plugin_kind: ClassVar[str] = "objective"

    @abstractmethod
    def losses(self, judge: Judge, scenarios: Scenarios) -> Floats:
        """The loss of the judge's system in each scenario: a finite number of 0 or more."""

    def risk(self, losses: Floats, weights: Floats) -> float:
        """The risk of scenarios with these losses, whose weights add up to 1. By default, the mean."""
        return math.fsum((losses * weights)[losses > 0].tolist())

    def prepared(self, system: System) -> Self:
        """The objective with what it needs of the whole system, such as its profile, read once for all designs."""
        return self

    def form(self, system: System) -> RiskForm | None:
        """The same risk in terms that a program can hold, where there are such."""
        return None

    def estimate(self, system: System, measure: Measuring) -> Estimate | None:
        """The risk of a designed system by a measure that knows it. With None, the mean of `losses` is sampled."""
        return None

    @property
    def unit(self) -> str:
        """What the risk is counted in, for people to read."""
        return ""

    @property
    def notices(self) -> tuple[str, ...]:
        """What a reader of the result should know."""
        return ()


def _shortfalls(judge: Judge, scenarios: Scenarios, demand: Floats, supply: Floats) -> tuple[Floats, Floats]:
    loss = judge.loss(scenarios, demand, supply)
    return loss.shortfall, np.nan_to_num(loss.marginal, nan=1.0)  # without duals, the most that it can be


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
