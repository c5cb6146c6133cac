"""Judging the transport model: maximum flows decide most scenarios, and a solver gets the distinct ones that remain."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from netrely.flow.feasibility import ProgramJudge
from netrely.flow.thresholds import Thresholds, thresholds_of
from netrely.flow.transport import Transport, prepared_for
from netrely.model.arrays import SERVED_TOLERANCE
from netrely.model.scenarios import Scenarios
from netrely.model.system import renumbered
from netrely.protocols.evaluator import Verdicts
from netrely.solving.checked import solve
from netrely.solving.program import ProgramBuilder
from netrely.support.batches import batches
from netrely.support.interrupts import check_interrupt
from netrely.support.types import Bools, Floats

_CELLS = 2**20
_SHORT_SEARCH, _LONG_SEARCH = 2**8, 2**15  # branch-and-bound nodes; the second costs about one solve


class MaxFlowJudge(ProgramJudge):
    @property
    def quick(self) -> bool:
        return self.requirement is not None and self.monotone

    def assess(self, scenarios: Scenarios) -> Verdicts:
        scenarios = renumbered(scenarios, self.system)
        shortfall = self.transport.shortfall(scenarios)
        if self.requirement and not self.system.network.arrays.has_lower_bounds:
            return Verdicts(self.meets_requirement(scenarios, shortfall), shortfall)
        works = (shortfall == 0) & self._accepts(np.ones((1, len(self.transport.arrays.sinks))))
        if self.transport.arrays.has_lower_bounds:
            works &= self._can_place_minimums(scenarios)
        open_ = ~works & self.meets_requirement(scenarios, shortfall) if self.requirement else ~works
        distinct, inverse = scenarios.take(open_).distinct()
        if parts := list(batches(len(distinct), len(self.system.event_ids), _CELLS)):
            works[open_] = np.concatenate([self._choose_sinks(distinct.take(part)) for part in parts])[inverse]
        return Verdicts(works, shortfall)

    def _choose_sinks(self, scenarios: Scenarios) -> Bools:
        """Decide scenarios by a short search, then tests that need only `accepts`, then a long search and a solver."""
        logic, arrays = self.system.logic, self.transport.arrays
        may_accept = not arrays.has_lower_bounds
        may_refuse = logic.monotone and not self.requirement
        tests = (
            (may_accept, True, self._accepts_sinks_outside_cut),
            (may_refuse, False, self._refuses_reachable_sinks),
            (may_accept, True, partial(self._accepts_greedy_flow, arrays.demand)),
            (may_accept, True, partial(self._accepts_greedy_flow, -arrays.demand)),
            (not self.requirement, False, self._delivers_too_little),
        )
        works, fails = self._search(scenarios, _SHORT_SEARCH)
        open_ = np.flatnonzero(~(works | fails))
        for applies, verdict, test in tests:
            if applies and len(open_):
                settled = test(scenarios.take(open_))
                works[open_[settled]], open_ = verdict, open_[~settled]
        if len(open_):
            works[open_] = self.decide(scenarios.take(open_))
        return works

    def _solve(self, scenario: Scenarios) -> bool:
        works, fails = self._search(scenario, _LONG_SEARCH)
        return bool(works[0] or (not fails[0] and super()._solve(scenario)))

    def _search(self, scenarios: Scenarios, most_nodes: int) -> tuple[Bools, Bools]:
        """Return where a search over sets of sinks proves that the system works, and where it proves that it fails."""
        if self._thresholds is None:
            return np.zeros(len(scenarios), dtype=bool), np.zeros(len(scenarios), dtype=bool)
        from netrely.flow.packing import FOUND, IMPOSSIBLE, pack

        check_interrupt()
        arrays, prepared = self.transport.arrays, prepared_for(self.transport.lenient, scenarios)
        outcomes, served = pack(prepared, arrays.sinks.nodes, self._thresholds, scenarios, most_nodes)
        # The search ignores lower bounds and perhaps some of the logic's rows, so it solves a relaxation.
        works = (outcomes == FOUND) & (not arrays.has_lower_bounds)
        if works.any():
            works[works] = self._accepts(served[works])
        return works, outcomes == IMPOSSIBLE

    @cached_property
    def _thresholds(self) -> Thresholds | None:
        logic = self.system.logic
        return None if logic.divisible or self.requirement else thresholds_of(logic, self.transport.arrays.sinks)

    def _accepts(self, served: Floats | Bools) -> Bools:
        return self.system.logic.accepts(self.transport.arrays.sinks, served.astype(float))

    def _accepts_sinks_outside_cut(self, scenarios: Scenarios) -> Bools:
        return self._accepts(~self.transport.lenient.deliver(scenarios).short[:, self.transport.arrays.sinks.nodes])

    def _refuses_reachable_sinks(self, scenarios: Scenarios) -> Bools:
        return ~self._accepts(~self._unlimited.deliver(scenarios).short[:, self.transport.arrays.sinks.nodes])

    def _accepts_greedy_flow(self, rank: Floats, scenarios: Scenarios) -> Bools:
        """Try a greedy flow.

        Serving small sinks first suits a count of sinks, and large ones first a share of demand.
        """
        lenient = self.transport.lenient
        sinks = lenient.arrays.sinks
        unmet = lenient.flows(scenarios, order=np.argsort(rank, kind="stable")).unmet[:, sinks.nodes]
        return self._accepts(1 - unmet / sinks.demand if self.system.logic.divisible else unmet == 0)

    def _delivers_too_little(self, scenarios: Scenarios) -> Bools:
        return 1 - self.transport.shortfall(scenarios) / self.transport.arrays.demand.sum() < self._least_share - 1e-6

    @cached_property
    def _least_share(self) -> float:
        """A lower bound on the share of total demand in any set of sinks that the logic accepts."""
        sinks, builder = self.transport.arrays.sinks, ProgramBuilder()
        served = builder.variables(len(sinks), upper=1, objective=sinks.demand / sinks.demand.sum() * len(sinks))
        self.system.logic.constrain(sinks, builder, served, int(builder.variables(1, lower=1, upper=1)[0]))
        solution = solve(self.solver, builder.build().relaxed(), time_limit=self._time_limit)
        return (solution.objective or 0.0) / len(sinks) if solution.status == "optimal" else 0.0

    @cached_property
    def _unlimited(self) -> Transport:
        """The network with unlimited capacities and supplies, in which a sink is short only if it is disconnected."""
        arrays = self.transport.arrays
        amounts = {name: getattr(arrays, name) for name in ("supply", "capacity", "reverse_capacity")}
        return self.transport.changed(**{name: np.where(values > 0, np.inf, 0) for name, values in amounts.items()})

    def _can_place_minimums(self, scenarios: Scenarios) -> Bools:
        """True only where the sinks can absorb every minimum supply.

        By Hoffman's theorem, that and a flow that serves all sinks make one flow that does both.
        """
        arrays = self.transport.arrays
        if arrays.min_flow.any():
            return np.zeros(len(scenarios), dtype=bool)
        failed = self.system.expand(scenarios)
        minimums = np.concatenate([arrays.min_supply, np.zeros(len(self.system.events) - arrays.node_count)])
        excused = np.bincount(failed.owners, minimums[failed.events], len(failed))
        return self._reversed.shortfall(scenarios) - excused <= SERVED_TOLERANCE * minimums[minimums > 0].min()

    @cached_property
    def _reversed(self) -> Transport:
        arrays = self.transport.arrays
        turned = replace(arrays, supply=arrays.demand, demand=arrays.min_supply, tail=arrays.head, head=arrays.tail)
        return Transport(turned, self.transport.causes, self.transport.shares, self.system)
