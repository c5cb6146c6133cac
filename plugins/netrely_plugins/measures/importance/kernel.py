"""Finds a way round one more failure, for every event of a scenario at once.

The state is a row of cells: the room on each arc, then each node's excess, then each node's supply. Every write is
journalled, so that it can be undone. Flows add, so the repair that an event gets in the intact network serves in a
scenario too, unless the scenario has used up one of its cells. Only then does the event need a new search.
"""

from typing import NamedTuple

import numpy as np

from netrely.plugin import Bools, Ints, lean_kernel

_WRITES, _DEFICIT, _CLOCK = range(3)
_UNTOUCHED = 1 << 62


class Graph(NamedTuple):
    """Arc `2e` runs along edge `e`, and arc `2e + 1` against it."""

    first_arc: Ints
    arcs: Ints
    """The arcs into each node."""
    origin: Ints
    limit: Ints
    first_member: Ints
    members: Ints
    """The components that each event takes down."""


class Repairs(NamedTuple):
    """How the intact network gets round each of the `events`."""

    events: Ints
    deficits: Ints
    first_user: Ints
    users: Ints
    """For each cell, the positions of the events whose repair writes it."""
    needs: Ints


class Work(NamedTuple):
    """One thread's state and scratch space."""

    cells: Ints
    written: Ints
    before: Ints
    seen: Ints
    parent: Ints
    queue: Ints
    counters: Ints


def workspace(graph: Graph, cells: Ints) -> Work:
    """Scratch space around a copy of the cells. Deficits are counted from those that the cells already have."""
    # Searches stop when the journal is half full, and the rest holds one more path and the failures.
    written, before = np.zeros((2, 16 * len(cells)), np.int64)
    seen = np.zeros(len(graph.first_arc), np.int64)
    parent, queue = np.zeros((2, len(graph.first_arc)), np.uint32)
    return Work(cells.copy(), written, before, seen, parent, queue, np.zeros(3, np.int64))


@lean_kernel
def _add(work: Work, cell: int, amount: int) -> None:
    """Only an excess can be negative, so the deficit is the sum of the negative cells."""
    old, count = work.cells[cell], work.counters[_WRITES]
    work.written[count], work.before[count] = cell, old
    work.cells[cell] = old + amount
    work.counters[_WRITES] = count + 1
    work.counters[_DEFICIT] += min(old, 0) - min(old + amount, 0)


@lean_kernel
def _undo(work: Work, mark: int, deficit: int) -> None:
    for position in range(work.counters[_WRITES] - 1, mark - 1, -1):
        work.cells[work.written[position]] = work.before[position]
    work.counters[_WRITES], work.counters[_DEFICIT] = mark, deficit


@lean_kernel
def _cut(graph: Graph, work: Work, arc: int) -> None:
    """Take an arc's edge down, and return its flow to its ends."""
    room, back, excess = work.cells[arc], work.cells[arc ^ 1], len(graph.origin)
    if room + back > 0:
        _add(work, arc, -room)
        _add(work, arc ^ 1, -back)
        flow = graph.limit[arc] - room
        if flow != 0:
            _add(work, excess + graph.origin[arc], flow)
            _add(work, excess + graph.origin[arc ^ 1], -flow)


@lean_kernel
def _fail(graph: Graph, work: Work, event: int) -> None:
    nodes, excess = len(graph.first_arc) - 1, len(graph.origin)
    for position in range(graph.first_member[event], graph.first_member[event + 1]):
        member = graph.members[position]
        if member >= nodes:
            _cut(graph, work, 2 * (member - nodes))
            continue
        for entry in range(graph.first_arc[member], graph.first_arc[member + 1]):
            _cut(graph, work, graph.arcs[entry])
        supply = work.cells[excess + nodes + member]
        if supply > 0:
            _add(work, excess + nodes + member, -supply)
            _add(work, excess + member, -supply)


@lean_kernel
def _push(graph: Graph, work: Work, donor: int, needy: int) -> bool:
    """Send what the search tree allows from `donor` to `needy`, and say whether that filled an arc."""
    excess = len(graph.origin)
    wanted = amount = min(work.cells[excess + donor], -work.cells[excess + needy])
    node = donor
    while node != needy:
        amount = min(amount, work.cells[work.parent[node]])
        node = graph.origin[work.parent[node] ^ 1]
    node = donor
    while node != needy:
        arc = work.parent[node]
        _add(work, arc, -amount)
        _add(work, arc ^ 1, amount)
        node = graph.origin[arc ^ 1]
    _add(work, excess + donor, -amount)
    _add(work, excess + needy, amount)
    return amount < wanted


@lean_kernel
def _feed(graph: Graph, work: Work, needy: int) -> None:
    """Cover what can be covered of a node's deficit, from the nearest surpluses."""
    cells, seen, parent, queue = work.cells, work.seen, work.parent, work.queue
    first_arc, arcs, origin = graph.first_arc, graph.arcs, graph.origin
    excess, again = cells[len(origin) :], True
    while again and excess[needy] < 0:
        work.counters[_CLOCK] += 1
        clock, done, found, again = work.counters[_CLOCK], 0, 1, False
        seen[needy], queue[0] = clock, needy
        while done < found and not again:
            node = queue[done]
            done += 1
            for arc in arcs[first_arc[node] : first_arc[node + 1]]:
                other = origin[arc]
                if cells[arc] > 0 and seen[other] != clock:
                    seen[other], parent[other], queue[found] = clock, arc, other
                    found += 1
                    if excess[other] > 0:
                        if 2 * work.counters[_WRITES] > len(work.written):
                            return
                        again = _push(graph, work, other, needy)
                        if excess[needy] == 0:
                            return
                        if again:
                            break


@lean_kernel
def _repair(graph: Graph, work: Work, mark: int) -> None:
    for position in range(mark, work.counters[_WRITES]):
        if work.cells[work.written[position]] < 0:
            _feed(graph, work, work.written[position] - len(graph.origin))


@lean_kernel
def settle(graph: Graph, work: Work) -> None:
    """Feed every node, for good."""
    for node in range(len(graph.first_arc) - 1):
        _feed(graph, work, node)
        work.counters[_WRITES] = 0


@lean_kernel
def trace(graph: Graph, work: Work, event: int, needs: Ints) -> tuple[int, int]:
    """Repair one failure of the intact network and undo it. Returns the deficit left, and the length of the journal.

    For each entry of the journal, `needs` gets the least that its cell must hold for the same repair to be made again.
    """
    _fail(graph, work, event)
    failures = work.counters[_WRITES]
    _repair(graph, work, 0)
    left, writes = work.counters[_DEFICIT], work.counters[_WRITES]
    for position in range(writes):
        needs[position] = work.cells[work.written[position]]
    _undo(work, 0, 0)
    for position in range(writes):
        cell, after = work.written[position], needs[position]
        is_excess = 0 <= cell - len(graph.origin) < len(graph.first_arc) - 1
        # What fails must carry just what it did, and deficits add up only in separate cells.
        pinned = (position < failures and not is_excess) or min(after, work.cells[cell]) < 0
        needs[position] = _UNTOUCHED if pinned else work.cells[cell] - after
    return left, writes


@lean_kernel
def screen(
    graph: Graph, work: Work, repairs: Repairs, start: Ints, events: Ints, allowed: int, doubtful: Bools
) -> None:
    """Mark, for each scenario, the events after which no flow was found within the `allowed` deficit."""
    for row in range(len(doubtful)):
        for entry in range(start[row], start[row + 1]):
            _fail(graph, work, events[entry])
        _repair(graph, work, 0)
        mark, deficit = work.counters[_WRITES], work.counters[_DEFICIT]
        for column in range(len(repairs.events)):
            doubtful[row, column] = deficit > allowed or deficit + repairs.deficits[column] > allowed
        for position in range(mark):
            cell = work.written[position]
            for entry in range(repairs.first_user[cell], repairs.first_user[cell + 1]):
                if work.cells[cell] < repairs.needs[entry]:
                    doubtful[row, repairs.users[entry]] = True
        for column in range(len(repairs.events) if deficit <= allowed else 0):
            if doubtful[row, column]:
                _fail(graph, work, repairs.events[column])
                _repair(graph, work, mark)
                doubtful[row, column] = work.counters[_DEFICIT] > allowed
                _undo(work, mark, deficit)
        _undo(work, 0, 0)
