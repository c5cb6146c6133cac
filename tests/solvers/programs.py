"""Programs with known answers, and the back ends that are tested on them."""

import itertools
import math

import numpy as np
import pytest

from netrely.plugin import InputError, ProgramBuilder
from netrely_plugins.solvers import Highs, OrTools, Pyomo, SciPy

INF = math.inf
NAMES = [
    "highs",
    "scipy",
    "ortools",
    *(f"ortools:{engine}" for engine in ("scip", "highs", "glop", "cp-sat")),
    "pyomo",
    *(f"pyomo:{engine}" for engine in ("cbc", "glpk", "scip_direct", "gurobi_direct")),
]


def named(name, **options):
    """A back end, or a skipped test where its engine is an optional one that is not installed."""
    family, _, engine = name.partition(":")
    kind = {"highs": Highs, "scipy": SciPy, "ortools": OrTools, "pyomo": Pyomo}[family]
    if family == "pyomo" and engine:
        try:
            kind(engine=engine).check()
        except InputError as error:
            pytest.skip(str(error))
    return kind(engine=engine or None, options=options)


def backends(*without):
    """Run a test on each back end but these, which it gets as `solver`."""
    return pytest.mark.parametrize("solver", [name for name in NAMES if name not in without], indirect=True)


everywhere = backends()
with_integers = backends("ortools:glop")
with_reals = backends("ortools:cp-sat")
with_both = backends("ortools:glop", "ortools:cp-sat")


def dense(objective, matrix=(), row_lower=-INF, row_upper=INF, *, maximize=False, **variables):
    builder = ProgramBuilder()
    columns = builder.variables(len(objective), objective=objective, **variables)
    rows = builder.rows(len(matrix), lower=row_lower, upper=row_upper)
    builder.terms(rows[:, None], columns, np.reshape(matrix, (len(matrix), len(objective))))
    return builder.build(maximize=maximize)


def knapsack(width, height, *, seed=0, integer=True):
    random = np.random.default_rng(seed)
    values, weights = random.integers(50, 100, width), random.integers(1, 100, (height, width))
    return dense(values, weights, row_upper=12 * width, upper=1, integer=integer, maximize=True)


def hard():
    """No solver proves this in minutes, and all find a point at once."""
    return knapsack(200, 30)


def reinforcement(scenarios, seed, nodes=14, edges=20):
    """Buy capacity on a ring with chords, so that the most scenarios are served."""
    random, builder = np.random.default_rng(seed), ProgramBuilder()
    tail = np.r_[np.arange(nodes), random.integers(0, nodes, edges - nodes)]
    head = (tail + np.r_[np.ones(nodes, int), random.integers(2, nodes - 1, edges - nodes)]) % nodes
    demand, bought = random.uniform(5, 30, nodes), builder.variables(edges)
    builder.row(bought, 1, upper=120)
    for _ in range(scenarios):
        served = builder.variables(1, upper=1, integer=True, objective=random.integers(1, 20))
        room = 1e3 * (random.random(edges) > 0.1)
        flow, supply = builder.variables(edges, lower=-room, upper=room), builder.variables(3, upper=150)
        balance = builder.rows(nodes, lower=0, upper=0)
        builder.terms(balance[tail], flow, -1)
        builder.terms(balance[head], flow)
        builder.terms(balance[[0, 4, 9]], supply)
        builder.terms(balance, served, -demand)
        for direction in (1, -1):
            limit = builder.rows(edges, upper=20)
            builder.terms(limit, flow, direction)
            builder.terms(limit, bought, -1)
    return builder.build(maximize=True)


def small(seed, capabilities):
    """A bounded random program, with rows of every kind, that an engine with these capabilities takes."""
    random = np.random.default_rng(seed)
    width, height = random.integers(1, 5), random.integers(0, 5)
    integer = random.random(width) < random.choice([0, 0.6, 1])
    integer = (integer | (not capabilities.continuous)) & capabilities.integer
    matrix = random.integers(-4, 5, (height, width)) * (random.random((height, width)) < 0.7)
    lower = random.integers(-4, 2, width) / 2
    upper = lower + random.integers(0, 8, width) / 2
    middle = matrix @ np.round(random.uniform(lower, upper)) + random.choice([0, 0, 0, 1.5], height)
    below, above = (random.choice([0, 0.5, 2, INF], height) for _ in range(2))
    objective = random.integers(-9, 10, width) / 4
    shape = {"lower": lower, "upper": upper, "integer": integer, "maximize": bool(seed % 2)}
    return dense(objective, matrix, middle - below, middle + above, **shape)


def brute_force(program):
    """The optimum of a bounded program, or None: each whole assignment, and each vertex of what it leaves free."""
    matrix, free = program.rows.matrix.toarray(), ~program.integer
    normals = np.vstack([matrix, np.eye(len(free))])
    lower, upper = np.append(program.rows.lower, program.lower), np.append(program.rows.upper, program.upper)
    whole = zip(program.lower[~free], program.upper[~free], strict=True)
    grid = list(itertools.product(*(range(math.ceil(low), math.floor(high) + 1) for low, high in whole)))
    base = np.zeros((len(grid), len(free)))
    base[:, ~free] = np.reshape(grid, (len(grid), (~free).sum()))
    planes = [(normal, side) for sides in (lower, upper) for normal, side in zip(normals, sides, strict=True)]
    planes = [(normal, side) for normal, side in planes if math.isfinite(side) and normal[free].any()]
    candidates = [base]
    for active in itertools.combinations(planes, free.sum()) if free.any() else ():
        system, sides = (np.array(part) for part in zip(*active, strict=True))
        if abs(np.linalg.det(system[:, free])) > 1e-9:
            candidates.append(base.copy())
            candidates[-1][:, free] = np.linalg.solve(system[:, free], (sides - base @ system.T).T).T
    points = np.vstack(candidates)
    activity = points @ normals.T
    values = points[((activity >= lower - 1e-9) & (activity <= upper + 1e-9)).all(axis=1)] @ program.objective
    return (values.max() if program.maximize else values.min()) if len(values) else None


def assert_right(program, solution):
    truth = brute_force(program)
    assert solution.status == ("infeasible" if truth is None else "optimal")
    if truth is None:
        assert solution.point is None
        return
    assert solution.objective == pytest.approx(truth, abs=1e-6, rel=1e-7)
    assert solution.bound == pytest.approx(truth, abs=1e-5, rel=1e-6)
    assert program.objective @ solution.point == pytest.approx(solution.objective)
    assert program.violation(solution.point) < 1e-6


def assert_duals_prove(program, solution):
    """Strong duality, in which the sign of each slope says which of its two bounds holds the optimum."""
    rows, total = program.rows, 0.0
    assert solution.duals @ rows.matrix + solution.reduced_costs == pytest.approx(program.objective, abs=1e-6)
    for slopes, sides in ((solution.duals, rows), (solution.reduced_costs, program)):
        held = np.where((slopes > 0) == program.maximize, sides.upper, sides.lower)
        total += slopes[abs(slopes) > 1e-6] @ held[abs(slopes) > 1e-6]
    assert total == pytest.approx(solution.objective, abs=1e-5)
