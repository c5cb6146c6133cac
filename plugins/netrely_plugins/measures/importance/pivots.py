"""Which events decide a scenario: those whose opposite would change the verdict."""

from collections.abc import Iterator

import numpy as np

from netrely.plugin import Bools, Ints, Judge, Scenarios, check_interrupt

_CELLS = 2**22
_ENTRIES = 2**19


class Pivots:
    """Judges scenarios again with each event reversed. Its columns are the `events` that have a failure model."""

    def __init__(self, judge: Judge) -> None:
        self.judge = judge
        self.events: Ints = np.array(list(judge.system.models), dtype=np.int64)
        intact = Scenarios.from_lists([[]])
        self.works_intact = bool(self.works(intact)[0])
        self.single = self._judge_reversed(intact, np.ones((1, len(self.events)), bool), True)[0] & self.works_intact
        """Whether each event fails the system on its own."""
        self._screen = None
        if judge.monotone and judge.transport_model and self.works_intact:
            from netrely_plugins.measures.importance.screen import Screen

            self._screen = Screen(judge.system, self.events[~self.single])

    @property
    def screened(self) -> bool:
        """Whether flows spare the evaluator most of the work."""
        system = self.judge.system
        return self._screen is not None and system.logic.requirement(system.network.arrays.sinks) is not None

    def works(self, scenarios: Scenarios) -> Bools:
        return self.judge.assess(scenarios).works if len(scenarios) else np.zeros(0, dtype=bool)

    def parts(self, scenarios: Scenarios) -> Iterator[Scenarios]:
        """The scenarios in order, in parts for which a row each takes little memory."""
        step = max(_CELLS // max(len(self.events), 1), 1)
        for first in range(0, len(scenarios), step):
            check_interrupt()
            yield scenarios.take(np.arange(first, min(first + step, len(scenarios))))

    def down(self, scenarios: Scenarios) -> Bools:
        """For each scenario and event, whether it has happened."""
        down = np.zeros((len(scenarios), len(self.events)), dtype=bool)
        down[scenarios.owners, np.searchsorted(self.events, scenarios.events)] = True
        return down

    def breaking(self, working: Scenarios, among: Bools | None = None) -> Bools:
        """For each working scenario and event, whether the system fails with that event reversed."""
        down = self.down(working)
        doubtful = np.ones_like(down) if among is None else among.copy()
        if not self.judge.monotone:
            return self._judge_reversed(working, doubtful, True)
        certain = doubtful & self.single
        doubtful &= ~(down | self.single)
        if self._screen:
            doubtful[:, ~self.single] &= self._screen.doubtful(working)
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

    def _judge_reversed(self, scenarios: Scenarios, chosen: Bools, verdict: bool) -> Bools:
        """For each chosen scenario and event, whether reversing the event changes the scenarios' common `verdict`."""
        changed, pairs = np.zeros_like(chosen), np.flatnonzero(chosen)
        step = max(_ENTRIES // (int(scenarios.sizes.max(initial=0)) + 1), 1)
        for first in range(0, len(pairs), step):
            check_interrupt()
            rows, columns = np.divmod(pairs[first : first + step], len(self.events))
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
