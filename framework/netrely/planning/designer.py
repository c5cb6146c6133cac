"""A method at work on a problem, whose every proposal is checked and trimmed."""

import time
from dataclasses import dataclass, replace

import numpy as np

from netrely.planning.goal import Goal, affordable
from netrely.planning.method import DesignMethod, Proposal
from netrely.planning.problem import DesignProblem
from netrely.planning.trimming import Trimmer
from netrely.support.errors import PluginError
from netrely.support.types import Floats

_LEAST_TRIMMING_TIME = 10.0
_UNTRIMMED = "Time ran out while trimming a design, so it may hold needless spending. Raise the time limit."


@dataclass(frozen=True, eq=False)
class Found:
    """A trimmed proposal, with what the method had to say and the seconds that it took."""

    proposal: Proposal
    notices: tuple[str, ...]
    seconds: float


class Designer:
    def __init__(self, problem: DesignProblem, method: DesignMethod) -> None:
        began = time.perf_counter()
        self._problem, self._method, self._planner = problem, method, method.start(problem)
        self._trimmer, self._preparation = Trimmer(problem, self._planner), time.perf_counter() - began

    def find(self, start: Floats, **aim: float) -> Found | None:
        """The design for a `budget`, a `max_risk` or a `risk_cost`; None if it is proven that there is none."""
        began, self._preparation = time.perf_counter() - self._preparation, 0.0
        goal = self._method.goal(self._problem, **aim)
        if (proposal := self._planner.minimise(self._problem, goal, start.copy())) is None:
            return None
        trimming = Goal().within(max(self._method.time_limit / 4, _LEAST_TRIMMING_TIME))
        amounts = self._trimmer.trim(self._on_offer(proposal), trimming, redesign=not proposal.heuristic)
        if not affordable(self._problem.cost(amounts), goal.budget):
            amounts = self._trimmer.trim(self._cut_back(amounts, goal.budget, start), trimming, redesign=False)
        notices = self._planner.notices + ((_UNTRIMMED,) if trimming.expired else ())
        return Found(replace(proposal, amounts=amounts), notices, time.perf_counter() - began)

    def _on_offer(self, proposal: Proposal) -> Floats:
        problem, variables, name = self._problem, self._problem.variables, type(self._method).__name__
        amounts = np.asarray(proposal.amounts, dtype=float)
        if amounts.shape != problem.limits.shape or not np.allclose(
            variables.amounts(amounts / variables.size), amounts
        ):
            raise PluginError(f"{name} proposed amounts that the decisions do not allow")
        if broken := variables.broken_by(x := variables.of(amounts)):
            raise PluginError(f"{name} proposed a design that breaks {broken[0]}")
        return np.where(x[: len(amounts)] > 0, amounts, 0.0)

    def _cut_back(self, amounts: Floats, budget: float, start: Floats) -> Floats:
        """The solver's tolerance let it overspend: take that back, and let the evaluator say what it costs."""
        problem, cost = self._problem, self._problem.cost(amounts)
        if cost > budget * (1 + 1e-5) + 1e-9:
            raise PluginError(f"{type(self._method).__name__} spent {cost:g} of a budget of {budget:g}")
        whole = problem.variables.whole[: len(amounts)]
        if (fixed := problem.cost(amounts * whole)) > budget:
            return start
        kept = np.where(whole, amounts, amounts * (budget - fixed) / (cost - fixed))
        return start if problem.variables.broken_by(problem.variables.of(kept)) else kept
