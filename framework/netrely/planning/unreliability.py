"""The default objective."""

from netrely.model.scenarios import Scenarios
from netrely.model.system import System
from netrely.protocols.evaluator import Judge
from netrely.protocols.objective import Measuring, Objective, RiskForm
from netrely.results.estimate import Estimate
from netrely.support.types import Floats


class Unreliability(Objective):
    """The probability that the system does not work."""

    def losses(self, judge: Judge, scenarios: Scenarios) -> Floats:
        return (~judge.assess(scenarios).works).astype(float)

    def form(self, system: System) -> RiskForm:
        return RiskForm("failure")

    def estimate(self, system: System, measure: Measuring) -> Estimate:
        return measure(system, {"name": "reliability", "shortfall": False}).unreliability

    @property
    def unit(self) -> str:
        return "probability"
