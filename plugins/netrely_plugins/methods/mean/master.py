"""The L-shaped master: minimise t + sum of theta(g) / (1 - level), with each theta above its group's cuts."""

import math

import numpy as np

from netrely.plugin import Floats, Program, ProgramBuilder, Rows, Session, Solution, SolverError, solve
from netrely.plugin.methods import DesignProblem, Goal
from netrely_plugins.methods.mean.recourse import OptimalityCuts
from netrely_plugins.methods.scaling import unit_for

_MOST_CUTS_A_GROUP = 60
_INVISIBLE = 1e-8


class CutMaster:
    """A point `z` is the variables and then the threshold t, which is 0 for a mean. Cuts are in the risk's unit."""

    def __init__(self, problem: DesignProblem, groups: int, level: float) -> None:
        from scipy.sparse import csr_array

        self._problem, self._groups, self._level, self._count = problem, groups, level, len(problem.variables)
        self._slopes = csr_array((0, self._count + 1))
        self._constants, self._group, self._used = np.zeros(0), np.zeros(0, np.int64), np.zeros(0, np.int64)
        self._clock, self.unit = 0, 1.0
        self._session: Session | None = None
        self.learnt = False
        """Whether the last cuts held anything new."""

    def pose(self, goal: Goal, reference: float, lower: Floats | None = None, upper: Floats | None = None) -> None:
        """Begin on a goal, in a unit that suits this risk, and perhaps within narrower bounds."""
        self._goal, self._bounds, self._session = goal, (lower, upper), None
        self.unit = unit_for(reference, self._problem.variables.flow * 1e-3)

    def add(self, cuts: OptimalityCuts, z: Floats) -> None:
        """Take in each group's cut, if it says more at this point than those that are known."""
        from scipy.sparse import csr_array, hstack, vstack

        slopes = hstack([cuts.slopes, csr_array(cuts.weights[:, None])], format="csr")
        constants, known = cuts.constants, np.zeros(self._groups)
        np.maximum.at(known, self._group, self._constants - self._slopes @ z)
        new = np.flatnonzero(constants - slopes @ z > known * (1 + 1e-10) + 1e-10 * self.unit)
        self.learnt, first = bool(len(new)), len(self._constants)
        self._slopes = vstack([self._slopes, slopes[new]], format="csr")
        self._constants, self._group = np.append(self._constants, constants[new]), np.append(self._group, new)
        self._used = np.append(self._used, np.full(len(new), self._clock))
        if (
            len(self._constants) > max(_MOST_CUTS_A_GROUP * self._groups, 2_000)
            and not self._problem.variables.whole.any()
        ):
            kept = np.sort(np.argsort(-self._used, kind="stable")[: len(self._used) // 2])
            self._slopes, self._constants = self._slopes[kept], self._constants[kept]
            self._group, self._used, self._session = self._group[kept], self._used[kept], None
        elif self._session and len(new):
            self._session.add_rows(self._rows(first, len(self._session.program.objective)))

    def solve(self, *, whole: bool, gap: float = 0.0) -> tuple[Floats | None, float]:
        """The best point by the known cuts, or None if there is none or time is up; and a bound on the goal's value."""
        problem, goal = self._problem, self._goal
        scale = goal.unscaled(1.0, problem.variables.money, self.unit)
        if self._session is None:
            self._session = problem.solver.session(self._program().relaxed())
        if whole:
            solution = solve(problem.solver, self._program(), time_limit=goal.seconds, gap=gap / scale)
        else:
            solution = self._solve_lp(self._session)
        if solution.status == "infeasible":
            return None, math.inf
        bound = solution.bound if whole else solution.objective if solution.status == "optimal" else None
        if solution.point is None:
            return None, (bound or 0.0) * scale
        z = np.append(
            np.clip(solution.point[: self._count], 0, problem.variables.upper), solution.point[self._first] * self.unit
        )
        theta, self._clock = solution.point[self._first + 1 :][self._group] * self.unit, self._clock + 1
        self._used[self._constants - self._slopes @ z >= theta - 1e-6 * self.unit] = self._clock
        return z, (bound or 0.0) * scale

    def _solve_lp(self, session: Session) -> Solution:
        if self._goal.expired:
            return Solution("time-limit")
        try:
            return session.solve(time_limit=self._goal.seconds)
        except SolverError:  # a warm start can go astray where a fresh one does not
            self._session = None
            return solve(self._problem.solver, self._program().relaxed(), time_limit=self._goal.seconds)

    def _program(self) -> Program:
        variables, builder = self._problem.variables, ProgramBuilder()
        x = variables.add_to(builder, *self._bounds)
        self._first = builder.width
        risk = np.append(builder.variables(1, upper=math.inf if self._level else 0), builder.variables(self._groups))
        weights = np.append(1, np.full(self._groups, 1 / (1 - self._level)))
        self._goal.scaled(variables.money, self.unit).add_to(builder, x, variables.prices, risk, weights)
        return builder.build().with_rows(self._rows(0, builder.width))

    def _rows(self, first: int, width: int) -> Rows:
        builder, terms, upper = (
            ProgramBuilder(),
            self._slopes[first:].tocoo(),
            np.append(self._problem.variables.upper, 0),
        )
        builder.variables(width)
        is_threshold = terms.col == self._count
        values = np.where(is_threshold, terms.data, terms.data / self.unit)
        # A solver drops a tiny coefficient, and the cut would then say too much.
        tiny = (abs(values) < _INVISIBLE) & ~is_threshold
        lost = np.bincount(terms.row[tiny], (np.maximum(values, 0) * upper[terms.col])[tiny], terms.shape[0])
        rows = builder.rows(terms.shape[0], lower=self._constants[first:] / self.unit - lost)
        builder.terms(rows[terms.row[~tiny]], np.where(is_threshold, self._first, terms.col)[~tiny], values[~tiny])
        builder.terms(rows, self._first + 1 + self._group[first:])
        return builder.build().rows
