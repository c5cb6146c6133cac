"""Judging scenarios under DC flow: the transport model and a power flow settle what they can, and a solver the rest."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from netrely.plugin import (
    SERVED_TOLERANCE,
    Bools,
    Evaluator,
    Floats,
    Judge,
    Loss,
    MaxFlow,
    Positive,
    Scenarios,
    Solver,
    System,
    Transport,
    Verdicts,
    check_interrupt,
    sink_priorities,
)
from netrely.plugin.evaluators import derated
from netrely_plugins.evaluators.dc.circuit import NEGLIGIBLE, Circuit
from netrely_plugins.evaluators.dc.fairness import Fairness
from netrely_plugins.evaluators.dc.laws import VoltageLaw
from netrely_plugins.evaluators.dc.programs import Case, Delivery, Feasibility, MostServed, Setting

if TYPE_CHECKING:
    from netrely_plugins.evaluators.dc.screen import Screen

_CELLS = 2**20


class DcFlow(Evaluator):
    """DC power flow with redispatch. A solver gets `time_limit` seconds for each program.

    An edge with a `reactance` carries (angle at its source - angle at its target - `phase_shift`) / `reactance`.
    Its `min_angle` and `max_angle`, in degrees, limit that difference of angles.

    >>> import netrely
    >>> netrely.inspect(netrely.read_network("examples/ieee14.m"), evaluator=DcFlow()).works
    True
    """

    time_limit: Positive = 300.0

    def bind(self, system: System, solver: Solver) -> Judge:
        solver.check()
        return DcFlowJudge(system, solver, self.time_limit)


class DcFlowJudge(Judge):
    """Every DC flow is also a flow of the transport model. So that model's best is the answer, if DC flow allows it."""

    derated_states: ClassVar[bool] = True

    def __init__(self, system: System, solver: Solver, time_limit: float) -> None:
        super().__init__(system, solver)
        self._circuit = Circuit.of(system.network)
        self._arrays = system.network.arrays
        self._setting = Setting(system, self._circuit, solver, time_limit)
        self._transport = Transport.of(system)
        self._relaxed = MaxFlow().bind(system, solver)
        self._priorities = sink_priorities(system.network)

    def __reduce__(self) -> tuple[Any, ...]:
        return DcFlowJudge, (self.system, self.solver, self._setting.time_limit)

    @property
    def notices(self) -> tuple[str, ...]:
        return self._circuit.notices

    @property
    def laws(self) -> VoltageLaw:
        return VoltageLaw(self._circuit)

    def assess(self, scenarios: Scenarios) -> Verdicts:
        distinct, inverse = scenarios.distinct()
        works, shortfall = np.empty(len(distinct), dtype=bool), np.empty(len(distinct))
        step = max(_CELLS // len(self._arrays.ids), 1)
        for first in range(0, len(distinct), step):
            rows = np.arange(first, min(first + step, len(distinct)))
            part = distinct.take(rows)
            relaxed = self._transport.shortfall(part)
            shortfall[rows] = self._deepen(part, self._arrays.demand, self._arrays.supply, relaxed)[0]
            works[rows] = self._works(part, shortfall[rows])
        return Verdicts(works[inverse], shortfall[inverse])

    def loss(self, scenarios: Scenarios, demand: Floats, supply: Floats) -> Loss:
        relaxed = self._relaxed.loss(scenarios, demand, supply)
        shortfall, deliveries = self._deepen(scenarios, demand, supply, relaxed.shortfall)
        for row, delivery in deliveries.items():
            if shortfall[row] > 0:
                relaxed.marginal[row] = np.minimum(delivery.price, 1)
        return Loss(shortfall, relaxed.marginal)

    def shed(self, scenarios: Scenarios, demand: Floats, supply: Floats) -> Floats:
        lost, sinks = self._relaxed.shed(scenarios, demand, supply), self._arrays.sinks.nodes
        fairness = Fairness(self._setting, self._priorities)
        for row, delivery in self._deliveries(scenarios, demand, supply, lost):
            if (shortfall := self._shortfall(delivery, lost[row].sum())) > NEGLIGIBLE * self._circuit.unit:
                missing = delivery.case.demand[sinks] - fairness.served(delivery)
                missing[missing < min(NEGLIGIBLE, missing.max())] = 0
                lost[row] = missing * (shortfall / missing.sum())
        return lost

    def _deepen(
        self, scenarios: Scenarios, demand: Floats, supply: Floats, relaxed: Floats
    ) -> tuple[Floats, dict[int, Delivery]]:
        """The shortfalls, given those of the transport model, and the deliveries of the scenarios that took an LP."""
        short, lost = relaxed > 0, np.zeros((len(scenarios), len(self._arrays.sinks)))
        if short.any():
            lost[short] = self._relaxed.shed(scenarios.take(short), _rows(demand, short), _rows(supply, short))
        shortfall, deliveries = relaxed.copy(), dict(self._deliveries(scenarios, demand, supply, lost))
        for row, delivery in deliveries.items():
            shortfall[row] = self._shortfall(delivery, relaxed[row])
        return shortfall, deliveries

    def _shortfall(self, delivery: Delivery, relaxed: float) -> float:
        """The transport model's shortfall, which is exact, unless the LP's is clearly more."""
        missing = float((delivery.case.demand - delivery.served).sum()) * self._circuit.unit
        return missing if missing > relaxed + NEGLIGIBLE * self._circuit.unit else relaxed

    def _deliveries(
        self, scenarios: Scenarios, demand: Floats, supply: Floats, lost: Floats
    ) -> Iterator[tuple[int, Delivery]]:
        """Solve an LP for each scenario in which the screen finds no dispatch that sheds just what is `lost`."""
        served = np.array(np.broadcast_to(demand, (len(scenarios), self._arrays.node_count)))
        served[:, self._arrays.sinks.nodes] -= lost
        unsettled = ~self._screened(scenarios, served, supply)
        if unsettled.any():
            program = MostServed(self._setting)
            for row, case in self._cases(scenarios, unsettled, demand, supply):
                yield row, program.deliver(case)

    def _works(self, scenarios: Scenarios, shortfall: Floats) -> Bools:
        arrays, logic = self._arrays, self.system.logic
        requirement = logic.requirement(arrays.sinks)
        is_total = requirement and requirement.sinks.all() and (requirement.share == 1 or logic.divisible)
        if requirement and is_total:
            allowed = 0 if requirement.share == 1 else 1 - requirement.share * (1 - SERVED_TOLERANCE)
            possible = shortfall <= allowed * arrays.demand.sum()
            if not arrays.has_lower_bounds:
                return possible
        else:
            possible = self._relaxed.assess(scenarios).works
        works = np.zeros(len(scenarios), dtype=bool)
        if possible.any():
            works[possible] = self._choose_sinks(scenarios.take(possible), shortfall[possible])
        return works

    def _choose_sinks(self, scenarios: Scenarios, shortfall: Floats) -> Bools:
        """Try all the sinks, then those that the transport model serves, and then leave the choice to the solver."""
        arrays, logic, sinks = self._arrays, self.system.logic, self._arrays.sinks
        shares = 1 - self._relaxed.shed(scenarios, arrays.demand, arrays.supply) / sinks.demand
        shares = shares if logic.divisible else (shares == 1).astype(float)
        served = np.zeros((len(scenarios), arrays.node_count))
        served[:, sinks.nodes] = shares * sinks.demand
        carried = self._screened(scenarios, served, arrays.supply, minimums=True)
        works = logic.accepts(sinks, shares) & (carried | ((shortfall == 0) & (not arrays.has_lower_bounds)))
        if not works.all():
            program = Feasibility(self._setting)
            # Only a phase shifter can black an island out.
            lights = MostServed(self._setting) if self._circuit.has_shifts else None
            for row, case in self._cases(scenarios, ~works, arrays.demand, arrays.supply):
                works[row] = program.works(lights.deliver(case).case if lights else case)
        return works

    def _cases(self, scenarios: Scenarios, chosen: Bools, demand: Floats, supply: Floats) -> Iterator[tuple[int, Case]]:
        unit, shape = self._circuit.unit, (len(scenarios), self._arrays.node_count)
        demand, supply = np.broadcast_to(demand, shape), np.broadcast_to(supply, shape)
        left = self._transport.left(scenarios.take(chosen))
        for row, shares in zip(np.flatnonzero(chosen).tolist(), left, strict=True):
            yield row, Case(shares, demand[row] / unit, supply[row] / unit)

    def _screened(self, scenarios: Scenarios, served: Floats, supply: Floats, *, minimums: bool = False) -> Bools:
        check_interrupt()
        events, nodes, scenarios = self.system.events, self._arrays.node_count, self.system.expand(scenarios)
        if not events.derates:
            return self._screen.serves(scenarios, served, supply, minimums=minimums)
        left, down = events.shares(scenarios), scenarios.forced(up=np.arange(events.first_state, len(events)))
        served, supply = np.broadcast_to(served, (len(left), nodes)), derated(supply, left[:, :nodes])
        found = np.zeros(len(left), dtype=bool)
        # The power flow takes one set of ratings at a time. A minimum that a derating cuts is left to the solver.
        open_ = ~((self._arrays.min_supply > supply) & (left[:, :nodes] > 0)).any(axis=1) | (not minimums)
        ratings, group = np.unique(np.where(left > 0, left, 1)[:, nodes:], axis=0, return_inverse=True)
        for number, shares in enumerate(ratings):
            if (rows := open_ & (group == number)).any():
                found[rows] = self._screen.serves(
                    down.take(rows), served[rows], supply[rows], shares, minimums=minimums
                )
        return found

    @cached_property
    def _screen(self) -> Screen:
        from netrely_plugins.evaluators.dc.screen import Screen

        return Screen(self._circuit)


def _rows(amounts: Floats, chosen: Bools) -> Floats:
    """The chosen scenarios' part of amounts that come in one row, or in one for each scenario."""
    return amounts[chosen] if len(np.atleast_2d(amounts)) > 1 else amounts
