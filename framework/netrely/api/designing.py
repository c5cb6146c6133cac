"""Designing a system, and comparing designs."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from netrely import limits
from netrely.api.provenance import provenance
from netrely.api.settings import (
    Spaces,
    choose_judge,
    choose_sampling,
    choose_spaces,
    held_scenarios,
    open_executor,
    resolve,
)
from netrely.estimation.sampling import FixedScenarios
from netrely.flow.maxflow import MaxFlow
from netrely.model.scenarios import Scenarios
from netrely.model.system import System, independent_probabilities
from netrely.planning.fingerprint import fingerprint
from netrely.planning.method import DesignMethod
from netrely.planning.problem import DesignProblem
from netrely.planning.saving import SavedSweep
from netrely.planning.sweep import Sweep
from netrely.planning.validation import FreshScenarios, Validator, overfitting_notices
from netrely.protocols.evaluator import Evaluator
from netrely.protocols.sampling import DEFAULT_SAMPLES, Progress, Sampling
from netrely.registry import Spec
from netrely.results.design import Comparison, Design, DesignPoint, DesignResult
from netrely.solving.solver import Solver
from netrely.support.errors import InputError
from netrely.tables import TableSource


def design(
    system: System,
    spaces: Spaces,
    budgets: float | Iterable[float] | None = None,
    *,
    target: float | None = None,
    method: DesignMethod | Spec = "search",
    gap: float | None = None,
    time_limit: float | None = None,
    sampling: Sampling | Spec | None = None,
    samples: int | None = None,
    seed: int | None = None,
    scenarios: Scenarios | TableSource | None = None,
    evaluator: Evaluator | Spec | None = None,
    solver: Solver | Spec | None = None,
    validation_samples: int = DEFAULT_SAMPLES,
    validation_evaluator: Evaluator | Spec | None = None,
    output: str | Path | None = None,
    on_point: Callable[[DesignResult], None] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> DesignResult:
    """The most reliable design for each budget, or the cheapest that reaches a `target` reliability.

    Each design is judged again by the `evaluator`, and measured on fresh scenarios by the `validation_evaluator`. After
    each budget, the result so far is passed to `on_point` and saved in the folder `output`; a rerun goes on from there.
    The other arguments are those of `measure`.
    """
    began, goals = time.perf_counter(), _goals(budgets, target)
    chosen = resolve(DesignMethod, method, gap=gap, time_limit=time_limit)
    source = choose_sampling(system, sampling, scenarios, samples=samples, seed=seed)
    bought, model = choose_spaces(spaces), resolve(Evaluator, evaluator or MaxFlow())
    judge = choose_judge(system, model, solver)
    if not judge.transport_model:
        remedy = "Design with max-flow, and name this evaluator as the `validation_evaluator`."
        raise InputError(f"designs cannot be optimised under {type(model).__name__}, only validated under it", remedy)
    problem = DesignProblem(system, bought, held_scenarios(judge, source), model, judge.solver)
    checker = resolve(Evaluator, validation_evaluator or model)
    validator = Validator(system, checker, judge.solver, FreshScenarios(samples=validation_samples, seed=source.seed))
    notices = [*system.network.notices, *checker.bind(system, judge.solver).notices]
    independent_probabilities(system)  # validation will need them, so any fault in them is better found now
    if isinstance(source, FixedScenarios) and not system.models:
        notices.append("No component has a failure model, so the fresh scenarios that validate are all intact.")

    record = provenance(system, source.seed, method=chosen, sampling=source, solver=judge.solver, validation=checker)
    record["fingerprint"] = fingerprint(problem, chosen, validator)
    weights, counted = problem.scenarios.weights, problem.scenarios.weighting == "count"
    size = round(weights.sum()) if counted else len(weights)

    def result_of(points: list[DesignPoint]) -> DesignResult:
        warnings = overfitting_notices(points, size) if counted and checker == model else []
        result = DesignResult(
            method=type(chosen).__name__.lower(),
            samples=size,
            target=target,
            points=tuple(points),
            complete=len(points) >= len(goals),
            seconds=time.perf_counter() - began,
            notices=tuple(dict.fromkeys([*warnings, *notices])),
            provenance=record,
        )
        saved.update(result)
        if on_point:
            on_point(result)
        return result

    with (
        open_executor(workers, scheduler) as executor,
        SavedSweep(output, record["fingerprint"], resume=target is None) as saved,
    ):
        notices += saved.notices
        sweep = Sweep(problem, chosen, validator, executor, progress or (lambda label, share: None), notices)
        points: list[DesignPoint] = []
        found = sweep.frontier(goals, saved.points, bool(scheduler)) if target is None else [sweep.cheapest(target)]
        for point in found:
            points.append(point)
            result = result_of(points)
    return result


def compare(
    system: System,
    first: Design,
    second: Design,
    *,
    sampling: Sampling | Spec | None = None,
    samples: int | None = None,
    seed: int | None = None,
    scenarios: Scenarios | TableSource | None = None,
    evaluator: Evaluator | Spec | None = None,
    solver: Solver | Spec | None = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Comparison:
    """Two designs on common scenarios, with an interval on the difference. `Design()` is the network as it stands.

    By default the scenarios are fresh. For the paper's active difference, pass those that chose the designs.
    """
    began = time.perf_counter()
    method = sampling or (FreshScenarios() if scenarios is None else None)
    source = choose_sampling(system, method, scenarios, samples=samples, seed=seed)
    model = resolve(Evaluator, evaluator or MaxFlow())
    judge = choose_judge(system, model, solver)
    with open_executor(workers, scheduler) as executor:
        result = Validator(system, model, judge.solver, source).compare(first, second, executor)
    record = provenance(system, source.seed, sampling=source, evaluator=model)
    update = {"seconds": time.perf_counter() - began, "notices": judge.notices, "provenance": record}
    return result.model_copy(update=update)


def _goals(budgets: float | Iterable[float] | None, target: float | None) -> Sequence[float]:
    """The budgets in rising order, or the target alone."""
    if (budgets is None) == (target is None):
        raise InputError("a design needs either budgets or a target", "Give one of them.")
    if budgets is None:
        if not (isinstance(target, Real) and 0 <= target <= 1):
            raise InputError(f"the target is {target!r}", "Give a reliability from 0 to 1.")
        return [float(target)]
    given = list(budgets) if isinstance(budgets, Iterable) else [budgets]
    for budget in given:
        if not (isinstance(budget, Real) and 0 <= budget < math.inf):
            raise InputError(f"a budget is {budget!r}", "Give finite numbers of 0 or more.")
    if not 1 <= len(given) <= limits.BUDGETS:
        raise InputError(f"there are {len(given):,} budgets", f"Give from 1 to {limits.BUDGETS:,}.")
    return sorted(set(map(float, given)))
