"""A DC power flow with greedy redispatch. It can prove that a scenario is served, never that it is not.

Nodes are eliminated in the order of their numbers by the star-mesh transform, on a pattern that holds for every
scenario. A node that has no neighbour left when its turn comes is the reference of its island.
"""

from typing import NamedTuple

import numpy as np

from netrely.plugin import Bools, Floats, Ints, kernel, lean_kernel

_MARGIN = 0.05
"""The share of its limit by which an overloaded edge is brought below it, so that the next move does not undo this."""
_LEAST_EFFECT = 1e-4
_PATIENCE = 6


class Mesh(NamedTuple):
    """Node `k` is joined to the later nodes `later[first[k]:first[k + 1]]`. Edge `e` adds to the entry `entry[e]`."""

    first: Ints
    later: Ints
    entry: Ints
    tail: Ints
    head: Ints
    susceptance: Floats
    shift: Floats
    component: Ints
    """For each component number, its node, or the number of nodes plus its edge."""


class Factors(NamedTuple):
    """One scenario's eliminated mesh. `susceptance` is zero on the edges that are down."""

    susceptance: Floats
    weight: Floats
    inverse: Floats
    island: Ints


@lean_kernel
def _eliminate(mesh: Mesh, factors: Factors) -> None:
    first, later, weight, inverse, island = mesh.first, mesh.later, factors.weight, factors.inverse, factors.island
    weight[:] = 0
    for edge in range(len(mesh.entry)):
        weight[mesh.entry[edge]] += factors.susceptance[edge]
    for node in range(len(inverse)):
        total = 0.0
        for one in range(first[node], first[node + 1]):
            total += weight[one]
        inverse[node] = 1 / total if total != 0 else 0.0
        for one in range(first[node], first[node + 1]):
            weight[one] *= inverse[node]
            joint = first[later[one]]
            for other in range(one + 1, first[node + 1]):
                while later[joint] != later[other]:
                    joint += 1
                weight[joint] += weight[one] * weight[other]
    for node in range(len(inverse) - 1, -1, -1):
        island[node] = node
        for one in range(first[node], first[node + 1]):
            if weight[one] != 0:
                island[node] = island[later[one]]


@lean_kernel
def _to_angles(mesh: Mesh, factors: Factors, values: Floats) -> None:
    """Turn injections into angles, in place."""
    first, later, weight = mesh.first, mesh.later, factors.weight
    for node in range(len(values)):
        for one in range(first[node], first[node + 1]):
            values[later[one]] += weight[one] * values[node]
    for node in range(len(values) - 1, -1, -1):
        angle = values[node] * factors.inverse[node]
        for one in range(first[node], first[node + 1]):
            angle += weight[one] * values[later[one]]
        values[node] = angle


@kernel
def _balance(island: Ints, served: Floats, least: Floats, most: Floats, output: Floats, sums: Floats) -> None:
    """Meet each island's load, as far as its sources can, by raising each in proportion to its room."""
    sums[:] = 0
    for node in range(len(output)):
        sums[0, island[node]] += served[node] - least[node]
        sums[1, island[node]] += most[node] - least[node]
    for node in range(len(output)):
        need, room = sums[0, island[node]], sums[1, island[node]]
        share = 0.0 if need <= 0 else 1.0 if need >= room else need / room
        output[node] = least[node] + share * (most[node] - least[node])


@lean_kernel
def _power_flow(mesh: Mesh, factors: Factors, served: Floats, output: Floats, flow: Floats, scratch: Floats) -> float:
    """Fill in the flows, and return by how much they miss the balance of the nodes."""
    tail, head, susceptance = mesh.tail, mesh.head, factors.susceptance
    for node in range(len(output)):
        scratch[node] = output[node] - served[node]
    for edge in range(len(flow)):
        if mesh.shift[edge] != 0:
            scratch[tail[edge]] += susceptance[edge] * mesh.shift[edge]
            scratch[head[edge]] -= susceptance[edge] * mesh.shift[edge]
    _to_angles(mesh, factors, scratch)
    for edge in range(len(flow)):
        flow[edge] = susceptance[edge] * (scratch[tail[edge]] - scratch[head[edge]] - mesh.shift[edge])
    for node in range(len(output)):
        scratch[node] = output[node] - served[node]
    for edge in range(len(flow)):
        scratch[tail[edge]] -= flow[edge]
        scratch[head[edge]] += flow[edge]
    miss = 0.0
    for node in range(len(output)):
        miss += abs(scratch[node])
    return miss


@lean_kernel
def _relieve(sources: Ints, effect: Floats, least: Floats, most: Floats, output: Floats, relief: float) -> float:
    """Move output from the sources that load an edge most to those that load it least. Return the relief still due."""
    while relief > 0:
        worst = best = -1
        for node in sources:
            if output[node] > least[node] and (worst < 0 or effect[node] > effect[worst]):
                worst = node
            if output[node] < most[node] and (best < 0 or effect[node] < effect[best]):
                best = node
        if worst < 0 or best < 0 or not effect[worst] - effect[best] > _LEAST_EFFECT:
            break
        gain, down, up = effect[worst] - effect[best], output[worst] - least[worst], most[best] - output[best]
        move = min(relief / gain, down, up)
        output[worst] = least[worst] if move == down else output[worst] - move
        output[best] = most[best] if move == up else output[best] + move
        relief = relief - move * gain if move < relief / gain else 0.0
    return relief


@kernel
def _redispatch(
    mesh: Mesh,
    factors: Factors,
    flow_bounds: Floats,
    served: Floats,
    least: Floats,
    most: Floats,
    output: Floats,
    tolerance: float,
) -> bool:
    """Relieve the worst overload until there is none, or until that has stopped helping."""
    flow, effect, sources = np.empty(len(mesh.tail)), np.empty(len(output)), np.empty(len(output), np.int64)
    record, patience = np.inf, _PATIENCE
    while patience and _power_flow(mesh, factors, served, output, flow, effect) <= tolerance:
        worst, excess, total = -1, tolerance, 0.0
        for edge in range(len(flow)):
            over = max(flow_bounds[0, edge] - flow[edge], flow[edge] - flow_bounds[1, edge])
            if over > 0 and factors.susceptance[edge] != 0:
                total += over
                if over > excess:
                    worst, excess = edge, over
        if worst < 0:
            return True
        record, patience = (total, _PATIENCE) if total < 0.95 * record else (record, patience - 1)
        side = int(flow[worst] > flow_bounds[1, worst])
        effect[:] = 0
        effect[mesh.tail[worst]] += factors.susceptance[worst] * (2 * side - 1)
        effect[mesh.head[worst]] -= factors.susceptance[worst] * (2 * side - 1)
        _to_angles(mesh, factors, effect)
        count = 0
        for node in range(len(output)):
            if most[node] > least[node] and factors.island[node] == factors.island[mesh.tail[worst]]:
                sources[count] = node
                count += 1
        margin = min(_MARGIN * abs(flow_bounds[side, worst]), excess)
        if _relieve(sources[:count], effect, least, most, output, excess + margin) > margin + tolerance:
            break
    return False


@kernel
def find_dispatches(
    mesh: Mesh,
    start: Ints,
    failed: Ints,
    served: Floats,
    supply: Floats,
    least_supply: Floats,
    flow_bounds: Floats,
    tolerance: float,
    found: Bools,
) -> None:
    """Mark the scenarios for which it finds a dispatch that gives each node what `served` says.

    `served` and `supply` have one row, or one for each scenario.
    """
    nodes = len(least_supply)
    factors = Factors(
        mesh.susceptance.copy(), np.empty(len(mesh.later) + 1), np.empty(nodes), np.empty(nodes, np.int64)
    )
    load, least, most, output = np.empty(nodes), np.empty(nodes), np.empty(nodes), np.empty(nodes)
    down, sums = np.empty(nodes + len(mesh.tail), np.bool_), np.empty((2, nodes))
    for scenario in range(len(found)):
        down[:] = False
        for position in range(start[scenario], start[scenario + 1]):
            down[mesh.component[failed[position]]] = True
        changed = scenario == 0
        for edge in range(len(mesh.tail)):
            is_down = down[nodes + edge] or down[mesh.tail[edge]] or down[mesh.head[edge]]
            changed |= is_down != (factors.susceptance[edge] == 0)
            factors.susceptance[edge] = 0.0 if is_down else mesh.susceptance[edge]
        if changed:
            _eliminate(mesh, factors)
        wanted, offered = served[scenario % len(served)], supply[scenario % len(supply)]
        total = wanted.sum()
        for number in range(nodes):
            node = mesh.component[number]
            load[node] = wanted[number]
            least[node] = 0.0 if down[node] else least_supply[number]
            most[node] = 0.0 if down[node] else max(min(offered[number], total), least[node])
        _balance(factors.island, load, least, most, output, sums)
        found[scenario] = _redispatch(mesh, factors, flow_bounds, load, least, most, output, tolerance)
