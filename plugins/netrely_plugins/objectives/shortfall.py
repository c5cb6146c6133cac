"""Risks of the shortfall at the network's own demand."""

from dataclasses import replace
from typing import Annotated

from pydantic import Field

from netrely.plugin import AllSinks, Estimate, Floats, Fraction, Judge, Scenarios, System
from netrely.plugin.objectives import Measuring, Objective, RiskForm, conditional_value_at_risk


class Shortfall(Objective):
    """The mean shortfall: total demand less the most that can be delivered. `power_unit` is for labels only.

    >>> import netrely
    >>> study = netrely.Study("examples/three_node.toml")
    >>> netrely.design(study.system, study.spaces, 30, objective=Shortfall(power_unit="MW"), samples=200).risk_unit
    'MW'
    """

    power_unit: str | None = None

    def losses(self, judge: Judge, scenarios: Scenarios) -> Floats:
        if judge.quick and (shortfall := judge.assess(scenarios).shortfall) is not None:
            return shortfall
        # The logic plays no part, and may be slow to decide.
        return RiskForm("shortfall").losses(judge, scenarios)

    def form(self, system: System) -> RiskForm:
        return RiskForm("shortfall")

    def estimate(self, system: System, measure: Measuring) -> Estimate | None:
        return measure(_all_sinks(system), "reliability").shortfall

    @property
    def unit(self) -> str:
        return self.power_unit or "demand units"


class CVaR(Shortfall):
    """The mean of the worst 1 - `level` of the shortfalls: their conditional value at risk.

    >>> import numpy as np
    >>> CVaR(level=0.75).risk(np.array([0.0, 4.0, 8.0]), np.array([0.5, 0.375, 0.125]))
    6.0
    """

    level: Annotated[Fraction, Field(lt=1)] = 0.95

    def risk(self, losses: Floats, weights: Floats) -> float:
        return conditional_value_at_risk(losses, weights, self.level)

    def form(self, system: System) -> RiskForm:
        return RiskForm("shortfall", level=self.level)

    def estimate(self, system: System, measure: Measuring) -> Estimate | None:
        """Where losses are rarer than 1 - `level`, the worst share holds them all, and their mean will do."""
        result = measure(_all_sinks(system), "reliability")
        if result.shortfall is None or result.unreliability.high > 1 - self.level:
            return None
        return Estimate(**{end: value / (1 - self.level) for end, value in result.shortfall})


def _all_sinks(system: System) -> System:
    return system if isinstance(system.logic, AllSinks) else replace(system, logic=AllSinks())
