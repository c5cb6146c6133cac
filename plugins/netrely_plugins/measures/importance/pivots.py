"""Which events decide a scenario: those whose opposite would change the verdict."""

from collections.abc import Iterator

import numpy as np

from netrely.plugin import (
    SERVED_TOLERANCE,
    Bools,
    Floats,
    Ints,
    Judge,
    Scenarios,
    System,
    Transport,
    batches,
)
from netrely_plugins.measures.importance.states import States

_CELLS = 2**22
_ENTRIES = 2**19


class Pivots:
    """Judges scenarios again with each event reversed. Its columns are the `events` that have a failure model."""

    def __init__(self, judge: Judge) -> None:
        self.judge = judge
        self.states = States(judge.system)
        self.events = self.states.events
        intact = Scenarios.from_lists([[]])
        self.works_intact = bool(self.works(intact)[0])
        self.single = self._judge_reversed(intact, np.ones((1, len(self.events)), bool), True)[0] & self.works_intact
        """Whether each event fails the system on its own."""
        self._transport, self._allowed = None, 0.0
        if judge.monotone and judge.transport_model and self.works_intact:
            demand, share = required_demand(judge.system)
            # Allow half the tolerance, so that round-off cannot fail a load that equals its capacity.
            asked = demand * (1 - SERVED_TOLERANCE / 2 * (share == 1))
            self._transport, self._allowed = Transport.of(judge.system).changed(demand=asked), asked.sum() * (1 - share)

    @property
    def screened(self) -> bool:
        """Whether maximum flows can screen out most reversals, so that the evaluator sees few."""
        system = self.judge.system
        return self._transport is not None and system.logic.requirement(system.network.arrays.sinks) is not None

    def works(self, scenarios: Scenarios) -> Bools:
        return self.judge.assess(scenarios).works if len(scenarios) else np.zeros(0, dtype=bool)

    def parts(self, scenarios: Scenarios) -> Iterator[Scenarios]:
        """Split the scenarios, in order, into batches whose matrices of events take little memory."""
        return map(scenarios.take, batches(len(scenarios), len(self.events), _CELLS))

    def down(self, scenarios: Scenarios) -> Bools:
        """For each scenario and event, whether it has happened."""
        down = np.zeros((len(scenarios), len(self.events)), dtype=bool)
        down[scenarios.owners, self.states.columns(scenarios.events)] = True
        return down

    def failures(self, scenarios: Scenarios, works: bool) -> tuple[Bools, Bools]:
        """For each scenario and event, whether the system fails without it and with it. All share the verdict `works`.

        For a component with several states, that is with the component whole, and in just the event's state.
        """
        changed, down = self.breaking(scenarios) if works else self.mending(scenarios), self.down(scenarios)
        if_up, if_down = changed & down, changed & ~down
        if not works:
            if_up, if_down = ~if_up, ~if_down
        if self.states.groups:
            self._judge_states(scenarios, if_up, if_down)
        return if_up, if_down

    def breaking(self, working: Scenarios, among: Bools | None = None) -> Bools:
        """For each working scenario and event, whether the system fails with that event reversed."""
        down = self.down(working)
        doubtful = np.ones_like(down) if among is None else among.copy()
        if not self.judge.monotone:
            return self._judge_reversed(working, doubtful, True)
        certain = doubtful & self.single
        doubtful &= ~(down | self.single)
        if self._transport:
            doubtful[:, ~self.single] &= ~self._transport.withstands(working, self.events[~self.single], self._allowed)
        return certain | self._judge_reversed(working, doubtful, True)

    def mending(self, failed: Scenarios) -> Bools:
        """For each failed scenario and event, whether the system works with that event reversed."""
        down = self.down(failed)
        if not self.judge.monotone:
            return self._judge_reversed(failed, np.ones_like(down), False)
        # Only a repair can help, and only one that leaves no single point of failure down.
        fatal = np.count_nonzero(down & self.single, axis=1)
        down[fatal > 0] &= self.single
        down[(fatal > 1) | (not self.works_intact)] = False
        return self._judge_reversed(failed, down, False)

    def _judge_states(self, scenarios: Scenarios, if_up: Bools, if_down: Bools) -> None:
        """Judge every state of each multi-state component that is not intact.

        Reversing one event does not give them all.
        """
        states = self.states
        heads = scenarios.with_pairs(scenarios.owners, states.head[states.columns(scenarios.events)])
        entries = np.flatnonzero(states.milder[heads.events] >= 0)
        owners = heads.owners
        for batch in batches(entries, int(scenarios.sizes.max(initial=0)) + 1, _ENTRIES):
            rows, columns = owners[batch], heads.events[batch]
            whole = scenarios.take(rows)
            others = states.head[states.columns(whole.events)] != columns[whole.owners]
            whole = whole.with_pairs(whole.owners[others], whole.events[others])
            fails = ~self.works(whole)
            while len(rows):
                if_up[rows, columns], if_down[rows, columns] = fails, ~self.works(reverse(whole, self.events[columns]))
                more = states.milder[columns] >= 0
                rows, columns, whole, fails = rows[more], states.milder[columns[more]], whole.take(more), fails[more]

    def _judge_reversed(self, scenarios: Scenarios, chosen: Bools, verdict: bool) -> Bools:
        """For each chosen scenario and event, whether reversing the event changes the scenarios' common `verdict`."""
        changed, pairs = np.zeros_like(chosen), np.flatnonzero(chosen)
        for batch in batches(pairs, int(scenarios.sizes.max(initial=0)) + 1, _ENTRIES):
            rows, columns = np.divmod(batch, len(self.events))
            changed[rows, columns] = self.works(reverse(scenarios.take(rows), self.events[columns])) != verdict
        return changed


def reverse(scenarios: Scenarios, events: Ints) -> Scenarios:
    """Each scenario with its own one of `events` taken out if it holds it, and put in if not."""
    owners = scenarios.owners
    kept = scenarios.events != events[owners]
    lacking = np.ones(len(scenarios), dtype=bool)
    lacking[owners[~kept]] = False
    rows = np.concatenate([owners[kept], np.flatnonzero(lacking)])
    return scenarios.with_pairs(rows, np.concatenate([scenarios.events[kept], events[lacking]]))


def required_demand(system: System) -> tuple[Floats, float]:
    """Return demands by node, and a share of them that is sufficient: the logic's requirement, or else all demand."""
    arrays = system.network.arrays
    demand, requirement = arrays.demand.copy(), system.logic.requirement(arrays.sinks)
    if requirement is None:
        return demand, 1.0
    demand[arrays.sinks.nodes[~requirement.sinks]] = 0
    return demand, requirement.share
