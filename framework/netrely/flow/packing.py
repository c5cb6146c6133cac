"""Choosing whole sinks that can be served and that a logic accepts, by branch and bound on the flow kernel.

A maximum flow leaves pockets of starved vertices, each short by some deficit. The sinks outside them can all be served.
In each pocket, sinks worth its deficit must be given up. For each of the logic's gates, the least weight that this
costs is bounded by a fractional knapsack, and the pockets' bounds add up. If the gates then cannot hold, nothing below
this node of the search can. Otherwise the search takes a sink of the pocket with the fewest, and first gives it up and
then keeps it, if the sinks that must be kept can be served at all. Its first descent is a greedy packing, which
settles most scenarios.
"""

import math
from typing import NamedTuple

import numpy as np

from netrely.flow.engine import Prepared
from netrely.flow.graph import DOWN, FlowGraph, Topology
from netrely.flow.inlining import inlined
from netrely.flow.repair import (
    NOTED,
    STARVED,
    STARVING,
    Repairs,
    Workspace,
    add,
    begin,
    node_level,
    note,
    repair,
    repair_kernel,
    restore,
    unmark,
    unsigned,
)
from netrely.flow.thresholds import WORKS, Thresholds
from netrely.model.scenarios import Scenarios
from netrely.support.types import Bools, Floats, Ints

IMPOSSIBLE, FOUND, UNDECIDED = range(3)
_OPEN, _KEPT, _GIVEN_UP = range(3)


class _Search(NamedTuple):
    """What the search knows of the sinks, of the pockets (counted from 1), and of the gates."""

    home: Ints
    demand: Ints
    choice: Ints
    trail: Ints
    """The sinks that have been branched on, in order."""
    pocket_of: Ints
    """For each vertex, its pocket, or 0."""
    stack: Ints
    deficit: Ints
    candidates: Ints
    uncovered: Ints
    cost: Floats
    cheapest: Floats
    allowance: Floats
    """What each gate has left after the sinks that are given up."""
    margin: Floats
    """What it has left at best, once every deficit is covered."""
    holds: Bools
    saved: Ints


def pack(
    prepared: Prepared, sinks: Ints, gates: Thresholds, scenarios: Scenarios, most_nodes: int
) -> tuple[Ints, Bools]:
    """Search each scenario, for at most `most_nodes` nodes of its tree. `sinks` are node numbers.

    Returns:
        For each scenario its outcome, and, if that is `FOUND`, sinks that can be served and for which the gates hold.
    """
    graph, count = prepared.graph, len(sinks)
    pockets, home = graph.vertex_count + 1, graph.topology.home
    search = _Search(
        home=home[sinks],
        demand=graph.limits[-len(home) :, 1][sinks],
        choice=np.zeros(count, np.int64),
        trail=np.zeros(count, np.int64),
        pocket_of=np.zeros(pockets, np.int64),
        stack=np.zeros(pockets, np.int64),
        deficit=np.zeros(pockets, np.int64),
        candidates=np.zeros(pockets, np.int64),
        uncovered=np.zeros(pockets, np.int64),
        cost=np.zeros(pockets),
        cheapest=np.zeros(pockets),
        allowance=np.zeros(len(gates.output)),
        margin=np.zeros(len(gates.output)),
        holds=np.zeros(gates.signal_weights.shape[1], dtype=bool),
        saved=np.empty_like(graph.base),
    )
    outcomes, served = np.empty(len(scenarios), np.int8), np.empty((len(scenarios), count), dtype=bool)
    state = graph, prepared.repairs, prepared.work
    _pack(*state, sinks, gates, search, scenarios.start, scenarios.events, most_nodes, outcomes, served)
    return outcomes, served


@inlined
def _find_pockets(topology: Topology, work: Workspace, search: _Search) -> int:
    """Split the starved vertices into sets that can send each other nothing, and count those."""
    pocket_of, state, count = search.pocket_of, work.state, 0
    work.counters[NOTED] = 0
    for first in work.queue[: work.counters[STARVING]]:
        if pocket_of[first]:
            continue
        count += 1
        pocket_of[first], search.stack[0], size, deficit = count, first, 1, 0
        while size:
            size -= 1
            vertex = unsigned(search.stack[size])
            if state[vertex] < 0:
                deficit -= state[vertex]
                note(work, vertex)
            for arc in range(topology.first_arc[vertex], topology.first_arc[vertex + 1]):
                other = topology.neighbour[arc]
                if work.seen[other] == STARVED and not pocket_of[other] and (state[arc] or state[topology.twin[arc]]):
                    pocket_of[other], search.stack[size] = count, other
                    size += 1
        search.deficit[count] = deficit
    return count


@inlined
def _least_cost(gates: Thresholds, search: _Search, gate: int, pockets: int) -> float:
    """A lower bound on the weight that a gate must still lose if it is to hold."""
    for pocket in range(1, pockets + 1):
        search.uncovered[pocket], search.cost[pocket], search.cheapest[pocket] = search.deficit[pocket], 0, math.inf
    for sink in gates.order[gate]:
        pocket, weight = search.pocket_of[search.home[sink]], gates.sink_weights[gate, sink]
        if pocket and search.choice[sink] == _OPEN and weight <= search.allowance[gate]:
            search.cheapest[pocket] = min(search.cheapest[pocket], weight)
            part = min(search.uncovered[pocket], search.demand[sink])
            if part > 0:
                search.uncovered[pocket] -= part
                search.cost[pocket] += weight * (part / search.demand[sink])
    total, step = 0.0, gates.step[gate]
    for pocket in range(1, pockets + 1):
        if search.uncovered[pocket]:
            return math.inf
        cost = max(search.cost[pocket], search.cheapest[pocket])
        if step > 0:
            cost = max(cost, math.ceil(cost / step - 1e-3) * step)
        total += cost
    return total


@inlined
def _may_work(gates: Thresholds, search: _Search, pockets: int) -> bool:
    """Whether the system works if each gate loses only its least cost."""
    margin, holds = search.margin, search.holds
    for gate in range(len(margin)):
        margin[gate] = search.allowance[gate]
        if pockets and margin[gate] >= 0:
            margin[gate] -= _least_cost(gates, search, gate, pockets)
    for signal in range(len(holds)):
        holds[signal] = True
    falling = True
    while falling and holds[WORKS]:
        falling = False
        for gate in range(len(margin)):
            signal = gates.output[gate]
            if margin[gate] < 0 and holds[signal]:
                holds[signal], falling = False, True
                for other in range(len(margin)):
                    margin[other] -= gates.signal_weights[other, signal]
    return holds[WORKS]


@inlined
def _branching_sink(gates: Thresholds, search: _Search, pockets: int) -> int:
    """In the pocket with the fewest open sinks, the one that covers its deficit most cheaply. -1 if it has none."""
    for pocket in range(pockets + 1):
        search.candidates[pocket] = 0
    for sink in range(len(search.home)):
        search.candidates[search.pocket_of[search.home[sink]]] += search.choice[sink] == _OPEN
    chosen, best, least = 1, -1, math.inf
    for pocket in range(2, pockets + 1):
        if search.candidates[pocket] < search.candidates[chosen]:
            chosen = pocket
    for sink in range(len(search.home)):
        if search.pocket_of[search.home[sink]] == chosen and search.choice[sink] == _OPEN:
            share = 0.0
            for gate in range(len(search.margin)):
                if search.holds[gates.output[gate]] and gates.sink_weights[gate, sink]:
                    share += gates.sink_weights[gate, sink] / search.allowance[gate]
            price = share / min(search.demand[sink], search.deficit[chosen])
            is_tie = price <= least * (1 + 1e-9)
            if best < 0 or price < least * (1 - 1e-9) or (is_tie and search.demand[sink] > search.demand[best]):
                best, least = sink, price
    return best


@inlined
def _charge(gates: Thresholds, search: _Search, sink: int, sign: float) -> None:
    for gate in range(len(search.allowance)):
        search.allowance[gate] -= sign * gates.sink_weights[gate, sink]


@inlined
def _can_keep(topology: Topology, work: Workspace, gates: Thresholds, search: _Search) -> bool:
    """Whether the deficits vanish if every open sink that the gates could afford by itself is given up."""
    for cell in range(len(work.state)):
        search.saved[cell] = work.state[cell]
    for sink in range(len(search.home)):
        is_spare = search.choice[sink] == _OPEN
        for gate in range(len(search.allowance)):
            is_spare &= not gates.vital[gate] or gates.sink_weights[gate, sink] <= search.allowance[gate]
        work.state[search.home[sink]] += search.demand[sink] * is_spare
    deficit = repair(topology, work)
    unmark(work)
    for cell in range(len(work.state)):
        work.state[cell] = search.saved[cell]
    return deficit == 0


@inlined
def _explore(topology: Topology, work: Workspace, gates: Thresholds, search: _Search, most_nodes: int) -> int:
    depth = 0
    for _ in range(most_nodes):
        sink = -1
        if depth == 0 or search.choice[search.trail[depth - 1]] != _KEPT or _can_keep(topology, work, gates, search):
            repair(topology, work)
            pockets = _find_pockets(topology, work, search)
            if _may_work(gates, search, pockets):
                if not pockets:
                    return FOUND
                sink = _branching_sink(gates, search, pockets)
            for vertex in work.queue[: work.counters[STARVING]]:
                search.pocket_of[vertex] = 0
            unmark(work)
        if sink >= 0:
            search.choice[sink], search.trail[depth] = _GIVEN_UP, sink
            depth += 1
            add(work, search.home[sink], search.demand[sink])
            _charge(gates, search, sink, 1.0)
            continue
        while depth and search.choice[search.trail[depth - 1]] == _KEPT:
            depth -= 1
            search.choice[search.trail[depth]] = _OPEN
        if depth == 0:
            return IMPOSSIBLE
        sink = search.trail[depth - 1]
        search.choice[sink] = _KEPT
        add(work, search.home[sink], -search.demand[sink])
        note(work, search.home[sink])
        _charge(gates, search, sink, -1.0)
    return UNDECIDED


@repair_kernel
def _pack(
    graph: FlowGraph,
    repairs: Repairs,
    work: Workspace,
    sinks: Ints,
    gates: Thresholds,
    search: _Search,
    start: Ints,
    events: Ints,
    most_nodes: int,
    outcomes: Ints,
    served: Bools,
) -> None:
    for scenario in range(len(outcomes)):
        begin(graph, repairs, work, events, start[scenario], start[scenario + 1])
        for gate in range(len(search.allowance)):
            search.allowance[gate] = gates.allowance[gate]
        for sink in range(len(sinks)):
            search.choice[sink] = _OPEN
            if node_level(graph.topology, work.state, sinks[sink]) == DOWN:
                search.choice[sink] = _GIVEN_UP
                _charge(gates, search, sink, 1.0)
        outcomes[scenario] = _explore(graph.topology, work, gates, search, most_nodes)
        for sink in range(len(sinks)):
            served[scenario, sink] = search.choice[sink] != _GIVEN_UP
        restore(graph.base, work)
