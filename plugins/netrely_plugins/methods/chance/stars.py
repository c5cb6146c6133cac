"""Star inequalities across left-hand sides, which close most of the gap that the mixing sets leave.

Take any levels a(i) x >= h(i) with h(1) >= h(2) >= ... >= h(n) and h(n + 1) = 0, and let each coefficient of a be the
largest among them. If w(i) is 1 only where level i is met,

    a x >= sum of (h(i) - h(i + 1)) w(i).

On one left-hand side these are the star inequalities of Atamtürk, Nemhauser and Savelsbergh (2000). Across several,
they stop the LP from counting one purchase in full for a small need, and again in part for a large one.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from netrely.plugin import Floats, Ints, Program, Rows, Solution
from netrely_plugins.methods.chance.incumbent import PoolIncumbent
from netrely_plugins.methods.chance.levels import Levels
from netrely_plugins.methods.chance.star_kernel import promising_sets, star_rows
from netrely_plugins.methods.tree import is_integer

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SEARCHES, _MOST_BITS, _VIOLATED = 10, 62, 1e-5
_AT_ROOT, _AT_NODE = (150, 0.02), (25, 0.1)
"""The most stars in a round, and the least share of the gap that a round must close."""
_IDLE_ROUNDS, _SPARE_ROWS = 8, 50


class StarProgram:
    """An LP that gains the stars which its solutions violate. Column `columns[i]` is 1 only if `level[i]` is met."""

    def __init__(self, program: Program, levels: Levels, level: Ints, columns: Ints) -> None:
        matrix, forced = levels.pool.matrix, np.flatnonzero(levels.floors > 0)
        lhs, rhs = np.append(levels.lhs[level], forced), np.append(levels.rhs[level], levels.floors[forced])
        order = np.argsort(-rhs, kind="stable")
        # A floor's w is the constant 1, which is put after the last column.
        self._lhs, self._rhs = lhs[order], rhs[order]
        self._columns = np.append(columns, np.full(len(forced), -1))[order]
        self._width = max(matrix.shape[1], columns.max(initial=0) + 1)
        self._terms = terms_of(matrix)
        self._has_term, self._largest = matrix.astype(bool).astype(np.int64), np.zeros(matrix.shape[1])
        np.maximum.at(self._largest, matrix.indices, matrix.data)
        self._program, self._solver, self._goal = program.relaxed(), levels.pool.problem.solver, levels.goal
        self._session = self._solver.session(self._program)
        self._idle = np.zeros(0, np.int64)
        """For each star in the LP, the solves since it last had a dual."""

    def solve(
        self, best: PoolIncumbent, integers: Ints, bounds: Floats, parent: float, *, stands_alone: bool
    ) -> Solution:
        """Solve within bounds on some integer columns, and add stars while they close enough of the gap.

        A node must first come near the bound of its `parent`, since the stars that gave it may have been dropped.
        If only stars link the design to the cases, it `stands_alone`: then all are added at the root and at an
        integer solution.
        """
        self._session.set_bounds(integers, *bounds)
        (most, least_gain), before = _AT_ROOT if parent == -math.inf else _AT_NODE, -math.inf
        self._drop_idle_stars()
        while True:
            solution = self._session.solve(time_limit=self._goal.seconds)
            point, value = solution.point, solution.objective
            if solution.status != "optimal" or point is None or value is None or best.meets(value):
                return solution
            if solution.duals is not None:
                self._idle = (self._idle + 1) * (solution.duals[len(self._program.rows) :] == 0)
            # With no incumbent yet, or a poor one, the value itself gives the scale of the gap.
            enough = least_gain * (min(best.value, 2 * abs(value) + 1) - value)
            has_risen = value - before > max(enough, 0)
            needs_all = stands_alone and (parent == -math.inf or is_integer(point[integers]).all())
            if not (has_risen or needs_all or parent - value > enough / 2) or not len(
                stars := self._violated_by(point, most)
            ):
                return solution
            self._session.add_rows(stars)
            self._idle, before = np.append(self._idle, np.zeros(len(stars), np.int64)), value
            if has_risen:  # or the same stars might come and go for ever
                self._drop_idle_stars()

    def _drop_idle_stars(self) -> None:
        """This costs the basis, so it waits until the idle ones outweigh the rest of the LP."""
        kept = np.append(np.ones(len(self._program.rows), dtype=bool), self._idle < _IDLE_ROUNDS)
        if len(kept) > 1.5 * kept.sum() + _SPARE_ROWS:
            program, self._idle = self._session.program, self._idle[self._idle < _IDLE_ROUNDS]
            rows = Rows(program.rows.matrix[kept], program.rows.lower[kept], program.rows.upper[kept])
            self._session = self._solver.session(replace(program, rows=rows))

    def _violated_by(self, point: Floats, most: int) -> Rows:
        """Only the variables that the point buys are searched, so that a set of them fits in a 64-bit mask."""
        from scipy.sparse import csr_array

        point, sizes = np.append(point[: self._width], 1.0), point[: len(self._largest)] * self._largest
        bought = np.argsort(-sizes, kind="stable")[: min(np.count_nonzero(sizes > 1e-9), _MOST_BITS)]
        bits, live = np.zeros(len(sizes), np.int64), point[self._columns] > 1e-9
        bits[bought] = 1 << np.arange(len(bought))
        lhs, rhs, columns = self._lhs[live], self._rhs[live], self._columns[live]
        masks = (self._has_term @ bits)[lhs]
        sets = promising_sets(masks, rhs, point[columns], sizes[bought], _SEARCHES)
        rows = star_rows(*self._terms, lhs, rhs, columns, point, masks, sets, most, _VIOLATED)
        matrix = csr_array(rows[:, :-1])
        matrix.resize((len(rows), len(self._program.objective)))
        return Rows(matrix, -rows[:, -1], np.full(len(rows), np.inf))


def terms_of(matrix: csr_array) -> tuple[Ints, Ints, Floats]:
    """A matrix as the kernels take it."""
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
