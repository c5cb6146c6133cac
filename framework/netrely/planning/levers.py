"""The design problem as the cut methods see it: levers that raise the capacities of a monotone network."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from netrely.flow.transport import Transport
from netrely.model.arrays import SERVED_TOLERANCE
from netrely.planning.problem import DesignProblem, Units
from netrely.solving.program import ProgramBuilder
from netrely.support.types import Floats, Ints

if TYPE_CHECKING:
    from netrely.planning.cut_kernel import Inlets


def why_no_cuts(problem: DesignProblem) -> str | None:
    """What keeps cuts from describing this problem, if anything."""
    arrays = problem.system.network.arrays
    requirement = problem.system.logic.requirement(arrays.sinks)
    if requirement is None or requirement.share < 1 or not requirement.sinks.any():
        return "the logic does not name the sinks that must be served"
    if arrays.has_lower_bounds:
        return "the network has lower bounds"
    return "a design space adds constraints of its own" if problem._constrained else None


class Levers:
    """The problem's levers, and after them a free build for each edge that exists only if its ends are built."""

    def __init__(self, problem: DesignProblem) -> None:
        self.units = units = Units(problem)
        self._arrays = arrays = problem.system.network.arrays
        nodes, own = arrays.node_count, len(problem.decisions)
        self._add, self._build = np.full((2, len(arrays.ids)), -1)
        for number, decision in enumerate(problem.decisions):
            if decision.change != "lower" and (decision.change == "build" or units.upper[number] > 0):
                (self._add if decision.change == "add" else self._build)[arrays.number[decision.component]] = number
        ends = np.stack([self._build[arrays.tail], self._build[arrays.head]])
        implied = np.flatnonzero((ends >= 0).any(axis=0) & (self._build[nodes:] < 0))
        self._build[nodes + implied] = own + np.arange(len(implied))
        self._implied_ends = ends[:, implied]

        self.upper = np.append(units.upper, np.ones(len(implied)))
        self.whole = np.append(units.whole, np.ones(len(implied), dtype=bool))
        self.prices = np.append(units.prices, np.zeros(len(implied)))
        self._gain = np.append(units.size, np.zeros(len(implied)))
        # Each pair says that its first lever is zero unless its second is 1.
        pairs = [(self._add, self._build), *((self._build[nodes:], end) for end in ends)]
        self.dependent, self.prerequisite = np.hstack(
            [np.stack(pair)[:, (np.stack(pair) >= 0).all(0)] for pair in pairs]
        )

        requirement = problem.system.logic.requirement(arrays.sinks)
        assert requirement
        self._demand = np.zeros(nodes)
        self._demand[arrays.sinks.nodes[requirement.sinks]] = arrays.sinks.demand[requirement.sinks]

    def __len__(self) -> int:
        return len(self.upper)

    def of(self, amounts: Floats) -> Floats:
        """The levers of a design."""
        levers = self.units.levers(amounts)
        implied = np.append(levers, 1.0)[self._implied_ends].min(axis=0, initial=1)
        return self.consistent(np.append(levers, implied))

    def consistent(self, levers: Floats) -> Floats:
        """The levers less anything that depends on what is not built."""
        levers = levers.copy()
        for _ in range(2):  # an addition depends on its edge, and that on its ends
            levers[self.dependent[levers[self.prerequisite] == 0]] = 0
        return levers

    def cost(self, levers: Floats) -> float:
        return float(np.sum(self.prices * levers))

    def add_to(self, program: ProgramBuilder, lower: Floats, upper: Floats) -> Ints:
        """Add the levers as a program's first columns."""
        columns = program.variables(len(self), lower=lower, upper=upper, integer=self.whole)
        rows = program.rows(len(self.dependent), upper=0)
        program.terms(rows, self.dependent)
        program.terms(rows, self.prerequisite, -upper[self.dependent])
        return columns

    def transport(self, levers: Floats) -> Transport:
        """The network under levers that may be fractional, where a sink is served just when nothing is short."""
        arrays, nodes = self._arrays, self._arrays.node_count
        levers, total = np.maximum(levers, 0), self._demand.sum()
        present = np.append(levers, 1.0)[self._build]
        added = np.append(levers * self._gain, 0.0)[self._add]
        forward = np.minimum(np.concatenate([arrays.supply, arrays.capacity]), total) * present + added
        backward = np.minimum(arrays.reverse_capacity, total) * present[nodes:] + added[nodes:] * ~arrays.directed
        demand = self._demand * (1 - SERVED_TOLERANCE)
        return Transport(arrays).changed(
            supply=forward[:nodes], capacity=forward[nodes:], reverse_capacity=backward, demand=demand
        )

    def inlets(self) -> Inlets:
        from netrely.planning.cut_kernel import Inlets

        arrays, unit = self._arrays, self.units.flow
        nodes, edges = np.arange(arrays.node_count), arrays.node_count + np.arange(arrays.edge_count)
        two_way = ~arrays.directed
        node = np.concatenate([nodes, arrays.head, arrays.tail[two_way]])
        component = np.concatenate([nodes, edges, edges[two_way]])
        origin = np.concatenate([np.full(len(nodes), -1), arrays.tail, arrays.head[two_way]])
        capacity = np.concatenate([arrays.supply, arrays.capacity, arrays.reverse_capacity[two_way]]) / unit
        useful = np.flatnonzero((capacity > 0) | (self._add[component] >= 0))
        order = useful[np.argsort(node[useful], kind="stable")]
        return Inlets(
            first=np.searchsorted(node[order], np.arange(len(nodes) + 1)),
            component=component[order],
            origin=origin[order],
            capacity=capacity[order],
            add=self._add[component[order]],
            build=self._build[component[order]],
            demand=self._demand / unit,
            step=self._gain * self.whole / unit,
        )
