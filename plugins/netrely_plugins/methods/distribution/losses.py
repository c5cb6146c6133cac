"""One design's losses in any states of the problem's system."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from netrely.plugin import Floats, MonteCarlo, Run, Scenarios, Transport
from netrely.plugin.methods import CutOracle, DesignProblem
from netrely.plugin.sampling import aimed_blocks
from netrely_plugins.methods.periods import systematic_sample

_FEW_LOADS, _JUDGED_DRAWS = 48, 500


class DesignLosses:
    def __init__(self, problem: DesignProblem, oracle: CutOracle, x: Floats) -> None:
        assert problem.form
        self._problem, self._form, self.x, self.at = problem, problem.form, x, oracle.at(x)
        self.has_loads = (loads := problem.form.loads) is not None
        self.by_one_flow = oracle.exact and not self.has_loads
        """Whether the one maximum flow of `at` decides each loss."""
        self.is_slow = bool(loads and not loads.profile.scales_all_sinks_alike and len(loads.factors) > _FEW_LOADS)
        """Whether one state's loss takes very many flows."""
        self._designed = None if oracle.exact else problem.designed(problem.variables.amounts(x))

    def __call__(self, states: Scenarios) -> Floats:
        if self._designed:
            return self._form.losses(self._designed.judge, self._designed.translated(states.forced()))
        return self.at.losses(states)

    def severity(self, states: Scenarios) -> Floats:
        """What draws are aimed at. A year of loads takes many flows, so the shortfall at its peaks stands for it."""
        if not self._form.loads:
            return self(states)[:, None]
        return np.sum([peak.shortfall(states) for peak in self._peaks], axis=0)[:, None]

    @cached_property
    def _peaks(self) -> list[Transport]:
        assert self._form.loads
        transport, loads = self.at.transport, self._form.loads
        profile = replace(loads.profile, arrays=transport.arrays)
        amounts = [profile.amounts(peak[None]) for peak in loads.peaks]
        return [transport.changed(demand=demand[0], supply=supply[0]) for demand, supply in amounts]

    def aimed_draws(self, count: int, seed: int) -> Scenarios:
        """Those of so many draws that have a loss. Their weights estimate probabilities without bias."""
        problem = self._problem
        blocks = aimed_blocks(Run(problem.judge, MonteCarlo(samples=count, seed=seed), problem.executor), self.severity)
        drawn = Scenarios.join([blocks[index] for index in range(len(blocks))])
        weights = drawn.weights / (len(drawn) if drawn.weighting == "likelihood" else 1)
        drawn = replace(drawn, weights=weights, weighting="probability")
        drawn = self._thinned(drawn) if self.is_slow else drawn
        return drawn.take(np.flatnonzero(self(drawn)))

    def _thinned(self, drawn: Scenarios) -> Scenarios:
        """A systematic sample of the draws, mostly in proportion to the risk that each seems to bear."""
        sizes = self.severity(drawn)[:, 0]
        order = np.argsort(sizes, kind="stable")
        drawn, sizes = drawn.take(order), sizes[order] ** (1 if self._form.loss == "shortfall" else 0.5)
        kept, chances = systematic_sample(drawn.weights * (sizes + (0.1 * (drawn.weights @ sizes) or 1)), _JUDGED_DRAWS)
        return replace(drawn.take(kept), weights=drawn.weights[kept] / chances)

    def guide(self, states: Scenarios) -> Floats:
        """A figure that seldom stays the same where the loss grows, and is quicker to find."""
        loads = self._form.loads
        by_peaks = loads and not self._designed and (self.is_slow or loads.profile.scales_all_sinks_alike)
        return self.severity(states)[:, 0] if by_peaks else self(states)
