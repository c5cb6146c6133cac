"""A monotone system as a function of its uncertain events."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from netrely.plugin import Bools, Floats, Ints, Judge, MaxFlow, Requirement, Scenarios, Transport, check_interrupt
from netrely_plugins.sampling.bounds import Check
from netrely_plugins.sampling.enumeration import uncertain

_LARGEST_GROUP = 64


def flow_requirement(judge: Judge) -> Requirement | None:
    """The one maximum flow that decides the judge's verdicts, if there is one. Only then may the graph be used."""
    system = judge.system
    return system.logic.requirement(system.network.arrays.sinks) if judge.transport_model and judge.monotone else None


def required_demand(judge: Judge, requirement: Requirement) -> Floats:
    """By node, the demand that counts."""
    arrays = judge.system.network.arrays
    demand = arrays.demand.copy()
    demand[arrays.sinks.nodes[~requirement.sinks]] = 0
    return demand


def causes_by_component(judge: Judge, probabilities: Floats) -> list[frozenset[int]]:
    """For each component, the events besides its own failure that can take it down, or derate it."""
    events = judge.system.events
    causes: list[list[int]] = [[] for _ in range(events.component_count)]
    owners, members = events.members.owners, events.members.events
    chosen = (owners >= events.component_count) & (probabilities[owners] > 0)
    for event, member in zip(owners[chosen].tolist(), members[chosen].tolist(), strict=True):
        causes[member].append(event)
    return list(map(frozenset, causes))


class Structure:
    """Judges rows of flags, with a column for each of `events`. It pickles, and threads may share it.

    Interchangeable events, such as like units at one bus, stand side by side as a group. Likelier groups come first.
    """

    def __init__(self, judge: Judge, probabilities: Floats, check: Check = check_interrupt) -> None:
        self.judge, self.transport, self._check = judge, None, check
        groups = [[event] for event in uncertain(probabilities).tolist()]
        if requirement := flow_requirement(judge):
            self.judge = MaxFlow().bind(judge.system, judge.solver)
            if requirement.sinks.any():
                self.transport = Transport.of(judge.system).changed(demand=required_demand(judge, requirement))
            groups = _interchangeable(judge, probabilities)
        groups.sort(key=lambda group: -max(probabilities[event] for event in group))
        self.quick = requirement is not None
        """Whether a verdict costs about a microsecond, and never a call to a solver."""
        self.sizes: Ints = np.array([len(group) for group in groups], dtype=np.int64)
        self.events: Ints = np.array([event for group in groups for event in group], dtype=np.int64)
        self.probabilities = probabilities[self.events]
        self._certain = np.flatnonzero(probabilities == 1)

    def fails(self, down: Bools) -> Bools:
        """Whether the system fails in each row."""
        self._check()
        return ~self.judge.assess(self._scenarios(down)).works if len(down) else np.zeros(0, dtype=bool)

    def unused(self, down: Bools) -> Bools:
        """For each row, the events that take nothing away from one maximum flow."""
        assert self.transport
        arrays, flows = self.transport.arrays, self.transport.flows(self._scenarios(down))
        nodes, edges = flows.supplied > 0, flows.flow != 0
        rows, carrying = np.nonzero(edges)
        nodes[rows, arrays.tail[carrying]] = nodes[rows, arrays.head[carrying]] = True
        used = np.hstack([nodes, edges])
        causes = [used[:, members].any(axis=1, keepdims=True) for members in self.transport.causes]
        return ~np.hstack([used, *causes])[:, self.events]

    def _scenarios(self, down: Bools) -> Scenarios:
        events = np.concatenate([self.events, self._certain])
        if len(self._certain):
            down = np.hstack([down, np.ones((len(down), len(self._certain)), dtype=bool)])
        rows, columns = np.divmod(np.flatnonzero(down), max(len(events), 1))
        start = np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=len(down)))])
        scenarios = Scenarios(start, events[columns], np.ones(len(down)))
        # The flow kernel takes events in any order; another judge may expect them sorted.
        return scenarios if self.quick else scenarios.with_pairs(rows, scenarios.events)


def _interchangeable(judge: Judge, probabilities: Floats) -> list[list[int]]:
    """Groups in which only the number of failures matters: like parallel edges, and like sources on one bus."""
    arrays, causes = judge.system.network.arrays, causes_by_component(judge, probabilities)
    nodes = arrays.node_count
    degree = np.bincount(np.concatenate([arrays.tail, arrays.head]), minlength=nodes)
    keys: dict[int, Hashable] = {}
    columns = (arrays.tail, arrays.head, arrays.capacity, arrays.reverse_capacity)
    for edge, (tail, head, forward, backward) in enumerate(zip(*(c.tolist() for c in columns), strict=True), nodes):
        views = (tail, head, forward, backward), (head, tail, backward, forward)
        keys[edge] = min(views), causes[edge]
        for leaf, bus, outlet, _ in views:
            if degree[leaf] == 1 and arrays.demand[leaf] == 0 and probabilities[edge] == 0:
                keys[leaf] = bus, min(outlet, arrays.supply[leaf]), causes[leaf] | causes[edge]
                if judge.system.events.derates:  # a share of the supply is not the same share of the outlet
                    keys[leaf] = bus, outlet, arrays.supply[leaf], causes[leaf], causes[edge]
    groups = defaultdict(list)
    for event in uncertain(probabilities).tolist():
        groups[keys.get(event, event)].append(event)
    return [group[i : i + _LARGEST_GROUP] for group in groups.values() for i in range(0, len(group), _LARGEST_GROUP)]
