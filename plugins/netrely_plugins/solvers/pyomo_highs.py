"""A Pyomo model held in Pyomo's persistent interface to HiGHS. Imported on use."""

from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.contrib.solver.solvers.highs import Highs

from netrely.plugin import Ints, Program, SolverError
from netrely_plugins.solvers.common import Outcome, Request
from netrely_plugins.solvers.export import add_pyomo_rows, set_pyomo_bounds, to_pyomo
from netrely_plugins.solvers.highs_session import HighsModel
from netrely_plugins.solvers.pyomo_shared import LOCK, duals_of
from netrely_plugins.solvers.running import holding


class PyomoHighs:
    """Pyomo loads and updates the model, and we start the search.

    Pyomo's own `solve` swallows Ctrl-C, and takes over the whole process's output for as long as it runs.
    """

    def __init__(self, program: Program, options: dict[str, Any]) -> None:
        self._program = program
        self._model = to_pyomo(program)
        self._link: Any = Highs()
        with holding(LOCK):
            self._link.set_instance(self._model)
        self._highs = HighsModel(self._link._solver_model, options, integer=bool(program.integer.any()))

    def update(self, program: Program, columns: Ints, rows: Ints, height: int) -> None:
        self._program, model = program, self._model
        set_pyomo_bounds(model, program, columns.tolist())
        with holding(LOCK):
            self._link.update_variables([model.x[column] for column in columns.tolist()])
            if stale := [row for row in rows.tolist() if row in model.rows]:
                self._link.remove_constraints([model.rows[row] for row in stale])
                for row in stale:
                    del model.rows[row]
            fresh = [*rows.tolist(), *range(height, len(program.rows))]
            self._link.add_constraints(add_pyomo_rows(model, program.rows, fresh))

    def run(self, request: Request) -> Outcome:
        numbers, rows = self._link._pyomo_var_to_solver_var_map, self._link._pyomo_con_to_solver_con_map
        if self._highs.highs.getNumRow() != len(self._model.rows):  # Pyomo does not look at HiGHS's reply.
            raise SolverError("HiGHS rejects the program. Scale the data so that no coefficient reaches 1e15.")
        places = np.array([numbers[id(variable)] for variable in self._model.x.values()])
        if request.start is not None:
            request = replace(request, start=request.start[np.argsort(places)])
        outcome = self._highs.run(request)
        if outcome.point is not None:
            outcome = replace(outcome, point=outcome.point[places])
        if (duals := outcome.duals) is not None:
            by_constraint = {constraint: duals[row] for constraint, row in rows.items()}
            outcome = replace(outcome, duals=duals_of(self._model, self._program, by_constraint))
        return outcome
