"""Solving the master as a MILP, and adding the cuts that its solutions violate."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from netrely.plugin import Floats, Ints, Rows, SolverError, solve
from netrely.plugin.methods import Goal
from netrely_plugins.methods.chance.incumbent import PoolIncumbent
from netrely_plugins.methods.chance.levels import MOST_LEVELS, Levels, Region
from netrely_plugins.methods.chance.master import Master
from netrely_plugins.methods.chance.pool import CutPool

_MOST_APART = 5_000


def solve_region(
    pool: CutPool, region: Region, goal: Goal, best: PoolIncumbent, order: Ints, rounds: float = math.inf
) -> float:
    """Offer the incumbent a region's best point, and return a bound on the value of any there that is better.

    `order` has pairs of like builds, as `ordered_builds` gives them.
    """
    solver, bound, most_levels = pool.problem.solver, -math.inf, MOST_LEVELS // 2
    lazily = solver.capabilities.lazy_constraints and rounds == math.inf and region.free.sum() <= _MOST_APART
    while (rounds := rounds - 1) >= 0 and not best.meets(bound) and not goal.expired:
        version, before = pool.version, best.value
        master = Master(
            Levels(pool, region, goal, best.value, math.inf if lazily else most_levels), region.free if lazily else None
        )
        add_order(master, order)
        start, lazy = master.point(best.x), partial(_broken_rows, pool, master) if lazily else None
        # Leave part of the gap for the error from rounded levels and missing cuts.
        solution = solve(
            solver,
            replace(master.program, node_limit=goal.nodes),
            time_limit=goal.seconds,
            gap=max(goal.gap, best.gap / 2),
            start=start,
            lazy=lazy,
        )
        if solution.status == "infeasible":
            if start is not None:
                raise SolverError(f"{type(solver).__name__} calls a feasible program infeasible. Try another solver.")
            return math.inf
        bound = max(bound, -math.inf if solution.bound is None else solution.bound)
        if solution.point is not None:
            best.offer_with_cover(master.x(solution.point), master.served(solution.point) > 0.5)
        stalled = pool.version == version and best.value == before
        most_levels *= 2 if stalled else 1
        is_spent = solution.status == "time-limit" and best.value < math.inf
        if is_spent or (stalled and not master.levels.is_coarse):
            break
    return bound


def add_order(master: Master, order: Ints) -> None:
    master.builder.terms(master.builder.rows(order.shape[1], upper=0), order, [[1], [-1]])


def _broken_rows(pool: CutPool, master: Master, point: Floats) -> Rows | None:
    x, claimed = master.x(point), master.served(point) > 0.5
    pool.separate(x, claimed)
    broken = claimed[pool.case] & (pool.rhs > (pool.matrix @ x)[pool.lhs] + 1e-5)
    return master.rows_for(np.flatnonzero(broken)) if broken.any() else None
