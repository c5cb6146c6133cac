"""Cut sets, as scenarios that never overstate a risk. They suit large networks in which every failure is rare.

Put some sets of events C(1), C(2), ... in order, and give each state to the first that it contains. In a monotone
system the state loses at least what that set does. By Harris's inequality, C(i) gets at least the probability

    P(C(i)) * product over j < i of (1 - P(C(j) less C(i))).

A set comes before its subsets, or it would get nothing. Those in which the present design has a loss come first, so
that the bound is tight for it.
"""

from dataclasses import replace

import numpy as np

from netrely.plugin import Floats, Scenarios
from netrely.plugin.methods import DesignProblem, Goal
from netrely.plugin.sampling import RiskySets
from netrely_plugins.methods.distribution.losses import DesignLosses

_SETS_A_DESIGN = 3_000
_DRAWS = 20_000
_PAIRS = 50_000
_ROWS = 2_000


class CutSets:
    certain = True

    def __init__(self, problem: DesignProblem, chances: Floats) -> None:
        self._problem, self._chances, self._effort = problem, chances, 1
        self._sets, self._random = Scenarios.from_lists([]), np.random.default_rng(0)
        self._design: DesignLosses | None = None

    def refine(self, design: DesignLosses, reference: float, clock: Goal) -> None:
        """Take in the sets that matter most to a design."""
        found, self._design = RiskySets(self._chances, design.severity, _SETS_A_DESIGN * self._effort), design
        found.try_small(len(self._chances), _PAIRS)
        drawn = replace(design.aimed_draws(_DRAWS * self._effort, self._effort), weighting="count")
        for _ in range(4):
            if len(drawn := drawn.take(found.is_new(drawn))):
                found.shrink(
                    drawn.take(np.argsort(drawn.sizes, kind="stable")[: _SETS_A_DESIGN * self._effort]), self._random
                )
        # The lightest sets together add less than the gap can tell.
        kept = np.cumsum(found.shares) - found.shares < 1 - max(clock.relative_gap, 1e-3) / 8 / self._effort
        self._sets = Scenarios.join([self._sets, found.sets.take(kept)]).distinct()[0]

    def deepen(self) -> bool:
        """Look harder from now on, if that is possible."""
        self._effort *= 2
        return self._effort <= 4

    def may_miss(self, share: float) -> bool:
        return False

    def scenarios(self) -> Scenarios:
        from scipy.sparse import csr_array

        assert self._design
        sets, certain = self._sets, np.flatnonzero(self._chances == 1)
        logs = np.bincount(sets.owners, np.log(self._chances[sets.events]), len(sets))
        order = np.lexsort((logs, self._design(sets.forced(down=certain)) == 0))
        sets, logs = sets.take(order), logs[order]
        members = csr_array((np.ones(len(sets.events)), sets.events, sets.start), shape=(len(sets), len(self._chances)))
        shared = csr_array((np.log(self._chances[sets.events]), sets.events, sets.start), shape=members.shape).T.tocsr()
        # Every earlier set counts as if it shared nothing, and those that do share count again.
        alone = np.log1p(-np.exp(logs))
        spared = np.cumsum(alone) - alone
        for first in range(0, len(sets), _ROWS):
            pairs = (members[first : first + _ROWS] @ shared).tocoo()
            later, earlier, overlap = (
                part[pairs.col < pairs.row + first] for part in (pairs.row + first, pairs.col, pairs.data)
            )
            with np.errstate(divide="ignore"):
                terms = np.log1p(-np.exp(np.minimum(logs[earlier] - overlap, 0))) - alone[earlier]
            spared += np.bincount(later, terms, len(sets))
        return replace(sets.forced(down=certain), weights=np.exp(logs + spared), weighting="probability")
