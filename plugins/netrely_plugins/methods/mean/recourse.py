"""The second stage: the loss of a group of scenarios at a point, and a linear function that never exceeds it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netrely.plugin import Floats, Ints, ProgramBuilder, Scenarios, solve
from netrely.plugin.methods import CutOracle, DesignedJudge, DesignProblem, Separation, Shortages, add_flows

_LP_CELLS = 20_000
_DISAGREES = 1e-7


@dataclass(frozen=True, eq=False)
class OptimalityCut:
    """The group's weighted losses beyond a threshold t are at least `constant - slopes @ x - weight * t`."""

    losses: Floats
    """Each scenario's own, at the point."""
    constant: float
    slopes: Floats
    weight: float


@dataclass(frozen=True, eq=False)
class Recourse:
    """A task for an executor: the cut of one of the `groups` of `scenarios`, whose weights are probabilities.

    If `judged`, the point is a design, and the evaluator's losses count in place of the transport model's. Where they
    are greater, the slopes are the reduced costs of an LP with the evaluator's laws.
    """

    problem: DesignProblem
    oracle: CutOracle
    scenarios: Scenarios
    groups: Sequence[Ints]
    x: Floats
    threshold: float
    judged: bool

    def __call__(self, group: int) -> OptimalityCut:
        scenarios, unit = self.scenarios.take(self.groups[group]), self.problem.variables.flow
        parts, losses = list(self._shortages(scenarios)), np.zeros(len(scenarios))
        for part in parts:
            np.add.at(losses, part.scenario, part.weight * part.shortfall)
        counted, constant, slopes = losses > self.threshold, 0.0, np.zeros(len(self.x))
        for part in parts:
            rows = np.flatnonzero(counted[part.scenario])
            cases = replace(
                scenarios.take(part.scenario[rows]),
                weights=scenarios.weights[part.scenario[rows]] * part.weight[rows] * unit,
            )
            factors = part.factors[rows] if part.factors.shape[1] else None
            for piece in self._pieces(cases, factors, part.shortfall[rows]):
                constant, slopes = constant + piece[0], slopes + piece[1]
        return OptimalityCut(losses, constant, slopes, float(scenarios.weights[counted].sum()))

    @cached_property
    def at(self) -> Separation:
        return self.oracle.at(self.x)

    @cached_property
    def _designed(self) -> DesignedJudge:
        return self.problem.designed(self.problem.variables.amounts(self.x))

    def _shortages(self, scenarios: Scenarios) -> Iterator[Shortages]:
        form = self.problem.form
        assert form
        if self.judged:
            yield from form.shortages(self._designed.judge, self._designed.translated(scenarios))
        elif form.loads:
            yield from self.at.shortages(scenarios, "mean")
        else:
            rows = np.flatnonzero(shortfall := self.at.shortfall(scenarios))
            yield Shortages(rows, np.ones((len(rows), 0)), np.ones(len(rows)), shortfall[rows], np.zeros_like(rows))

    def _pieces(self, cases: Scenarios, factors: Floats | None, shortfall: Floats) -> Iterator[tuple[float, Floats]]:
        by_transport = np.ones(len(cases), dtype=bool)
        if self.judged and len(cases):
            harder = np.flatnonzero(
                shortfall > self.at.shortfall(cases, factors) + _DISAGREES * self.problem.variables.flow
            )
            step = max(_LP_CELLS // len(self.problem.system.network.arrays.ids), 1)
            for rows in (harder[first : first + step] for first in range(0, len(harder), step)):
                if piece := self._by_duals(cases.take(rows), None if factors is None else factors[rows]):
                    by_transport[rows] = False
                    yield piece
        cases, factors = cases.take(by_transport), None if factors is None else factors[by_transport]
        for cuts in self.at.cuts(cases, factors, rounded=False):
            weights = cases.weights[cuts.owners]
            yield float(weights @ cuts.rhs), weights @ cuts.matrix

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
