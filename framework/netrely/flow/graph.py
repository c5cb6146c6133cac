"""The whole-numbered graph that the flow kernel works on.

Amounts are counted in quanta of about 2**-60 of total demand. So the arithmetic is exact, and an answer depends on
neither the unit, the base flow nor the order of the repairs.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netrely.model.arrays import Arrays
from netrely.model.scenarios import Scenarios, gather
from netrely.support.types import Bools, Floats, Ints

_BITS = 60
_MOST_SUPPLY = 4  # totals of demand at one vertex, which keeps its excess within 63 bits


class Graph(NamedTuple):
    """Vertices joined by links. Each link is an arc in the list of both its ends.

    What an event takes down are parts: part `i` is link `i`, or, past the links, the supply and demand of one node.
    Past those, an entry of `parts` is a derating: a row of `deratings`.
    """

    first_arc: Ints
    neighbour: Ints
    twin: Ints
    limit: Ints
    """For each arc, the most that can flow from the neighbour into the vertex."""
    link_arc: Ints
    """For each link, its arc at its head."""
    home: Ints
    """For each node, its vertex."""
    supply: Ints
    demand: Ints
    first_part: Ints
    parts: Ints
    deratings: Ints
    """A part, and what is left of it: a link's limits forward and backward, or a node's supply."""


def quanta_per_unit(total_demand: float) -> float:
    """A power of two, so that scaling by it loses nothing."""
    return math.ldexp(1.0, min(_BITS - math.frexp(total_demand)[1], 1000))


def offered(amounts: Floats, scale: float) -> Ints:
    """Capacities or supplies in quanta. They round up, so that a load equal to a capacity is served."""
    return np.ceil(np.minimum(amounts, 2.0**_BITS / scale) * scale).astype(np.int64)


def wanted(amounts: Floats, scale: float) -> Ints:
    """Demands in quanta."""
    return np.floor(amounts * scale).astype(np.int64)


def build_graph(arrays: Arrays, causes: Sequence[Ints], shares: Floats, scale: float, *, contract: bool) -> Graph:
    """The graph of a network. With `contract`, generators and loads on feeders are folded into their buses."""
    count = arrays.node_count
    supply, demand = offered(arrays.supply, scale), wanted(arrays.demand, scale)
    forward, backward = offered(arrays.capacity, scale), offered(arrays.reverse_capacity, scale)
    derating = Scenarios.from_lists(members if share else () for members, share in zip(causes, shares, strict=True))
    derated = np.isin(np.arange(count, len(arrays.ids)), derating.events)
    leaves: Ints = np.zeros(0, dtype=np.int64)
    buses = feeders = leaves
    if contract:
        leaves, buses, feeders, outlet = _leaves(arrays, supply, demand, forward, backward, derated)
        supply[leaves] = np.minimum(supply[leaves], outlet)

    is_vertex = np.ones(count, dtype=bool)
    is_vertex[leaves] = False
    home = np.cumsum(is_vertex) - 1
    home[leaves] = home[buses]
    links = np.delete(np.arange(arrays.edge_count), feeders)
    tail, head = arrays.tail[links], arrays.head[links]

    owner = np.concatenate([home[head], home[tail]])
    order = np.argsort(owner, kind="stable")
    place = np.empty_like(order)
    place[order] = np.arange(len(order))

    link_parts, node_parts = np.arange(len(links)), len(links) + np.arange(count)
    events = np.concatenate([count + links, tail, head, np.arange(count), buses, count + feeders])
    parts = np.concatenate([link_parts, link_parts, link_parts, node_parts, node_parts[leaves], node_parts[leaves]])
    # Contracted graphs never get other demands or supplies, so a node with neither is nothing to take down.
    matters = np.append(np.ones(len(links), dtype=bool), (supply > 0) | (demand > 0) | (not contract))[parts]
    first_part, parts = _parts_by_event(
        events[matters], parts[matters], len(arrays.ids), causes, derating, len(links) + count
    )

    # A derated feeder is a derated supply at its leaf.
    part_of = np.concatenate([node_parts, np.zeros(arrays.edge_count, np.int64)])
    part_of[count + links], part_of[count + feeders] = link_parts, node_parts[leaves]
    limits = np.hstack([[arrays.supply, arrays.supply], [arrays.capacity, arrays.reverse_capacity]])
    limits[0, count + feeders] = np.where(arrays.tail[feeders] == leaves, *limits[:, count + feeders])
    left = offered(limits[:, derating.events] * shares[derating.owners], scale)
    return Graph(
        first_arc=np.searchsorted(owner[order], np.arange(is_vertex.sum() + 1)).astype(np.uint32),
        neighbour=np.concatenate([home[tail], home[head]])[order].astype(np.uint32),
        twin=np.roll(place, len(links))[order].astype(np.uint32),
        limit=np.concatenate([forward[links], backward[links]])[order],
        link_arc=place[: len(links)].astype(np.uint32),
        home=home.astype(np.uint32),
        supply=supply,
        demand=demand,
        first_part=first_part.astype(np.uint32),
        parts=parts.astype(np.uint32),
        deratings=np.column_stack([part_of[derating.events], *left]),
    )


def _leaves(
    arrays: Arrays, supply: Ints, demand: Ints, forward: Ints, backward: Ints, derated: Bools
) -> tuple[Ints, Ints, Ints, Ints]:
    """Nodes on one edge that can be folded away, with their buses, feeders, and how much each feeder lets out."""
    ends, others = np.concatenate([arrays.tail, arrays.head]), np.concatenate([arrays.head, arrays.tail])
    outlet, inlet = np.concatenate([forward, backward]), np.concatenate([backward, forward])
    degree = np.bincount(ends, minlength=arrays.node_count)
    simple = (demand[ends] == 0) | ((supply[ends] == 0) & (inlet >= demand[ends]) & ~np.tile(derated, 2))
    foldable = (degree[ends] == 1) & (degree[others] > 1) & simple
    gathered = supply + np.bincount(others[foldable], supply[ends][foldable], arrays.node_count)
    chosen = np.flatnonzero(foldable & (gathered[others] <= _MOST_SUPPLY * 2.0**_BITS))
    return ends[chosen], others[chosen], chosen % max(arrays.edge_count, 1), outlet[chosen]


def _parts_by_event(
    events: Ints, parts: Ints, components: int, causes: Sequence[Ints], derating: Scenarios, first_derating: int
) -> tuple[Ints, Ints]:
    order = np.argsort(events, kind="stable")
    first, parts = np.searchsorted(events[order], np.arange(components + 1)), parts[order]
    rows = first_derating + derating.start
    shared = [
        np.arange(low, high) if low < high else np.unique(parts[gather(first, members)[1]])
        for members, low, high in zip(causes, rows, rows[1:], strict=False)
    ]
    ends = first[-1] + np.cumsum([len(group) for group in shared], dtype=np.int64)
    return np.concatenate([first, ends]), np.concatenate([parts, *shared])
