"""The L-shaped method (Van Slyke and Wets, 1969), with a cut for each group of scenarios in each round.

Shortfall is convex in capacity, and a minimum cut gives its slope, so the master's cuts close in on the risk from
below. Each round evaluates a point part of the way from the best one to the master's (the in-out method of Ben-Ameur
and Neto, 2007), which damps the swings of plain cutting planes. Integer variables are relaxed first, and then
branched on. A round holds a number for each scenario and a row for each group, whatever the size of the network.
"""

import math
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from netrely.plugin import Floats
from netrely.plugin.methods import (
    Cases,
    CutOracle,
    DesignMethod,
    DesignProblem,
    Goal,
    Incumbent,
    Planner,
    cut_oracle,
)
from netrely.plugin.objectives import conditional_value_at_risk, value_at_risk
from netrely_plugins.methods.mean.branching import Branching
from netrely_plugins.methods.mean.groups import in_groups
from netrely_plugins.methods.mean.master import CutMaster
from netrely_plugins.methods.mean.recourse import CutTask, OptimalityCuts, Recourse
from netrely_plugins.methods.scaling import REFERENCE, RESCALE_BELOW

_STEP = 0.3
_RELAXED_ROUNDS, _HELD_ROUNDS, _TRIMMING_ROUNDS, _MOST_ROUNDS = 30, 12, 40, 2_000
_MILP_ROUNDS = 15
_ROUGH = 1e-3
_FEW_INTEGERS = 100


@dataclass(frozen=True, eq=False)
class Point:
    z: Floats
    cost: float
    risk: float


class LShaped(Planner):
    """Benders decomposition, for a mean or a CVaR of shortfalls."""

    order = 30

    def __init__(self, problem: DesignProblem, method: DesignMethod) -> None:
        super().__init__(problem, method)
        assert problem.form
        self._oracle = oracle = self._new_oracle()
        self._problem, self._variables, self._level = problem, problem.variables, problem.form.level
        scenarios = replace(problem.scenarios, weights=problem.probabilities)
        self._judges = problem.form.loss == "shortfall" and not oracle.exact
        """Whether cuts come from the evaluator's laws too."""
        if not self._judges:  # what the base network serves, every design does
            scenarios = (
                scenarios.take(problem.at_risk)
                if problem.form.loads and not isinstance(scenarios, Cases)
                else scenarios
            )
            scenarios = scenarios.take(oracle.at(np.zeros(len(self._variables))).at_risk(scenarios))
        self._scenarios, self._group = in_groups(oracle, scenarios)
        self._groups = int(self._group.max(initial=0)) + 1
        self._master = CutMaster(problem, self._groups, self._level)

    @classmethod
    def accepts(cls, problem: DesignProblem) -> bool:
        return bool(problem.listed and problem.has_cuts and problem.form and problem.form.loss == "shortfall")

    def _new_oracle(self) -> CutOracle:
        return cut_oracle(self.problem)

    def improve(self, best: Incumbent) -> None:
        goal, variables = best.goal, self._variables
        if best.is_proven:
            return
        if not variables.integer.any():
            self._prove(best, self._optimise_amounts(best, goal, _MOST_ROUNDS))
            return
        self.prove_relaxed(best)
        self._evaluate(np.append(best.x, 0), judged=True, at_var=True)
        is_small = (variables.integer & (variables.level == 0)).sum() <= _FEW_INTEGERS
        searched = False
        for search in (self._branch, self._solve_milps)[:: 1 if is_small else -1]:
            if not best.is_done and (goal.proves or not searched):
                searched = search(best, goal)

    def prove_relaxed(self, best: Incumbent) -> None:
        """Prove the bound of the LP relaxation."""
        rough = replace(best.goal, relative_gap=max(best.goal.relative_gap, _ROUGH))
        self._prove(best, self._descend(best, rough, _RELAXED_ROUNDS, relaxed=True)[1])

    def _branch(self, best: Incumbent, goal: Goal) -> bool:
        def learn(z: Floats) -> bool:
            unit, learnt = self._master.unit, self._try(best, goal, z)
            if not best.variables.integer.all() or goal.tolerable_risk(best.value) < RESCALE_BELOW * REFERENCE * unit:
                self._master.pose(goal, goal.tolerable_risk(best.value))
            return learnt

        self._master.pose(goal, goal.tolerable_risk(best.value))
        Branching(self._master, best, goal, learn).search()
        return False

    def _solve_milps(self, best: Incumbent, goal: Goal) -> bool:
        """With many integers, the solver's own cuts and heuristics are worth a fresh start in each round.

        Returns:
            Whether it has used up its work.
        """
        for _ in range(_MOST_ROUNDS if goal.proves else _MILP_ROUNDS):
            self._master.pose(goal, goal.tolerable_risk(best.value))
            found, before = self._master.solve_milp(goal.allowance(best.value) / 2), best.value
            self._prove(best, found.bound)
            if found.point is None or best.is_done or not (self._try(best, goal, found.point) or best.value < before):
                return False
        return True

    def _try(self, best: Incumbent, goal: Goal, z: Floats) -> bool:
        """Fix a solution's integer variables and optimise the rest. Return whether that solution gave new cuts."""
        master, variables = self._master, self._variables
        z = np.append(variables.of(variables.amounts(z)), z[-1])
        point = self._evaluate(z, judged=False)
        if self._judges:  # the evaluator is slow, so it runs only once the transport model gives no new cut
            if master.learnt and goal.value(point.cost, point.risk) >= best.value:
                return True
            learnt, point = master.learnt, self._evaluate(z, judged=True)
            master.learnt |= learnt
        learnt = master.learnt
        if goal.value(point.cost, point.risk) <= best.value * (1 + 1e-9):
            best.offer(z[:-1])
        if not variables.integer.all():
            self._optimise_amounts(best, goal, _HELD_ROUNDS, point)
        return learnt

    def _descend(
        self, best: Incumbent, goal: Goal, rounds: int, *, relaxed: bool = False, held: Point | None = None
    ) -> tuple[Point, float]:
        """Return the best point and a bound, by in-out rounds on the LP. Integer variables are `relaxed` or `held`."""
        master, variables, bound, step = self._master, self._variables, 0.0, _STEP
        centre = held or self._evaluate(np.append(best.x, 0), judged=not relaxed, at_var=True)
        bounds = [np.where(variables.integer, centre.z[:-1], end) for end in (0, variables.upper)] if held else []
        value = goal.value(centre.cost, centre.risk)
        master.pose(goal, goal.tolerable_risk(value), *bounds)
        for _ in range(rounds):
            found = master.relax()
            z, higher = found.point, found.bound
            is_lost = 0 < goal.tolerable_risk(value) < RESCALE_BELOW * REFERENCE * master.unit
            if is_lost:
                master.pose(goal, goal.tolerable_risk(value), *bounds)
                continue
            step, bound = (
                _STEP if higher > bound * (1 + 1e-7) and value < math.inf else min(2 * step, 1),
                max(bound, higher),
            )
            if z is None or replace(goal, relative_gap=goal.relative_gap * 0.99).is_met(
                min(value, best.value) * (1 + 9e-7), bound
            ):
                break
            step = 1.0 if value - bound <= 1e-4 * value else step
            point = self._evaluate(centre.z + step * (z - centre.z), judged=not relaxed)
            stalled = step == 1 and not master.learnt
            if goal.max_risk is not None and centre.risk <= goal.max_risk < point.risk:
                point = _between(centre, point, goal.max_risk)
            if (lower := goal.value(point.cost, point.risk)) < value or value == math.inf:
                centre, value = point, lower
            elif stalled:
                break
        return centre, bound

    def _optimise_amounts(self, best: Incumbent, goal: Goal, rounds: int, held: Point | None = None) -> float:
        """Offer the best continuous amounts, with any integer variables `held` as in a point. Return a bound."""
        point, bound = self._descend(best, goal, rounds, held=held)
        if goal.value(point.cost, point.risk * (1 - 1e-7)) <= best.value * (1 + 1e-9):
            best.offer_solution(point.z)
        return bound

    def trim(self, best: Incumbent) -> bool:
        """Where the budget buys more than helps, find the cheapest design with the same risk."""
        variables = self._variables
        best.trim(amounts=False)
        if (
            not (best.goal.seeks_risk and best.cost > 0 and best.value - best.bound <= 1e-5 * best.value)
            or variables.integer.all()
        ):
            return True
        cheapest = Incumbent(self._problem, Goal(max_risk=best.risk, deadline=best.goal.deadline), best.amounts)
        cheapest.offer(best.x)
        held = self._evaluate(np.append(best.x, 0), judged=True, at_var=True)
        self._optimise_amounts(cheapest, cheapest.goal, _TRIMMING_ROUNDS, replace(held, risk=min(held.risk, best.risk)))
        if cheapest.cost < best.cost * (1 - 1e-6):
            best.offer(cheapest.x)
        return True

    def _prove(self, best: Incumbent, bound: float) -> None:
        # A master cannot be infeasible while a design is known, except by round-off at a target.
        best.prove(bound if bound < math.inf or best.value == math.inf else 0.0)

    def _evaluate(self, z: Floats, *, judged: bool, at_var: bool = False) -> Point:
        """Return the risk at a point, and add its cuts to the master. With `at_var`, take them at its value at risk."""
        judged &= self._judges
        task = Recourse(
            self._problem, self._oracle, self._scenarios, self._group, self._groups, z[:-1], float(z[-1]), judged
        )
        losses, weights, x = self._learn(task, z).losses, self._scenarios.weights, z[:-1]
        z = np.append(x, value_at_risk(losses, weights, self._level))
        if at_var and z[-1] != task.threshold:
            return self._evaluate(z, judged=judged)
        return Point(
            z, self._variables.cost(x) * self._variables.money, conditional_value_at_risk(losses, weights, self._level)
        )

    def _learn(self, task: CutTask, z: Floats) -> OptimalityCuts:
        task.at.shortfall(self._scenarios.take(np.zeros(0, np.int64)))  # prepared once, for all threads
        cuts = reduce(add, self._problem.executor.map(task, len(task))) if len(task) > 1 else task(0)
        self._master.add(cuts, z)
        return cuts


def _between(inside: Point, outside: Point, max_risk: float) -> Point:
    """By convexity, the risk is within the limit at least this far towards a point where it is not."""
    share = (max_risk - inside.risk) / (outside.risk - inside.risk)
    return Point(
        inside.z + share * (outside.z - inside.z), inside.cost + share * (outside.cost - inside.cost), max_risk
    )
