"""Solving the master as a MILP, and adding the cuts that its answers break."""

import math
from functools import partial

import numpy as np

from netrely.planning.goal import Goal
from netrely.planning.incumbent import Incumbent, cheapest_cover, holding_whole
from netrely.planning.master import Master, Region
from netrely.planning.pool import CutPool
from netrely.solving.checked import solve
from netrely.solving.program import Rows
from netrely.solving.solver import Solver
from netrely.support.errors import SolverError
from netrely.support.types import Bools, Floats


def solve_region(
    pool: CutPool, solver: Solver, region: Region, goal: Goal, best: Incumbent, rounds: float = math.inf
) -> float:
    """Offer the incumbent a region's best design, and return a bound on the value of any there that is better."""
    bound, lazily = math.inf, solver.capabilities.lazy_constraints and rounds == math.inf
    while rounds > 0 and not best.meets(bound) and not goal.expired:
        master, version = Master(pool, region, goal, best.needed, merge=not lazily), pool.version
        start = master.point(best.levers)
        fits = master.program.violation(start) <= 1e-9
        solution = solve(
            solver,
            master.program,
            time_limit=goal.seconds,
            gap=goal.gap,
            start=start if fits else None,
            lazy=partial(_broken_rows, pool, master) if lazily else None,
        )
        if solution.status == "infeasible":
            if fits:
                raise SolverError(f"{type(solver).__name__} calls a feasible program infeasible. Try another solver.")
            return -math.inf
        bound = min(bound, math.inf if solution.bound is None else solution.bound)
        if solution.point is not None:
            _take(pool, solver, master.levers(solution.point), master.served(solution.point) > 0.5, goal, best)
        rounds = rounds - 1 if pool.version > version else 0
    return bound


def _take(pool: CutPool, solver: Solver, levers: Floats, claimed: Bools, goal: Goal, best: Incumbent) -> None:
    """Offer a MILP's answer, and the cheapest design that truly serves what it claims."""
    pool.separate(levers, np.ones_like(claimed))
    best.offer(levers)
    if (cover := cheapest_cover(pool, solver, holding_whole(pool, levers, claimed), goal.deadline)) is not None:
        best.offer(cover)


def _broken_rows(pool: CutPool, master: Master, point: Floats) -> Rows | None:
    levers, claimed = master.levers(point), master.served(point) > 0.5
    pool.separate(levers, claimed)
    broken = claimed[pool.scenario] & (pool.need > (pool.sides @ levers)[pool.side] + 1e-5)
    return master.rows_for(np.flatnonzero(broken)) if broken.any() else None
