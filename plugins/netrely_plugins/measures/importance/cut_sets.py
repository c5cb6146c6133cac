"""The likeliest minimal cut sets of a monotone system: by a best-first search, and by sampling past its reach."""

import heapq
import math
from dataclasses import dataclass

import numpy as np

from netrely.plugin import Floats, Scenarios, Streams, check_interrupt
from netrely_plugins.measures.importance.pivots import Pivots, reverse

Events = tuple[int, ...]

# The effort is counted rather than timed, so that the list is the same on any machine.
_SCREENED_STEMS = 2**16
_SCREENED_PAIRS, _JUDGED_PAIRS = 2**24, 2**17
_BATCH = 1024
_FEW_EVENTS = 64
_DRAWS, _SHRUNK = 8192, 1024
_MOST_DOUBLINGS = 64


@dataclass(frozen=True)
class Found:
    """Minimal cut sets with their probabilities, likeliest first."""

    sets: list[tuple[Events, float]]
    missing: float | None
    """No minimal cut set that is not here is likelier than this. None if there is no other."""


def find_cut_sets(pivots: Pivots, probabilities: Floats, wanted: int, seed: int) -> Found:
    """Every single point of failure, and the `wanted` likeliest larger cut sets, with any others met on the way."""
    if not pivots.works_intact:
        return Found([((), 1.0)], None)
    search = _Search(pivots, probabilities, wanted)
    search.run()
    singles: dict[Events, float] = {(e,): float(probabilities[e]) for e in pivots.events[pivots.single].tolist()}
    missing = -search.stems[0][0] if search.stems else None
    # Sampling is dear, and is needed only if it could change the likeliest.
    if missing is not None and sum(p >= missing for p in (singles | search.found).values()) < wanted:
        search.keep(_shrink(pivots, _failed_draws(pivots, probabilities, seed), probabilities))
    ordered = sorted((singles | search.found).items(), key=lambda item: (-item[1], len(item[0]), item[0]))
    return Found(ordered, missing)


class _Search:
    """Ranks the events by falling probability. A stem is a cut set less its last event, written as ranks.

    Stems wait in a heap, by the likeliest cut set that each could lead to. Each brings in its next sibling and its
    first child, so every set is met once.
    """

    def __init__(self, pivots: Pivots, probabilities: Floats, wanted: int) -> None:
        self._pivots, self._probabilities, self._wanted = pivots, probabilities, wanted
        columns = np.flatnonzero(~pivots.single)
        columns = columns[np.argsort(-probabilities[pivots.events[columns]], kind="stable")]
        self._rank = np.full(len(pivots.events), -1)
        self._rank[columns] = np.arange(len(columns))
        self._events: list[int] = pivots.events[columns].tolist()
        self._chances: list[float] = probabilities[self._events].tolist()
        self._threshold = -1.0
        self.found: dict[Events, float] = {}
        self.stems: list[tuple[float, int, Events]] = []
        self._offer((0,))

    @property
    def open(self) -> bool:
        """Whether a likelier cut set than the last one wanted may be yet to find."""
        return bool(self.stems) and -self.stems[0][0] > self._threshold

    def run(self) -> None:
        pairs = _SCREENED_PAIRS if self._pivots.screened else _JUDGED_PAIRS
        left, size = min(pairs // max(len(self._events), 1), _SCREENED_STEMS), 1
        while self.open and left > 0:
            check_interrupt()
            batch: list[Events] = []
            while self.open and len(batch) < size:
                stem = heapq.heappop(self.stems)[2]
                self._offer((*stem[:-1], stem[-1] + 1))
                batch.append(stem)
            self._extend(batch)
            left, size = left - len(batch), min(2 * size, _BATCH)

    def keep(self, cuts: Scenarios) -> None:
        for index in range(len(cuts)):
            self.found[tuple(cuts[index].tolist())] = math.prod(sorted(self._probabilities[cuts[index]].tolist()))
        if len(self.found) >= self._wanted:
            self._threshold = heapq.nlargest(self._wanted, self.found.values())[-1]

    def _offer(self, stem: Events) -> None:
        if stem[-1] + 1 < len(self._events):
            # In the order that `keep` multiplies in, so that ties are ties.
            chance = math.prod(self._chances[rank] for rank in (stem[-1] + 1, *reversed(stem)))
            heapq.heappush(self.stems, (-chance, len(stem), stem))

    def _extend(self, stems: list[Events]) -> None:
        pivots = self._pivots
        if len(self._events) <= _FEW_EVENTS:  # drop those that survive even all the later events
            worst = self._scenarios([(*stem, *range(stem[-1] + 1, len(self._events))) for stem in stems])
            stems = [stems[index] for index in np.flatnonzero(~pivots.works(worst))]
        stems = [stems[index] for index in np.flatnonzero(pivots.works(self._scenarios(stems)))]
        for stem in stems:
            self._offer((*stem, stem[-1] + 1))
        working, last = self._scenarios(stems), np.array([stem[-1] for stem in stems], dtype=np.int64)
        rows, columns = np.nonzero(pivots.breaking(working, among=self._rank > last[:, None]))
        for cuts in pivots.parts(reverse(working.take(rows), pivots.events[columns])):
            self.keep(cuts.take(np.count_nonzero(pivots.mending(cuts), axis=1) == cuts.sizes))

    def _scenarios(self, stems: list[Events]) -> Scenarios:
        return Scenarios.from_lists([self._events[rank] for rank in stem] for stem in stems)


def _failed_draws(pivots: Pivots, probabilities: Floats, seed: int) -> Scenarios:
    """Failed scenarios without single points of failure, drawn at ever higher probabilities until there are enough."""
    chances, parts, count = probabilities.copy(), [], 0
    chances[pivots.events[pivots.single]] = 0
    for doubling in range(_MOST_DOUBLINGS):
        check_interrupt()
        streams = Streams(pivots.judge.system, seed, f"cut sets {doubling}", chances)
        drawn = streams.scenarios(0, _DRAWS if pivots.screened else _SHRUNK).distinct()[0]
        parts.append(drawn.take(np.flatnonzero(~pivots.works(drawn))[: _SHRUNK - count]))
        count += len(parts[-1])
        if count >= _SHRUNK or (chances[chances > 0] > 0.99).all():
            break
        chances = chances * (2 - chances)
    return Scenarios.join(parts)


def _shrink(pivots: Pivots, failed: Scenarios, probabilities: Floats) -> Scenarios:
    """Minimal cut sets: each event is repaired, the least likely first, unless that makes the system work."""
    owners, needed = failed.owners, np.ones(len(failed.events), dtype=bool)
    order = np.lexsort((probabilities[failed.events], owners))
    for turn in range(failed.sizes.max(initial=0)):
        check_interrupt()
        rows = np.flatnonzero(failed.sizes > turn)
        entries = order[failed.start[rows] + turn]
        needed[entries] = False
        needed[entries] = pivots.works(failed.with_pairs(owners[needed], failed.events[needed]).take(rows))
    return failed.with_pairs(owners[needed], failed.events[needed])
