"""The flow of the intact network, from which each scenario is repaired."""

from collections.abc import Iterator

import numpy as np

from netrely.flow.graph import FlowGraph
from netrely.flow.inlining import inlined
from netrely.support.jit import kernel
from netrely.support.types import Ints

# The shares of each source's spare supply that the base flow may use, stage by stage. Holding it back leaves surplus
# near every failure, which keeps repairs short. (Holding back capacity too makes them longer.)
_STAGES = (0.1, 0.5, 1.0)
_MOST_POOLED = 2.0**60  # which keeps every excess within 63 bits
_GATHERED = 0.98
_VERTICES_A_HUB = 8
_VARIANTS = 5


def with_base_flow(graph: FlowGraph) -> FlowGraph:
    """The graph with a maximum flow in place of none."""
    topology, state = graph.topology, graph.base.copy()
    excess, (supplies, demands) = state[: graph.vertex_count], graph.limits[-len(topology.home) :].T
    supply, released = np.zeros((2, len(excess)), np.int64)
    np.add.at(supply, topology.home, supplies)
    excess -= supply
    needed = min(1.0, demands.sum(dtype=float) / max(supply.sum(dtype=float), 1.0))
    for share in _STAGES:
        offer = (
            np.minimum((supply * (1 - (1 - needed) * (1 - share))).astype(np.int64), supply) if share < 1 else supply
        )
        excess += offer - released
        released = offer
        _balance(topology.first_arc, topology.neighbour, topology.twin, state)
    return graph._replace(base=state, deficits=np.flatnonzero(excess < 0).astype(np.uint32))


def poolings(graph: FlowGraph) -> Iterator[FlowGraph]:
    """This maximum flow, and then others that gather its surplus at well-connected hubs.

    Repairs that draw on a large pool seldom overdraw it, where those that each take the nearest surplus often collide.
    Few hubs make the paths long, though. Only a trial tells which flow is best.
    """
    yield graph
    count = graph.vertex_count
    surplus = np.maximum(graph.base[:count], 0)
    total = min(surplus.sum(dtype=float), _MOST_POOLED)
    kept = (surplus * (1 - _MOST_POOLED / max(surplus.sum(dtype=float), _MOST_POOLED))).astype(np.int64)
    ranked, most = _best_connected(graph, total), max(count // _VERTICES_A_HUB, 1)
    for variant in range(_VARIANTS):
        candidates, number = np.roll(ranked, -variant), 1
        # As few hubs as can take in the surplus, and then twice as many.
        while True:
            hubs = candidates[:number]
            pooled = _gathered(graph, hubs, kept)
            if number >= most or (pooled.base[hubs] - kept[hubs]).sum(dtype=float) >= _GATHERED * total:
                break
            number = min(2 * number if number < 4 else 4 * number, most)
        yield pooled
        if variant == 0:
            yield _gathered(graph, ranked[: 2 * most], kept)
        yield _gathered(graph, candidates[: 2 * number + variant], kept)


def _best_connected(graph: FlowGraph, surplus: float) -> Ints:
    """The vertices, in falling order of the residual capacity around them. Feeders do not count."""
    topology, state = graph.topology, graph.base
    arcs, degree = np.arange(graph.vertex_count, len(topology.twin)), np.diff(topology.first_arc)
    arcs = arcs[degree[topology.neighbour[arcs]] > 1]
    useful = np.minimum(state[arcs] / 2 + np.minimum(state[arcs], state[topology.twin[arcs]]), surplus / 2)
    return np.argsort(-np.bincount(topology.neighbour[topology.twin[arcs]], useful, len(degree)), kind="stable")


def _gathered(graph: FlowGraph, hubs: Ints, kept: Ints) -> FlowGraph:
    topology, state, held = graph.topology, graph.base.copy(), kept.copy()
    excess = state[: graph.vertex_count]
    held[hubs] = excess[hubs] + int(_MOST_POOLED)
    excess -= held
    _balance(topology.first_arc, topology.neighbour, topology.twin, state)
    excess += held
    return graph._replace(base=state)


@kernel
def _balance(first_arc: Ints, neighbour: Ints, twin: Ints, state: Ints) -> None:
    """Move surplus to deficits until no more can move, by Dinic's method. It suits many deficits at once."""
    count = len(first_arc) - 1
    level, queue = np.empty(count, np.int64), np.empty(count, np.int64)
    cursor, path = np.empty(count, np.int64), np.empty(count, np.int64)
    moved = True
    while moved:
        found = 0
        for vertex in range(count):
            level[vertex], cursor[vertex] = -1, first_arc[vertex]
            if state[vertex] > 0:
                level[vertex], queue[found] = 0, vertex
                found += 1
        done = 0
        while done < found:
            vertex = queue[done]
            done += 1
            for arc in range(first_arc[vertex], first_arc[vertex + 1]):
                other = neighbour[arc]
                if level[other] < 0 and state[twin[arc]] > 0:
                    level[other], queue[found] = level[vertex] + 1, other
                    found += 1
        moved = False
        for position in range(found):
            if state[queue[position]] < 0:
                moved = True
                _draw_down_levels(first_arc, neighbour, twin, state, level, cursor, path, queue[position])


@inlined
def _draw_down_levels(
    first_arc: Ints, neighbour: Ints, twin: Ints, state: Ints, level: Ints, cursor: Ints, path: Ints, needy: int
) -> None:
    depth, vertex = 0, needy
    while state[needy] < 0:
        if state[vertex] > 0:
            amount = min(state[vertex], -state[needy])
            for step in range(depth):
                amount = min(amount, state[path[step]])
            for step in range(depth):
                state[path[step]] -= amount
                state[twin[path[step]]] += amount
            state[vertex] -= amount
            state[needy] += amount
            depth, vertex = 0, needy
        elif cursor[vertex] < first_arc[vertex + 1]:
            arc = cursor[vertex]
            if state[arc] > 0 and level[neighbour[arc]] == level[vertex] - 1:
                path[depth] = arc
                depth, vertex = depth + 1, neighbour[arc]
            else:
                cursor[vertex] += 1
        elif depth == 0:
            return
        else:
            depth -= 1
            vertex = neighbour[twin[path[depth]]]
            cursor[vertex] += 1
