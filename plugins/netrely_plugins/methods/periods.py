"""Design on the periods in which the risk lies. A year of wind and sun has thousands, and few have any loss.

No loss is negative, so to leave periods out understates every design's risk, and a bound on the rest holds for all.
"""

from collections.abc import Callable

import numpy as np

from netrely.plugin import Floats, Ints, Scenarios
from netrely.plugin.methods import DesignProblem
from netrely_plugins.methods.best import Best

_FEW_PERIODS, _MOST_PERIODS = 100, 300
_MOST_SHORTAGES = 2_000_000
_NEARLY_ALL, _ENOUGH = 0.999, 0.9


def has_many_periods(problem: DesignProblem) -> bool:
    """Whether they are many, and no one factor puts them in order."""
    loads = problem.form.loads if problem.form else None
    return bool(loads and len(loads.weights) > _FEW_PERIODS and not loads.profile.scales_all_sinks_alike)


def riskiest_periods(problem: DesignProblem, amounts: Floats, scenarios: Scenarios) -> Ints | None:
    """A few periods that bear nearly all of a design's risk in these scenarios, or None if there are no such."""
    risks = _risks_by_period(problem, amounts, scenarios)
    if risks is None or not risks.any():
        return None
    order = np.argsort(-risks, kind="stable")[:_MOST_PERIODS]
    shares = np.cumsum(risks[order]) / risks.sum()
    return order[: np.searchsorted(shares, _NEARLY_ALL) + 1] if shares[-1] >= _ENOUGH else None


def generate_periods(best: Best, improve: Callable[[Best], None]) -> bool:
    """Design on the periods in which the answers so far have a loss. False if those are too many to gain by it."""
    problem, amounts, kept = best.problem, best.amounts, np.zeros(0, np.int64)
    if best.value < np.inf and not best.risk:  # a design that loses nothing shows no periods
        amounts = 0 * amounts
    while not best.is_done:
        risks = _risks_by_period(problem, amounts, problem.scenarios.take(problem.losses(amounts) > 0))
        if risks is None:
            return False
        risks[kept] = 0
        if not risks.any():
            return bool(len(kept))
        kept = np.union1d(kept, np.argsort(-risks, kind="stable")[: min(np.count_nonzero(risks), _MOST_PERIODS)])
        if len(kept) > len(risks) / 2:
            return False
        inner = Best(problem.within(kept), best.goal, best.amounts)
        improve(inner)
        best.prove(min(inner.bound, inner.value))
        best.offer(inner.x)
        amounts = inner.amounts
    return True


def _risks_by_period(problem: DesignProblem, amounts: Floats, scenarios: Scenarios) -> Floats | None:
    """None if the design is short too often to list."""
    form, designed, count = problem.form, problem.designed(amounts), 0
    assert form
    assert form.loads
    risks = np.zeros(len(form.loads.weights))
    for part in form.shortages(designed.judge, designed.translated(scenarios)):
        size = part.shortfall if form.loss == "shortfall" else 1
        risks += np.bincount(part.period, scenarios.weights[part.scenario] * part.weight * size, len(risks))
        if (count := count + len(part.period)) > _MOST_SHORTAGES:
            return None
    return risks
