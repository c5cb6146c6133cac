"""Design on the periods in which the risk lies. A year of wind and sun has thousands, and few have any loss.

No loss is negative, so to leave periods out understates every design's risk, and a bound on the rest holds for all.
"""

from collections.abc import Callable

import numpy as np

from netrely.plugin import Floats, Ints, Scenarios
from netrely.plugin.methods import DesignProblem
from netrely_plugins.methods.best import Best

_FEW_PERIODS, _FIRST_PERIODS = 100, 300
_MOST_SHORTAGES = 2_000_000
_NEARLY_ALL, _MOST_NODE_PERIODS = 0.999, 25_000


def has_many_periods(problem: DesignProblem) -> bool:
    """Whether they are many, and no one factor puts them in order."""
    loads = problem.form.loads if problem.form else None
    return bool(loads and len(loads.weights) > _FEW_PERIODS and not loads.profile.scales_all_sinks_alike)


def on_fewer_periods(problem: DesignProblem, draws: Scenarios) -> tuple[DesignProblem, DesignProblem]:
    """The problem on the periods that bear most of the base network's risk in these draws, and on a sample of all.

    The first understates every risk. The second does not, and so sees a risk that is spread thinly over the year.
    """
    risks = _risks_by_period(problem, 0 * problem.limits, draws)
    if risks is None or not risks.any():
        return problem, problem
    order = np.argsort(-risks, kind="stable")
    most = max(_MOST_NODE_PERIODS // problem.system.network.arrays.node_count, _FEW_PERIODS)
    riskiest = order[: min(np.searchsorted(np.cumsum(risks[order]), _NEARLY_ALL * risks.sum()) + 1, most)]
    drawn, chances = systematic_sample(risks[order] + 0.1 * risks.mean(), most)
    return problem.within(riskiest), problem.within(order[drawn], 1 / chances)


def systematic_sample(sizes: Floats, most: int) -> tuple[Ints, Floats]:
    """The places of up to `most` items, drawn in proportion to their sizes, and the chance that each of those had."""
    chances = np.minimum(most * sizes / sizes.sum(), 1)
    drawn = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0))
    return drawn, chances[drawn]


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
        more = min(np.count_nonzero(risks), max(2 * len(kept), _FIRST_PERIODS))
        kept = np.union1d(kept, np.argsort(-risks, kind="stable")[:more])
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
