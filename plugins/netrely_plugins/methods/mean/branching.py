"""Branching on the L-shaped master (Laporte and Louveaux, 1993), with cuts wherever a node's solution is integer."""

import math
from collections.abc import Callable

import numpy as np

from netrely.plugin import Floats
from netrely.plugin.methods import Goal, Incumbent
from netrely_plugins.methods.mean.master import CutMaster
from netrely_plugins.methods.tree import Limits, Relaxed, Subproblems, Tree, narrowed

_PLUNGE_EVERY = 50
_MOST_NODES, _NODES_AN_ANSWER = 10_000, 100
"""The work of `search`. An integer answer is evaluated in every scenario, and so counts as many nodes."""


class Branching(Subproblems):
    """`learn` offers an integer solution to `best`, and returns whether it gave new cuts."""

    def __init__(self, master: CutMaster, best: Incumbent, goal: Goal, learn: Callable[[Floats], bool]) -> None:
        self._master, self._best, self._goal, self._learn = master, best, goal, learn
        self._root, self._answers = master.integer_bounds(), 0
        self._unresolved = math.inf
        """The least bound of the answers that were cut off although their continuous variables might do better."""

    def search(self) -> None:
        """Raise the bound until it meets the incumbent's value, or the work or the time is spent."""
        best, goal = self._best, self._goal
        for visited, bound in enumerate(Tree(self, best.bound).best_first(_PLUNGE_EVERY)):
            # A master cannot be infeasible while a design is known, except by round-off at a target.
            if visited or bound < math.inf or best.value == math.inf:
                best.prove(min(bound, self._unresolved, best.value))
            is_spent = not goal.proves and visited + _NODES_AN_ANSWER * self._answers >= _MOST_NODES
            if best.is_proven or goal.expired or is_spent:
                return

    def relax(self, limits: Limits, bound: float) -> Relaxed:
        return self._master.relax(narrowed(self._root, limits))

    def learn(self, found: Relaxed) -> bool:
        assert found.point is not None
        self._answers += 1
        return self._learn(found.point)

    def closes(self, bound: float) -> bool:
        return self._best.goal.is_met(self._best.value, bound)

    def without(self, limits: Limits, found: Relaxed) -> list[Limits]:
        """Partition by the first variable that differs from the solution."""
        integer, (lower, upper), parts = self._best.variables.integer, narrowed(self._root, limits), []
        if not integer.all() or self._goal.expired:
            self._unresolved = min(self._unresolved, found.bound)
        for column, value in enumerate(np.round(found.integers[: integer.sum()]).tolist()):
            for low, high in ((lower[column], value - 1), (value + 1, upper[column])):
                if low <= high:
                    parts.append((*limits, (column, low, high)))
            limits += ((column, value, value),) * bool(lower[column] < upper[column])
        return parts
