"""The paper's design MILP over all scenarios, and its LP relaxation."""

import math
from dataclasses import dataclass, replace

import numpy as np

from netrely.flow.formulation import NO_COLUMN, Changes, add_scenarios
from netrely.planning.goal import Goal
from netrely.planning.method import DesignMethod, Planner, Proposal
from netrely.planning.problem import DesignProblem, Units
from netrely.solving.checked import solve
from netrely.solving.program import Program, ProgramBuilder, Solution
from netrely.support.errors import InputError, SolverError
from netrely.support.types import Bools, Floats, Ints

_MOST_CELLS = 20_000_000


class Extensive(DesignMethod):
    """The paper's MILP, with flows for every distinct scenario. It is exact, and slow beyond small studies."""

    def start(self, problem: DesignProblem) -> Planner:
        return ExtensivePlanner(problem, self)


class Relaxation(DesignMethod):
    """The paper's heuristic: the LP relaxation of its MILP, rounded."""

    def start(self, problem: DesignProblem) -> Planner:
        return _RelaxationPlanner(problem, self)


@dataclass(frozen=True, eq=False)
class ExtensiveForm:
    """A program whose first columns are the levers, and the column of `works` for each of its scenarios."""

    program: Program
    works: Ints


def extensive_form(problem: DesignProblem, goal: Goal, chosen: Bools | None = None, sure: float = 0.0) -> ExtensiveForm:
    """The MILP over the `chosen` scenarios, by default all, beside a worth that is `sure`."""
    units, arrays = Units(problem), problem.system.network.arrays
    chosen = np.ones(len(problem.scenarios), dtype=bool) if chosen is None else chosen
    if chosen.sum() * len(arrays.ids) > _MOST_CELLS:
        size = f"{chosen.sum():,} scenarios of {len(arrays.ids):,} components"
        raise InputError(f"the extensive form is too large: {size}", "Use fewer samples.")
    builder = ProgramBuilder()
    levers = builder.variables(len(units.upper), upper=units.upper, integer=units.whole)
    changes = _changes(problem, units, builder, levers)
    left, worth = problem.system.events.shares(problem.scenarios.take(chosen)), units.worth[chosen]
    works = add_scenarios(builder, arrays, problem.system.logic, left, changes).works
    goal.add_to(builder, levers, units.prices, works, worth, sure)
    return ExtensiveForm(builder.build(maximize=True), works)


def _changes(problem: DesignProblem, units: Units, builder: ProgramBuilder, levers: Ints) -> Changes:
    arrays = problem.system.network.arrays
    changes = Changes.none(arrays)
    by_change = {"add": changes.added, "lower": changes.lowered, "build": changes.built}
    for number, decision in enumerate(problem.decisions):
        column = levers[number]
        if decision.step is not None:
            column = _multiple(builder, column, decision.step / units.flow)
        by_change[decision.change][arrays.number[decision.component]] = column
    for number, decision in enumerate(problem.decisions):  # nothing is added to what is not built
        built = changes.built[arrays.number[decision.component]]
        if decision.change == "add" and built != NO_COLUMN:
            builder.row([levers[number], built], [1, -units.upper[number]], upper=0)
    for space, own in problem._constrained:
        columns = [levers[n] if units.size[n] == 1 else _multiple(builder, levers[n], units.size[n]) for n in own]
        space.constrain([problem.decisions[n] for n in own], builder, np.array(columns, dtype=np.int64))
    return changes


def _multiple(builder: ProgramBuilder, column: int, factor: float) -> int:
    multiple = int(builder.variables(1)[0])
    builder.row([multiple, column], [1, -factor], lower=0, upper=0)
    return multiple


class ExtensivePlanner(Planner):
    """Solves the extensive form. With `presolve`, scenarios that no design changes are settled by flows first."""

    def __init__(self, problem: DesignProblem, method: DesignMethod, presolve: bool = False) -> None:
        self._problem, self._method, self._units = problem, method, Units(problem)
        self._open, self._sure = np.ones(len(problem.scenarios), dtype=bool), 0.0
        builds = any(decision.change == "build" for decision in problem.decisions)
        # A new component brings its own minimum, so only without that is buying more never harmful.
        if presolve and not (builds and problem.system.network.arrays.has_lower_bounds):
            always = problem.works(np.zeros_like(problem.limits))
            self._open, self._sure = problem.works(problem.limits) & ~always, float(self._units.worth[always].sum())

    def most_reliable(self, budget: float, start: Floats) -> Proposal:
        goal = Goal.within(budget, self._units, self._method)
        form = extensive_form(self._problem, goal, self._open, self._sure)
        solution = self._solve(form.program, goal)
        amounts = start if solution.point is None else self._units.amounts(self._polished(form, solution.point, goal))
        bound = self._sure + self._units.worth[self._open].sum() if solution.bound is None else solution.bound
        return goal.proposal(self._units, amounts, bound, solution.status == "time-limit")

    def cheapest(self, target: float) -> Proposal | None:
        goal = Goal.reaching(target, self._units, self._method)
        form = extensive_form(self._problem, goal, self._open, self._sure)
        solution = solve(self._problem.solver, form.program, time_limit=goal.seconds)
        if solution.status == "infeasible":
            return None
        if solution.point is None:
            raise SolverError(f"no design that reaches {target:g} was found in the time limit. Allow more time.")
        found = self._units.amounts(self._polished(form, solution.point, goal))
        return goal.proposal(self._units, found, solution.bound, solution.status == "time-limit")

    def _solve(self, program: Program, goal: Goal) -> Solution:
        solution = solve(self._problem.solver, program, time_limit=goal.seconds, gap=goal.gap)
        if solution.status not in ("optimal", "time-limit"):
            name = type(self._problem.solver).__name__
            raise SolverError(f"{name} calls the design program {solution.status}, though buying nothing is feasible")
        return solution

    def _polished(self, form: ExtensiveForm, point: Floats, goal: Goal) -> Floats:
        """The cheapest point with the same whole numbers. A MILP's own may be off by more than a sink tolerates."""
        program, whole = form.program, np.flatnonzero(form.program.integer)
        objective = np.zeros(len(point))
        objective[: len(self._units.prices)] = -self._units.prices
        fixed = replace(program.with_bounds(whole, np.round(point[whole]), np.round(point[whole])), objective=objective)
        solution = solve(self._problem.solver, fixed.relaxed(), time_limit=self._method.time_limit)
        return point if solution.point is None else solution.point


class _RelaxationPlanner(ExtensivePlanner):
    notices = ("The relaxation is a heuristic: its designs may be well below the optimum.",)

    def most_reliable(self, budget: float, start: Floats) -> Proposal:
        units, goal = self._units, Goal.within(budget, self._units, self._method)
        program = extensive_form(self._problem, goal).program.relaxed()
        solution = first = self._solve(program, goal)
        if first.point is not None and units.whole.any():
            whole = np.flatnonzero(units.whole)
            rounded = self._rounded(first.point, goal.budget)[whole]
            solution = solve(
                self._problem.solver, program.with_bounds(whole, rounded, rounded), time_limit=goal.seconds
            )
        amounts = start if solution.point is None else units.amounts(solution.point)
        return replace(goal.proposal(units, amounts, first.bound, solution.status == "time-limit"), heuristic=True)

    def cheapest(self, target: float) -> Proposal | None:
        return Planner.cheapest(self, target)

    def _rounded(self, point: Floats, budget: float) -> Floats:
        """Buy the nonzero builds in falling order of value while the budget allows, and round steps down."""
        decisions, prices = self._problem.decisions, self._units.prices
        levers, unbuilt = np.zeros(len(decisions)), set()
        for n in sorted(
            np.flatnonzero(self._units.whole).tolist(),
            key=lambda n: (bool(decisions[n].step), -round(float(point[n]), 9)),
        ):
            wanted = math.floor(point[n] + 1e-7) if decisions[n].step else int(point[n] > 1e-7)
            if decisions[n].component not in unbuilt:
                levers[n] = min(wanted, math.floor(budget / prices[n] + 1e-9)) if prices[n] else wanted
            if decisions[n].change == "build" and not levers[n]:
                unbuilt.add(decisions[n].component)
            budget = max(budget - levers[n] * prices[n], 0.0)
        return levers
