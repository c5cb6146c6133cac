"""The master program: the design problem with cuts in place of flows.

Many scenarios need different amounts of one side. Each side has a chain of binaries, one for each level that is needed
of it, which is much tighter than a big-M row for each scenario. Scenarios that need the same levels are merged.
"""

from dataclasses import dataclass

import numpy as np

from netrely.planning.goal import Goal
from netrely.planning.pool import CutPool, signatures
from netrely.solving.program import Program, ProgramBuilder, Rows
from netrely.support.types import Bools, Floats, Ints

TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Region:
    """A part of the search space: scenarios that are `on` must be served, `free` ones may be, the rest do not count."""

    on: Bools
    free: Bools
    lower: Floats
    upper: Floats

    @classmethod
    def whole(cls, pool: CutPool, budget: float) -> "Region":
        """Every design within the budget that serves anything."""
        levers, intact = pool.levers, np.arange(len(pool)) == 0
        with np.errstate(divide="ignore", invalid="ignore"):
            most = np.where(levers.prices > 0, budget / levers.prices, np.inf)
        upper = np.minimum(levers.upper, np.where(levers.whole, np.floor(most + TOLERANCE), most))
        return cls(intact, ~intact, np.zeros(len(levers)), upper)


class Master:
    """The program for a region. With `needed`, it holds only designs that serve at least that much worth."""

    def __init__(self, pool: CutPool, region: Region, goal: Goal, needed: float = 0.0, merge: bool = True) -> None:
        self._pool, self._region = pool, region
        floors, free = _reduced(pool, region, goal, max(needed, goal.needed or 0.0))
        cuts = np.flatnonzero(free[pool.scenario] & (pool.need > floors[pool.side] + TOLERANCE))
        cuts = cuts[np.lexsort((pool.need[cuts], pool.side[cuts]))]
        scenario, side, need = pool.scenario[cuts], pool.side[cuts], pool.need[cuts]
        is_new = (np.diff(side, prepend=-1) != 0) | (np.diff(need, prepend=-1) != 0)
        level = np.cumsum(is_new) - 1
        self._side, self._need = side[is_new], need[is_new]

        builder = ProgramBuilder()
        levers = pool.levers.add_to(builder, region.lower, region.upper)
        self._levels = builder.variables(len(self._side), upper=1, integer=True)
        self._add_chains(builder, floors)
        self.column = self._add_scenarios(builder, scenario, self._levels[level], free if not merge else None)
        """For each scenario, the column that is 1 if it is served; -1 if no known cut is in its way."""
        self._granted = region.on | (free & (self.column < 0))
        counted = np.flatnonzero(self.column >= 0)
        sure = pool.sure + pool.worth[self._granted].sum()
        goal.add_to(builder, levers, pool.levers.prices, self.column[counted], pool.worth[counted], sure)
        self.program: Program = builder.build(maximize=True)

    @property
    def choices(self) -> int:
        """How many whole numbers are open: a measure of how hard the MILP is."""
        open_levers = self._pool.levers.whole & (self._region.lower < self._region.upper)
        return len(np.unique(self.column[self.column >= 0])) + int(open_levers.sum())

    def levers(self, point: Floats) -> Floats:
        return np.clip(point[: len(self._pool.levers)], self._region.lower, self._region.upper)

    def served(self, point: Floats) -> Floats:
        """The share to which a point claims each scenario."""
        return np.where(self.column >= 0, point[self.column], self._granted)

    def point(self, levers: Floats) -> Floats:
        """A design as a point of the program, for a warm start."""
        point = np.ones(len(self.program.objective))
        point[: len(levers)] = levers
        point[self.column[(self.column >= 0) & (self._pool.slack(levers) < -TOLERANCE)]] = 0
        point[self._levels] = (self._pool.sides @ levers)[self._side] >= self._need - TOLERANCE
        return point

    def rows_for(self, cuts: Ints) -> Rows:
        """Some of the pool's cuts as further rows. The master must have been made without `merge`."""
        pool, builder = self._pool, ProgramBuilder()
        builder.variables(len(self.program.objective))
        column, need = self.column[pool.scenario[cuts]], pool.need[cuts]
        rows, terms = builder.rows(len(cuts), lower=np.where(column < 0, need, 0)), pool.sides[pool.side[cuts]].tocoo()
        builder.terms(rows[terms.row], terms.col, terms.data)
        builder.terms(rows[column >= 0], column[column >= 0], -need[column >= 0])
        return builder.build().rows

    def _add_chains(self, builder: ProgramBuilder, floors: Floats) -> None:
        side, need, levels = self._side, self._need, self._levels
        lowest = np.diff(side, prepend=-1) != 0
        used = np.union1d(side, np.flatnonzero(floors > self._pool.sides @ self._region.lower))
        rows = builder.rows(len(used), lower=floors[used])
        terms = self._pool.sides[used].tocoo()
        builder.terms(rows[terms.row], terms.col, terms.data)
        rises = need - np.where(lowest, floors[side], np.roll(need, 1))
        builder.terms(rows[np.searchsorted(used, side)], levels, -rises)
        rows = builder.rows(int((~lowest).sum()), upper=0)
        builder.terms(rows, levels[~lowest])
        builder.terms(rows, levels[~lowest] - 1, -1)

    def _add_scenarios(self, builder: ProgramBuilder, scenario: Ints, level: Ints, apart: Bools | None) -> Ints:
        """A column for each class of scenarios that need the same levels, or for each scenario that is `apart`."""
        count = len(self._pool)
        needs, column = np.bincount(scenario, minlength=count), np.full(count, -1)
        signature = signatures(scenario, level, count) if apart is None else np.arange(count)
        if apart is None:
            column[scenario[needs[scenario] == 1]] = level[needs[scenario] == 1]  # the level itself will do
        members = np.flatnonzero(needs > 1 if apart is None else apart)
        _, first, inverse = np.unique(signature[members], return_index=True, return_inverse=True)
        column[members] = builder.variables(len(first), upper=1, integer=True)[inverse]
        leading = np.isin(scenario, members[first])
        rows = builder.rows(int(leading.sum()), upper=0)
        builder.terms(rows, column[scenario[leading]])
        builder.terms(rows, level[leading], -1)
        return column


def _reduced(pool: CutPool, region: Region, goal: Goal, needed: float) -> tuple[Floats, Bools]:
    """The level that each side must reach, and the free scenarios that are within reach."""
    floors = np.maximum(pool.floors(region.on), pool.sides @ region.lower)
    free = region.free.copy()
    free[pool.scenario[pool.need > (pool.sides @ region.upper)[pool.side] + TOLERANCE]] = False
    spare = pool.sure + pool.worth[region.on | free].sum() - needed
    if needed > 0:
        # Stopping short of a level loses all who need it. If that is more than can be spared, the level is a floor.
        cuts = np.flatnonzero(free[pool.scenario])
        cuts = cuts[np.lexsort((-pool.need[cuts], pool.side[cuts]))]
        side, worth = pool.side[cuts], pool.worth[pool.scenario[cuts]]
        running = np.cumsum(worth)
        lost = running - (running - worth)[np.searchsorted(side, side)]
        forced = cuts[lost > spare + 1e-6]
        np.maximum.at(floors, pool.side[forced], pool.need[forced])
    return floors, free
