"""Finds a way round one more failure, for every event of a scenario at once.

The state is a row of cells: the room on each arc, then each node's excess, then each node's supply. Every write is
journalled, so that it can be undone. Two repairs that write different cells can both be made, so an event needs a new
search only if the scenario wrote one of the cells that its repair in the intact network writes.
"""

from typing import NamedTuple

import numpy as np

from netrely.plugin import Bools, Ints, lean_kernel

_WRITES, _DEFICIT, _CLOCK = range(3)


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
    seen, parent, queue = np.zeros((3, len(graph.first_arc)), np.int64)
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
    cells, excess, again = work.cells, len(graph.origin), True
    while again and cells[excess + needy] < 0:
        work.counters[_CLOCK] += 1
        clock, done, found, again = work.counters[_CLOCK], 0, 1, False
        work.seen[needy], work.queue[0] = clock, needy
        while done < found and not again:
            node = work.queue[done]
            done += 1
            for entry in range(graph.first_arc[node], graph.first_arc[node + 1]):
                arc = graph.arcs[entry]
                other = graph.origin[arc]
                if cells[arc] > 0 and work.seen[other] != clock:
                    work.seen[other], work.parent[other], work.queue[found] = clock, arc, other
                    found += 1
                    if cells[excess + other] > 0:
                        if 2 * work.counters[_WRITES] > len(work.written):
                            return
                        again = _push(graph, work, other, needy)
                        if cells[excess + needy] == 0:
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
def detour(graph: Graph, work: Work, event: int) -> tuple[int, int]:
    """Try one more failure and undo it. Returns the deficit that it leaves, and how far the journal got."""
    mark, deficit = work.counters[_WRITES], work.counters[_DEFICIT]
    _fail(graph, work, event)
    _repair(graph, work, mark)
    left, writes = work.counters[_DEFICIT], work.counters[_WRITES]
    _undo(work, mark, deficit)
    return left, writes


@lean_kernel
def screen(
    graph: Graph,
    work: Work,
    start: Ints,
    events: Ints,
    tested: Ints,
    alone: Ints,
    first_user: Ints,
    users: Ints,
    allowed: int,
    doubtful: Bools,
) -> None:
    """Mark, for each scenario, those of the events `tested` after which no flow was found within `allowed` deficit.

    `alone` is the deficit that each leaves in the intact network, and `users` are those whose repair writes each cell.
    """
    for row in range(len(doubtful)):
        for entry in range(start[row], start[row + 1]):
            _fail(graph, work, events[entry])
        _repair(graph, work, 0)
        deficit = work.counters[_DEFICIT]
        for column in range(len(tested)):
            doubtful[row, column] = deficit + alone[column] > allowed
        for position in range(work.counters[_WRITES]):
            cell = work.written[position]
            for entry in range(first_user[cell], first_user[cell + 1]):
                doubtful[row, users[entry]] = True
        for column in range(len(tested) if deficit <= allowed else 0):
            if doubtful[row, column]:
                doubtful[row, column] = detour(graph, work, tested[column])[0] > allowed
        _undo(work, 0, 0)
