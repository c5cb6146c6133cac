"""Telling whether a saved sweep is of the same study."""

import hashlib

from netrely.planning.method import DesignMethod
from netrely.planning.problem import DesignProblem
from netrely.planning.validation import Validator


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
