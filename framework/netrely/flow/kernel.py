"""The flow-repair kernel.

It keeps one base flow and each vertex's excess: supply and inflow less demand and outflow. A failure returns its flow
to its ends. Each vertex in deficit then searches the residual graph backward for the nearest surplus. A search that
finds none has found a violated cut. Only what was touched is restored, so a scenario costs little in a large network.
"""

from typing import NamedTuple

import numpy as np

from netrely.flow.graph import Graph
from netrely.support.jit import kernel, lean_kernel
from netrely.support.types import Bools, Floats, Ints

_MEMO_BITS = 15
_STARVED = 1 << 62
_CLOCK, _ROUND, _CHANGED_ARCS, _CHANGED_VERTICES = range(4)


class Base(NamedTuple):
    """The flow of the intact network."""

    room: Ints
    """For each arc, how much more can flow from the neighbour into the vertex."""
    excess: Ints
    deficits: Ints


class Workspace(NamedTuple):
    """One thread's copy of the base flow, and its scratch space."""

    room: Ints
    excess: Ints
    seen: Ints
    """The clock of the last search that reached each vertex, or `_STARVED` plus the round if no surplus can."""
    parent: Ints
    queue: Ints
    down: Ints
    """The round in which each part was last down, or minus that in which it was last derated."""
    left: Ints
    """For each derated part, what is left of it."""
    pending: Ints
    changed_arcs: Ints
    changed_vertices: Ints
    counters: Ints
    memo: Ints


def workspace(graph: Graph, base: Base) -> Workspace:
    vertices, parts = len(base.excess), len(graph.link_arc) + len(graph.home)
    return Workspace(
        room=base.room.copy(),
        excess=base.excess.copy(),
        seen=np.zeros(vertices, np.int64),
        parent=np.zeros(vertices, np.uint32),
        queue=np.zeros(vertices, np.uint32),
        down=np.zeros(parts, np.int64),
        left=np.zeros((parts if len(graph.deratings) else 0, 2), np.int64),
        pending=np.zeros(parts if len(graph.deratings) else 0, np.uint32),
        changed_arcs=np.zeros(len(base.room) + 1, np.uint32),
        changed_vertices=np.zeros(2 * parts + 3 * vertices, np.uint32),
        counters=np.zeros(4, np.int64),
        memo=np.zeros((1 << _MEMO_BITS, 2), np.int64),
    )


@lean_kernel
def _note_vertex(work: Workspace, vertex: int) -> None:
    work.changed_vertices[work.counters[_CHANGED_VERTICES]] = vertex
    work.counters[_CHANGED_VERTICES] += 1


@lean_kernel
def _note_derating(graph: Graph, work: Workspace, row: int, pending: int) -> int:
    """Keep the least that this round's deratings leave of a part, and return how many parts are pending."""
    part, round_ = graph.deratings[row, 0], work.counters[_ROUND]
    if work.down[part] == round_:
        return pending
    is_new = work.down[part] != -round_
    for side in range(2):
        left = graph.deratings[row, 1 + side]
        work.left[part, side] = left if is_new else min(left, work.left[part, side])
    if is_new:
        work.down[part] = -round_
        work.pending[pending] = part
    return pending + is_new


@lean_kernel
def _derate(graph: Graph, work: Workspace, part: int) -> None:
    """Cut a part back to what is left of it. A link returns the flow that no longer fits to its ends."""
    links = len(graph.link_arc)
    if part >= links:
        node = part - links
        work.left[part, 0] = min(work.left[part, 0], graph.supply[node])
        work.excess[graph.home[node]] += work.left[part, 0] - graph.supply[node]
        _note_vertex(work, graph.home[node])
        return
    arc = graph.link_arc[part]
    twin = graph.twin[arc]
    flow = graph.limit[arc] - work.room[arc]
    kept = max(min(flow, work.left[part, 0]), -work.left[part, 1])
    work.room[arc], work.room[twin] = work.left[part, 0] - kept, work.left[part, 1] + kept
    work.changed_arcs[work.counters[_CHANGED_ARCS]] = arc
    work.counters[_CHANGED_ARCS] += 1
    work.excess[graph.neighbour[arc]] += flow - kept
    work.excess[graph.neighbour[twin]] -= flow - kept
    _note_vertex(work, graph.neighbour[arc])
    _note_vertex(work, graph.neighbour[twin])


@lean_kernel
def _fail(graph: Graph, base: Base, work: Workspace, events: Ints, first: int, last: int) -> int:
    """Begin a scenario: take its parts down, and return the demand that goes down with them."""
    work.counters[_ROUND] += 1
    round_, links, lost, arcs = work.counters[_ROUND], len(graph.link_arc), 0, 0
    parts, derated = len(work.down), 0
    for entry in range(first, last):
        event = events[entry]
        for position in range(graph.first_part[event], graph.first_part[event + 1]):
            part = graph.parts[position]
            if part >= parts:
                derated = _note_derating(graph, work, part - parts, derated)
                continue
            if work.down[part] == round_:
                continue
            work.down[part] = round_
            if part < links:
                arc = graph.link_arc[part]
                twin = graph.twin[arc]
                flow = graph.limit[arc] - work.room[arc]
                work.room[arc] = work.room[twin] = 0
                work.changed_arcs[arcs] = arc
                arcs += 1
                if flow != 0:
                    work.excess[graph.neighbour[arc]] += flow
                    work.excess[graph.neighbour[twin]] -= flow
                    _note_vertex(work, graph.neighbour[arc])
                    _note_vertex(work, graph.neighbour[twin])
            else:
                node = part - links
                work.excess[graph.home[node]] += graph.demand[node] - graph.supply[node]
                lost += graph.demand[node]
                _note_vertex(work, graph.home[node])
    work.counters[_CHANGED_ARCS] = arcs
    for position in range(derated):
        if work.down[work.pending[position]] != round_:
            _derate(graph, work, work.pending[position])
    for vertex in base.deficits:
        _note_vertex(work, vertex)
    return lost


@lean_kernel
def _feed(graph: Graph, work: Workspace, needy: int) -> int:
    """Cover a vertex's deficit from the nearest surpluses.

    If they run out, mark all that could reach it as starved, and return the deficit of the newly starved.
    """
    room, excess, seen, parent, queue = work.room, work.excess, work.seen, work.parent, work.queue
    first_arc, neighbour, twin = graph.first_arc, graph.neighbour, graph.twin
    starved, deficit = _STARVED + work.counters[_ROUND], 0
    while excess[needy] < 0 and seen[needy] != starved:
        work.counters[_CLOCK] += 1
        clock = work.counters[_CLOCK]
        seen[needy] = clock
        queue[0] = needy
        done, found, blocked = 0, 1, False
        while done < found and not blocked:
            vertex = queue[done]
            done += 1
            for arc in range(first_arc[vertex], first_arc[vertex + 1]):
                other = neighbour[arc]
                if room[arc] == 0 or seen[other] == clock or seen[other] == starved:
                    continue
                seen[other] = clock
                parent[other] = arc
                queue[found] = other
                found += 1
                if excess[other] > 0:
                    blocked = _push(neighbour, twin, work, other, needy)
                    if excess[needy] == 0:
                        return 0
                    if blocked:
                        break
        if not blocked:
            for position in range(found):
                seen[queue[position]] = starved
                deficit -= excess[queue[position]]
    return deficit


@lean_kernel
def _push(neighbour: Ints, twin: Ints, work: Workspace, donor: int, needy: int) -> bool:
    """Send what the search tree allows from `donor` to `needy`, and say whether that filled an arc."""
    amount = min(work.excess[donor], -work.excess[needy])
    vertex = donor
    while vertex != needy:
        arc = work.parent[vertex]
        amount = min(amount, work.room[arc])
        vertex = neighbour[twin[arc]]
    filled, changed, last = False, work.counters[_CHANGED_ARCS], len(work.changed_arcs) - 1
    vertex = donor
    while vertex != needy:
        arc = work.parent[vertex]
        work.room[arc] -= amount
        work.room[twin[arc]] += amount
        filled |= work.room[arc] == 0
        work.changed_arcs[changed] = arc
        changed = min(changed + 1, last)
        vertex = neighbour[twin[arc]]
    work.counters[_CHANGED_ARCS] = changed
    work.excess[donor] -= amount
    work.excess[needy] += amount
    return filled


@lean_kernel
def _repair(graph: Graph, work: Workspace) -> int:
    """Feed every vertex that a failure touched, and return the deficit that remains."""
    deficit = 0
    for position in range(work.counters[_CHANGED_VERTICES]):
        if work.excess[work.changed_vertices[position]] < 0:
            deficit += _feed(graph, work, work.changed_vertices[position])
    return deficit


@lean_kernel
def _restore(graph: Graph, base: Base, work: Workspace) -> None:
    changed = work.counters[_CHANGED_ARCS]
    if changed == len(work.changed_arcs) - 1:  # the list is full, so it may have missed some
        for arc in range(len(work.room)):
            work.room[arc] = base.room[arc]
        for vertex in range(len(work.excess)):
            work.excess[vertex] = base.excess[vertex]
    else:
        for position in range(changed):
            arc = work.changed_arcs[position]
            twin, donor = graph.twin[arc], graph.neighbour[arc]
            work.room[arc] = base.room[arc]
            work.room[twin] = base.room[twin]
            work.excess[donor] = base.excess[donor]
        for position in range(work.counters[_CHANGED_VERTICES]):
            vertex = work.changed_vertices[position]
            work.excess[vertex] = base.excess[vertex]
    work.counters[_CHANGED_VERTICES] = 0


@lean_kernel
def shortfalls(graph: Graph, base: Base, work: Workspace, start: Ints, events: Ints, unit: float, out: Floats) -> None:
    """The shortfall of each scenario. Sets of failures small enough to pack into one word are remembered."""
    bits = 1
    while 1 << bits < len(graph.first_part):
        bits += 1
    full = 1 << (62 - bits)
    for scenario in range(len(out)):
        first, last = start[scenario], start[scenario + 1]
        key = 1
        for entry in range(first, last):
            if key >= full:
                key = 0
                break
            if graph.first_part[events[entry] + 1] > graph.first_part[events[entry]]:
                key = key << bits | events[entry]
        slot = (key * 0x1E3779B97F4A7C15 >> 40) & ((1 << _MEMO_BITS) - 1)
        if key and work.memo[slot, 0] == key:
            out[scenario] = work.memo[slot, 1] * unit
            continue
        shortfall = _fail(graph, base, work, events, first, last) + _repair(graph, work)
        _restore(graph, base, work)
        out[scenario] = shortfall * unit
        # Smaller sets come again sooner, and have smaller keys.
        if key and (work.memo[slot, 0] == 0 or key < work.memo[slot, 0] << 1):
            work.memo[slot, 0] = key
            work.memo[slot, 1] = shortfall


@lean_kernel
def deliveries(
    graph: Graph,
    base: Base,
    work: Workspace,
    start: Ints,
    events: Ints,
    supply: Ints,
    demand: Ints,
    order: Ints,
    shortfall: Ints,
    short: Bools,
    excess: Ints,
    flow: Ints,
) -> None:
    """Solve scenarios that each have a row of supplies and of demands, on a graph without contraction.

    The supplies are already derated. Nodes are fed in `order`. `excess` and `flow` are filled if they have rows.
    """
    links = len(graph.link_arc)
    for scenario in range(len(shortfall)):
        _fail(graph, base, work, events, start[scenario], start[scenario + 1])
        round_, total = work.counters[_ROUND], 0
        offered, wanted = supply[scenario % len(supply)], demand[scenario % len(demand)]
        for node in range(len(order)):
            _note_vertex(work, node)
            if work.down[links + node] != round_:
                held = work.left[links + node, 0] if work.down[links + node] == -round_ else graph.supply[node]
                work.excess[node] += offered[node] - held + graph.demand[node] - wanted[node]
        for node in order:
            if work.excess[node] < 0:
                _feed(graph, work, node)
        for node in range(len(order)):
            down = work.down[links + node] == round_
            balance = -wanted[node] if down else work.excess[node]
            total -= min(balance, 0)
            short[scenario, node] = down or work.seen[node] == _STARVED + round_
            if len(excess):
                excess[scenario, node] = balance
        for link in range(links if len(flow) else 0):
            arc = graph.link_arc[link]
            limit = work.left[link, 0] if work.down[link] == -round_ else graph.limit[arc]
            flow[scenario, link] = 0 if work.down[link] == round_ else limit - work.room[arc]
        shortfall[scenario] = total
        _restore(graph, base, work)


@lean_kernel
def _upstream(graph: Graph, work: Workspace, needy: int) -> int:
    """Queue the vertices that can still send something to `needy`, and count them."""
    work.counters[_CLOCK] += 1
    clock = work.counters[_CLOCK]
    work.seen[needy] = clock
    work.queue[0] = needy
    done, found = 0, 1
    while done < found:
        vertex = work.queue[done]
        done += 1
        for arc in range(graph.first_arc[vertex], graph.first_arc[vertex + 1]):
            other = graph.neighbour[arc]
            if work.room[arc] > 0 and work.seen[other] != clock:
                work.seen[other] = clock
                work.queue[found] = other
                found += 1
    return found


@lean_kernel
def violated_cuts(
    graph: Graph, base: Base, work: Workspace, start: Ints, events: Ints, owners: Ints, ends: Ints, nodes: Ints
) -> tuple[int, int]:
    """List sets of nodes that cannot cover their demand: cut `i` is of scenario `owners[i]` and ends at `ends[i + 1]`.

    It stops when the outputs might overflow, and returns how many scenarios it finished and how many cuts it found.
    """
    cuts, links, count = 0, len(graph.link_arc), len(graph.home)
    for scenario in range(len(start) - 1):
        if cuts + count > len(owners) or ends[cuts] + 2 * count > len(nodes):
            return scenario, cuts
        lost = _fail(graph, base, work, events, start[scenario], start[scenario + 1])
        round_, limit = work.counters[_ROUND], ends[cuts] + count
        _repair(graph, work)
        for position in range(work.counters[_CHANGED_VERTICES]):
            node = work.changed_vertices[position]
            is_lost = lost > 0 and work.down[links + node] == round_ and graph.demand[node] > 0
            is_starved = work.excess[node] < 0 and work.seen[node] == _STARVED + round_
            if (is_lost or is_starved) and ends[cuts] < limit:
                size = _upstream(graph, work, node)
                for member in range(size):
                    nodes[ends[cuts] + member] = work.queue[member]
                owners[cuts] = scenario
                ends[cuts + 1] = ends[cuts] + size
                cuts += 1
        _restore(graph, base, work)
    return len(start) - 1, cuts


@lean_kernel
def most_violated_cuts(
    graph: Graph, base: Base, work: Workspace, start: Ints, events: Ints, owners: Ints, ends: Ints, nodes: Ints
) -> tuple[int, int]:
    """Like `violated_cuts`, with one set for each scenario that is short: one that lacks its whole shortfall."""
    cuts, links, count = 0, len(graph.link_arc), len(graph.home)
    for scenario in range(len(start) - 1):
        if ends[cuts] + count > len(nodes) or cuts == len(owners):
            return scenario, cuts
        if _fail(graph, base, work, events, start[scenario], start[scenario + 1]) + _repair(graph, work) > 0:
            round_, end = work.counters[_ROUND], ends[cuts]
            for node in range(count):
                if work.seen[node] == _STARVED + round_ or work.down[links + node] == round_:
                    nodes[end] = node
                    end += 1
            owners[cuts], ends[cuts + 1] = scenario, end
            cuts += 1
        _restore(graph, base, work)
    return len(start) - 1, cuts


@kernel
def balance(graph: Graph, room: Ints, excess: Ints) -> None:
    """Move surplus to deficits until no more can move, by Dinic's method. It suits many deficits at once."""
    count = len(excess)
    level, queue = np.empty(count, np.int64), np.empty(count, np.int64)
    cursor, path = np.empty(count, np.int64), np.empty(count, np.int64)
    moved = True
    while moved:
        found = 0
        for vertex in range(count):
            level[vertex], cursor[vertex] = -1, graph.first_arc[vertex]
            if excess[vertex] > 0:
                level[vertex], queue[found] = 0, vertex
                found += 1
        done = 0
        while done < found:
            vertex = queue[done]
            done += 1
            for arc in range(graph.first_arc[vertex], graph.first_arc[vertex + 1]):
                other = graph.neighbour[arc]
                if level[other] < 0 and room[graph.twin[arc]] > 0:
                    level[other], queue[found] = level[vertex] + 1, other
                    found += 1
        moved = False
        for position in range(found):
            if excess[queue[position]] < 0:
                moved = True
                _draw_down_levels(graph, room, excess, level, cursor, path, queue[position])


@lean_kernel
def _draw_down_levels(
    graph: Graph, room: Ints, excess: Ints, level: Ints, cursor: Ints, path: Ints, needy: int
) -> None:
    depth, vertex = 0, needy
    while excess[needy] < 0:
        if excess[vertex] > 0:
            amount = min(excess[vertex], -excess[needy])
            for step in range(depth):
                amount = min(amount, room[path[step]])
            for step in range(depth):
                room[path[step]] -= amount
                room[graph.twin[path[step]]] += amount
            excess[vertex] -= amount
            excess[needy] += amount
            depth, vertex = 0, needy
        elif cursor[vertex] < graph.first_arc[vertex + 1]:
            arc = cursor[vertex]
            if room[arc] > 0 and level[graph.neighbour[arc]] == level[vertex] - 1:
                path[depth] = arc
                depth, vertex = depth + 1, graph.neighbour[arc]
            else:
                cursor[vertex] += 1
        elif depth == 0:
            return
        else:
            depth -= 1
            vertex = graph.neighbour[graph.twin[path[depth]]]
            cursor[vertex] += 1
