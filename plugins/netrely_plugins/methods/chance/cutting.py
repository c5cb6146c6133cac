"""Branch and cut on which cases to serve, with star inequalities at every node (after Luedtke, 2014)."""

import math
from itertools import islice

import numpy as np

from netrely.plugin import Bools, Floats, Ints, Program, ProgramBuilder, SolverError
from netrely.plugin.methods import Goal
from netrely_plugins.methods.chance.branching import solve_region
from netrely_plugins.methods.chance.incumbent import PoolIncumbent
from netrely_plugins.methods.chance.levels import Levels, Region
from netrely_plugins.methods.chance.master import Master
from netrely_plugins.methods.chance.pool import CutPool
from netrely_plugins.methods.chance.star_kernel import implications
from netrely_plugins.methods.chance.stars import StarProgram, terms_of
from netrely_plugins.methods.tree import Limits, Relaxed, Subproblems, Tree, narrowed

_BOUNDING_NODES, _MOST_CLASSES, _FEW_LEVELS = 5, 500, 3
_NEARBY_NODES, _NEARBY_CHOICES, _NEARBY_ROUNDS = 200, 100, 3


def branch_briefly(pool: CutPool, goal: Goal, best: PoolIncumbent, order: Ints) -> float:
    """Return the bound from a few nodes on the master, and search near the incumbent.

    That search is RINS: it fixes all on which the LP and the incumbent agree (Danna, Rothberg and Le Pape, 2005).
    """
    master = Master(levels := Levels(pool, region := Region.root(pool, goal.budget), goal, best.value))
    nodes = _Cases(
        levels, best, StarProgram(master.program, levels, np.arange(len(master.met)), master.met), master.column
    )
    bound = max(islice(Tree(nodes).best_first(), _BOUNDING_NODES))
    if nodes.first is None or best.meets(bound):
        return bound
    agree = abs(master.served(nodes.first) - best.served) < 1e-6
    held = pool.variables.integer & (abs(master.x(nodes.first) - best.x) < 1e-6)
    ends = (np.where(held, best.x, end) for end in (region.lower, region.upper))
    nearby = Region(region.on | (agree & best.served), region.free & ~agree, *ends)
    if not pool.variables.integer.any():
        branch_on_cases(pool, nearby, goal, best, _NEARBY_NODES)
    elif Master(Levels(pool, nearby, goal, best.value)).choices <= _NEARBY_CHOICES:
        solve_region(pool, nearby, goal, best, order, _NEARBY_ROUNDS)
    return bound


def branch_on_cases(pool: CutPool, region: Region, goal: Goal, best: PoolIncumbent, most: int | None = None) -> float:
    """Search a region of continuous amounts for at `most` so many nodes. Return a bound, if the region suits.

    This LP has no levels, and stars are its only rows, so its nodes are several times quicker than the master's.
    But with many cases, or many levels on each left-hand side, it needs too many stars to match the master's bound.
    """
    bound = -math.inf
    while True:
        levels = Levels(pool, region, goal, best.value, math.inf)
        leaders, own = levels.classes(cases := np.unique(levels.case))
        if len(leaders) > _MOST_CLASSES or len(levels.lhs) > _FEW_LEVELS * len(np.unique(levels.lhs)):
            return bound
        column, leads = np.full(len(pool), -1), np.isin(levels.case, leaders)
        column[cases] = len(pool.variables) + own
        program = StarProgram(_without_levels(levels, column), levels, levels.level[leads], column[levels.case[leads]])
        nodes = _Cases(levels, best, program, column, _implied(levels, leaders))
        for found in islice(Tree(nodes).depth_first(), most):
            bound = max(bound, found)
            if nodes.is_outdated or goal.expired:
                break
        if not nodes.is_outdated or goal.expired:
            return bound


class _Cases(Subproblems):
    """`column[c]` is the variable that says case c is served, or -1. `implies[i, j]` relates the distinct ones."""

    def __init__(
        self, levels: Levels, best: PoolIncumbent, program: StarProgram, column: Ints, implies: Bools | None = None
    ) -> None:
        self._levels, self._best, self._program, self._column, self._implies = levels, best, program, column, implies
        self._served, own = np.unique(column[column >= 0], return_inverse=True)
        self._weights = np.bincount(own, levels.pool.weights[column >= 0], len(self._served))
        self.first: Floats | None = None
        """The solution at the root."""
        self.is_outdated = False
        """Whether an answer broke cuts that the LP lacks."""

    def relax(self, limits: Limits, bound: float) -> Relaxed:
        lower, upper = bounds = narrowed(np.tile([[0.0], [1.0]], len(self._served)), limits)
        if (implies := self._implies) is not None:
            lower[implies[lower > 0].any(axis=0)], upper[implies[:, upper < 1].any(axis=1)] = 1, 0
        if (lower > upper).any():
            return Relaxed(None, math.inf)
        try:
            solution = self._program.solve(self._best, self._served, bounds, bound, stands_alone=implies is not None)
        except SolverError:  # the node keeps its parent's bound
            return Relaxed(None, bound)
        if solution.status != "optimal" or solution.point is None or solution.objective is None:
            # The root holds the incumbent, so only round-off makes it infeasible.
            is_empty = solution.status == "infeasible" and (limits or not self._best.served[0])
            return Relaxed(None, math.inf if is_empty else bound)
        self.first = self.first if limits else solution.point
        losses = self._weights * (served := np.clip(solution.point[self._served], lower, upper))
        return Relaxed(
            solution.point, solution.objective, served, losses=losses if implies is None else losses @ implies
        )

    def learn(self, found: Relaxed) -> bool:
        assert found.point is not None
        pool, region, version = self._levels.pool, self._levels.region, self._levels.pool.version
        claimed = np.where(self._column >= 0, found.point[self._column] > 0.5, self._levels.granted)
        self._best.offer_with_cover(np.clip(found.point[: len(region.upper)], 0, region.upper), claimed)
        self.is_outdated = pool.version > version and not self.closes(found.bound)
        return False

    def closes(self, bound: float) -> bool:
        return self._best.meets(bound)


def _without_levels(levels: Levels, column: Ints) -> Program:
    pool, builder, counted = levels.pool, ProgramBuilder(), column >= 0
    x = pool.variables.add_to(builder, levels.region.lower, levels.region.upper)
    builder.variables(len(np.unique(column[counted])), upper=1)
    lost = pool.weights[~levels.granted].sum()
    levels.goal.add_to(builder, x, pool.variables.prices, column[counted], -pool.weights[counted], lost)
    return builder.build()


def _implied(levels: Levels, cases: Ints) -> Bools:
    """For each pair of these cases, whether the first's levels imply all of the second's."""
    from scipy.sparse import csr_array

    count, matrix = len(levels.lhs), levels.pool.matrix
    needs = csr_array((np.ones(len(levels.case)), (levels.case, levels.level)), (len(levels.pool), count))[cases]
    pairs = implications(*terms_of(matrix), matrix.shape[1], levels.lhs, levels.rhs)
    met = (needs @ csr_array((np.ones(len(pairs[0])), pairs), (count, count))).sign()
    return np.asarray((met @ needs.T).toarray() == needs.sum(axis=1))
