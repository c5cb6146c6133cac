"""Adding each of many events to a scenario, one at a time.

Flows add, so the repair that an event gets in the intact network serves in a scenario too, unless the scenario has
used up something that the repair needs. Then the shortfall rises by no more than it does in the intact network. Only
the other events need a search, which starts from the scenario's own flow.
"""

from typing import NamedTuple

import numpy as np

from netrely.flow.engine import Prepared
from netrely.flow.graph import FlowGraph
from netrely.flow.repair import (
    NOTED,
    WRITTEN,
    Repairs,
    Workspace,
    begin,
    fail,
    list_written,
    repair,
    repair_kernel,
    restore,
    unmark,
)
from netrely.model.scenarios import Scenarios
from netrely.support.types import Bools, Ints

_UNKNOWN = 1 << 62


class _Needs(NamedTuple):
    """For each cell of the state, the events whose repair draws on it, in falling order of how much it must hold."""

    first: Ints
    columns: Ints
    least: Ints
    rise: Ints
    """For each event, the most that it adds to the shortfall if its needs are met."""


class Contingencies:
    """Further `events`, with what their remembered repairs need."""

    def __init__(self, prepared: Prepared, events: Ints) -> None:
        self.events, self._prepared = events, prepared
        graph, repairs = prepared.graph, prepared.repairs
        changes = Scenarios(repairs.first, np.arange(len(repairs.cells)), np.ones(graph.event_count)).take(events)
        draws = repairs.changes[changes.events] < 0
        columns, entries = changes.owners[draws], changes.events[draws]
        cells, drawn = repairs.cells[entries], -repairs.changes[entries]
        held = np.maximum(graph.base[cells], 0)
        # A part must be intact, as it was when the repair was learnt.
        least = np.where(cells >= len(graph.topology.twin), held, np.minimum(drawn, held))
        rise = np.where(changes.sizes > 0, repairs.lost[events], _UNKNOWN)
        np.add.at(rise, columns, np.maximum(drawn - held, 0))
        order = np.lexsort((-least, cells))
        order = order[least[order] > 0]
        first = np.searchsorted(cells[order], np.arange(len(graph.base) + 1))
        self._needs = _Needs(first, columns[order], least[order], rise)

    def withstood(self, scenarios: Scenarios, allowed: int) -> Bools:
        """For each scenario and event, whether the two together are short by at most `allowed` quanta."""
        prepared, out = self._prepared, np.empty((len(scenarios), len(self.events)), dtype=bool)
        state = prepared.graph, prepared.repairs, prepared.work
        saved, touched = prepared.graph.base.copy(), np.empty(len(prepared.graph.base), np.uint32)
        _withstood(*state, self._needs, saved, touched, scenarios.start, scenarios.events, self.events, allowed, out)
        return out


@repair_kernel
def _withstood(
    graph: FlowGraph,
    repairs: Repairs,
    work: Workspace,
    needs: _Needs,
    saved: Ints,
    touched: Ints,
    start: Ints,
    events: Ints,
    further: Ints,
    allowed: int,
    out: Bools,
) -> None:
    state = work.state
    for row in range(len(out)):
        lost = begin(graph, repairs, work, events, start[row], start[row + 1])
        spare, withstood = allowed - lost - repair(graph.topology, work), out[row]
        for column in range(len(further)):
            withstood[column] = needs.rise[column] <= spare
        if spare < 0:
            restore(graph.base, work)
            continue
        count, short = list_written(work), 0
        for position in range(count):
            touched[position] = cell = work.written[position]
            if saved[cell] != state[cell]:
                saved[cell], need = state[cell], needs.first[cell]
                while need < needs.first[cell + 1] and state[cell] < needs.least[need]:
                    withstood[needs.columns[need]] = False
                    need += 1
        for position in range(work.counters[NOTED]):
            work.noted[short] = vertex = work.noted[position]
            short += state[vertex] < 0
        unmark(work)
        work.counters[WRITTEN] = 0
        for column in range(len(further)):
            if not withstood[column]:
                work.counters[NOTED] = short
                more = fail(graph, repairs, work, further, column, column + 1)
                withstood[column] = lost + more + repair(graph.topology, work) <= allowed
                restore(saved, work)
        for cell in touched[:count]:
            state[cell] = saved[cell] = graph.base[cell]
        work.counters[NOTED] = 0
