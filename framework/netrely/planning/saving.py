"""Saving a sweep after each budget, so that a rerun of the same study goes on from there."""

import hashlib
from pathlib import Path

from netrely.planning.method import DesignMethod
from netrely.planning.problem import DesignProblem
from netrely.planning.validation import Validator
from netrely.results.base import RESULT_FILE, load_result
from netrely.results.design import DesignPoint, DesignResult
from netrely.support.errors import InputError


class SavedSweep:
    """An output folder, if there is one, and the `points` in it that a run with this fingerprint can reuse."""

    def __init__(self, folder: str | Path | None, fingerprint: str, resume: bool) -> None:
        self._folder = folder
        self.points: dict[float, DesignPoint] = {}
        self.notices: list[str] = []
        if folder is None or not (Path(folder) / RESULT_FILE).exists():
            return
        try:
            old = load_result(folder)
        except InputError:
            old = None
        same = old is not None and old.provenance.get("fingerprint") == fingerprint
        if resume and same and isinstance(old, DesignResult) and old.target is None:
            self.points = {point.budget: point for point in old.points}
            self.notices.append(f"An earlier run saved the designs for {len(old.points)} budgets, which are kept.")
        else:
            self.notices.append("The output folder held another result, which this one replaces.")

    def update(self, result: DesignResult) -> None:
        """Save the result so far. The earlier run's other budgets stay beside it: they may have taken hours."""
        if self._folder is not None:
            points = {**self.points, **{point.budget: point for point in result.points}}
            result.model_copy(update={"points": tuple(points[budget] for budget in sorted(points))}).save(self._folder)


def fingerprint(problem: DesignProblem, method: DesignMethod, validator: Validator) -> str:
    """A hash of all that a point depends on, so that a rerun reuses only the points of the same study."""
    system, scenarios, hashed = problem.system, problem.scenarios, hashlib.sha256()
    components = sorted(system.network.components, key=lambda component: component.id)
    described = (components, dict(system.models), system.common_causes, system.logic, system.horizon, problem.decisions)
    settings = (
        [space for space, _ in problem._constrained],
        method,
        problem.solver,
        validator.evaluator,
        validator.sampling,
    )
    hashed.update(repr((described, settings, scenarios.weighting)).encode(errors="replace"))
    for array in (scenarios.start, scenarios.events, scenarios.weights):
        hashed.update(array.tobytes())
    return hashed.hexdigest()
