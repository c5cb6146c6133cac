"""The cuts that are known so far. They do not depend on the budget, so they are kept along a sweep."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING

import numpy as np

from netrely.model.scenarios import Scenarios, gather
from netrely.planning.levers import Levers
from netrely.planning.problem import DesignProblem
from netrely.support.interrupts import check_interrupt
from netrely.support.types import Bools, Floats, Ints

if TYPE_CHECKING:
    from netrely.planning.cut_kernel import Written


class CutPool:
    """Cut `i` says that scenario `scenario[i]` is served only if `sides[side[i]] @ levers >= need[i]`.

    Only scenarios that some design serves, and the empty design does not, are kept. The first is the intact network,
    perhaps with no worth: a design that fails it serves nothing.
    """

    def __init__(self, problem: DesignProblem) -> None:
        from scipy.sparse import csr_array

        self.levers = levers = Levers(problem)
        self._inlets, self._components = levers.inlets(), len(problem.system.network.arrays.ids)
        scenarios, worth = problem.scenarios, levers.units.worth
        always = levers.transport(np.zeros(len(levers))).shortfall(scenarios, tolerant=False) == 0
        possible = levers.transport(levers.consistent(levers.upper)).shortfall(scenarios, tolerant=False) == 0
        damaged = possible & ~always & (scenarios.sizes > 0)
        intact = possible & ~always & ~damaged
        self.sure = float(worth[always].sum())
        self.scenarios = Scenarios.join([Scenarios.from_lists([[]]), scenarios.take(damaged)])
        self.worth = np.append(worth[intact].sum(), worth[damaged])

        self.sides = csr_array((0, len(levers)))
        self.scenario, self.side, self.need = np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
        self.version = 0
        """Rises whenever a cut is added."""
        self._side_of: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self.worth)

    def serves(self, levers: Floats) -> Bools:
        """Which scenarios the levers serve."""
        check_interrupt()
        return self.levers.transport(levers).shortfall(self.scenarios, tolerant=False) == 0

    def separate(self, levers: Floats, among: Bools) -> Bools:
        """Learn a cut for each of the scenarios `among` that the levers do not serve, and say which they serve."""
        from netrely.planning.cut_kernel import write_cuts

        check_interrupt()
        chosen, served = np.flatnonzero(among), among.copy()
        some, written = self.scenarios.take(chosen), []
        for cuts in self.levers.transport(levers).cuts(some):
            served[chosen[cuts.owners]] = False
            arguments = (some.start, some.events, cuts.owners, cuts.start, cuts.nodes, self._components)
            part = write_cuts(self._inlets, *arguments)
            written.append((chosen[part.owners], self._sides_of(part), part.needs))
        if written:
            self._merge(*map(np.concatenate, zip(*written, strict=True)))
        return served

    def slack(self, levers: Floats) -> Floats:
        """For each scenario, the least margin of its known cuts: negative if one is violated."""
        margins = np.full(len(self), np.inf)
        np.minimum.at(margins, self.scenario, (self.sides @ levers)[self.side] - self.need)
        return margins

    def floors(self, served: Bools) -> Floats:
        """For each side, the most that any of these scenarios needs of it."""
        floors, chosen = np.zeros(self.sides.shape[0]), served[self.scenario]
        np.maximum.at(floors, self.side[chosen], self.need[chosen])
        return floors

    def merged(self) -> CutPool:
        """A pool in which the weightiest of the scenarios with the same known cuts stands for them all."""
        needs = np.unique(self.need, return_inverse=True)[1]
        levels = np.unique(self.side << 32 | needs, return_inverse=True)[1]
        order = np.lexsort((self.scenarios.sizes, -self.worth, np.arange(len(self)) > 0))
        signature = signatures(self.scenario, levels, len(self))
        _, first, inverse = np.unique(signature[order], return_index=True, return_inverse=True)
        kept = np.sort(order[first])
        worth = np.bincount(np.searchsorted(kept, order[first])[inverse], self.worth[order])
        return self.restricted(kept, worth.astype(float))

    def restricted(self, kept: Ints, worth: Floats) -> CutPool:
        """A pool of its own for some scenarios, which are given in rising order from the intact one."""
        pool, cuts = copy.copy(self), np.isin(self.scenario, kept)
        pool.scenarios, pool.worth, pool._side_of = self.scenarios.take(kept), worth, dict(self._side_of)
        pool.scenario, pool.side, pool.need = (
            np.searchsorted(kept, self.scenario[cuts]),
            self.side[cuts],
            self.need[cuts],
        )
        return pool

    def _sides_of(self, cuts: Written) -> Ints:
        from scipy.sparse import csr_array, vstack

        hashes, first, inverse = np.unique(cuts.hashes, return_index=True, return_inverse=True)
        known = len(self._side_of)
        sides = np.array([self._side_of.setdefault(key, len(self._side_of)) for key in hashes.tolist()], np.int64)
        if (new := first[sides >= known]).size:
            start, terms = gather(cuts.start, new)
            rows = csr_array((cuts.values[terms], cuts.columns[terms], start), shape=(len(new), len(self.levers)))
            rows.sum_duplicates()
            self.sides = vstack([self.sides, rows], format="csr")
        return sides[inverse]

    def _merge(self, scenario: Ints, side: Ints, need: Floats) -> None:
        """Keep the cuts sorted by scenario and side, with the greatest need for each pair."""
        keys = np.concatenate([self.scenario << 32 | self.side, scenario << 32 | side])
        if not len(keys):
            return
        order = np.argsort(keys, kind="stable")
        first = np.flatnonzero(np.diff(keys[order], prepend=-1))
        needs = np.maximum.reduceat(np.concatenate([self.need, need])[order], first)
        self.version += not np.array_equal(needs, self.need)
        self.scenario, self.side, self.need = keys[order[first]] >> 32, keys[order[first]] & 0xFFFFFFFF, needs


def signatures(owners: Ints, items: Ints, count: int) -> Ints:
    """A hash of the set of items that each of `count` owners has."""
    keys, hashes = np.random.default_rng(0).integers(2**63, size=items.max(initial=0) + 1), np.zeros(count, np.int64)
    np.add.at(hashes, owners, keys[items])
    return hashes
