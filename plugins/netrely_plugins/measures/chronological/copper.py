"""The route for a copper plate: a network in which every source and store can always reach every sink."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from netrely.plugin import SERVED_TOLERANCE, Bools, Floats, Ints, Judge, System, batches, sink_priorities
from netrely.plugin.chronology import Stores
from netrely.plugin.measures import Profile
from netrely_plugins.measures.chronological.route import (
    Losses,
    Route,
    Trace,
    step_totals,
    total_demand,
    with_constant,
)
from netrely_plugins.measures.chronological.storage import storage_over
from netrely_plugins.measures.chronological.timeline import Stretches

if TYPE_CHECKING:
    from netrely_plugins.measures.chronological.copper_kernel import Plate, Storage

_ROUNDING = 1e-14


def copper_plate(system: System, profile: Profile, stores: Stores, planned: Ints) -> Route | None:
    """The route, if the system's transport model is a copper plate. `planned` has the events of planned outages."""
    arrays, events, factors = profile.arrays, system.events, with_constant(profile.factors)
    active = np.union1d(np.array(list(system.models), dtype=np.int64), planned).astype(np.int64)
    members = events.members.take(active)
    event, member = active[members.owners], members.events.astype(np.int64)
    least = np.ones(len(arrays.ids))
    np.minimum.at(least, member, events.share[event])

    # Nothing carries more than the peak demand and what the stores take. A larger supply is cut, to keep the digits.
    demand = total_demand(profile)
    storage = storage_over(profile, stores)
    charging = np.minimum(storage.charge_power.max(axis=0), stores.energy / stores.charge_efficiency / profile.step)
    most = float(demand.max() + charging.sum())
    scales = np.where(factors > 0, factors, np.inf).min(axis=0)[profile.supply_column]
    supply = np.minimum(arrays.supply, most / scales / events.share[events.share > 0].min(initial=1))
    peak = supply * factors.max(axis=0)[profile.supply_column]
    gives, takes = peak.copy(), arrays.demand * factors.max(axis=0)[profile.demand_column]
    gives[stores.nodes] += np.minimum(storage.power.max(axis=0), most)
    takes[stores.nodes] += charging

    owner = _units(system, profile.capacities(profile.factors.min(axis=0)), np.minimum(gives, most), takes, least, most)
    if owner is None:
        return None
    # A feeder that is only derated still carries all that it is given.
    kept = (owner[member] >= 0) & ((member < arrays.node_count) | (events.share[event] == 0))
    event, node = event[kept], owner[member[kept]]
    units = np.concatenate([stores.nodes, np.setdiff1d(node, stores.nodes)])
    number = np.zeros(arrays.node_count, np.uint32)
    number[units] = np.arange(len(units))

    from netrely_plugins.measures.chronological.copper_kernel import Plate

    total = step_totals(profile, profile.supply_column, supply)
    columns, column = np.unique(profile.supply_column[units], return_inverse=True)
    shapes = np.ascontiguousarray((factors[:, columns] / np.maximum(factors[:, columns].max(axis=0), 1e-300)).T)
    plate = Plate(
        margin=total - demand,
        tolerance=np.maximum(SERVED_TOLERANCE * demand, _ROUNDING * total),
        least_margin=float((total - demand).min()),
        first_effect=np.searchsorted(event, np.arange(len(events) + 1)).astype(np.uint32),
        unit=number[node],
        share=events.share[event],
        peak=peak[units],
        column=np.where(profile.supply_column[units] < 0, -1, column).astype(np.int32),
        factors=shapes,
    )
    return CopperRoute(plate, profile, storage, sink_priorities(system.network))


class CopperRoute(Route):
    """Settles each stretch by its total supply."""

    def __init__(self, plate: Plate, profile: Profile, storage: Storage, priorities: Floats) -> None:
        self._plate, self._storage = plate, storage
        self._sinks = profile.arrays.sinks
        self._factors = with_constant(profile.factors)
        self._columns = profile.demand_column[self._sinks.nodes]
        self._ranks = [np.flatnonzero(priorities == priority) for priority in np.unique(priorities)]

    def losses(self, judge: Judge, stretches: Stretches, held: Floats) -> Iterator[Losses]:
        moments, shortfalls = self._run(stretches, held, np.zeros((2, 0), dtype=bool))
        for part in batches(len(moments), len(self._sinks)):
            when = moments[part]
            lost = self._shed(stretches.step_of(when), shortfalls[part])
            yield Losses(when, np.arange(len(when)), lost, stretches.ends(when), stretches.ticks)

    def trace(self, stretches: Stretches, held: Floats) -> Trace:
        """What the stores did, but not what each gave. A step that is short is known by its last tick."""
        marks, ticks = np.zeros((2, stretches.histories * stretches.steps), dtype=bool), stretches.ticks
        lasting = self._run(stretches, held, marks)[0]
        short, full = (np.flatnonzero(row) * ticks for row in marks)
        return Trace(short + ticks - 1, lasting, held[:0], full)

    def _run(self, stretches: Stretches, held: Floats, marks: Bools) -> tuple[Ints, Floats]:
        """The moments with a loss, and their shortfalls."""
        from netrely_plugins.measures.chronological.copper_kernel import find_losses

        units, most = len(self._plate.peak), stretches.histories * stretches.steps + len(stretches)
        lists = np.empty((2, units + 1), np.uint32)
        scratch = np.ones(units), lists[0], lists[1], np.empty(held.shape[1], np.uint32)
        moments, shortfalls = np.empty(most, np.int64), np.empty(most)
        drawn = stretches.bounds, stretches.start, stretches.events, stretches.ticks
        found = find_losses(self._plate, self._storage, *drawn, held, scratch, moments, shortfalls, marks)
        return moments[:found], shortfalls[:found]

    def _shed(self, steps: Ints, shortfall: Floats) -> Floats:
        """The lowest priority loses first, and the sinks of one priority lose equal fractions."""
        lost = self._factors[steps[:, None], self._columns] * self._sinks.demand
        for sinks in self._ranks:
            own = lost[:, sinks].sum(axis=1)
            fraction = np.minimum(shortfall, own) / np.maximum(own, 1e-300)
            lost[:, sinks] *= np.where(fraction > SERVED_TOLERANCE, fraction, 0)[:, None]
            shortfall = np.maximum(shortfall - own, 0)
        return lost


def _units(system: System, capacities: Floats, gives: Floats, takes: Floats, least: Floats, most: float) -> Ints | None:
    """For each component, the source or store that it takes out or else -1; or None if the network can bind.

    The edges have at least these `capacities` in every step.
    `gives` and `takes` are the most that each node does, and `least` is the least share left to each component.
    A source or store on one feeder may fail, and so may the feeder. All else must be joined to one hub by edges that
    never fail and never fill.
    """
    arrays, count = system.network.arrays, system.network.arrays.node_count
    tail, head = np.concatenate([arrays.tail, arrays.head]), np.concatenate([arrays.head, arrays.tail])
    edge, degree = np.tile(np.arange(arrays.edge_count), 2), np.bincount(tail, minlength=count)
    derating = np.where(least[count:] < 1, system.events.share[system.events.share > 0].min(initial=1), 1)
    room = capacities.ravel() * derating[edge]
    is_unit = (degree == 1) & (arrays.demand == 0)
    lasts = (least[count:][edge] > 0) | is_unit[tail] | is_unit[head]
    lasts &= ((least[:count] > 0) | is_unit)[tail] & ((least[:count] > 0) | is_unit)[head]
    need = np.minimum(np.where(degree[tail] == 1, gives[tail], most), np.where(degree[head] == 1, takes[head], most))
    ample = lasts & (room >= need)
    if (least[arrays.sinks.nodes] == 0).any():
        return None
    for hub in (int(arrays.sinks.nodes[0]), int(np.argmax(np.where(is_unit, -1, degree)))):
        reaches, reached = (
            _reachable(hub, head[ample], tail[ample], count),
            _reachable(hub, tail[ample], head[ample], count),
        )
        if reaches[gives > 0].all() and reached[takes > 0].all():
            owner = np.append(
                np.where(gives + takes * (arrays.demand == 0) > 0, np.arange(count), -1), [-1] * len(arrays.tail)
            )
            feeders = is_unit[tail]
            owner[count + edge[feeders]] = owner[tail[feeders]]
            return owner.astype(np.int64)
    return None


def _reachable(hub: int, tail: Ints, head: Ints, count: int) -> Bools:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    arcs = csr_array((np.ones(len(tail)), (tail.astype(np.int32), head.astype(np.int32))), shape=(count, count))
    return np.isin(np.arange(count), breadth_first_order(arcs, hub, return_predecessors=False))
