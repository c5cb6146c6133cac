"""The L-shaped master: minimise t + sum of theta(g) / (1 - level), with each theta above its group's cuts."""

import math
from dataclasses import replace

import numpy as np

from netrely.plugin import Floats, Ints, Program, ProgramBuilder, Rows, Session, Solution, SolverError, solve
from netrely.plugin.methods import DesignProblem, Goal
from netrely_plugins.methods.mean.recourse import OptimalityCuts
from netrely_plugins.methods.scaling import unit_for
from netrely_plugins.methods.symmetry import like_purchases, ordered_builds
from netrely_plugins.methods.tree import Relaxed

_MOST_CUTS_A_GROUP = 60
_ROWS_A_GROUP, _LEAST_ROWS = 8, 200
_INVISIBLE, _LARGEST = 1e-8, 1e9


class CutMaster:
    """A point `z` is the variables and then the threshold t, which is 0 for a mean. Cuts are in the risk's unit."""

    def __init__(self, problem: DesignProblem, groups: int, level: float) -> None:
        from scipy.sparse import csr_array

        self._problem, self._groups, self._level, self._count = problem, groups, level, len(problem.variables)
        self._slopes = csr_array((0, self._count + 1))
        self._constants, self._group, self._used = np.zeros(0), np.zeros(0, np.int64), np.zeros(0, np.int64)
        self._held = np.zeros(0, dtype=bool)
        """Which cuts are rows of the LP. Any other comes back once it is violated."""
        self._kinds, self._order = like_purchases(problem), ordered_builds(problem)
        self._clock, self.unit = 0, 1.0
        self._session: Session | None = None
        self.learnt = False
        """Whether the last cuts held anything new."""

    def pose(self, goal: Goal, reference: float, lower: Floats | None = None, upper: Floats | None = None) -> None:
        """Set up the LP for a goal, in a unit that suits this risk, and optionally within narrower bounds."""
        self._goal, self._bounds, self._session = goal, (lower, upper), None
        self.unit = unit_for(reference, self._problem.variables.flow * 1e-3)

    def add(self, cuts: OptimalityCuts, z: Floats) -> None:
        """Add each group's cut, if it is tighter at this point than those that are known."""
        from scipy.sparse import csr_array, hstack, vstack

        slopes = hstack([cuts.slopes, csr_array(cuts.weights[:, None])], format="csr")
        constants, known = cuts.constants, np.zeros(self._groups)
        np.maximum.at(known, self._group, self._constants - self._slopes @ z)
        new = np.flatnonzero(constants - slopes @ z > known * (1 + 1e-10) + 1e-10 * self.unit)
        self.learnt, first = bool(len(new)), len(self._constants)
        self._slopes = vstack([self._slopes, slopes[new]], format="csr")
        self._constants, self._group = np.append(self._constants, constants[new]), np.append(self._group, new)
        self._used = np.append(self._used, np.full(len(new), self._clock))
        self._held = np.append(self._held, np.zeros(len(new), dtype=bool))
        self._hold(first + np.arange(len(new)))
        if (
            len(self._constants) > max(_MOST_CUTS_A_GROUP * self._groups, 2_000)
            and not self._problem.variables.integer.any()
        ):
            kept = np.sort(np.argsort(-self._used, kind="stable")[: len(self._used) // 2])
            self._slopes, self._constants, self._held = self._slopes[kept], self._constants[kept], self._held[kept]
            self._group, self._used, self._session = self._group[kept], self._used[kept], None

    def integer_bounds(self) -> Floats:
        """The bounds of the integer columns, in two rows: first the variables, and then counts of like purchases."""
        program = self._program(np.zeros(0, np.int64))
        return np.array([program.lower, program.upper])[:, self._integers]

    def relax(self, bounds: Floats | None = None) -> Relaxed:
        """Solve the LP, optionally with these bounds on the integer columns, as at a node of a tree."""
        if bounds is not None and self._held.sum() > (most := max(_ROWS_A_GROUP * self._groups, _LEAST_ROWS)):
            self._held[:], self._session = False, None
            self._held[np.argsort(-self._used, kind="stable")[: most // 3]] = True
        while True:
            if self._session is None:
                self._session = self._problem.solver.session(self._program(np.flatnonzero(self._held)).relaxed())
                self._width = len(self._session.program.objective)
            if bounds is not None:
                self._session.set_bounds(self._integers, *bounds)
            solution = self._solve_lp(self._session)
            found = self._read(solution, solution.objective if solution.status == "optimal" else None)
            if solution.point is None or not len(violated := self._violated(solution.point)):
                return found
            self._hold(violated)

    def solve_milp(self, gap: float) -> Relaxed:
        """Solve the MILP, to within this much of the goal's value."""
        program = replace(self._program(np.arange(len(self._constants))), node_limit=self._goal.nodes)
        solution = solve(self._problem.solver, program, time_limit=self._goal.seconds, gap=gap / self._scale)
        return self._read(solution, solution.bound)

    @property
    def _scale(self) -> float:
        return self._goal.unscaled(1.0, self._problem.variables.money, self.unit)

    def _read(self, solution: Solution, bound: float | None) -> Relaxed:
        if solution.status == "infeasible":
            return Relaxed(None, math.inf)
        if (point := solution.point) is None:
            return Relaxed(None, (bound or 0.0) * self._scale)
        # Counts come first, since forbidding one of many like candidates only moves the LP to the next.
        counts = self._integers > self._first
        return Relaxed(self._z(point), (bound or 0.0) * self._scale, point[self._integers], counts)

    def _z(self, point: Floats) -> Floats:
        x = np.clip(point[: self._count], 0, self._problem.variables.upper)
        return np.append(x, point[self._first] * self.unit)

    def _violated(self, point: Floats) -> Ints:
        """For each group, the cut that a point violates most, of those that are not rows. Those that bind are noted."""
        excess = (self._constants - self._slopes @ self._z(point)) / self.unit - point[self._first + 1 + self._group]
        self._clock += 1
        self._used[excess >= -1e-6] = self._clock
        cuts = np.flatnonzero((excess > 1e-7) & ~self._held)
        cuts = cuts[np.argsort(-excess[cuts], kind="stable")]
        return cuts[np.unique(self._group[cuts], return_index=True)[1]]

    def _hold(self, cuts: Ints) -> None:
        self._held[cuts] = True
        if self._session and len(cuts):
            self._session.add_rows(self._rows(cuts, self._width))

    def _solve_lp(self, session: Session) -> Solution:
        if self._goal.expired:
            return Solution("time-limit")
        try:
            return session.solve(time_limit=self._goal.seconds)
        except SolverError:  # a warm start can fail where a cold one does not
            self._session = None
            return solve(self._problem.solver, session.program, time_limit=self._goal.seconds)

    def _program(self, cuts: Ints) -> Program:
        variables, builder = self._problem.variables, ProgramBuilder()
        x = variables.add_to(builder, *self._bounds)
        if self._bounds[0] is None:
            builder.terms(builder.rows(self._order.shape[1], upper=0), self._order, [[1], [-1]])
        self._first = builder.width
        risk = np.append(builder.variables(1, upper=math.inf if self._level else 0), builder.variables(self._groups))
        weights = np.append(1, np.full(self._groups, 1 / (1 - self._level)))
        self._goal.scaled(variables.money, self.unit).add_to(builder, x, variables.prices, risk, weights)
        for kind in self._kinds:
            count = builder.variables(1, upper=variables.upper[kind].sum(), integer=True)
            builder.row([*kind, *count], [1] * len(kind) + [-1], lower=0, upper=0)
        program = builder.build().with_rows(self._rows(cuts, builder.width))
        self._integers = np.flatnonzero(program.integer)
        return program

    def _rows(self, cuts: Ints, width: int) -> Rows:
        builder, terms, variables = ProgramBuilder(), self._slopes[cuts].tocoo(), self._problem.variables
        builder.variables(width)
        row, upper = terms.row, np.append(variables.upper, 0)[terms.col]
        is_threshold, rhs = terms.col == self._count, self._constants[cuts] / self.unit
        values = np.where(is_threshold, terms.data, terms.data / self.unit)
        # An integer variable's coefficient can be capped at the value that alone satisfies the cut.
        enough = np.maximum(rhs + np.bincount(row, np.maximum(-values, 0) * upper, len(cuts)), 0)
        values = np.where(np.append(variables.integer, False)[terms.col], np.minimum(values, enough[row]), values)
        # A cut from a far riskier design has too large coefficients. Since theta >= 0, it stays valid when scaled down.
        size = abs(rhs)
        np.maximum.at(size, row, 1e-4 * abs(values))
        share = _LARGEST / np.maximum(size, _LARGEST)
        values, rhs = values * share[row], rhs * share
        # A solver would drop a tiny coefficient, which would make the cut invalid.
        tiny = (abs(values) < _INVISIBLE) & ~is_threshold
        rows = builder.rows(len(cuts), lower=rhs - np.bincount(row, np.maximum(values, 0) * upper * tiny, len(cuts)))
        builder.terms(rows[row[~tiny]], np.where(is_threshold, self._first, terms.col)[~tiny], values[~tiny])
        builder.terms(rows, self._first + 1 + self._group[cuts])
        return builder.build().rows
