"""The moves of a system's components between their shares, and how often those end a failure of the system.

In the long run a system recovers as often as it fails. So the frequency is the mean, over the states in which it does
not work, of the rates of the moves that make it work. That holds for any laws of the up and down times.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from netrely.plugin import Floats, Ints, Judge, Scenarios, System, batches
from netrely.plugin.chronology import event_processes

_WHOLE = -1
_CELLS = 2**20


@dataclass(frozen=True, eq=False)
class Levels:
    """A component's distinct shares from the best down: the event of each, or -1, and their probabilities."""

    events: Ints
    probabilities: Floats
    frequencies: Floats
    """The long-run number of moves in a unit of time, from the share of each row to that of each column."""


@dataclass(frozen=True, eq=False)
class Moves:
    """Move `m` takes the component `owner[m]` from the event `source[m]` to `target[m]`, at the `rate[m]`."""

    levels: tuple[Levels, ...]
    component: Ints
    """For each event, its position in `levels`."""
    owner: Ints
    source: Ints
    target: Ints
    rate: Floats

    @classmethod
    def of(cls, system: System, *, only_repairs: bool) -> Self:
        """`only_repairs` leaves out the moves for the worse, which cannot help a monotone system."""
        levels, component, moves = [], np.full(len(system.events), -1), []
        for number, own in enumerate(event_processes(system, "the availability measure")):
            _, firsts, level = np.unique(-own.process.shares, return_index=True, return_inverse=True)
            frequencies = np.zeros((len(firsts), len(firsts)))
            np.add.at(frequencies, (level[:, None], level), own.process.frequencies)
            np.fill_diagonal(frequencies, 0)
            events, chances = own.events[firsts], np.bincount(level, own.process.probabilities).astype(float)
            levels.append(Levels(events, chances, frequencies))
            component[events[events != _WHOLE]] = number
            for old, new in zip(*np.nonzero(np.tril(frequencies) if only_repairs else frequencies), strict=True):
                moves.append((number, events[old], events[new], frequencies[old, new] / chances[old]))
        table = np.array(sorted(moves, key=lambda move: move[1]), dtype=float).reshape(-1, 4).T
        owner, source, target = table[:3].astype(np.int64)
        return cls(tuple(levels), component, owner, source, target, table[3])

    def recovery(self, judge: Judge, failing: Scenarios) -> Floats:
        """For each scenario, the sum of the rates of the moves after which the system works."""
        distinct, inverse = self._worst(judge.system, failing).distinct()
        sizes = int(distinct.sizes.max(initial=0)) + 1
        rates = np.zeros(len(distinct))
        for batch in batches(len(distinct), sizes * (sizes + int(np.count_nonzero(self.source == _WHOLE))), _CELLS):
            part = distinct.take(batch)
            rows, moves = self._open(part)
            before = part.take(rows)
            kept, added = before.events != self.source[moves][before.owners], self.target[moves] != _WHOLE
            owners = np.concatenate([before.owners[kept], np.flatnonzero(added)])
            after = before.with_pairs(owners, np.concatenate([before.events[kept], self.target[moves][added]]))
            rates[batch] = np.bincount(rows, self.rate[moves] * judge.assess(after).works, len(part))
        return rates[inverse]

    def _worst(self, system: System, scenarios: Scenarios) -> Scenarios:
        """Keep only each component's worst event, which is its state. That is the one with the lowest number."""
        if not system.events.derates:
            return scenarios
        rows, events = scenarios.owners, scenarios.events
        order = np.lexsort((events, self.component[events], rows))
        worst = order[np.diff(rows[order] * len(self.levels) + self.component[events[order]], prepend=-1) > 0]
        return scenarios.with_pairs(rows[worst], events[worst])

    def _open(self, scenarios: Scenarios) -> tuple[Ints, Ints]:
        """Return the pairs of a scenario and a transition that is possible from it."""
        by_source = np.searchsorted(self.source, np.arange(len(self.component) + 1))
        table = Scenarios(by_source, np.arange(len(self.source)), np.ones(len(self.component))).take(scenarios.events)
        rows, moves = scenarios.owners[table.owners], table.events
        if failures := int(by_source[0]):  # the transitions of the intact components
            impaired = np.zeros((len(scenarios), len(self.levels)), dtype=bool)
            impaired[scenarios.owners, self.component[scenarios.events]] = True
            more = np.nonzero(~impaired[:, self.owner[:failures]])
            return np.concatenate([rows, more[0]]), np.concatenate([moves, more[1]])
        return rows, moves
