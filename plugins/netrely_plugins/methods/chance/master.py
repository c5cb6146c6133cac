"""The master program: the design problem with cuts in place of flows.

Many cases need different amounts h(1) < h(2) < ... of one left-hand side a x. With a binary w(k) for each level,

    a x >= sum of (h(k) - h(k - 1)) w(k),    w(k) <= w(k - 1),    served(case) <= w(its level).

That is the extended form of the mixing set, and much tighter than a big-M row for each case. Cases that need the same
levels share a column.
"""

from functools import cached_property

import numpy as np

from netrely.plugin import Bools, Floats, Ints, Program, ProgramBuilder, Rows
from netrely_plugins.methods.chance.levels import TOLERANCE, Levels
from netrely_plugins.methods.chance.siblings import add_sibling_rows


class Master:
    """The program for some levels. Each case that is `apart` has a column of its own.

    Attributes:
        met: For each level, the column of its w.
        column: For each case, the column that is 1 if it is served; -1 if no known cut is in its way.
    """

    def __init__(self, levels: Levels, apart: Bools | None = None) -> None:
        self.levels, self._pool, self._region = levels, levels.pool, levels.region
        pool, region, self.builder = levels.pool, levels.region, ProgramBuilder()
        x = pool.variables.add_to(self.builder, region.lower, region.upper)
        self.met = self.builder.variables(len(levels.lhs), upper=1, integer=True)
        self._add_mixing_sets()
        add_sibling_rows(self.builder, levels, self.met)
        self.column = self._add_cases(
            np.zeros_like(region.on) if apart is None else apart & levels.possible & ~region.on
        )
        self._granted = levels.granted & (self.column < 0)
        counted, lost = np.flatnonzero(self.column >= 0), pool.weights[~self._granted].sum()
        levels.goal.add_to(self.builder, x, pool.variables.prices, self.column[counted], -pool.weights[counted], lost)

    @cached_property
    def program(self) -> Program:
        """It is built when first asked for. Until then, rows can be added through `builder`."""
        return self.builder.build()

    @property
    def choices(self) -> int:
        """The number of free integer variables, as a measure of how hard the MILP is."""
        variables, region = self._pool.variables, self._region
        open_ = int((variables.integer & (variables.level == 0) & (region.lower < region.upper)).sum())
        if (variables.integer | (region.lower == region.upper)).all():  # the design then determines every case
            return min(2 * open_, open_ + len(self.met))
        return open_ + len(np.unique(self.column[self.column >= 0]))

    def x(self, point: Floats) -> Floats:
        return np.clip(point[: len(self._pool.variables)], self._region.lower, self._region.upper)

    def served(self, point: Floats) -> Floats:
        """Return the value of each case's `served` variable at a point."""
        return np.where(self.column >= 0, point[self.column], self._granted)

    def point(self, x: Floats) -> Floats | None:
        """A design as a point of the program, for a warm start, if it is one."""
        point = np.ones(len(self.program.objective))
        point[: len(x)] = x
        point[self.column[(self.column >= 0) & (self._pool.slack(x) < -TOLERANCE)]] = 0
        point[self.met] = (self._pool.matrix @ x)[self.levels.lhs] >= self.levels.rhs - TOLERANCE
        return point if self.program.violation(point) <= 1e-9 else None

    def rows_for(self, cuts: Ints) -> Rows:
        """Some of the pool's cuts as further rows. Their cases must be `apart`."""
        pool, builder = self._pool, ProgramBuilder()
        builder.variables(len(self.program.objective))
        column, rhs = self.column[pool.case[cuts]], pool.rhs[cuts]
        rows, terms = builder.rows(len(cuts), lower=np.where(column < 0, rhs, 0)), pool.matrix[pool.lhs[cuts]].tocoo()
        builder.terms(rows[terms.row], terms.col, terms.data)
        builder.terms(rows[column >= 0], column[column >= 0], -rhs[column >= 0])
        return builder.build().rows

    def _add_mixing_sets(self) -> None:
        builder, lhs, rhs, floors = self.builder, self.levels.lhs, self.levels.rhs, self.levels.floors
        lowest = np.diff(lhs, prepend=-1) != 0
        used = np.union1d(lhs, np.flatnonzero(floors > self._pool.matrix @ self._region.lower))
        rows = builder.rows(len(used), lower=floors[used])
        terms = self._pool.matrix[used].tocoo()
        builder.terms(rows[terms.row], terms.col, terms.data)
        rises = rhs - np.where(lowest, floors[lhs], np.roll(rhs, 1))
        builder.terms(rows[np.searchsorted(used, lhs)], self.met, -rises)
        rows = builder.rows(int((~lowest).sum()), upper=0)
        builder.terms(rows, self.met[~lowest])
        builder.terms(rows, self.met[~lowest] - 1, -1)

    def _add_cases(self, apart: Bools) -> Ints:
        builder, count, case, met = self.builder, len(self._pool), self.levels.case, self.met[self.levels.level]
        needs, column = np.bincount(case, minlength=count), np.full(count, -1)
        alone = ((needs == 1) & ~apart)[case]
        column[case[alone]] = met[alone]  # a case with one cut reuses its level's binary
        leaders, own = self.levels.classes(members := np.flatnonzero((needs > 1) | apart), apart)
        column[members] = builder.variables(len(leaders), upper=1, integer=True)[own]
        leading = np.isin(case, leaders)
        rows = builder.rows(int(leading.sum()), upper=0)
        builder.terms(rows, column[case[leading]])
        builder.terms(rows, met[leading], -1)
        return column
