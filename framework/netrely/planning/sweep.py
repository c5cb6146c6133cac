"""The sweep over budgets: from a method's proposals to checked, trimmed and validated points."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from netrely.planning.method import DesignMethod, Proposal
from netrely.planning.problem import DesignProblem, Units, affordable
from netrely.planning.search import SearchPlanner
from netrely.planning.trimming import Trimmer
from netrely.planning.validation import Validator
from netrely.protocols.blocks import Executor
from netrely.protocols.sampling import Progress
from netrely.results.design import DesignPoint
from netrely.support.errors import InputError, PluginError, SolverError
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
    """A method at work on a problem, whose every proposal is checked and trimmed."""

    def __init__(self, problem: DesignProblem, method: DesignMethod) -> None:
        self._clock = time.perf_counter()
        self._problem, self._method, self._planner = problem, method, method.start(problem)
        self._units = Units(problem)
        self._trimmer = Trimmer(problem, self._planner.pool if isinstance(self._planner, SearchPlanner) else None)

    def most_reliable(self, budget: float, start: Floats) -> Found:
        found = self._finish(self._planner.most_reliable(budget, start.copy()))
        amounts, cost = found.proposal.amounts, self._problem.cost(found.proposal.amounts)
        if affordable(cost, budget):
            return found
        if cost > budget * (1 + 1e-5) + 1e-9:
            raise PluginError(f"{type(self._method).__name__} spent {cost:g} of a budget of {budget:g}")
        # The solver's tolerance let it overspend: take that back, and let the evaluator say what it costs.
        whole = self._units.whole
        fixed = self._problem.cost(amounts * whole)
        kept = start if fixed > budget else np.where(whole, amounts, amounts * (budget - fixed) / (cost - fixed))
        return self._finish(replace(found.proposal, amounts=kept))

    def cheapest(self, target: float) -> Found | None:
        proposal = self._planner.cheapest(target)
        return None if proposal is None else self._finish(proposal)

    def _finish(self, proposal: Proposal) -> Found:
        problem, units, amounts = self._problem, self._units, np.asarray(proposal.amounts, dtype=float)
        if amounts.shape != problem.limits.shape or not np.allclose(units.amounts(units.levers(amounts)), amounts):
            raise PluginError(f"{type(self._method).__name__} proposed amounts that the decisions do not allow")
        seconds = max(self._method.time_limit / 4, _LEAST_TRIMMING_TIME)
        trimming = time.monotonic()
        amounts = self._trimmer.trim(amounts, seconds, redesign=not proposal.heuristic)
        late = (_UNTRIMMED,) if time.monotonic() - trimming >= seconds else ()
        began, self._clock = self._clock, time.perf_counter()
        return Found(replace(proposal, amounts=amounts), self._planner.notices + late, self._clock - began)

    def resume_clock(self) -> None:
        self._clock = time.perf_counter()


@dataclass
class Sweep:
    problem: DesignProblem
    method: DesignMethod
    validator: Validator
    executor: Executor
    progress: Progress
    notices: list[str]

    def frontier(
        self, budgets: Sequence[float], finished: Mapping[float, DesignPoint], in_parallel: bool
    ) -> Iterator[DesignPoint]:
        """A point for each of the rising budgets. One after another they share cuts; in parallel each starts afresh."""
        problem, designer, last = self.problem, None, None
        todo = [budget for budget in budgets if budget not in finished]
        task = partial(_design_alone, problem, self.method, todo)
        with closing(self.executor.map(task, len(todo) if in_parallel else 0)) as remote:
            for number, budget in enumerate(budgets):
                start = np.zeros_like(problem.limits) if last is None else problem.amounts(last)
                if budget in finished:
                    point = finished[budget]
                else:
                    self.progress(f"budget {budget:g}", number / len(budgets))
                    if designer:
                        designer.resume_clock()
                    elif not in_parallel:
                        designer = Designer(problem, self.method)
                    point = self._point(
                        budget, designer.most_reliable(budget, start) if designer else next(remote), last
                    )
                if last is not None and (point.reliability, -point.cost) < (last.reliability, -last.cost):
                    point = self._carried_over(last, point)
                yield (last := point)

    def cheapest(self, target: float) -> DesignPoint:
        """The point for the cheapest design found that reaches the target on the design scenarios."""
        self.progress(f"target {target:g}", 0.0)
        found = Designer(self.problem, self.method).cheapest(target)
        if found is None:
            most = self.problem.reliability(self.problem.limits)
            raise InputError(f"no design reaches {target:g}; buying everything gives {most:.6g}", "Lower the target.")
        cost, bound = self.problem.cost(found.proposal.amounts), found.proposal.bound
        point = self._point(cost, replace(found, proposal=replace(found.proposal, bound=None)), None)
        if point.reliability < target - 1e-12:
            raise SolverError(f"no design that reaches {target:g} was found in the time limit. Allow more time.")
        met = bound is not None and cost - bound <= 1e-6 * cost and not found.proposal.heuristic
        status, bound = ("optimal", cost) if met else (point.status, bound)
        return point.model_copy(update={"status": status, "cost_bound": bound})

    def _point(self, budget: float, found: Found, last: DesignPoint | None) -> DesignPoint:
        proposal, began = found.proposal, time.perf_counter()
        self.notices.extend(found.notices)
        design, reliability = self.problem.design(proposal.amounts), self.problem.reliability(proposal.amounts)
        unchanged = last is not None and np.array_equal(self.problem.amounts(last), proposal.amounts)
        point = DesignPoint(
            **dict(design),
            budget=budget,
            cost=self.problem.cost(proposal.amounts),
            reliability=reliability,
            bound=proposal.bound,
            status="time-limit" if proposal.timed_out else "feasible",
            validated=last.validated if last and unchanged else self.validator.validate(design, self.executor),
            seconds=found.seconds + time.perf_counter() - began,
        )
        return self._graded(point, proposal.heuristic)

    def _carried_over(self, last: DesignPoint, point: DesignPoint) -> DesignPoint:
        """A smaller budget's design in place of a worse one, so that the frontier never falls."""
        if point.reliability < last.reliability:
            self.notices.append(
                f"At budget {point.budget:g} the method did worse than before, so the last design stays."
            )
        kept = last.model_copy(update={key: getattr(point, key) for key in ("budget", "bound", "status", "seconds")})
        return kept if kept.status == "optimal" else self._graded(kept, heuristic=last.status != "optimal")

    def _graded(self, point: DesignPoint, heuristic: bool) -> DesignPoint:
        """The point with the status that its bound earns."""
        if point.bound is None:
            return point
        # Round-off is forgiven only while it is small beside the unreliability too, which may itself be 1e-9.
        gap, met = point.bound - point.reliability, min(1e-9, max(1e-6 * (1 - point.reliability), 2e-12))
        if not gap >= -10 * met:
            self.notices.append(f"At budget {point.budget:g} a design beats the solver's bound, so none is reported.")
            return point.model_copy(update={"bound": None})
        status = "optimal" if gap <= self.method.gap + met and not heuristic else point.status
        return point.model_copy(update={"status": status, "bound": point.reliability if gap <= met else point.bound})


def _design_alone(problem: DesignProblem, method: DesignMethod, budgets: Sequence[float], index: int) -> Found:
    return Designer(problem, method).most_reliable(budgets[index], np.zeros_like(problem.limits))
