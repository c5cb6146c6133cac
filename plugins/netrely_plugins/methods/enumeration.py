"""Implicit enumeration on exact risks.

Where buying more never hurts, a design's risk bounds that of every design which buys less. So each step takes the
design that could still be best, and evaluates the dearest promising one that includes it.
"""

import numpy as np

from netrely.plugin import Floats
from netrely.plugin.methods import Goal
from netrely_plugins.methods.best import Best


def enumerate_designs(best: Best, designs: Floats, clock: Goal | None = None) -> None:
    """Find the best of these points, which must be all that matter. It gives up if a risk is not exact."""
    problem, goal, variables = best.problem, best.goal, best.variables
    designs = designs[[not variables.broken_by(x) for x in designs]]
    costs, least = designs @ variables.prices * variables.money, np.zeros(len(designs))
    # One tier of hardening is not less than another, but the binaries after the decisions are.
    compared = np.append(
        [each.change != "harden" for each in problem.decisions], variables.level[len(problem.decisions) :] > 0
    )
    sizes, open_ = designs[:, compared], np.ones(len(designs), dtype=bool)
    while True:
        values = np.where(
            open_, [goal.value(*pair) for pair in zip(costs.tolist(), least.tolist(), strict=True)], np.inf
        )
        best.prove(float(values.min()))
        if best.is_proven or (clock or goal).expired:
            break
        chosen = int(values.argmin())
        if problem.monotone:
            wider = np.flatnonzero((values < best.value) & (sizes >= sizes[chosen]).all(axis=1))
            chosen = int(wider[np.argmax(sizes[wider].sum(axis=1))]) if len(wider) else chosen
        risk, open_[chosen] = problem.estimate(variables.amounts(designs[chosen])), False
        best.offer(designs[chosen])
        if risk.half_width > 1e-3 * risk.value:
            return
        if problem.monotone:
            least = np.where((sizes <= sizes[chosen]).all(axis=1), np.maximum(least, risk.low), least)
    best.drop_needless()
