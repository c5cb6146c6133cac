"""The L-shaped method (Van Slyke and Wets, 1969), with a cut for each group of scenarios in each round.

Shortfall is convex in capacity, and a minimum cut gives its slope, so the master's cuts close in on the risk from
below. Each round evaluates a point part of the way from the best one to the master's (the in-out method of Ben-Ameur
and Neto, 2007), which damps the swings of plain cutting planes. Whole variables are relaxed first, and then the master
becomes a MILP. A round holds a number for each scenario and a row for each group, whatever the size of the network.
"""

import math
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from netrely.plugin import Floats
from netrely.plugin.methods import CutOracle, DesignProblem, Goal
from netrely.plugin.objectives import conditional_value_at_risk, value_at_risk
from netrely_plugins.methods.best import PATIENCE, Best
from netrely_plugins.methods.mean.master import CutMaster
from netrely_plugins.methods.mean.recourse import Recourse
from netrely_plugins.methods.scaling import REFERENCE, RESCALE_BELOW

_GROUPS = 50
_STEP = 0.3
_RELAXED_ROUNDS, _HELD_ROUNDS, _TRIMMING_ROUNDS, _MOST_ROUNDS = 30, 12, 40, 2_000
_ROUGH = 1e-3


@dataclass(frozen=True, eq=False)
class _Point:
    z: Floats
    cost: float
    risk: float


class LShaped:
    def __init__(self, problem: DesignProblem, oracle: CutOracle) -> None:
        assert problem.form
        self._problem, self._oracle, self._variables, self._level = (
            problem,
            oracle,
            problem.variables,
            problem.form.level,
        )
        scenarios = replace(problem.scenarios, weights=problem.probabilities)
        if oracle.exact:  # what the base network serves, every design does
            scenarios = scenarios.take(oracle.at(np.zeros(len(self._variables))).at_risk(scenarios))
        count = max(min(len(scenarios), _GROUPS), 1)
        self._scenarios, self._groups = scenarios, count
        self._master = CutMaster(problem, count, self._level)

    def improve(self, best: Best, proves: bool) -> None:
        goal, variables = best.goal, self._variables
        if best.is_proven:
            return
        if not variables.whole.any():
            self._descend(best, goal, _MOST_ROUNDS)
            self._trim(best)
            return
        self._descend(best, replace(goal, relative_gap=max(goal.relative_gap, _ROUGH)), _RELAXED_ROUNDS, relaxed=True)
        self._branch(best, goal if proves else goal.within(PATIENCE))
        best.drop_needless()
        self._trim(best)

    def _branch(self, best: Best, goal: Goal) -> None:
        """Solve the master as a MILP, and find the best amounts for each answer's whole numbers."""
        master, variables = self._master, self._variables
        self._evaluate(np.append(best.x, 0), judged=True, settle=True)
        while not best.is_proven and not goal.expired:
            master.pose(goal, goal.tolerable_risk(best.value))
            z, bound = master.solve(whole=True, gap=goal.allowance(best.value) / 2)
            self._prove(best, bound)
            if z is None or best.is_proven:
                return
            z[:-1] = variables.of(variables.amounts(z))
            point, learnt = self._evaluate(z, judged=True), master.learnt
            improved = goal.value(point.cost, point.risk) <= best.value * (1 + 1e-9) and best.offer(z[:-1])
            if not variables.whole.all():
                before = best.value
                self._descend(best, goal, _HELD_ROUNDS, held=point)
                improved |= best.value < before
            if not learnt and not improved:
                return

    def _descend(
        self, best: Best, goal: Goal, rounds: int, *, relaxed: bool = False, held: _Point | None = None
    ) -> None:
        """In-out rounds on the LP: with the whole variables `relaxed`, or `held` as in a point."""
        master, variables, bound, step = self._master, self._variables, 0.0, _STEP
        centre = held or self._evaluate(np.append(best.x, 0), judged=not relaxed, settle=True)
        bounds = [np.where(variables.whole, centre.z[:-1], end) for end in (0, variables.upper)] if held else []
        value = goal.value(centre.cost, centre.risk)
        master.pose(goal, goal.tolerable_risk(value), *bounds)
        for _ in range(rounds):
            z, higher = master.solve(whole=False)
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
        if not held:
            self._prove(best, bound)
        if not relaxed and value <= best.value * (1 + 1e-9):
            for margin in (0, 1e-9, 1e-7):  # rounding the amounts may tip the risk over its limit
                if (
                    best.offer(np.where(variables.whole, centre.z[:-1], centre.z[:-1] * (1 + margin)))
                    or goal.max_risk is None
                ):
                    break

    def _trim(self, best: Best) -> None:
        """Where the budget buys more than helps, find the cheapest design with the same risk."""
        variables = self._variables
        if (
            not (best.goal.seeks_risk and best.cost > 0 and best.value - best.bound <= 1e-5 * best.value)
            or variables.whole.all()
        ):
            return
        cheapest = Best(self._problem, Goal(max_risk=best.risk).within(10.0), best.amounts)
        cheapest.offer(best.x)
        held = self._evaluate(np.append(best.x, 0), judged=True, settle=True)
        self._descend(cheapest, cheapest.goal, _TRIMMING_ROUNDS, held=replace(held, risk=min(held.risk, best.risk)))
        if cheapest.cost < best.cost * (1 - 1e-6):
            best.offer(cheapest.x)

    def _prove(self, best: Best, bound: float) -> None:
        # A master cannot be infeasible while a design is known, except by round-off at a target.
        best.prove(bound if bound < math.inf or best.value == math.inf else 0.0)

    def _evaluate(self, z: Floats, *, judged: bool, settle: bool = False) -> _Point:
        """The risk at a point, whose cuts go to the master. With `settle`, they are those at its value at risk."""
        judged &= not self._oracle.exact
        task = Recourse(self._problem, self._oracle, self._scenarios, self._groups, z[:-1], float(z[-1]), judged)
        task.at.shortfall(self._scenarios.take(np.zeros(0, np.int64)))  # prepared once, for all threads
        cuts = reduce(add, self._problem.executor.map(task, len(task))) if len(task) > 1 else task(0)
        self._master.add(cuts, z)
        losses, weights, x = cuts.losses, self._scenarios.weights, z[:-1]
        z = np.append(x, value_at_risk(losses, weights, self._level))
        if settle and z[-1] != task.threshold:
            return self._evaluate(z, judged=judged)
        return _Point(
            z, self._variables.cost(x) * self._variables.money, conditional_value_at_risk(losses, weights, self._level)
        )


def _between(inside: _Point, outside: _Point, max_risk: float) -> _Point:
    """The risk is convex, so it is within the limit at least this far towards a point where it is not."""
    share = (max_risk - inside.risk) / (outside.risk - inside.risk)
    return _Point(
        inside.z + share * (outside.z - inside.z), inside.cost + share * (outside.cost - inside.cost), max_risk
    )
