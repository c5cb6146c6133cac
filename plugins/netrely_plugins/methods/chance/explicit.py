"""Adding explicit flows to the master, for the cases in which the evaluator disagrees with the transport model.

That happens under DC flow, with lower bounds, and with logics that choose among indivisible sinks. The master keeps its
cuts, and gains the full model of each case that one of its solutions wrongly counted as served. It stays a relaxation,
so its bound holds even if the system is not monotone. The loop ends at a solution that truly serves all that it counts.
"""

import math
from dataclasses import replace

import numpy as np

from netrely.plugin import Bools, Floats, Ints, solve
from netrely.plugin.methods import Goal, Incumbent, add_flows
from netrely_plugins.methods.chance.branching import add_order
from netrely_plugins.methods.chance.levels import MOST_LEVELS, Levels, Region
from netrely_plugins.methods.chance.master import Master
from netrely_plugins.methods.chance.pool import CutPool

_FIRST_CASES, _ROUNDS = 2, 12
_MOST_CELLS = 400_000


class ExplicitCases:
    def __init__(self, pool: CutPool, order: Ints) -> None:
        self._pool, self._order, self._keys = pool, order, np.zeros(0, np.int64)

    def improve(self, best: Incumbent, relaxed: Floats) -> None:
        """Go on from the transport model's best point."""
        pool, most_levels, rounds = self._pool, MOST_LEVELS // 2, math.inf if best.goal.proves else _ROUNDS
        self._learn(best, relaxed, pool.serves(relaxed))
        while not best.is_done and (rounds := rounds - 1) >= 0:
            pool.rescale(best.goal.tolerable_risk(best.value))
            goal = pool.scaled(best.goal)
            scale = best.goal.unscaled(1, pool.variables.money, pool.unit)
            value = (best.value - best.goal.unscaled(0, pool.variables.money, pool.unit, pool.floor)) / scale
            master, version = self._master(goal, value, most_levels), pool.version
            solution = solve(
                pool.problem.solver,
                replace(master.program, node_limit=goal.nodes),
                time_limit=goal.seconds,
                gap=best.goal.allowance(best.value) / scale / 2,
            )
            if solution.status == "infeasible":  # nothing is better than the incumbent
                best.prove(math.inf)
            elif solution.bound is not None:
                best.prove(pool.unscaled(best.goal, solution.bound))
            if solution.point is None:
                return
            x, served = master.x(solution.point), master.served(solution.point) > 0.5
            improved = best.offer_solution(x)
            rounds = 0 if solution.status == "time-limit" else rounds
            pool.separate(x, np.ones(len(pool), dtype=bool))
            if not (self._learn(best, x, served) or improved or pool.version > version):
                if not master.levels.is_coarse:
                    return
                most_levels *= 2

    def _master(self, goal: Goal, value: float, most_levels: int) -> Master:
        pool, explicit = self._pool, np.isin(self._pool.keys, self._keys)
        master = Master(Levels(pool, Region.root(pool, goal.budget), goal, value, most_levels), explicit)
        add_order(master, self._order)
        cases = np.flatnonzero(explicit & (master.column >= 0))
        owner, scenarios, factors = pool.entries(pool.scenarios.take(cases), pool.keys[cases])
        if len(owner):
            works, rows = (
                add_flows(master.builder, pool.problem, scenarios, factors),
                master.builder.rows(len(owner), upper=0),
            )
            master.builder.terms(rows, [master.column[cases[owner]], works], [[1], [-1]])
        return master

    def _learn(self, best: Incumbent, x: Floats, claimed: Bools) -> bool:
        """Add flows for the heaviest cases that a point loses without violating a cut.

        Return whether there were any.
        """
        pool, problem = self._pool, self._pool.problem
        assert problem.form
        x = best.variables.of(amounts := best.variables.amounts(x))
        designed, periods = problem.designed(amounts), len(pool.loads.weights) if pool.loads else 1
        parts = problem.form.shortages(designed.judge, designed.translated(problem.scenarios))
        lost, known = (
            np.concatenate([self._keys[:0], *(part.scenario * periods + part.period for part in parts)]),
            len(pool),
        )
        added = pool.add_cases(lost)
        claimed = np.append(claimed, np.ones(len(pool) - known, dtype=bool))
        wrong = np.flatnonzero(np.isin(pool.keys, np.setdiff1d(lost, self._keys)) & claimed & pool.separate(x, claimed))
        space = _MOST_CELLS // len(problem.system.network.arrays.ids) - len(self._keys)
        count = max(min(max(_FIRST_CASES, len(self._keys) // 2), space), 0)
        chosen = wrong[np.lexsort((pool.scenarios.sizes[wrong], -pool.risks[wrong]))[:count]]
        self._keys = np.union1d(self._keys, pool.keys[chosen])
        return bool(added or len(chosen))
