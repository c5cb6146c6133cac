"""An order of a graph's vertices that keeps the frontier narrow."""

import heapq
import math
from collections.abc import Mapping, Sequence

from netrely_plugins.sampling.bounds import Check
from netrely_plugins.sampling.connectivity import ConnectivityGraph

_MOST_STARTS = 12
_MOST_VISITS = 200_000
_GROWTH = 3.0  # about how many times more states one more vertex on the frontier brings

Neighbours = Mapping[int, Sequence[int]]


def narrow_order(graph: ConnectivityGraph, check: Check) -> list[int]:
    """The best of several greedy and breadth-first orders, from terminals, far corners and spread-out vertices."""
    vertices = graph.vertices
    neighbours = {number: sorted({link.other(number) for link in v.links.values()}) for number, v in vertices.items()}
    if len(vertices) <= 4:
        return list(vertices)
    source = next((number for number, vertex in vertices.items() if vertex.source), next(iter(vertices)))
    outward = _grow(neighbours, source, check, greedy=False)
    tries = min(max(_MOST_VISITS // len(vertices), 2), _MOST_STARTS, len(vertices) // 25 + 2)
    starts = dict.fromkeys([source, outward[-1], *outward[:: -(len(outward) // tries)]])
    orders = (
        _grow(neighbours, start, check, greedy=greedy) for start in list(starts)[:tries] for greedy in (False, True)
    )
    return min(orders, key=lambda order: _cost(neighbours, order))


def _grow(neighbours: Neighbours, start: int, check: Check, *, greedy: bool) -> list[int]:
    """Take next the vertex that was seen first or, if `greedy`, the one that widens the frontier least."""
    unplaced = {vertex: len(others) for vertex, others in neighbours.items()}
    closes = dict.fromkeys(neighbours, 0)
    placed: dict[int, None] = {}
    seen: dict[int, int] = {}
    for root in (start, *neighbours):
        heap = [(0, 0, root)]
        while heap:
            if (vertex := heapq.heappop(heap)[2]) in placed:
                continue
            check()
            placed[vertex] = None
            changed = [other for other in neighbours[vertex] if other not in placed]
            for other in neighbours[vertex]:
                unplaced[other] -= 1
            for other in (vertex, *neighbours[vertex]) if greedy else ():
                if other in placed and unplaced[other] == 1:
                    changed.append(last := next(each for each in neighbours[other] if each not in placed))
                    closes[last] += 1
            for other in sorted(changed, key=unplaced.__getitem__):
                widening = (unplaced[other] > 0) - closes[other] if greedy else 0
                heapq.heappush(heap, (widening, seen.setdefault(other, len(seen)), other))
    return list(placed)


def _cost(neighbours: Neighbours, order: Sequence[int]) -> float:
    place = {vertex: position for position, vertex in enumerate(order)}
    leaving, width, cost = [0] * len(order), 0, 0.0
    for position, vertex in enumerate(order):
        leaving[max(place[other] for other in (vertex, *neighbours[vertex]))] += 1
        width += 1 - leaving[position]
        cost += math.pow(_GROWTH, min(width, 500))
    return cost
