"""A measure of how large outages get."""

from typing import Any

import numpy as np

from netrely.plugin import Estimate, Fraction, InputError, Judge, Measure, Result, Run, Scenarios, Tally


class OutageSizeResult(Result):
    """The reliability, and for each share of the demand, the probability of being short by more."""

    kind: str = "outage-size"
    reliability: Estimate
    exceedance: tuple[tuple[float, Estimate], ...]
    samples: int

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        return {"exceedance": [{"short_by_over": share, "probability": chance} for share, chance in self.exceedance]}


class OutageSize(Measure[OutageSizeResult]):
    """The probability of being short by more than each of some `shares` of the demand."""

    shares: tuple[Fraction, ...] = (0.0, 0.25, 0.5)

    def compute(self, run: Run) -> OutageSizeResult:
        tally = run.accumulate(self._observe, lambda tally: tally.half_width("works"))
        return OutageSizeResult(
            reliability=tally.proportion("works"),
            exceedance=tuple((share, tally.proportion("over", column)) for column, share in enumerate(self.shares)),
            samples=tally.samples,
        )

    def _observe(self, judge: Judge, scenarios: Scenarios) -> Tally:
        verdicts = judge.assess(scenarios)
        if verdicts.shortfall is None:
            raise InputError("this evaluator gives no shortfall", "Use max-flow.")
        limits = np.array(self.shares) * judge.system.network.demand
        return Tally.of(scenarios, works=verdicts.works, over=verdicts.shortfall[:, None] > limits)
