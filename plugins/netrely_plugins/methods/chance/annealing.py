"""Local search by simulated annealing over the set of cases to serve.

A move adds a case, or drops those with the largest right-hand sides on one left-hand side. The covering LP then finds
the cheapest design for the new set. The budget enters as a penalty on cost, so the walk can pass through designs that
exceed it.
"""

import math
from dataclasses import dataclass

import numpy as np

from netrely.plugin import Bools, Floats
from netrely.plugin.methods import Goal
from netrely_plugins.methods.chance.covering import TIGHT, Cover, Covering
from netrely_plugins.methods.chance.diving import Optimum
from netrely_plugins.methods.chance.incumbent import PoolIncumbent, fixing_integers
from netrely_plugins.methods.chance.levels import Levels, Region
from netrely_plugins.methods.chance.pool import CutPool

_PRICE_DRIFT = 0.01  # the change of the price of cost in a step, which keeps the walk near the budget
_STRAYING = 0.15  # the further penalty for being away from the budget
_CHECKED = 0.02  # the share of accepted moves after which missing cuts are separated
_RUNS, _HEAT = 2, 0.15
_SOLVES, _WORK = 600, 10_000_000  # the LPs of one run: at most so many, and so many times the cuts
_FREE_STEPS = 4  # the most moves with a cached answer, for each that needs an LP


@dataclass(frozen=True, eq=False)
class _State:
    cover: Cover
    served: Bools
    lost: float
    margins: Floats
    """The slack of each cut at the point."""
    version: int


def anneal(pool: CutPool, goal: Goal, best: PoolIncumbent, root: Optimum) -> None:
    """Improve the incumbent's continuous amounts. `root` is the optimum of the master's LP."""
    if pool.variables.integer.all() or not best.served[0] or best.cost <= 0:
        return
    # The LP's gap is about the size of a move's change in value, so it sets the scale of the temperature.
    doubtful = min(pool.weights[root.claimed < 1].sum(), pool.size)
    price = 1 / goal.risk_cost if goal.risk_cost else max(doubtful, 1e-9) / best.cost
    temperature = _HEAT * (best.value - root.value) * (1 if goal.seeks_risk else price)
    annealer = _Annealer(pool, goal, best, Levels(pool, Region.root(pool, goal.budget), goal, best.value).possible)
    for _ in range(_RUNS):
        if not (best.meets(root.value) or goal.expired):
            annealer.run(min(_SOLVES, _WORK // max(len(pool.rhs), 1)), price, temperature)


class _Annealer:
    """Anneals from the incumbent, with the integer variables fixed, and offers it every better design."""

    def __init__(self, pool: CutPool, goal: Goal, best: PoolIncumbent, candidates: Bools) -> None:
        self._pool, self._goal, self._best, self._candidates = pool, goal, best, candidates
        held = fixing_integers(pool, best.x, best.served)
        self._covering = Covering(pool, held.lower, held.upper)
        self._random = np.random.default_rng(0)
        self._known: dict[bytes, _State | None] = {}
        self._solved = 0

    def run(self, solves: int, price: float, temperature: float) -> None:
        """Cool from `temperature`, in units of lost weight, over a given number of LPs.

        `price` is an estimate of the weight that a unit of cost saves.
        """
        goal, best, random = self._goal, self._best, self._random
        self._pool.separate(best.x, self._candidates)
        self._known.clear()
        self._solved, state = 0, self._state(best.served)
        for step in range(_FREE_STEPS * solves):
            done = max(self._solved, step / _FREE_STEPS) / solves
            if state is None or done >= 1 or goal.expired:
                return
            excess = self._excess(state, price)
            if not goal.risk_cost:
                price *= 1 + _PRICE_DRIFT if excess > 0 else 1 - _PRICE_DRIFT
            adding = random.random() < (0.5 if goal.risk_cost else 0.3 if excess > 0 else 0.7)
            moved = self._state(self._taken_on(state) if adding else self._given_up(state))
            if moved is None:
                continue
            threshold = -temperature * (1 - done) ** 2 * math.log(1 - random.random())
            if goal.value(moved.cover.cost, moved.lost) < best.value - TIGHT:
                state = self._verified(moved)
            elif self._energy(moved, price) < self._energy(state, price) + threshold:
                state = self._verified(moved) if random.random() < _CHECKED else moved

    def _excess(self, state: _State, price: float) -> float:
        """Return by how much the state exceeds the budget or the target, in units of weight."""
        goal = self._goal
        if goal.seeks_risk:
            return price * (state.cover.cost - goal.budget)
        return 0.0 if goal.max_risk is None else goal.max_risk - state.lost

    def _energy(self, state: _State, price: float) -> float:
        return state.lost + price * state.cover.cost + _STRAYING * abs(self._excess(state, price))

    def _taken_on(self, state: _State) -> Bools:
        """Add one case, favouring those of large weight whose cuts are nearly met."""
        pool, missing, served = self._pool, np.zeros(len(self._pool)), state.served.copy()
        np.maximum.at(missing, pool.case, -state.margins)
        appeal = (pool.weights / (missing + 0.3 * missing.mean() + TIGHT)) ** 1.5
        served[self._draw(appeal * (self._candidates & ~served))] = True
        return served

    def _given_up(self, state: _State) -> Bools:
        """Drop the most demanding cases of one left-hand side, favouring one with a large dual and little weight."""
        pool, duals, served = self._pool, state.cover.duals, state.served.copy()
        live = served[pool.case]
        tight = np.flatnonzero(live & (state.margins < TIGHT))
        weights = np.where(pool.case[tight] == 0, np.inf, pool.weights[pool.case[tight]])
        hanging = np.bincount(pool.lhs[tight], weights, len(duals))
        lhs = self._draw((duals + 0.03 * duals.max(initial=0) + TIGHT) / np.where(hanging > 0, hanging, np.inf))
        if (cuts := np.flatnonzero(live & (pool.lhs == lhs))).size:
            margins = np.sort(state.margins[cuts])
            reach = margins[min(self._random.geometric(0.5), len(cuts)) - 1]
            served[pool.case[cuts[state.margins[cuts] < reach + TIGHT]]] = False
        served[0] = True
        return served

    def _draw(self, weights: Floats) -> int:
        running = np.cumsum(weights)
        return int(np.searchsorted(running, self._random.random() * running[-1])) if len(weights) else 0

    def _verified(self, state: _State) -> _State | None:
        """Return the cover of the state's cases, after separating cuts until none is violated."""
        pool, mended = self._pool, state
        while True:
            pool.separate(mended.cover.x, mended.served)
            if pool.version == mended.version:
                self._best.offer(mended.cover.x)
                return mended
            self._known.clear()
            if (again := self._state(state.served) or self._state(self._best.served)) is None:
                return None
            mended = again

    def _state(self, wanted: Bools) -> _State | None:
        key, pool = np.packbits(wanted).tobytes(), self._pool
        if key not in self._known:
            self._solved += 1
            self._known[key] = None
            if cover := self._covering.cheapest(wanted, self._goal.seconds):
                margins, served = (pool.matrix @ cover.x)[pool.lhs] - pool.rhs, self._candidates.copy()
                served[pool.case[margins < -TIGHT]] = False
                self._known[key] = _State(cover, served, float(pool.weights[~served].sum()), margins, pool.version)
        return self._known[key]
