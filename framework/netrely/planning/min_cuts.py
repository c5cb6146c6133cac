"""Cut-set inequalities: what a design must buy if a scenario is to be served.

By the max-flow min-cut theorem, a scenario's shortfall is the most by which any set S of nodes is short:

    shortfall(x) = max over S of  demand(S) - supply(S, x) - capacity into S (x).

Each set so gives a linear lower bound on the shortfall, which is a Benders cut, and the flow kernel finds the sets. In
a model with further laws, lower bounds or indivisible sinks, the transport model is a relaxation, so the cuts hold.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from netrely.flow.transport import Transport
from netrely.model.arrays import SERVED_TOLERANCE
from netrely.model.events import derated
from netrely.model.loads import Cases
from netrely.model.scenarios import Scenarios
from netrely.model.shortages import Shortages
from netrely.planning.oracle import BendersCuts, CutOracle, Separation
from netrely.planning.problem import DesignProblem
from netrely.support.batches import batches
from netrely.support.interrupts import check_interrupt
from netrely.support.types import Bools, Floats, Ints

if TYPE_CHECKING:
    from typing import Literal

    from netrely.planning.cut_kernel import Effects, Inlets

_CELLS = 2**20
_NEAR = 1e-6


class MinCutOracle(CutOracle):
    def __init__(self, problem: DesignProblem, margin: float = 0.0) -> None:
        super().__init__(problem, margin)
        self._loads = loads = self.form.loads
        self._tolerance = 0.0 if self.form.loss == "shortfall" else SERVED_TOLERANCE
        self.exact &= problem.judge.transport_model
        if loads and loads.profile.edge_columns is not None:
            self._loads, self.exact = replace(loads, profile=replace(loads.profile, edge_columns=None)), False

    def at(self, x: Floats) -> MinCuts:
        arrays, variables, nodes = self.system.network.arrays, self.variables, self.system.network.arrays.node_count
        x = np.maximum(x[: len(variables)], 0)
        present = np.append(x, 1.0)[variables.build]
        present[nodes:] = np.min([present[nodes:], present[arrays.tail], present[arrays.head]], axis=0)
        size = np.append(variables.size, np.zeros(len(variables) - len(variables.size) + 1))
        added, most_added = (
            np.append(values, 0.0)[variables.add] * size[variables.add] for values in (x, variables.upper)
        )

        def capacity(whole: Floats, own: slice, grows: Bools | bool = True) -> Floats:
            finite, there = np.minimum(whole, self.most[own]), present[own]
            return np.minimum(finite * there + added[own] * grows, (finite + most_added[own]) * there)

        supply = capacity(arrays.supply, slice(nodes))
        designed = replace(
            arrays,
            supply=np.where(present[:nodes] >= 1, np.maximum(arrays.supply, supply), supply),
            capacity=capacity(arrays.capacity, slice(nodes, None)),
            reverse_capacity=capacity(arrays.reverse_capacity, slice(nodes, None), ~arrays.directed),
            demand=self.demand * (1 - self._tolerance),
        )
        amounts = {name: getattr(designed, name) for name in ("supply", "capacity", "reverse_capacity", "demand")}
        if (variables.averts < 0).all():
            return MinCuts(self, x, self._transport.changed(**amounts))
        return MinCuts(self, x, Transport(designed, self._transport.causes, self._hardened_shares(x)))

    def _hardened_shares(self, x: Floats) -> Floats:
        """Return the shares that are left when hardening is fractional. A node either passes flow or does not."""
        events, nodes = self.system.events, self.system.network.arrays.node_count
        averted = np.minimum(np.append(x, 0.0)[self.variables.averts], 1)
        is_node = np.zeros(len(events), dtype=bool)
        avertable = np.flatnonzero(self.variables.averts >= 0)
        is_node[avertable] = events.component(avertable) < nodes
        averted = np.where(is_node | (events.share > 0), averted >= 0.5, averted)
        return (events.share + (1 - events.share) * averted)[events.component_count :]

    @cached_property
    def _transport(self) -> Transport:
        return Transport.of(self.system)

    @cached_property
    def _inlets(self) -> Inlets:
        from netrely.planning.cut_kernel import Inlets

        arrays, variables, unit = self.system.network.arrays, self.variables, self.variables.flow
        nodes, edges = np.arange(arrays.node_count), arrays.node_count + np.arange(arrays.edge_count)
        both = ~arrays.directed
        node = np.concatenate([nodes, arrays.head, arrays.tail[both]])
        component = np.concatenate([nodes, edges, edges[both]])
        origin = np.concatenate([np.full(len(nodes), -1), arrays.tail, arrays.head[both]])
        capacity = np.concatenate([arrays.supply, arrays.capacity, arrays.reverse_capacity[both]]) / unit
        order = np.flatnonzero((capacity > 0) | (variables.add[component] >= 0))
        order = order[np.argsort(node[order], kind="stable")]
        step = np.ones(len(variables))
        step[: len(variables.size)] = variables.size * variables.integer[: len(variables.size)] / unit
        profile, unscaled = self._loads and self._loads.profile, np.full(len(nodes), -1)
        degree = np.bincount(np.concatenate([arrays.tail, arrays.head]), minlength=len(nodes))
        most_added = np.append(variables.upper[: len(variables.size)] * variables.size, 0)[variables.add[nodes]]
        peak = (
            np.append(self._loads.factors.max(axis=0), 1)[profile.supply_column]
            if self._loads and profile
            else np.ones(1)
        )
        most = np.append(
            np.where((degree == 1) & (self.demand == 0), derated(arrays.supply + most_added, peak), np.nan), np.nan
        )
        return Inlets(
            behind=(capacity * unit >= most[origin])[order],
            first=np.searchsorted(node[order], np.arange(len(nodes) + 1)),
            component=component[order],
            origin=origin[order],
            capacity=capacity[order],
            demand=self.demand / unit,
            demand_column=np.array(profile.demand_column if profile else unscaled, dtype=np.int64),
            supply_column=np.array(profile.supply_column if profile else unscaled, dtype=np.int64),
            add=variables.add.copy(),
            build=variables.build.copy(),
            step=step,
            upper=variables.upper,
        )

    @cached_property
    def _effects(self) -> Effects:
        from netrely.planning.cut_kernel import Effects

        events = self.system.events
        return Effects(events.members.start, events.members.events, events.share, self.variables.averts)


class MinCuts(Separation):
    """`transport` is the flow kernel on the design at the point."""

    oracle: MinCutOracle

    def __init__(self, oracle: MinCutOracle, x: Floats, transport: Transport) -> None:
        self.oracle, self._x, self.transport = oracle, x, transport
        self._loads = oracle._loads and replace(
            oracle._loads, profile=replace(oracle._loads.profile, arrays=transport.arrays)
        )

    def shortfall(self, scenarios: Scenarios, factors: Floats | None = None) -> Floats:
        check_interrupt()
        if factors is None:
            return np.maximum(self.transport.shortfall(scenarios, tolerant=False) - self.oracle.allowed, 0)
        return np.concatenate([np.zeros(0), *(part[1] for part in self._deliveries(scenarios, factors))])

    def at_risk(self, scenarios: Scenarios) -> Bools:
        if not self._loads or isinstance(scenarios, Cases):
            return super().at_risk(scenarios)
        demand, supply = self._loads.profile.amounts(self._loads.hardest[None])
        return self._is_short(scenarios, demand[0], supply[0])

    def shortages(self, scenarios: Scenarios, merge: Literal["weight", "mean"] | None) -> Iterator[Shortages]:
        assert self._loads
        screen = self._is_short if merge else None
        return self._loads.shortages(self._shortfalls, scenarios, transport=True, merge=merge, screen=screen)

    def cuts(self, scenarios: Scenarios, factors: Floats | None = None, *, rounded: bool) -> Iterator[BendersCuts]:
        rows = np.ones((1, 1)) if factors is None else np.column_stack([factors, np.ones(len(factors))])
        for sets in self._violated_sets(scenarios, factors, merged=self.oracle.allowed > 0 or not rounded):
            yield self._written(scenarios, rows, sets, rounded)

    def limiting_cuts(self, scenarios: Scenarios, up_to: float) -> Iterator[tuple[BendersCuts, Floats]]:
        """Where one factor scales all demand: the cut of each scenario that is violated first as the factor rises.

        Scenarios that are served at the factor `up_to` have none. Each cut comes with the demand behind it, and asks
        that much less for each unit by which the factor is below `up_to`.
        """
        demand = self.oracle._inlets.demand
        for batch in batches(len(scenarios), self.transport.arrays.node_count, _CELLS):
            part = scenarios.take(batch)
            inside, rows = np.zeros((len(part), len(demand)), dtype=bool), np.arange(len(part))
            factor = np.full(len(part), up_to)
            while len(rows):  # Newton's method for the least ratio of a set's inflow to its demand
                assert self._loads
                shortfall, short = self._shortfalls(part.take(rows), *self._loads.profile.amounts(factor[rows, None]))
                rows, short = rows[still := shortfall > 0], short[still]
                inside[rows] = short > 0
                factor[rows] -= shortfall[still] / (short @ self.transport.arrays.demand) + _NEAR * up_to
                rows = rows[factor[rows] > 0]
            sets = Scenarios.from_matrix(inside[rows := np.flatnonzero(inside.any(axis=1))])
            # At a far higher load no coefficient is capped, so similar scenarios get the same left-hand side.
            cuts = self._written(part, np.array([[4 * up_to, 1.0]]), (rows, sets.start, sets.events), False)
            behind = inside[cuts.owners] @ demand
            yield replace(cuts, owners=batch[cuts.owners], rhs=cuts.rhs - 3 * up_to * behind), behind

    def _written(self, scenarios: Scenarios, rows: Floats, sets: tuple[Ints, Ints, Ints], rounded: bool) -> BendersCuts:
        from scipy.sparse import csr_array

        from netrely.planning.cut_kernel import write_cuts

        check_interrupt()
        oracle, damage = self.oracle, (self._x, scenarios.start, scenarios.events, rows)
        allowed = oracle.allowed / oracle.variables.flow
        cuts = write_cuts(oracle._inlets, oracle._effects, *damage, *sets, allowed, rounded)
        terms = (cuts.values[: cuts.start[-1]], cuts.columns[: cuts.start[-1]], cuts.start)
        return BendersCuts(cuts.owners, csr_array(terms, shape=(len(cuts.rhs), len(self._x))), cuts.rhs, cuts.hashes)

    def _violated_sets(
        self, scenarios: Scenarios, factors: Floats | None, merged: bool
    ) -> Iterator[tuple[Ints, Ints, Ints]]:
        if factors is None:
            short = np.flatnonzero(self.shortfall(scenarios)) if self.oracle.allowed else np.arange(len(scenarios))
            for found in self.transport.cuts(
                scenarios.take(short) if self.oracle.allowed else scenarios, merged=merged
            ):
                yield short[found.owners], found.start, found.nodes
            return
        for rows, shortfall, short_nodes in self._deliveries(scenarios, factors):
            sets = Scenarios.from_matrix(short_nodes[shortfall > 0] > 0)
            yield rows[shortfall > 0], sets.start, sets.events

    def _deliveries(self, scenarios: Scenarios, factors: Floats) -> Iterator[tuple[Ints, Floats, Floats]]:
        assert self._loads
        for rows in batches(len(scenarios), self.transport.arrays.node_count, _CELLS):
            yield rows, *self._shortfalls(scenarios.take(rows), *self._loads.profile.amounts(factors[rows]))

    def _is_short(self, scenarios: Scenarios, demand: Floats, supply: Floats) -> Bools:
        return self.transport.changed(demand=demand, supply=supply).shortfall(scenarios, tolerant=False) > 0

    def _shortfalls(self, scenarios: Scenarios, demand: Floats, supply: Floats) -> tuple[Floats, Floats]:
        delivery = self.transport.deliver(scenarios, demand=demand, supply=supply)
        return delivery.shortfall, delivery.short.astype(float)
