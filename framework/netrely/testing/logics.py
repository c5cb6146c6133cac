"""Rules for logics."""

import numpy as np

from netrely.api.settings import DEFAULT_SOLVER, resolve
from netrely.model.arrays import SERVED_TOLERANCE, Sinks
from netrely.model.logic import Logic
from netrely.solving.checked import solve
from netrely.solving.program import ProgramBuilder
from netrely.solving.solver import Solver
from netrely.support.types import Floats
from netrely.testing.rules import Rulebook, Trial, expect, expect_array
from netrely.testing.specimen import every_pattern

rule = Rulebook()


@rule(Logic)
def judges_each_row_alone(logic: Logic, trial: Trial) -> None:
    """`accepts` gives a boolean for each row, which depends on that row alone, and leaves `served` as it was."""
    sinks, served = _deliveries(trial, partial=True)
    accepted = logic.accepts(sinks, given := served.copy())
    expect_array(accepted, (len(served),), bool, "the answer")
    expect(np.array_equal(given, served), "it changed `served`")
    for row, verdict in zip(served, accepted, strict=True):
        expect(logic.accepts(sinks, row[None])[0] == verdict, f"it judges {_told(sinks, row)} otherwise when alone")


@rule(Logic)
def counts_whole_sinks_unless_divisible(logic: Logic, trial: Trial) -> None:
    """Unless the class sets `divisible`, a sink that is served in part counts as not served."""
    sinks, served = _deliveries(trial, partial=True)
    differs = logic.accepts(sinks, served) != logic.accepts(sinks, np.floor(served))
    expect(logic.divisible or not differs.any(), f"the parts count in {_told(sinks, served[differs.argmax()])}")


@rule(Logic)
def is_monotone_if_it_says_so(logic: Logic, trial: Trial) -> None:
    """Unless `monotone` is false, serving one more sink never turns acceptance into refusal."""
    sinks, served = _deliveries(trial, logic.divisible)
    accepted = logic.accepts(sinks, served)
    for name, column in zip(sinks.ids, np.eye(len(sinks)), strict=True):
        lost = accepted & ~logic.accepts(sinks, np.maximum(served, column))
        finding = f"it accepts {_told(sinks, served[lost.argmax()])}, and not once {name!r} is served too"
        expect(not (logic.monotone and lost.any()), finding)


@rule(Logic)
def rows_agree_with_accepts(logic: Logic, trial: Trial) -> None:
    """The rows of `constrain` let `works` be 1 just where `accepts` is true, and let it be 0 everywhere."""
    sinks, served = _deliveries(trial, logic.divisible)
    solver, builder = resolve(Solver, DEFAULT_SOLVER), ProgramBuilder()
    columns = builder.variables(len(sinks) + 1, upper=1)
    logic.constrain(sinks, builder, columns[:-1], int(columns[-1]))
    program = builder.build()
    for row, accepted in zip(served, logic.accepts(sinks, served), strict=True):
        for works, wanted in ((0, True), (1, accepted)):
            fixed = np.append(row, works)
            allowed = solve(solver, program.with_bounds(columns, fixed, fixed)).status != "infeasible"
            finding = f"they {'allow' if allowed else 'forbid'} works = {works} for {_told(sinks, row)}"
            expect(allowed == wanted, finding)


@rule(Logic)
def requirement_agrees_with_accepts(logic: Logic, trial: Trial) -> None:
    """`requirement` is None, or is met just where `accepts` is true, also where sinks are served in part."""
    sinks, served = _deliveries(trial, partial=True)
    if (requirement := logic.requirement(sinks)) is None:
        return
    expect_array(requirement.sinks, (len(sinks),), bool, "its `sinks`")
    demand = sinks.demand * requirement.sinks
    met = served @ demand >= requirement.share * demand.sum() * (1 - SERVED_TOLERANCE)
    differs = met != logic.accepts(sinks, served)
    expect(not differs.any(), f"they differ for {_told(sinks, served[differs.argmax()])}")


def _deliveries(trial: Trial, partial: bool) -> tuple[Sinks, Floats]:
    """Every set of a few sinks, or sets of every size for many; with `partial`, also rows with parts of sinks."""
    sinks, random = trial.system.network.arrays.sinks, np.random.default_rng(0)
    levels = np.linspace(0, 1, 64)[:, None]
    whole = every_pattern(len(sinks)) if len(sinks) <= 6 else random.random((64, len(sinks))) < levels
    parts = np.minimum(random.random((32 * partial, len(sinks))) * 1.5, 1)
    return sinks, np.vstack([whole, parts, np.full((int(partial), len(sinks)), 0.987)])


def _told(sinks: Sinks, row: Floats) -> str:
    return f"the shares {dict(zip(sinks.ids, np.round(row, 3).tolist(), strict=True))}"
