"""Proving with flows that one more failure does no harm, so that the evaluator sees only the doubtful cases."""

import math

import numpy as np

from netrely.plugin import SERVED_TOLERANCE, Bools, Floats, Ints, Scenarios, System
from netrely_plugins.measures.importance import kernel

_BITS = 52
# Shares of the spare supply and of the capacities that the base flow may use. Holding both back keeps repairs short.
_STAGES = ((0.05, 0.5), (0.3, 0.7), (0.6, 0.85), (1.0, 1.0))


class Screen:
    """Clears the events `tested` of a monotone transport system. It only ever errs on the side of doubt."""

    def __init__(self, system: System, tested: Ints) -> None:
        arrays = system.network.arrays
        demand, share = required_demand(system)
        scale = math.ldexp(1.0, _BITS - math.frexp(demand.sum())[1])

        def quanta(amounts: Floats) -> Ints:
            return np.floor(np.minimum(amounts, 2.0**_BITS / scale) * scale).astype(np.int64)

        limit = quanta(np.column_stack([arrays.capacity, arrays.reverse_capacity]).ravel())
        # Half the tolerance, so that rounding casts no doubt on a load that equals its capacity.
        asked = np.ceil(demand * (1 - SERVED_TOLERANCE / 2 * (share == 1)) * scale).astype(np.int64)
        self._graph = _graph(system, limit)
        self._cells = _base_flow(self._graph, quanta(arrays.supply), asked)
        self._allowed = int(asked.sum() * (1 - share)) + int(np.minimum(self._cells, 0).sum())
        self._repairs = _repairs(self._graph, self._cells, np.array(tested, dtype=np.int64))

    def doubtful(self, scenarios: Scenarios) -> Bools:
        """A row for each scenario and a column for each tested event: false where the system surely survives both."""
        doubtful = np.empty((len(scenarios), len(self._repairs.events)), dtype=bool)
        state = self._graph, kernel.workspace(self._graph, self._cells)
        kernel.screen(*state, self._repairs, scenarios.start, scenarios.events, self._allowed, doubtful)
        return doubtful


def required_demand(system: System) -> tuple[Floats, float]:
    """Demands by node and the share of them that is surely enough: the logic's requirement, or else everything."""
    arrays = system.network.arrays
    demand, requirement = arrays.demand.copy(), system.logic.requirement(arrays.sinks)
    if requirement is None:
        return demand, 1.0
    demand[arrays.sinks.nodes[~requirement.sinks]] = 0
    return demand, requirement.share


def _graph(system: System, limit: Ints) -> kernel.Graph:
    arrays = system.network.arrays
    origin, target = (np.column_stack([arrays.tail, arrays.head])[:, ::way].flatten() for way in (1, -1))
    arcs = np.argsort(target, kind="stable")
    first_arc = np.searchsorted(target[arcs], np.arange(arrays.node_count + 1))
    members = system.expand(Scenarios.from_lists([event] for event in range(len(system.event_ids))))
    # Unsigned, which spares the kernel a test for negative indices.
    starts, arcs_in, origins = (numbers.astype(np.uint32) for numbers in (first_arc, arcs, origin))
    return kernel.Graph(starts, arcs_in, origins, limit, members.start, members.events)


def _base_flow(graph: kernel.Graph, supply: Ints, demand: Ints) -> Ints:
    """The cells of a flow in the intact network."""
    whole = np.concatenate([graph.limit, supply])
    work = kernel.workspace(graph, np.concatenate([np.zeros_like(graph.limit), -demand, supply]))
    needed, released = min(demand.sum() / max(supply.sum(dtype=float), 1.0), 1.0), np.zeros_like(whole)
    for spare, capacity in _STAGES:
        shares = np.repeat([capacity, 1 - (1 - needed) * (1 - spare)], [len(graph.limit), len(supply)])
        now = (whole * shares).astype(np.int64)
        work.cells[: len(whole)] += now - released
        released = now
        kernel.settle(graph, work)
    return work.cells


def _repairs(graph: kernel.Graph, cells: Ints, events: Ints) -> kernel.Repairs:
    work, deficits = kernel.workspace(graph, cells), np.zeros_like(events)
    needs, uses = np.empty_like(work.written), [np.zeros((3, 0), np.int64)]
    for column, event in enumerate(events.tolist()):
        deficits[column], writes = kernel.trace(graph, work, event, needs)
        # A cell's first entry is the one that says whether it failed.
        written, first = np.unique(work.written[:writes], return_index=True)
        uses.append(np.array([written, np.full_like(written, column), needs[first]]))
    written, users, least = np.concatenate(uses, axis=1)
    order = np.argsort(written, kind="stable")
    first_user = np.searchsorted(written[order], np.arange(len(cells) + 1))
    return kernel.Repairs(events, deficits, first_user, users[order], least[order])
