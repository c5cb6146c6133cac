"""The index of each trial, on draws that all the trials share."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from netrely.plugin import Blocks, Estimate, Floats, Run, Scenarios, Tally, batches
from netrely.plugin.measures import CopperPlate
from netrely_plugins.measures.adequacy.route import Route
from netrely_plugins.measures.adequacy.sampled import choose_route
from netrely_plugins.measures.adequacy.sketch import Sketch
from netrely_plugins.measures.areas import Areas
from netrely_plugins.measures.chronological.indices import mean_loss
from netrely_plugins.measures.chronological.ledger import Ledger
from netrely_plugins.measures.chronological.options import HistoryOptions
from netrely_plugins.measures.chronological.simulation import HistoryBlocks, Simulation
from netrely_plugins.measures.credit.variants import Resource, Trial, Variant

_SKETCH_RATIO = 3.0
_USUAL_TRIALS = 22


class Indices(ABC):
    """Works out the EENS of trials, or their LOLE if `counts_hours`. `known` has those that it has worked out."""

    def __init__(self, run: Run, resource: Resource, counts_hours: bool) -> None:
        self._run, self._resource, self._counts_hours = run, resource, counts_hours
        self.known: dict[Trial, Estimate] = {}
        self.samples = 0

    def of(self, trial: Trial) -> Estimate:
        if trial not in self.known:
            self.known[trial] = self._estimate(self._resource.variant(trial))
        return self.known[trial]

    def margin(self, one: Trial, other: Trial) -> float:
        """Return the half-width of the paired difference of two indices, allowing for one more of the largest seen."""
        from scipy.special import stdtrit

        tally = self._tally([self._resource.variant(trial) for trial in (one, other)])
        _, squares, hits, largest = tally.totals["difference"].tolist()
        return 0.0 if tally.exact else stdtrit(max(hits, 1), 0.975) * math.sqrt(squares + largest**2) / tally.weight

    def _estimate(self, variant: Variant) -> Estimate:
        most = max(year.hours if self._counts_hours else year.sink_energy.sum() for year in variant.profiles)
        return self._mean(self._tally([variant]), most)

    def _fold(self, task: Callable[[int], Tally], count: int) -> Tally:
        with closing(self._run.running_totals(task, count)) as totals:
            for done, tally in enumerate(totals, start=1):
                self.samples = tally.samples
                trials = len(self.known) + done / count
                self._run.progress("matching the index", trials / max(_USUAL_TRIALS, trials + 2))
        return tally

    @abstractmethod
    def _tally(self, variants: Sequence[Variant]) -> Tally:
        """The `index` of the first variant, and the size of its `difference` from the last."""

    @abstractmethod
    def _mean(self, tally: Tally, ceiling: float) -> Estimate: ...


class InTime(Indices):
    """Indices from chronological histories. `planned` has the planned outages of the study's own system."""

    def __init__(
        self, run: Run, resource: Resource, counts_hours: bool, options: HistoryOptions, planned: Floats
    ) -> None:
        super().__init__(run, resource, counts_hours)
        self._options, self._planned = options, planned
        own = resource.variant(Trial(True, 0.0))
        simulation = self._simulation(own)
        self._blocks, self._ledger = simulation.blocks(run.sampling), Ledger(run.system.network, own.profiles[0])
        self._is_random = simulation.is_random

    def _simulation(self, variant: Variant) -> Simulation:
        planned = np.column_stack([self._planned[:, :2], variant.events[self._planned[:, 2].astype(np.int64)]])
        planned = planned[planned[:, 2] >= 0]
        return Simulation.of(
            variant.judge, self._options.storage_dispatch, variant.profiles, planned, self._run.sampling.seed
        )

    def _tally(self, variants: Sequence[Variant]) -> Tally:
        simulations = [self._simulation(variant) for variant in variants]
        task = partial(_run_histories, simulations, self._ledger, self._blocks, self._counts_hours)
        tally = self._fold(task, len(self._blocks))
        return tally if self._is_random else replace(tally, weighting="probability")

    def _mean(self, tally: Tally, ceiling: float) -> Estimate:
        return mean_loss(tally, "index", ceiling, None)


class Steady(Indices):
    """Indices as `adequacy` computes them: by convolution where that applies, and otherwise from scenarios."""

    def __init__(self, run: Run, resource: Resource, counts_hours: bool) -> None:
        super().__init__(run, resource, counts_hours)
        self._convolved: set[Trial] = set()

    def of(self, trial: Trial) -> Estimate:
        if trial not in self.known and (found := self._convolve(self._resource.variant(trial))):
            self.known[trial] = found
            self._convolved.add(trial)
        return super().of(trial)

    def margin(self, one: Trial, other: Trial) -> float:
        apart = self.of(one).half_width + self.of(other).half_width
        return apart if not apart or self._convolved & {one, other} else super().margin(one, other)

    def _convolve(self, variant: Variant) -> Estimate | None:
        sampling, bounds = self._run.sampling, np.zeros(2)
        if sampling.convolution_seconds is None or not variant.judge.transport_model:
            return None
        for profile in variant.profiles:
            if not (plate := CopperPlate.of(variant.judge.system, profile)):
                return None
            low, high = deque(plate.bounds(), maxlen=1).pop()
            if not (high.exact or sampling.gives_bounds):
                return None
            bounds += [(risk.lolp if self._counts_hours else risk.shortfall).sum() for risk in (low, high)]
        bounds *= profile.step / len(variant.profiles)
        return Estimate(value=bounds.mean(), low=bounds[0], high=bounds[1])

    @cached_property
    def _blocks(self) -> Blocks:
        ends = [self._resource.variant(trial) for trial in (Trial(False, 0.0), Trial(True, self._resource.scale / 2))]
        sketches = [(end, [Sketch(end.judge, year, _SKETCH_RATIO) for year in end.profiles]) for end in ends]

        def severity(scenarios: Scenarios) -> Floats:
            return np.hstack([sum(year.severity(end.adopt(scenarios)) for year in years) for end, years in sketches])

        return self._run.sampling.blocks_for(self._run, severity)

    def _tally(self, variants: Sequence[Variant]) -> Tally:
        held = [
            _Held(each, [choose_route(each.judge, year, Areas((), ())) for year in each.profiles], self._counts_hours)
            for each in variants
        ]
        return self._fold(partial(_judge_block, held, self._blocks), len(self._blocks))

    def _mean(self, tally: Tally, ceiling: float) -> Estimate:
        return tally.mean("index", ceiling=ceiling)


@dataclass(frozen=True, eq=False)
class _Held:
    """A variant of the system in which each scenario lasts throughout the weather years."""

    variant: Variant
    routes: Sequence[Route]
    counts_hours: bool

    def index(self, drawn: Scenarios) -> Floats:
        from netrely_plugins.measures.chronological.screen_kernel import distinct as alike

        judge, scenarios, index = self.variant.judge, self.variant.adopt(drawn), np.zeros(len(drawn))
        for route in self.routes:
            rows = np.flatnonzero(route.at_risk(judge, scenarios)) if judge.transport_model else np.arange(len(drawn))
            firsts, inverse = alike(scenarios.start, scenarios.events, rows, np.zeros((len(rows), 0), np.uint64))
            distinct = scenarios.take(rows[firsts])
            found, at_risk = np.zeros(len(distinct)), np.flatnonzero(route.at_risk(judge, distinct))
            for batch in batches(at_risk, route.width):
                losses = route.losses(judge, distinct.take(batch))
                found[batch] = losses.hours[:, 0] if self.counts_hours else losses.sink_energy.sum(axis=1)
            index[rows] += found[inverse] / len(self.routes)
        return index


def _judge_block(variants: Sequence[_Held], blocks: Blocks, block: int) -> Tally:
    scenarios = blocks[block]
    found = [variant.index(scenarios) for variant in variants]
    return Tally.of(scenarios, index=found[0], difference=abs(found[0] - found[-1]))


def _run_histories(
    simulations: Sequence[Simulation], ledger: Ledger, blocks: HistoryBlocks, counts_hours: bool, block: int
) -> Tally:
    def index(simulation: Simulation) -> Floats:
        years = (
            ledger.count(len(own), simulation.losses(year, simulation.draw(year, own)))[0]
            for year, own in enumerate(blocks[block])
        )
        return np.concatenate([counts[:, 0, 0 if counts_hours else 1] for counts in years])

    found = [index(simulation) for simulation in simulations]
    return Tally.of_arrays(index=found[0], difference=abs(found[0] - found[-1]))
