"""Branch and cut in a single tree, whose nodes are warm-started LPs.

A MILP solver would start afresh after each round of cuts, and most take no cuts of ours at their nodes.
"""

import heapq
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from netrely.plugin import Bools, Floats

_INTEGRALITY = 1e-7

Limits = tuple[tuple[int, float, float], ...]
"""The integer columns that were branched on, each with a lower and an upper bound."""


@dataclass(frozen=True, eq=False)
class Relaxed:
    """An LP's optimum, or no `point` if it is infeasible or out of time; and a bound on the goal's value."""

    point: Floats | None
    bound: float
    integers: Floats = field(default_factory=lambda: np.zeros(0))
    """The values of the integer columns, which may be fractional here."""
    first: Bools | None = None
    """The columns to branch on before any other."""
    losses: Floats | None = None
    """An estimate of what rounding each column down costs. For pseudo-costs, it replaces the distance."""


class Subproblems(ABC):
    """The LPs of a tree."""

    @abstractmethod
    def relax(self, limits: Limits, bound: float) -> Relaxed:
        """Solve the LP within these limits. `bound` is the parent's."""

    @abstractmethod
    def learn(self, found: Relaxed) -> bool:
        """Try an integer solution as a design, and return whether it gave new cuts."""

    @abstractmethod
    def closes(self, bound: float) -> bool:
        """Whether a node with this bound cannot hold a design that is better by more than the gap."""

    def without(self, limits: Limits, found: Relaxed) -> list[Limits] | None:
        """Partition a node without its integer solution, whose risk the cuts understate, if that is possible."""
        return None


@dataclass(frozen=True, order=True)
class _Node:
    bound: float
    number: int
    limits: Limits = field(compare=False)
    moved: tuple[int, int, float] | None = field(default=None, compare=False)
    """The direction and the column of its branching, and the distance from the parent's solution, for pseudo-costs."""


class Tree:
    """Each search visits one node at a time until none is open, and yields the bound on the whole tree after each."""

    def __init__(self, subproblems: Subproblems, bound: float = -math.inf) -> None:
        self._subproblems, self._root, self._numbers = subproblems, _Node(bound, 0, ()), itertools.count(1)
        self._closed = math.inf
        """The least bound of the nodes that were closed or given up."""
        self._gains = self._trials = np.zeros((2, 0))

    def best_first(self, plunge_every: int | None = None) -> Iterator[float]:
        """Take the node with the least bound. Now and then go on down to a leaf, for a design."""
        heap, following, visited = [self._root], list[_Node](), 0
        while following or heap:
            plunges = bool(following or (plunge_every and visited % plunge_every == 0))
            children = self._visit(following.pop() if following else heapq.heappop(heap))
            following, visited = children[:plunges], visited + 1
            for child in children[plunges:]:
                heapq.heappush(heap, child)
            yield min([self._closed, *(node.bound for node in (*following, *heap[:1]))])

    def depth_first(self) -> Iterator[float]:
        """With an optimal incumbent this visits no more nodes than best-first, and its LPs warm-start better."""
        stack = [self._root]
        while stack:
            stack += reversed(self._visit(stack.pop()))
            yield min([self._closed, *(node.bound for node in stack)])

    def _visit(self, node: _Node) -> list[_Node]:
        """A node's children, the more promising first."""
        subproblems, bound, moved = self._subproblems, node.bound, node.moved
        while not subproblems.closes(bound):
            found = subproblems.relax(node.limits, bound)
            if moved and found.bound < math.inf:
                self._gains[moved[:2]] += max(found.bound - bound, 0) / moved[2]
                self._trials[moved[:2]] += 1
            bound, moved = max(bound, found.bound), None
            if found.point is None or subproblems.closes(bound):
                break
            if not is_integer(found.integers).all():
                return self._halves(node, found, bound)
            if not subproblems.learn(found):
                if subproblems.closes(bound) or (parts := subproblems.without(node.limits, found)) is None:
                    break
                return [_Node(bound, next(self._numbers), limits) for limits in parts]
        self._closed = min(self._closed, bound)
        return []

    def _halves(self, node: _Node, found: Relaxed, bound: float) -> list[_Node]:
        """Branch by pseudo-costs. A column that has not been tried gets the mean of those that have."""
        distances = np.array([found.integers - np.floor(found.integers), np.ceil(found.integers) - found.integers])
        fractional = ~is_integer(found.integers)
        if found.first is not None and (fractional & found.first).any():
            fractional &= found.first
        nearer = np.argsort(distances, axis=0)
        if found.losses is not None:
            distances[0] = np.where(found.losses > 0, found.losses, distances[0])
        if not self._gains.size:
            self._gains, self._trials = np.zeros((2, *distances.shape))
        mean = self._gains.sum(axis=1, keepdims=True) / np.maximum(self._trials.sum(axis=1, keepdims=True), 1)
        mean[mean == 0] = 1
        expected = distances * (self._gains + mean) / (self._trials + 1) / mean
        column = int(np.argmax(np.where(fractional, np.maximum(expected, 1e-6).prod(axis=0), -1)))
        below = math.floor(found.integers[column])
        halves = (column, -math.inf, below), (column, below + 1, math.inf)
        return [
            _Node(bound, next(self._numbers), (*node.limits, halves[side]), (side, column, distances[side, column]))
            for side in nearer[:, column].tolist()
        ]


def is_integer(values: Floats) -> Bools:
    return abs(values - np.round(values)) <= _INTEGRALITY


def narrowed(bounds: Floats, limits: Limits) -> Floats:
    """Lower and upper bounds, in two rows, within the limits."""
    lower, upper = bounds = bounds.copy()
    for column, low, high in limits:
        lower[column], upper[column] = max(lower[column], low), min(upper[column], high)
    return bounds
