"""Minimal cut sets found by asking the judge, and the probability that one of them is down."""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from netrely.plugin import Bools, Floats, Ints, Scenarios
from netrely.plugin.evaluators import shrink_cut_sets
from netrely_plugins.sampling.structure import Structure

_MOST_CUTS = 2_000
_CELLS = 2**22


def minimal(structure: Structure, down: Bools, priority: Floats) -> Bools:
    """Shrink failing states to minimal cuts, trying the repairs in rising order of `priority`."""
    failed, width = Scenarios.from_matrix(down), down.shape[1]
    ranks = np.broadcast_to(priority, down.shape)[failed.owners, failed.events]
    return shrink_cut_sets(failed, lambda states: structure.fails(states.matrix(width)), ranks).matrix(width)


def small_cuts(structure: Structure, most_tried: int) -> Bools:
    """The minimal cuts among all single events, pairs and so on, for as many sizes as `most_tried` states allow."""
    count, found = len(structure.events), [np.zeros((0, len(structure.events)), dtype=bool)]
    candidates = np.arange(count)
    for size in range(1, count + 1):
        most_tried -= math.comb(len(candidates), size)
        if (size > 1 and most_tried < 0) or size > len(candidates) or sum(map(len, found)) > _MOST_CUTS:
            break
        known = MinimalCutSets.likeliest(structure, np.vstack(found))
        members = np.array(list(combinations(candidates.tolist(), size)))
        for part in np.array_split(members, len(members) * count // _CELLS + 1):
            down = np.zeros((len(part), count), dtype=bool)
            np.put_along_axis(down, part, True, axis=1)
            down = down[structure.fails(down)]
            found.append(down[known.count_down(down) == 0])
        if size == 1:
            candidates = np.flatnonzero(~np.vstack(found).any(axis=0))
    return np.vstack(found)


@dataclass(frozen=True, eq=False)
class MinimalCutSets:
    """Cut sets, likeliest first, and the probability that each is wholly down."""

    members: Scenarios
    probabilities: Floats

    @classmethod
    def likeliest(cls, structure: Structure, cuts: Bools) -> Self:
        members = Scenarios.from_matrix(cuts).distinct()[0]
        logs = np.bincount(members.owners, np.log(structure.probabilities)[members.events], len(members))
        order = np.argsort(-logs, kind="stable")[:_MOST_CUTS]
        return cls(members.take(order), np.exp(logs[order]))

    def count_down(self, down: Bools) -> Ints:
        """How many of the cuts are wholly down in each state."""
        from scipy.sparse import csr_array

        members, shape = self.members, (len(self.members), down.shape[1])
        holds = csr_array((np.ones(len(members.events), np.int32), members.events, members.start), shape)
        shared = (holds @ csr_array(down.T, dtype=np.int32)).tocoo()
        return np.bincount(shared.col[shared.data == members.sizes[shared.row]], minlength=len(down))

    def sample_union(self, probabilities: Floats, count: int, random: np.random.Generator) -> Floats:
        """Unbiased estimates of the probability that some cut is down (Karp and Luby, 1983)."""
        cumulative = np.cumsum(self.probabilities)
        chosen = self.members.take(np.searchsorted(cumulative, random.random(count) * cumulative[-1]))
        down = chosen.matrix(len(probabilities)) | (random.random((count, len(probabilities))) < probabilities)
        return cumulative[-1] / self.count_down(down)
