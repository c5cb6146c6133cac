"""The quick test that spares most scenarios an LP. This module imports numba, so it is imported on use."""

import heapq

import numpy as np

from netrely.plugin import Bools, Floats, Ints, Scenarios
from netrely_plugins.evaluators.dc.circuit import NEGLIGIBLE, Circuit
from netrely_plugins.evaluators.dc.kernel import Mesh, find_dispatches


class Screen:
    """Looks for a dispatch with a power flow. Threads may share it."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._mesh = _mesh(circuit)

    def serves(
        self,
        scenarios: Scenarios,
        served: Floats,
        supply: Floats,
        shares: Floats | float = 1.0,
        *,
        minimums: bool = False,
    ) -> Bools:
        """True where each node can be given just `served`. False proves nothing. Common causes must be expanded."""
        circuit, found = self._circuit, np.zeros(len(scenarios), dtype=bool)
        if circuit.joints.any():  # no susceptance stands for them
            return found
        served, supply = (np.ascontiguousarray(np.atleast_2d(amounts) / circuit.unit) for amounts in (served, supply))
        least, flows = (
            circuit.arrays.min_supply * minimums / circuit.unit,
            np.array(circuit.flow_bounds(minimums, shares)),
        )
        start, failed = scenarios.start, scenarios.events
        find_dispatches(self._mesh, start, failed, served, supply, least, flows, NEGLIGIBLE / 10, found)
        return found


def _mesh(circuit: Circuit) -> Mesh:
    arrays, count = circuit.arrays, circuit.arrays.node_count
    eliminated = _minimum_degree(count, arrays.tail, arrays.head)
    number = np.argsort(list(eliminated))
    pairs = np.array([(node, other) for node, others in eliminated.items() for other in others], dtype=np.int64)
    keys = np.sort(number[pairs.reshape(-1, 2)] @ [count, 1])
    tail, head = number[arrays.tail], number[arrays.head]
    entry = np.searchsorted(keys, np.minimum(tail, head) * count + np.maximum(tail, head))
    return Mesh(
        first=np.searchsorted(keys // count, np.arange(count + 1)).astype(np.uint32),
        later=(keys % count).astype(np.uint32),
        entry=np.where(tail == head, len(keys), entry).astype(np.uint32),
        tail=tail.astype(np.uint32),
        head=head.astype(np.uint32),
        # A free link may carry any flow, and so also the one that it would with a typical reactance.
        susceptance=1 / np.where(circuit.reactance == 0, 1, circuit.reactance),
        shift=circuit.shift,
        component=np.concatenate([number, count + np.arange(arrays.edge_count)]).astype(np.uint32),
    )


def _minimum_degree(count: int, tail: Ints, head: Ints) -> dict[int, set[int]]:
    """The nodes in an order that makes little fill, each with the neighbours that it has when it is eliminated."""
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for one, other in zip(tail.tolist(), head.tolist(), strict=True):
        if one != other:
            neighbours[one].add(other)
            neighbours[other].add(one)
    queue = sorted((len(others), node) for node, others in enumerate(neighbours))
    eliminated: dict[int, set[int]] = {}
    while queue:
        degree, node = heapq.heappop(queue)
        if node not in eliminated and degree == len(neighbours[node]):
            eliminated[node] = neighbours[node]
            for other in neighbours[node]:
                neighbours[other] |= neighbours[node]
                neighbours[other] -= {node, other}
                heapq.heappush(queue, (len(neighbours[other]), other))
    return eliminated
