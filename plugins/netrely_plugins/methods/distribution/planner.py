"""The search on the distribution: design on scenarios that understate every risk, and refine them at each answer.

The master's bound on such scenarios is a certain lower bound on any design's true risk. Refining them at the master's
answer makes them nearly exact for that design, so the two meet. The true risk itself is measured apart.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from netrely.plugin import Floats, Scenarios
from netrely.plugin.methods import CutOracle, DesignProblem, Goal
from netrely_plugins.methods.best import PATIENCE, Best
from netrely_plugins.methods.designs import all_designs
from netrely_plugins.methods.distribution.boxes import BoxTree
from netrely_plugins.methods.distribution.cut_sets import CutSets
from netrely_plugins.methods.distribution.losses import DesignLosses
from netrely_plugins.methods.distribution.samples import AimedSamples
from netrely_plugins.methods.enumeration import enumerate_designs
from netrely_plugins.methods.periods import has_many_periods, on_fewer_periods
from netrely_plugins.methods.scenarios import ScenarioSearch

_FEW_DESIGNS = 3_000
_RARE, _MANY_EVENTS = 0.02, 150
_MOST_ROUNDS, _SAMPLED_ROUNDS, _KEPT_ANSWERS = 60, 4, 8
_ROUGH_GAP = 0.03
_WELL_COVERED, _HOPELESS = 0.9, 0.3
"""Shares of a true risk that a source sees: enough to choose a design by, and too little to go on with."""
_SMALLEST_GAP = 1e-6
_PILOT_DRAWS = 2_000
_MARGINS = (0.998, 0.97, 0.9, 0.6)


class Source(Protocol):
    """Scenarios that stand for the distribution, and grow to suit the designs that they are shown."""

    certain: bool
    """Whether no design's risk on them is above its true one."""

    def refine(self, design: DesignLosses, reference: float, clock: Goal) -> None: ...

    def deepen(self) -> bool: ...

    def may_miss(self, share: float) -> bool: ...

    def scenarios(self) -> Scenarios: ...


class DistributionSearch:
    """It keeps its scenarios from one goal to the next."""

    def __init__(self, problem: DesignProblem) -> None:
        self._whole = self._understated = self._sampled = problem
        self._chances = problem.system.probabilities()
        if has_many_periods(problem):
            base = DesignLosses(problem, CutOracle(problem), np.zeros(len(problem.variables)))
            self._understated, self._sampled = on_fewer_periods(problem, base.aimed_draws(_PILOT_DRAWS, 0))
        self._oracle = CutOracle(self._understated)
        self._sampled_oracle = self._oracle if self._sampled is self._understated else CutOracle(self._sampled)

    def improve(self, best: Best, proves: bool) -> None:
        problem, goal, start = best.problem, best.goal, best.x
        clock = goal if proves else goal.within(PATIENCE)
        if goal.max_risk is not None:  # the last answer may miss the target, so leave time for one that meets it
            clock = clock.within(0.7 * (goal.seconds or math.inf))
        if not has_many_periods(problem) and (designs := all_designs(problem, goal, _FEW_DESIGNS)) is not None:
            enumerate_designs(best, designs, clock.within((clock.seconds or math.inf) / 2))
        covered = 0.0
        is_vast = has_many_periods(problem) and np.count_nonzero(self._chances) > _MANY_EVENTS
        if is_vast:
            best.prove(goal.value(0, self._least_risk))
        for source in () if is_vast else self._sources:
            if best.is_proven or (covered and (clock.expired or covered > 1 - goal.relative_gap)):
                break
            covered = max(covered, self._search(best, source, start, clock), 1e-9)
        if not best.is_done and (covered < _WELL_COVERED or best.value == math.inf):
            self._search(best, AimedSamples(), start, goal.within(PATIENCE))
        if best.value == math.inf and best.bound < math.inf:  # the scenarios cannot rule the target out, but this can
            everything = best.variables.everything
            best.offer(everything)
            if goal.value(0, problem.estimate(best.variables.amounts(everything)).low) == math.inf:
                best.prove(math.inf)

    @cached_property
    def _least_risk(self) -> float:
        """A bound from the cut sets that no purchase mends, where boxes would see next to nothing of the risk."""
        problem = self._whole
        oracle = CutOracle(problem)
        sets, design = (
            CutSets(problem, oracle, self._chances),
            DesignLosses(problem, oracle, problem.variables.everything),
        )
        sets.refine(design, math.inf, Goal())
        states = sets.scenarios()
        return float(states.weights @ design(states))

    @cached_property
    def _sources(self) -> list[Source]:
        chances = self._chances[(self._chances > 0) & (self._chances < 1)]
        boxes, sets = (
            BoxTree(self._understated, self._oracle, self._chances),
            CutSets(self._understated, self._oracle, self._chances),
        )
        if np.quantile(chances, 0.9) > _RARE:
            return [boxes]
        return [sets, boxes] if len(chances) > _MANY_EVENTS else [boxes, sets]

    def _search(self, best: Best, source: Source, start: Floats, clock: Goal) -> float:
        """Design on a source. Returns the share of the last answer's true risk that the source sees."""
        gap, x = max(best.goal.relative_gap, _SMALLEST_GAP), start
        partial = self._refined(source, start, best.goal.tolerable_risk(best.value), clock)
        if best.value < math.inf:
            partial = self._refined(source, x := best.x, best.risk, clock)
        while True:
            # Until the scenarios suit the answers, a proof would be wasted.
            rough = replace(clock.within(0.6 * (clock.seconds or math.inf)), relative_gap=max(gap, _ROUGH_GAP))
            partial, x = self._settle(best, source, partial, x, rough, gap)
            if best.is_proven:
                return 1.0
            if source.certain and not clock.expired:
                partial, x = self._settle(
                    best, source, partial, x, replace(clock, relative_gap=0.4 * gap), gap, proves=True
                )
            if best.is_proven:
                return 1.0
            risk = partial.risk(amounts := best.variables.amounts(x))
            if source.certain and self._is_far_short(best.goal, x, risk):
                return _HOPELESS
            true = best.problem.estimate(amounts)
            best.offer(x)
            covered = risk / true.value if true.value else 1.0
            if best.goal.max_risk is not None and true.high > best.goal.max_risk and risk:
                if source.certain and clock.expired and not best.goal.expired:
                    return min(covered, _HOPELESS)  # samples are the better guide from here
                self._aim_lower(best, source, partial, x)
            if best.is_proven or clock.expired or not _HOPELESS < covered < 1 - gap / 4 or not source.deepen():
                return covered
            partial = self._refined(source, x, risk, clock)

    def _is_far_short(self, goal: Goal, x: Floats, risk: float) -> bool:
        """Over a profile a true risk takes long. It can wait for a better design if a few draws see far more risk."""
        design = DesignLosses(self._sampled, self._sampled_oracle, x)
        if not design.has_loads or (goal.seconds or math.inf) < PATIENCE:
            return False
        drawn = design.aimed_draws(_PILOT_DRAWS, 0)
        return risk < _WELL_COVERED * float(drawn.weights @ design(drawn))

    def _settle(
        self,
        best: Best,
        source: Source,
        partial: DesignProblem,
        x: Floats,
        clock: Goal,
        gap: float,
        proves: bool = False,
    ) -> tuple[DesignProblem, Floats]:
        """Design and refine in turn, until refining hardly changes the answer's risk."""
        variables, answers = best.variables, [x]
        for _ in range(_MOST_ROUNDS if source.certain else _SAMPLED_ROUNDS):
            inner, search = Best(partial, clock, variables.amounts(x)), ScenarioSearch(partial, all_periods=True)
            for earlier in answers[-_KEPT_ANSWERS:]:
                inner.offer(earlier)
            search.improve(inner, proves or (source.certain and bool(variables.whole.all())))
            if source.certain:
                best.prove(min(inner.bound, inner.value))
            if best.is_proven or inner.value == math.inf:
                break
            answers.append(x := self._trimmed(search, inner))
            partial = self._refined(source, x, inner.risk, clock)
            risk = partial.risk(variables.amounts(x))
            if risk <= inner.risk * (1 + gap / 4) and not proves and source.may_miss(gap) and source.deepen():
                partial = self._refined(source, x, risk, clock)
                risk = partial.risk(variables.amounts(x))
            if risk <= inner.risk * (1 + gap / 4) or clock.expired:
                break
        # An answer that its scenarios had not yet seen may be worse than an earlier one.
        final = Best(partial, clock, variables.amounts(x))
        for earlier in answers[-_KEPT_ANSWERS:]:
            final.offer(earlier)
        return partial, final.x

    def _aim_lower(self, best: Best, source: Source, partial: DesignProblem, x: Floats) -> None:
        """The scenarios understate the risk, so a design that truly meets a target must do better on them."""
        goal, amounts = best.goal, best.variables.amounts(x)
        assert goal.max_risk is not None
        for margin in _MARGINS:
            seen = partial.risk(amounts) / (best.problem.estimate(amounts).high or 1)
            aim = goal.max_risk * seen * (_MARGINS[-1] if goal.expired else margin)
            inner = Best(partial, replace(goal.within(10.0), max_risk=aim), amounts)
            (search := ScenarioSearch(partial, all_periods=True)).improve(inner, proves=False)
            if inner.value >= best.value or best.offer(x := self._trimmed(search, inner)) or goal.expired:
                return
            partial, amounts = self._refined(source, x, inner.risk, goal.within(5.0)), best.variables.amounts(x)

    def _refined(self, source: Source, x: Floats, reference: float, clock: Goal) -> DesignProblem:
        """The problem on the source's scenarios, once it has seen a design. The intact network gets the rest."""
        problem, oracle = (self._understated, self._oracle) if source.certain else (self._sampled, self._sampled_oracle)
        source.refine(DesignLosses(problem, oracle, x), reference, clock)
        some = source.scenarios()
        rest = np.array([max(1 - math.fsum(some.weights.tolist()), 0.0)])
        intact = Scenarios.from_lists([np.flatnonzero(self._chances == 1)], rest, "probability")
        return problem.on(Scenarios.join([some, intact]), "distribution")

    @staticmethod
    def _trimmed(search: ScenarioSearch, inner: Best) -> Floats:
        """A budget stays spent, as the scenarios may not show every use of it. Any other needless purchase goes."""
        variables = inner.variables
        if inner.goal.seeks_risk and variables.prices[variables.level == 0].all():
            return inner.x
        if inner.problem.seeks_reliability:
            upper = np.where(variables.whole, inner.x, variables.upper)
            cover = search.cover(inner.amounts, variables.prices + 1e-6, upper, Goal().within(10.0))
            inner.offer(inner.x if cover is None else cover)
        return inner.x
