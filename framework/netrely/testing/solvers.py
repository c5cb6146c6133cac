"""Rules for solvers, on programs whose answers can be found by hand."""

import math
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from tempfile import TemporaryFile

import numpy as np

from netrely.api.settings import resolve
from netrely.solving.program import Program, ProgramBuilder, Rows, Solution
from netrely.solving.solver import Solver
from netrely.support.errors import InputError
from netrely.support.types import Floats
from netrely.testing.rules import Broken, Rulebook, Trial, close, expect, unless_refused

rule = Rulebook()
_WHOLE, _RELAXED = [4.0, 0.0], [3.0, 1.5]
"""The optima of `_program`."""


@rule(Solver)
def solves_or_refuses_as_declared(solver: Solver, trial: Trial) -> None:
    """A solver finds the optimum of each kind of program that its `capabilities` name, and refuses the other kind."""
    solver.check()
    able = solver.capabilities
    expect(able.integer or able.continuous, "they name neither")
    for program, best, capable in (
        (_program(), _WHOLE, able.integer),
        (_program().relaxed(), _RELAXED, able.continuous),
    ):
        if capable:
            for each in (program, replace(program, objective=-program.objective, maximize=False)):
                _expect_optimum(solver.solve(each, time_limit=60), each, best)
        else:
            expect(unless_refused(solver.solve, program) is None, "it answered a program that they rule out")


@rule(Solver)
def tells_infeasible_from_unbounded(solver: Solver, trial: Trial) -> None:
    """A program with no feasible point is `infeasible`, with no point. An LP with no limit is `unbounded`."""
    program, _ = _suited(solver)
    solution = solver.solve(program.with_bounds(np.array([0]), 5, 9))
    expect(solution.status == "infeasible" and solution.point is None, f"an infeasible one is {solution.status}")
    if solver.capabilities.continuous:
        free = program.relaxed().with_bounds(np.arange(2), -math.inf, math.inf)
        status = solver.solve(free.with_row_bounds(np.array([0]), -math.inf, math.inf)).status
        expect(status == "unbounded", f"an unbounded one is {status}")


@rule(Solver)
def keeps_within_the_gap(solver: Solver, trial: Trial) -> None:
    """With a `gap` and a `start`, an optimum is within that absolute gap, and a bound is still a true bound."""
    program, best = _suited(solver)
    program = replace(program, objective=1000 * program.objective)
    solution, most = solver.solve(program, gap=0.5, start=np.array([3.0, 1.0])), program.objective @ best
    expect(solution.status == "optimal", f"the status is {solution.status}")
    expect((solution.objective or 0) >= most - 0.51, f"it stopped at {solution.objective}, short of {most:g}")
    expect(solution.bound is None or solution.bound >= most - 0.01, f"the bound {solution.bound} is below {most:g}")


@rule(Solver)
def gives_duals_if_declared(solver: Solver, trial: Trial) -> None:
    """With the capability `duals`, an optimal LP has the objective's slope along each row's bound, in either sense."""
    if solver.capabilities.duals:
        for sign in (1, -1):
            program = _program().relaxed()
            duals = solver.solve(replace(program, objective=sign * program.objective, maximize=sign > 0)).duals
            slopes = [0.75 * sign, 0.5 * sign]
            expect(close(duals, slopes), f"it gave {duals} where the slopes are {slopes}")


@rule(Solver)
def honours_or_refuses_lazy_constraints(solver: Solver, trial: Trial) -> None:
    """With the capability `lazy_constraints`, the optimum obeys the rows from `lazy`. Without, `lazy` is refused."""
    program, _ = _suited(solver)

    def separate(point: Floats) -> Rows | None:
        return _cut() if point[0] > 2.5 else None

    if solver.capabilities.lazy_constraints:
        _expect_optimum(solver.solve(program, lazy=separate), program, [2, 2])
    else:
        expect(unless_refused(solver.solve, program, lazy=separate) is None, "it answered without the capability")


@rule(Solver)
def session_follows_changes(solver: Solver, trial: Trial) -> None:
    """After each change of rows or bounds, a session solves the program as it then stands."""
    program, best = _suited(solver)
    session = solver.session(program)
    _expect_optimum(session.solve(), session.program, best)
    session.add_rows(_cut())
    _expect_optimum(session.solve(), session.program, [2, 2])
    session.set_bounds(np.array([0]), 0, 0)
    _expect_optimum(session.solve(), session.program, [0, 3])
    session.set_row_bounds(np.array([1]), -math.inf, 10)
    _expect_optimum(session.solve(), session.program, [0, 5])


@rule(Solver)
def can_be_shared_by_threads(solver: Solver, trial: Trial) -> None:
    """Several threads may solve different programs with one solver at once."""
    program, best = _suited(solver)
    programs = [replace(program, objective=scale * program.objective) for scale in range(1, 7)]
    with ThreadPoolExecutor(3) as pool:
        for each, solution in zip(programs, pool.map(solver.solve, programs), strict=True):
            _expect_optimum(solution, each, best)


@rule(Solver)
def prints_nothing(solver: Solver, trial: Trial) -> None:
    """A solver prints nothing, not even from compiled code, because standard output carries the result."""
    for stream in (sys.stdout, sys.stderr):
        stream.flush()
    with TemporaryFile("w+", errors="replace") as sink, redirect_stdout(sink), redirect_stderr(sink):
        kept = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
        try:
            for descriptor in kept:
                os.dup2(sink.fileno(), descriptor)
            solver.solve(_suited(solver)[0])
        finally:
            for descriptor, original in kept.items():
                os.dup2(original, descriptor)
                os.close(original)
        sink.seek(0)
        expect(not (printed := sink.read()), f"it printed {printed!r:.80}")


@rule(Solver)
def refuses_an_unknown_engine(solver: Solver, trial: Trial) -> None:
    """`check` raises an `InputError` for an engine that the solver does not have, so no other is used in its place."""
    try:
        resolve(Solver, solver, engine="no-such-engine").check()
    except InputError:
        return
    raise Broken("it took 'no-such-engine'")


def _program() -> Program:
    builder = ProgramBuilder()
    x = builder.variables(2, upper=9, integer=True, objective=[5, 4])
    builder.row(x, [6, 4], upper=24)
    builder.row(x, [1, 2], upper=6)
    return builder.build(maximize=True)


def _cut() -> Rows:
    builder = ProgramBuilder()
    builder.row(builder.variables(2), [1, 0], upper=2)
    return builder.build().rows


def _suited(solver: Solver) -> tuple[Program, list[float]]:
    return (_program(), _WHOLE) if solver.capabilities.integer else (_program().relaxed(), _RELAXED)


def _expect_optimum(solution: Solution, program: Program, best: list[float]) -> None:
    value = float(program.objective @ best)
    expect(solution.status == "optimal", f"the status is {solution.status} where there is an optimum")
    expect(close(solution.point, best), f"it gave the point {solution.point} where the optimum is {best}")
    expect(close(solution.objective, value), f"it gave the objective {solution.objective} for {value:g}")
    expect(solution.bound is None or close(solution.bound, value), f"it gave the bound {solution.bound} for {value:g}")
