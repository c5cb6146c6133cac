"""A program in the forms that other tools read."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from netrely.plugin import InputError, Program, Rows
from netrely_plugins.solvers.common import require_numbers, whole_bounds


def to_mps(program: Program) -> str:
    """The program in free MPS format, with variables `x0`, `x1`, ... and rows `r0`, `r1`, ...

    A maximisation has an `OBJSENSE` section, which GLPK refuses and CBC 2.10 ignores.

    >>> import netrely
    >>> system = netrely.Study("examples/pump.toml").system
    >>> to_mps(netrely.formulation(system, "feasibility")).split()[-1]
    'ENDATA'
    """
    require_numbers(program)
    kinds, sides, ranges = [], [], []
    for row, (lower, upper) in enumerate(zip(program.rows.lower.tolist(), program.rows.upper.tolist(), strict=True)):
        if lower > upper:
            raise InputError(f"row {row} has its lower bound above its upper", "MPS cannot say that. Mend the row.")
        kind = "E" if lower == upper else "L" if upper < math.inf else "G" if lower > -math.inf else "N"
        kinds.append(f" {kind} r{row}")
        if kind != "N":
            sides.append(f" rhs r{row} {lower if kind == 'G' else upper!r}")
        if kind == "L" and lower > -math.inf:
            ranges.append(f" range r{row} {upper - lower!r}")
    sense = ["OBJSENSE", " MAX"] if program.maximize else []
    lines = ["NAME netrely FREE", *sense, "ROWS", " N objective", *kinds, "COLUMNS", *_columns(program)]
    return "\n".join([*lines, "RHS", *sides, "RANGES", *ranges, "BOUNDS", *_bounds(program), "ENDATA", ""])


def _columns(program: Program) -> Iterator[str]:
    matrix = program.rows.matrix.tocsc()
    starts, rows, values = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    marked = False
    for column, (cost, integer) in enumerate(zip(program.objective.tolist(), program.integer.tolist(), strict=True)):
        if integer != marked:
            marked = integer
            yield f" marker 'MARKER' '{'INTORG' if marked else 'INTEND'}'"
        yield f" x{column} objective {cost!r}"
        yield from (f" x{column} r{rows[entry]} {values[entry]!r}" for entry in range(*starts[column : column + 2]))
    if marked:
        yield " marker 'MARKER' 'INTEND'"


def _bounds(program: Program) -> Iterator[str]:
    """Both bounds of every variable, because readers differ on the defaults."""
    for column, (lower, upper) in enumerate(zip(*(side.tolist() for side in whole_bounds(program)), strict=True)):
        if (lower, upper) == (-math.inf, math.inf):
            yield f" FR bound x{column}"
        else:
            yield f" MI bound x{column}" if lower == -math.inf else f" LO bound x{column} {lower!r}"
            yield f" PL bound x{column}" if upper == math.inf else f" UP bound x{column} {upper!r}"


def to_pyomo(program: Program) -> Any:
    """The program as a Pyomo `ConcreteModel` with `x[column]`, `rows[row]` and `objective`.

    Rows that constrain nothing are left out.

    >>> import netrely
    >>> system = netrely.Study("examples/pump.toml").system
    >>> to_pyomo(netrely.formulation(system, "feasibility")).nobjectives()
    1
    """
    import pyomo.core as pyo

    require_numbers(program)
    model = pyo.ConcreteModel("netrely")
    integer = program.integer.tolist()
    model.x = pyo.Var(range(len(integer)), domain=lambda _, column: pyo.Integers if integer[column] else pyo.Reals)
    set_pyomo_bounds(model, program, range(len(integer)))
    # Every variable is in the objective, so that Pyomo counts it as part of the model.
    total = _linear(program.objective.tolist(), model.x.values())
    model.objective = pyo.Objective(expr=total, sense=pyo.maximize if program.maximize else pyo.minimize)
    model.rows = pyo.Constraint(pyo.NonNegativeIntegers)
    add_pyomo_rows(model, program.rows, range(len(program.rows)))
    return model


def set_pyomo_bounds(model: Any, program: Program, columns: Iterable[int]) -> None:
    lower, upper = (side.tolist() for side in whole_bounds(program))
    for column in columns:
        model.x[column].bounds = (_finite(lower[column]), _finite(upper[column]))


def add_pyomo_rows(model: Any, rows: Rows, numbers: Iterable[int]) -> list[Any]:
    """Put these rows in the model, and return the constraints that they became."""
    variables, matrix = list(model.x.values()), rows.matrix
    added = []
    for row in numbers:
        span = slice(*matrix.indptr[row : row + 2])
        lower, upper = float(rows.lower[row]), float(rows.upper[row])
        if (lower, upper) == (-math.inf, math.inf) or (span.start == span.stop and lower <= 0 <= upper):
            continue
        body = _linear(matrix.data[span].tolist(), [variables[column] for column in matrix.indices[span].tolist()])
        model.rows[row] = (body, upper) if lower == upper else (_finite(lower), body, _finite(upper))
        added.append(model.rows[row])
    return added


def _linear(values: list[float], variables: Iterable[Any]) -> Any:
    from pyomo.core.expr import LinearExpression, MonomialTermExpression

    return LinearExpression([MonomialTermExpression(term) for term in zip(values, variables, strict=True)])


def _finite(bound: float) -> float | None:
    return bound if math.isfinite(bound) else None
