"""Telling a lack of capacity from a lack of connection, and finding the cut that is short."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from netrely.plugin import Bools, CapacityCut, Component, CutSet, Ints, Judge, MaxFlow, Network, Scenarios, Transport
from netrely_plugins.measures.importance.cut_sets import EventSet
from netrely_plugins.measures.importance.pivots import required_demand

_MOST_EXAMINED = 1_000


def describe(
    judge: Judge, found: Sequence[tuple[EventSet, float]], most: int
) -> tuple[tuple[CutSet, ...], tuple[CapacityCut, ...]]:
    """The first `most` of these cut sets, and up to as many distinct cuts that any of them leave short of capacity."""
    if not found:
        return (), ()
    system, scenarios = judge.system, Scenarios.from_lists(events for events, _ in found)
    unlimited = replace(system, network=_unlimited(system.network))
    connected = MaxFlow().bind(unlimited, judge.solver).assess(scenarios).works
    cut_sets = [
        CutSet(
            components=tuple(system.event_ids[event] for event in events),
            probability=probability,
            lacks="capacity" if linked else "connection",
        )
        for (events, probability), linked in zip(found, connected, strict=True)
    ]
    real, ideal = (Transport.of(each).changed(demand=required_demand(system)[0]) for each in (system, unlimited))
    cuts: dict[tuple[str, ...], CapacityCut] = {}
    for index in np.flatnonzero(connected)[:_MOST_EXAMINED]:
        cut = _short_cut(real, ideal, scenarios.take(np.array([index])), cut_sets[index])
        if cut.nodes and len(cuts) < most:
            cuts.setdefault(cut.nodes, cut)
    return tuple(cut_sets[:most]), tuple(cuts.values())


def _short_cut(real: Transport, ideal: Transport, scenario: Scenarios, cut_set: CutSet) -> CapacityCut:
    arrays = real.arrays

    def names(numbers: Ints) -> tuple[str, ...]:
        return tuple(arrays.ids[number] for number in numbers.tolist())

    def entering(tail: Ints, head: Ints) -> Bools:
        return inside[head] & ~short[tail]

    short = real.lenient.deliver(scenario).short[0]
    inside = short & ~ideal.deliver(scenario).short[0]
    forward = entering(arrays.tail, arrays.head) & (arrays.capacity > 0)
    backward = entering(arrays.head, arrays.tail) & (arrays.reverse_capacity > 0)
    working, nodes = arrays.working(real.down(scenario)[0])[1], np.flatnonzero(inside)
    return CapacityCut(
        nodes=names(nodes[np.argsort(-arrays.demand[nodes], kind="stable")]),
        edges=names(arrays.node_count + np.flatnonzero((forward | backward) & working)),
        sources=names(nodes[arrays.supply[nodes] > 0]),
        after=cut_set.components,
        short_by=real.shortfall(scenario)[0] - ideal.shortfall(scenario)[0],
        probability=cut_set.probability,
    )


def _unlimited(network: Network) -> Network:
    def freed(component: Component) -> Component:
        keys = [key for key in ("supply", "capacity", "reverse_capacity") if getattr(component, key, None)]
        return component.with_values(**dict.fromkeys(keys, math.inf)) if keys else component

    return network.with_components(map(freed, network.components))
