"""The unreliability and the shortfall of a system whose network never binds."""

import numpy as np

from netrely.plugin import Answer, Estimate, Floats, Judge
from netrely.plugin.measures import CopperPlate
from netrely_plugins.sampling.bounds import Budget
from netrely_plugins.sampling.structure import flow_requirement, required_demand


def convolve(judge: Judge, probabilities: Floats, budget: Budget) -> Answer | None:
    """The closest bounds that the budget allows, or None unless the total supply alone decides."""
    requirement = flow_requirement(judge)
    if not requirement or not (plate := CopperPlate.of(judge.system, None, probabilities)):
        return None
    loads = np.array([[required_demand(judge, requirement).sum() * requirement.share], plate.load])
    for low, high in plate.bounds(loads, budget.seconds_left):
        fails = _between(low.lolp[0, 0], high.lolp[0, 0])
        shortfall = _between(low.shortfall[1, 0], high.shortfall[1, 0])
        if budget.accepts(fails, shortfall):
            break
    return Answer(fails, high.exact, 0, shortfall, _between(high.served[0], low.served[0]))


def _between(low: float, high: float) -> Estimate:
    return Estimate(value=(low + high) / 2, low=low, high=high)
