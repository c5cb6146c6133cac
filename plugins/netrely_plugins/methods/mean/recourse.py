"""The second stage: the loss of a group of scenarios at a point, and a linear function that never exceeds it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from netrely.plugin import Floats, Ints, ProgramBuilder, Scenarios, batches, solve
from netrely.plugin.methods import CutOracle, DesignedJudge, DesignProblem, Separation, Shortages, add_flows

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_BLOCK_CELLS = 2**24
_LP_CELLS = 20_000
_DISAGREES = 1e-7


@dataclass(frozen=True, eq=False)
class OptimalityCuts:
    """Group g's weighted losses beyond a threshold t are at least `constants[g] - slopes[g] @ x - weights[g] * t`."""

    losses: Floats
    """Each scenario's own, at the point."""
    constants: Floats
    slopes: csr_array
    weights: Floats

    def __add__(self, other: OptimalityCuts) -> OptimalityCuts:
        """Those of two consecutive blocks of scenarios."""
        losses = np.append(self.losses, other.losses)
        return OptimalityCuts(
            losses, self.constants + other.constants, self.slopes + other.slopes, self.weights + other.weights
        )


@dataclass(frozen=True, eq=False)
class CutTask(ABC):
    """A task for an executor: what a block of `scenarios`, whose weights are probabilities, adds to each group's cut.

    Scenario i is in `group[i]`.
    """

    problem: DesignProblem
    oracle: CutOracle
    scenarios: Scenarios
    group: Ints
    groups: int
    x: Floats

    def __len__(self) -> int:
        return -(-len(self.scenarios) // self._block) or 1

    def __call__(self, block: int) -> OptimalityCuts:
        return self._cuts(np.arange(block * self._block, min((block + 1) * self._block, len(self.scenarios))))

    @cached_property
    def at(self) -> Separation:
        return self.oracle.at(self.x)

    @property
    @abstractmethod
    def _block(self) -> int:
        """It depends on nothing but the problem, so that the sums are the same on any workers."""

    @abstractmethod
    def _cuts(self, chosen: Ints) -> OptimalityCuts: ...


@dataclass(frozen=True, eq=False)
class Recourse(CutTask):
    """Cuts on the shortfall beyond a `threshold`.

    If `judged`, the point is a design, and the evaluator's losses count in place of the transport model's. Where they
    are greater, the slopes are reduced costs of an LP with its laws.
    """

    threshold: float
    judged: bool

    def _cuts(self, chosen: Ints) -> OptimalityCuts:
        from scipy.sparse import csr_array

        scenarios, group, losses = self.scenarios.take(chosen), self.group[chosen], np.zeros(len(chosen))
        parts = list(self._shortages(scenarios))
        for part in parts:
            np.add.at(losses, part.scenario, part.weight * part.shortfall)
        counted, constants, slopes = (
            losses > self.threshold,
            np.zeros(self.groups),
            csr_array((self.groups, len(self.x))),
        )
        for part in parts:
            rows = np.flatnonzero(counted[part.scenario])
            cases = scenarios.take(owner := part.scenario[rows])
            cases = replace(cases, weights=cases.weights * part.weight[rows] * self.problem.variables.flow)
            factors = part.factors[rows] if part.factors.shape[1] else None
            for piece in self._pieces(cases, factors, part.shortfall[rows], group[owner]):
                constants, slopes = constants + piece[0], slopes + piece[1]
        return OptimalityCuts(
            losses, constants, slopes, np.bincount(group, scenarios.weights * counted, self.groups).astype(float)
        )

    @property
    def _block(self) -> int:
        form, components = self.problem.form, len(self.problem.system.network.arrays.ids)
        is_long = self.judged or bool(form and form.loads) or not self.problem.judge.transport_model
        return max(_BLOCK_CELLS // components // (1 + 15 * is_long), 16)

    @cached_property
    def _designed(self) -> DesignedJudge:
        return self.problem.designed(self.problem.variables.amounts(self.x))

    def _shortages(self, scenarios: Scenarios) -> Iterator[Shortages]:
        form = self.problem.form
        assert form
        if self.judged:
            yield from form.shortages(self._designed.judge, self._designed.translated(scenarios), merged=True)
        elif form.loads:
            yield from self.at.shortages(scenarios, "mean")
        else:
            rows = np.flatnonzero(shortfall := self.at.shortfall(scenarios))
            yield Shortages(rows, np.ones((len(rows), 0)), np.ones(len(rows)), shortfall[rows], np.zeros_like(rows))

    def _pieces(
        self, cases: Scenarios, factors: Floats | None, shortfall: Floats, group: Ints
    ) -> Iterator[tuple[Floats, csr_array]]:
        from scipy.sparse import csr_array

        def some(rows: Ints) -> tuple[Scenarios, Floats | None]:
            return cases.take(rows), None if factors is None else factors[rows]

        harder = np.zeros(len(cases), dtype=bool)
        if self.judged and len(cases) and self.problem.has_program:
            harder = shortfall > self.at.shortfall(cases, factors) + _DISAGREES * self.problem.variables.flow
        for number in np.unique(group[harder]):
            own, place = np.flatnonzero(harder & (group == number)), (np.arange(self.groups) == number).astype(float)
            for rows in batches(own, len(self.problem.system.network.arrays.ids), _LP_CELLS):
                if piece := self._by_duals(*some(rows)):
                    yield place * piece[0], csr_array(place[:, None]) @ csr_array(piece[1][None])
                else:
                    harder[rows] = False
        rest = np.flatnonzero(~harder)
        for cuts in self.at.cuts(*some(rest), rounded=False):
            owners = rest[cuts.owners]
            sums = csr_array(
                (cases.weights[owners], (group[owners], np.arange(len(owners)))), (self.groups, len(owners))
            )
            yield sums @ cuts.rhs, sums @ cuts.matrix

    def _by_duals(self, cases: Scenarios, factors: Floats | None) -> tuple[float, Floats] | None:
        """None if the solver has no duals, or a phase shifter leaves no flow at all."""
        builder, scale = ProgramBuilder(), cases.weights.mean()
        builder.variables(len(self.x), lower=self.x, upper=self.x)
        builder.reward(add_flows(builder, self.problem, cases, factors), cases.weights / scale)
        solution = solve(self.problem.solver, builder.build().relaxed())
        if solution.reduced_costs is None or solution.objective is None:
            return None
        slopes = -scale * solution.reduced_costs[: len(self.x)]
        return scale * solution.objective + float(slopes @ self.x), slopes
