"""A system's processes of failure and repair, and the histories that they make."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from netrely.plugin import Floats, InputError, Ints, LifetimeModel, Scenarios, Streams, System, listing
from netrely.plugin.chronology import LOG_ODDS, EventProcess, event_processes, tabulate

if TYPE_CHECKING:
    from netrely_plugins.measures.chronological.timeline_kernel import Processes

_MOST_CHANGES = 10**8
_BRIEF_STAY = 0.1


@dataclass(frozen=True, eq=False)
class Stretches:
    """Some histories, cut into stretches of steps in which no component changes its state.

    A *moment* is a step of one history: `row * steps + step`. Stretch `s` has the moments from `bounds[s]` up to
    `bounds[s + 1]`, and the events `events[start[s]:start[s + 1]]`.
    """

    histories: int
    steps: int
    bounds: Ints
    start: Ints
    events: Ints

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def scenarios(self, stretches: Ints) -> Scenarios:
        """A scenario for each of these stretches."""
        from netrely_plugins.measures.chronological.screen_kernel import gathered

        return Scenarios(*gathered(self.start, self.events, stretches), np.ones(len(stretches)))

    def at(self, moments: Ints) -> Ints:
        """The stretch of each moment."""
        return np.searchsorted(self.bounds, moments, side="right") - 1


class Timeline:
    """Draws histories of so many `steps`, each of `step` hours. `planned` has rows of (first step, stop, event)."""

    def __init__(self, system: System, steps: int, step: float, seed: int, planned: Ints) -> None:
        self.steps = steps
        self._planned = planned
        self._event_count = len(system.events)
        timed = event_processes(system, "a chronological run")
        streams = Streams(system, seed, "chronological", np.zeros(self._event_count))
        self._processes = _flattened(timed, streams.keys(own.event for own in timed), step)
        changes = [float(own.process.frequencies.sum()) * steps * step for own in timed]
        if sum(changes) > _MOST_CHANGES:
            problem = f"a history would have {sum(changes):.2g} changes of state, and the limit is {_MOST_CHANGES:.0e}"
            place = repr(system.event_ids[timed[int(np.argmax(changes))].event])
            raise InputError(problem, "Give times in hours, and rates for an hour.", place)
        self._spells = len(planned) + sum(min(change, steps) for change in changes)
        held = sum(float(own.process.probabilities[own.events >= 0].sum()) for own in timed)
        held += float((planned[:, 1] - planned[:, 0]).sum()) / steps
        self._stretches = min(steps, 1 + self._spells + len(planned))
        self.size = math.ceil(self._stretches * (held + 1))
        """About how many numbers a history takes."""
        self.notices = _brief_stays(system, timed, step)

    def draw(self, histories: Ints) -> Stretches:
        """The histories with these numbers. Each is the same in any company."""
        from netrely_plugins.measures.chronological.timeline_kernel import draw_stretches

        rows = len(histories)
        for margin in (2**attempt for attempt in count(1)):
            most = int(margin * (self._spells + 16)) + len(self._processes.keys)
            spells, order = np.empty((most, 3), np.int32), np.empty(most + 1, np.int64)
            scratch = spells, order, np.empty(2 * most + 2, np.int32), np.empty(self._event_count, np.int32)
            bounds, start = np.empty((2, int(margin * rows * (self._stretches + 2))), np.int64)
            events = np.empty(margin * rows * self.size + most, np.int32)
            found = draw_stretches(
                self._processes, self._planned, histories, self.steps, scratch, bounds, start, events
            )
            if found >= 0:
                break
        return Stretches(rows, self.steps, bounds[: found + 1], start[: found + 1], events[: start[found]])


def _flattened(timed: list[EventProcess], keys: Ints, step: float) -> Processes:
    from netrely_plugins.measures.chronological.timeline_kernel import Processes

    first_state, first_move = [0], [0]
    event, initial, mean, law, target, chance = ([] for _ in range(6))  # type: ignore[var-annotated]
    laws: dict[int, int] = {}
    tables: list[tuple[Floats, Floats]] = []
    for own in timed:
        process = own.process
        event += own.events.tolist()
        initial += _cumulative(process.probabilities)
        mean += (process.means / step).tolist()
        for state, (stay, moves) in enumerate(zip(process.stays, process.moves, strict=True)):
            ends = math.isfinite(process.means[state])
            if ends and isinstance(stay, LifetimeModel) and laws.setdefault(id(stay), len(laws)) == len(tables):
                times, parts = tabulate(stay)
                tables.append((times / step, parts / parts[-1]))
            law.append(laws.get(id(stay), -1))
            targets = np.flatnonzero(moves) if ends else np.array([state])
            target += (targets + first_state[-1]).tolist()
            chance += _cumulative(moves[targets]) if ends else [1.0]
            first_move.append(len(target))
        first_state.append(len(event))
    times, biased = (np.array([table[side] for table in tables]).reshape(-1, len(LOG_ODDS)) for side in range(2))
    return Processes(
        keys=keys,
        first_state=np.array(first_state, np.uint32),
        event=np.array(event, np.int32),
        initial=np.array(initial, float),
        mean=np.array(mean, float),
        law=np.array(law, np.int32),
        first_move=np.array(first_move, np.uint32),
        target=np.array(target, np.uint32),
        chance=np.array(chance, float),
        times=times,
        biased=biased,
        reach=float(LOG_ODDS[-1]),
    )


def _cumulative(chances: Floats) -> list[float]:
    """Running totals that end at just 1, so that a search through them always stops."""
    totals = np.cumsum(chances)
    return (totals / totals[-1]).tolist()


def _brief_stays(system: System, timed: list[EventProcess], step: float) -> list[str]:
    brief = [
        system.event_ids[own.event] for own in timed if (own.process.means[own.events >= 0] < _BRIEF_STAY * step).any()
    ]
    brief = [system.network.names[id] for id in brief]
    notice = (
        f"The outages of {listing(brief)} last far less than a step of {step:g} h, so most pass unseen and the others "
        "count for a whole step. Check that their times are in hours."
    )
    return [notice] if brief else []
