"""Designs on fresh scenarios, alone and in pairs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from netrely.estimation.sampling import random_blocks
from netrely.estimation.tally import Tally
from netrely.model.scenarios import Scenarios
from netrely.model.system import System
from netrely.planning.problem import translated
from netrely.protocols.blocks import Blocks, Executor
from netrely.protocols.evaluator import Evaluator, Judge
from netrely.protocols.sampling import Run, Sampling
from netrely.results.design import Comparison, Design, DesignPoint
from netrely.results.estimate import Estimate
from netrely.solving.solver import Solver
from netrely.support.errors import listing

_NOTABLE_DROP = 0.005


class FreshScenarios(Sampling):
    """Samples that no design has seen. All designs get the same ones, since streams are keyed by id."""

    def blocks(self, judge: Judge) -> Blocks:
        return random_blocks(judge.system, self.most_samples, self.seed, "validation")


@dataclass(frozen=True)
class Validator:
    system: System
    evaluator: Evaluator
    solver: Solver
    sampling: Sampling

    def validate(self, design: Design, executor: Executor) -> Estimate:
        return Run(self._judge(design), self.sampling, executor).accumulate(_observe).proportion("works")

    def compare(self, first: Design, second: Design, executor: Executor) -> Comparison:
        run = Run(self.evaluator.bind(self.system, self.solver), self.sampling, executor)
        tally = run.accumulate(partial(_observe_pair, self._judge(first), self._judge(second)))
        return Comparison(
            first=tally.proportion("first"),
            second=tally.proportion("second"),
            difference=_difference(tally.proportion("gained"), tally.proportion("lost")),
            active_difference=tally.proportion("differ"),
            samples=tally.samples,
        )

    def _judge(self, design: Design) -> Judge:
        return self.evaluator.bind(self.system.with_network(design.apply(self.system.network)), self.solver)


def overfitting_notices(points: Sequence[DesignPoint], samples: int) -> list[str]:
    """A warning if some designs do clearly worse on fresh scenarios than on those that chose them."""
    drops = {}
    for point in points:
        drop = point.reliability - point.validated.value
        matters = point.reliability - point.validated.high > min(_NOTABLE_DROP, 0.25 * (1 - point.validated.value))
        beyond_chance = drop > math.sqrt(point.reliability * (1 - point.reliability) / samples)
        if point.cost > 0 and matters and beyond_chance:
            drops[point.budget] = drop / min(_NOTABLE_DROP, 0.25 * (1 - point.validated.value)), drop
    if not drops:
        return []
    excess, drop = max(drops.values())
    helpful = float(f"{samples * max(excess**2, 2):.1g}")  # the bias falls about as the square root of the samples
    return [
        f"On fresh scenarios, the validated reliability is up to {100 * drop:.2g} points below the in-sample one "
        f"(budgets {listing(f'{budget:g}' for budget in drops)}): their {samples:,} scenarios flatter the "
        f"designs. Trust the validated figure, and design on about {helpful:,.0f} scenarios to close the gap."
    ]


def _observe(judge: Judge, scenarios: Scenarios) -> Tally:
    return Tally.of(scenarios, works=judge.assess(scenarios).works)


def _observe_pair(one: Judge, other: Judge, base: Judge, scenarios: Scenarios) -> Tally:
    first, second = (judge.assess(translated(scenarios, base.system, judge.system)).works for judge in (one, other))
    return Tally.of(
        scenarios, first=first, second=second, gained=second & ~first, lost=first & ~second, differ=first != second
    )


def _difference(gained: Estimate, lost: Estimate) -> Estimate:
    """Newcombe's interval from those of two shares of one sample, which exclude each other and so are correlated."""
    value, both = gained.value - lost.value, (1 - gained.value) * (1 - lost.value)
    correlation = math.sqrt(gained.value * lost.value / both) if both > 0 else 0.0

    def spread(one: float, other: float) -> float:
        return math.sqrt(one**2 + other**2 + 2 * correlation * one * other)

    below, above = (
        spread(gained.value - gained.low, lost.high - lost.value),
        spread(gained.high - gained.value, lost.value - lost.low),
    )
    return Estimate(value=value, low=max(value - below, -1), high=min(value + above, 1))
