"""The LP that finds the cheapest levers for a set of scenarios, kept warm between related sets."""

from dataclasses import dataclass

import numpy as np

from netrely.planning.pool import CutPool
from netrely.solving.program import ProgramBuilder, Rows
from netrely.solving.solver import Solver
from netrely.support.types import Bools, Floats, Ints

TIGHT = 1e-7


@dataclass(frozen=True, eq=False)
class Cover:
    """The cheapest levers that meet the known cuts of some scenarios, and what a unit more of each side would cost."""

    levers: Floats
    cost: float
    duals: Floats


class Covering:
    """Levers are continuous here, within `lower` and `upper`."""

    def __init__(self, pool: CutPool, solver: Solver, lower: Floats, upper: Floats) -> None:
        self._pool, builder = pool, ProgramBuilder()
        builder.reward(pool.levers.add_to(builder, lower, upper), pool.levers.prices)
        self._session = solver.session(builder.build().relaxed())
        self._first_row = builder.height
        self._sides: Ints = np.zeros(0, np.int64)
        self._floors: Floats = np.zeros(0)

    def cheapest(self, served: Bools, seconds: float | None) -> Cover | None:
        """None if there is no cover, or time is up."""
        pool, session, floors = self._pool, self._session, self._pool.floors(served)
        changed = np.flatnonzero(floors[self._sides] != self._floors)
        self._floors = floors[self._sides]
        session.set_row_bounds(self._first_row + changed, self._floors[changed], np.inf)
        while (solution := session.solve(time_limit=seconds)).point is not None:
            # Most sides never bind, so each gets its row only once it is broken.
            missing = floors - pool.sides @ solution.point
            missing[self._sides] = 0
            broken = np.flatnonzero(missing > TIGHT)
            if not len(broken):
                duals = np.zeros(len(floors))
                duals[self._sides] = 1.0 if solution.duals is None else np.maximum(solution.duals[self._first_row :], 0)
                return Cover(solution.point, pool.levers.cost(solution.point), duals)
            broken = broken[np.argsort(-missing[broken], kind="stable")[: 5 + len(broken) // 4]]
            session.add_rows(Rows(pool.sides[broken], floors[broken], np.full(len(broken), np.inf)))
            self._sides, self._floors = np.append(self._sides, broken), np.append(self._floors, floors[broken])
        return None
