"""The steps of the flow-repair kernel.

The state holds a flow and each vertex's excess: supply and inflow less demand and outflow. A failure returns its flow
to its ends. Each vertex in deficit then searches the residual graph backward for the nearest surplus. A search that
finds none has found a violated cut. Only what was touched is restored, so a scenario costs little in a large network.

Flows add, so an event can bring along the repair that it got when it happened alone. Where such repairs overload an
arc, the overload is returned to its ends like the flow of a failed link, and searches do the rest. Any flow within the
capacities is a valid start for them, so a remembered repair changes the time that an answer takes, never the answer.

Indices are unsigned, which spares numba a test for negative ones.
"""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from netrely.flow.graph import DOWN, FlowGraph, Topology
from netrely.flow.inlining import inlined
from netrely.support.jit import lean_kernel
from netrely.support.types import Ints

F = TypeVar("F", bound=Callable[..., Any])

STARVED = 1 << 62
"""The mark of a vertex that no surplus can reach."""
CLOCK, WRITTEN, NOTED, STARVING = range(4)
"""The counters of a workspace. The clock ticks for each search and each vertex that it visits."""

_MOST_MOVED = 1 << 60  # by the remembered repairs of one scenario, which keeps every excess within 63 bits

unsigned: Any = np.uint64


class Workspace(NamedTuple):
    """One thread's copy of the state, and its scratch space."""

    state: Ints
    seen: Ints
    """The clock of the last search that reached each vertex, or `STARVED`."""
    queue: Ints
    """The starved vertices, and after them those of the current search."""
    via: Ints
    parent: Ints
    """For each place in the queue, the place from which the search came, by the arc `via`."""
    written: Ints
    """The cells of the state that may differ from the base. Once it is as long as the state, any may."""
    noted: Ints
    """The vertices that may be in deficit."""
    counters: Ints


class Repairs(NamedTuple):
    """For each event, what it changes in the state when it happens alone and is repaired. Nothing, if not known."""

    first: Ints
    cells: Ints
    changes: Ints
    lost: Ints
    """The demand that goes down with the event."""
    moved: Ints
    """At least the flow that its repair moves."""


def workspace(graph: FlowGraph) -> Workspace:
    vertices, cells = graph.vertex_count, len(graph.base)
    queue, via, parent = np.zeros((3, vertices + 1), np.uint32)
    written, noted = np.empty(2 * cells + 2, np.uint32), np.empty(4 * (cells + len(graph.limits)), np.uint32)
    seen, counters = np.zeros(vertices, np.int64), np.zeros(4, np.int64)
    return Workspace(graph.base.copy(), seen, queue, via, parent, written, noted, counters)


def no_repairs(graph: FlowGraph) -> Repairs:
    lost, moved = np.zeros((2, graph.event_count), np.int64)
    return Repairs(np.zeros(graph.event_count + 1, np.uint32), np.zeros(0, np.uint32), lost[:0], lost, moved)


def repair_kernel(function: F) -> F:
    """Compile a kernel that takes these steps. numba's cache misses edits to other files, so its name follows this."""
    function.__qualname__ += f"_{zlib.crc32(Path(__file__).read_bytes()):08x}"
    return lean_kernel(function)


@inlined
def add(work: Workspace, cell: int, amount: int) -> None:
    count = min(work.counters[WRITTEN], len(work.state))
    work.written[unsigned(count)] = cell
    work.counters[WRITTEN] = count + 1
    work.state[cell] += amount


@inlined
def note(work: Workspace, vertex: int) -> None:
    work.noted[unsigned(work.counters[NOTED])] = vertex
    work.counters[NOTED] += 1


@inlined
def node_level(topology: Topology, state: Ints, node: int) -> int:
    return state[len(topology.twin) + len(topology.link_arc) + node]


@inlined
def strike(graph: FlowGraph, work: Workspace, event: int) -> int:
    """Lower an event's parts, and return the demand that goes down. A link returns the flow that no longer fits."""
    topology, limits, state, lost = graph.topology, graph.limits, work.state, 0
    for effect in range(topology.first_effect[event], topology.first_effect[event + 1]):
        part, new = topology.effects[effect, 0], topology.effects[effect, 1]
        old = state[len(topology.twin) + part]
        forward, backward = limits[old, 0] - limits[new, 0], limits[old, 1] - limits[new, 1]
        if old == DOWN or (new != DOWN and forward <= 0 and backward <= 0):
            continue
        add(work, len(topology.twin) + part, new - old)
        if part >= len(topology.link_arc):
            vertex, supply, demand = topology.home[part - len(topology.link_arc)], forward, backward
            add(work, vertex, demand - supply)
            note(work, vertex)
            lost += demand
            continue
        arc = topology.link_arc[part]
        twin, flow = topology.twin[arc], limits[old, 0] - state[arc]
        returned = flow - max(min(flow, limits[new, 0]), -limits[new, 1])
        add(work, arc, returned - forward)
        add(work, twin, -returned - backward)
        if returned != 0:
            add(work, topology.neighbour[arc], returned)
            add(work, topology.neighbour[twin], -returned)
            note(work, topology.neighbour[arc])
            note(work, topology.neighbour[twin])
    return lost


@inlined
def fail(graph: FlowGraph, repairs: Repairs, work: Workspace, events: Ints, first: int, last: int) -> int:
    """Let `events[first:last]` happen, with their remembered repairs, and return the demand that goes down."""
    topology, state, lost, moved = graph.topology, work.state, 0, 0
    for entry in range(unsigned(first), unsigned(last)):
        event = unsigned(events[entry])
        low, high = repairs.first[event], repairs.first[event + unsigned(1)]
        written, noted = unsigned(work.counters[WRITTEN]), unsigned(work.counters[NOTED])
        usable = (high > low) & (written + high - low <= unsigned(len(state)))
        usable &= moved + repairs.moved[event] <= _MOST_MOVED
        for effect in range(topology.first_effect[event], topology.first_effect[event + unsigned(1)]):
            cell = unsigned(len(topology.twin)) + topology.effects[effect, 0]
            usable &= state[cell] == graph.base[cell]
        if not usable:
            lost += strike(graph, work, event)
            continue
        for change in range(low, high):
            cell = repairs.cells[change]
            value = state[cell] + repairs.changes[change]
            state[cell] = value
            work.written[written] = work.noted[noted] = cell
            written += unsigned(1)
            noted += unsigned(value < 0)
        work.counters[WRITTEN], work.counters[NOTED] = written, noted
        lost += repairs.lost[event]
        moved += repairs.moved[event]
    for position in range(unsigned(work.counters[NOTED])):
        arc = work.noted[position]
        if arc >= len(work.seen):
            overload, twin = -state[arc], topology.twin[arc]
            if overload > 0:
                add(work, arc, overload)
                add(work, twin, -overload)
                add(work, topology.neighbour[arc], overload)
                add(work, topology.neighbour[twin], -overload)
            work.noted[position] = topology.neighbour[twin]
    return lost


@inlined
def begin(graph: FlowGraph, repairs: Repairs, work: Workspace, events: Ints, first: int, last: int) -> int:
    """Like `fail`, from the base flow, whose own deficits are noted too."""
    lost = fail(graph, repairs, work, events, first, last)
    for vertex in graph.deficits:
        note(work, vertex)
    return lost


@inlined
def _push(topology: Topology, work: Workspace, place: int, root: int) -> bool:
    """Send what the search tree allows from the vertex at `place` to its root, and say whether that filled an arc."""
    state, via, parent, written = work.state, work.via, work.parent, work.written
    donor, needy = work.queue[place], work.queue[root]
    amount, step = min(state[donor], -state[needy]), place
    while step != root:
        amount, step = min(amount, state[via[step]]), unsigned(parent[step])
    count, filled, step = unsigned(min(work.counters[WRITTEN], len(state))), False, place
    while step != root:
        arc = via[step]
        twin = topology.twin[arc]
        state[arc] -= amount
        state[twin] += amount
        filled |= state[arc] == 0
        written[count], written[count + unsigned(1)] = arc, twin
        count, step = count + unsigned(2), unsigned(parent[step])
    state[donor] -= amount
    state[needy] += amount
    written[count], written[count + unsigned(1)] = donor, needy
    work.counters[WRITTEN] = count + unsigned(2)
    return filled


@inlined
def feed(topology: Topology, work: Workspace, needy: int) -> int:
    """Cover a vertex's deficit from the nearest surpluses.

    If they run out, mark all that could reach it as starved, and return the deficit of the newly starved.
    """
    state, seen, queue = work.state, work.seen, work.queue
    root = unsigned(work.counters[STARVING])
    while state[needy] < 0 and seen[needy] != STARVED:
        work.counters[CLOCK] += 1
        clock = work.counters[CLOCK]
        seen[needy], queue[root] = clock, needy
        done, found, blocked = root, root + unsigned(1), False
        while done < found and not blocked:
            vertex, before, has_donor = queue[done], found, False
            # Without branches, which the processor could not predict: a slot is always filled, and kept if it is new.
            for arc in range(topology.first_arc[vertex], topology.first_arc[vertex + unsigned(1)]):
                other = topology.neighbour[arc]
                mark = seen[other]
                is_new = (state[arc] > 0) & (mark < clock)
                queue[found], work.via[found], work.parent[found] = other, arc, done
                seen[other] = max(mark, clock * is_new)
                has_donor |= is_new & (state[other] > 0)
                found += unsigned(is_new)
            done += unsigned(1)
            work.counters[CLOCK] += 1
            for place in range(before if has_donor else found, found):
                if state[queue[place]] > 0:
                    blocked = _push(topology, work, place, root)
                    if state[needy] == 0:
                        return 0
                    if blocked:
                        break
        if not blocked:
            deficit = 0
            for place in range(root, found):
                seen[queue[place]] = STARVED
                deficit -= state[queue[place]]
            work.counters[STARVING] = found
            return deficit
    return 0


@inlined
def repair(topology: Topology, work: Workspace) -> int:
    """Feed every noted vertex, and return the deficit that remains."""
    deficit = 0
    for position in range(unsigned(work.counters[NOTED])):
        if work.state[work.noted[position]] < 0:
            deficit += feed(topology, work, work.noted[position])
    return deficit


@inlined
def unmark(work: Workspace) -> None:
    """Forget which vertices are starved."""
    for place in range(unsigned(work.counters[STARVING])):
        work.seen[work.queue[place]] = 0
    work.counters[STARVING] = 0


@inlined
def restore(base: Ints, work: Workspace) -> None:
    state = work.state
    if work.counters[WRITTEN] >= len(state) // 2:
        for cell in range(len(state)):
            state[cell] = base[cell]
    else:
        for position in range(unsigned(work.counters[WRITTEN])):
            state[work.written[position]] = base[work.written[position]]
    unmark(work)
    work.counters[WRITTEN] = work.counters[NOTED] = 0


@inlined
def list_written(work: Workspace) -> int:
    """Make `written` a true list of what may have changed, and return its length."""
    if work.counters[WRITTEN] >= len(work.state):
        for cell in range(len(work.state)):
            work.written[cell] = cell
        work.counters[WRITTEN] = len(work.state)
    return work.counters[WRITTEN]
