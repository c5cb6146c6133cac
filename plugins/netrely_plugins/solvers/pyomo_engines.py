"""Pyomo's solvers other than HiGHS, through its newer interface where they have one. Imported on use."""

import math
import time
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.common.tee import capture_output
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus

from netrely.plugin import InputError, Program, SolverError
from netrely_plugins.solvers.common import INTEGRALITY, Outcome, Request, Verdict, bad_option, rounded, trial_program
from netrely_plugins.solvers.export import to_pyomo
from netrely_plugins.solvers.pyomo_shared import LOCK, duals_of, point_of
from netrely_plugins.solvers.pyomo_shell import solve_classic
from netrely_plugins.solvers.running import holding

_VERDICTS: dict[str, Verdict] = {
    "convergenceCriteriaSatisfied": "optimal",
    "provenInfeasible": "infeasible",
    **dict.fromkeys(("unbounded", "infeasibleOrUnbounded"), "infeasible-or-unbounded"),
    **dict.fromkeys(("maxTimeLimit", "iterationLimit", "objectiveLimit"), "stopped"),
}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "gurobi": {"IntFeasTol": INTEGRALITY},
    "scip": {"numerics/feastol": INTEGRALITY, "constraints/linear/dualpresolving": False},
}
_UNSOUND = ("cutoff", "solver", "executable", "numerics/infinity")
_TIME_LIMITS = ("timelimit", "limits/time")
_GUROBI_LIMITS = (10, 16, 17)
"""SOLUTION_LIMIT, WORK_LIMIT and MEM_LIMIT, which Pyomo reports as unknown."""
_accepted: set[str] = set()


def known_engines() -> list[str]:
    """Registered names only. Pyomo would run any other name, or what `asl` or `py` is given, as a program."""
    return [name for name in {*pyo.SolverFactory, *SolverFactory} if name[0] != "_" and name not in ("asl", "py")]


def is_available(engine: str) -> bool:
    with holding(LOCK), capture_output(), LoggingIntercept(module="pyomo"):
        try:
            if engine in SolverFactory:
                return bool(SolverFactory(engine).available())
            return bool(pyo.SolverFactory(engine).available(exception_flag=False))
        except Exception:  # Each of Pyomo's interfaces fails in its own way.
            return False


def check_options(engine: str, options: dict[str, Any]) -> None:
    """These solvers judge their options only when they solve, so they are given a tiny program."""
    if (key := f"{engine} {options!r}") in _accepted:
        return
    for name, value in options.items():
        if _key(name) in _UNSOUND:
            raise bad_option(name, value, "It can make a status or a bound false. Remove it.")
        if "*" in name or "?" in name:  # Gurobi would set the parameter that matches.
            raise bad_option(name, value, "Write the name in full.")
        if _key(name) in _TIME_LIMITS and not _seconds(value) >= 0:
            raise bad_option(name, value, "Give a number of seconds.")
    try:
        run(engine, options, trial_program(), Request(math.inf, 0.0))
    except SolverError as error:
        raise InputError(str(error), f"Check their names and types against {engine}'s.", "solver options") from None
    _accepted.add(key)


def _key(name: str) -> str:
    """An option's name as Gurobi reads it, which ignores case and underscores."""
    return name.strip().replace("_", "").lower()


def _seconds(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _within(options: dict[str, Any], request: Request) -> dict[str, Any]:
    """The options with no time limit above the request's, since Pyomo sets them last."""
    longer = (name for name in options if _key(name) in _TIME_LIMITS and _seconds(options[name]) > request.seconds)
    return options | dict.fromkeys(longer, request.seconds)


def run(engine: str, options: dict[str, Any], program: Program, request: Request) -> Outcome:
    # Always a minimisation: the interfaces disagree about the signs of a maximisation's bounds and duals.
    sign = -1.0 if program.maximize else 1.0
    program = replace(program, objective=sign * program.objective, maximize=False)
    model = to_pyomo(program)
    if request.start is not None and program.integer.any():
        model.x.set_values(dict(enumerate(rounded(program, request.start).tolist())), skip_validation=True)
    else:
        request = replace(request, start=None)
    queued = time.monotonic()
    with holding(LOCK), LoggingIntercept(module="pyomo"):
        request = replace(request, deadline=request.deadline + time.monotonic() - queued)
        try:
            solve = _solve if engine in SolverFactory else solve_classic
            outcome = solve(engine, _within(options, request), model, program, request)
        except (InputError, SolverError):
            raise
        except Exception as error:
            raise SolverError(f"pyomo:{engine} fails: {error}") from error
    bound, duals = outcome.bound, outcome.duals
    return replace(
        outcome, bound=None if bound is None else sign * bound, duals=None if duals is None else sign * duals
    )


def _solve(engine: str, options: dict[str, Any], model: Any, program: Program, request: Request) -> Outcome:
    solver = SolverFactory(engine)
    wanted = {
        "threads": 1,
        "rel_gap": 0.0,
        "abs_gap": request.gap,
        "time_limit": request.seconds if request.seconds < math.inf else None,
        "warmstart_discrete_vars": request.start is not None,
    }
    results = solver.solve(
        model,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
        solver_options=_DEFAULTS.get(engine.partition("_")[0], {}) | options,
        **{name: value for name, value in wanted.items() if name in solver.config},
    )
    if (condition := results.termination_condition.name) == "interrupted":
        raise KeyboardInterrupt
    verdict = "stopped" if condition == "unknown" and _at_a_limit(engine, results) else _VERDICTS.get(condition)
    if verdict is None:
        raise SolverError(f"pyomo:{engine} ends with the status {condition!r}")
    if verdict not in ("optimal", "stopped") or results.solution_status == SolutionStatus.noSolution:
        return Outcome(verdict, bound=results.objective_bound)
    results.solution_loader.load_vars()
    duals = None
    if engine.startswith("gurobi") and verdict == "optimal" and not program.integer.any():
        duals = duals_of(model, program, results.solution_loader.get_duals())
    return Outcome(verdict, point_of(model, program), results.objective_bound, duals)


def _at_a_limit(engine: str, results: Any) -> bool:
    """Whether the engine stopped at a limit for which Pyomo has no word. Only its own model tells that from a fault."""
    native = getattr(results.solution_loader, "_solver_model", None)
    if native is None:
        return False
    if engine.startswith("gurobi"):
        return native.Status in _GUROBI_LIMITS
    return engine.startswith("scip") and native.getStatus().endswith("limit")
