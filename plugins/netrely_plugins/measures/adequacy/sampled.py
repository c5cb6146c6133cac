"""The indices from scenarios, whether drawn, given or listed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netrely.plugin import Bools, Estimate, Floats, Ints, Judge, Run, Scenarios, Tally, sink_priorities
from netrely.plugin.measures import Probe, Profile, Series
from netrely_plugins.measures.adequacy.boxes import Boxes
from netrely_plugins.measures.adequacy.forecast import Forecasts, scaled
from netrely_plugins.measures.adequacy.losses import Areas, Losses
from netrely_plugins.measures.adequacy.route import Route, batches
from netrely_plugins.measures.adequacy.scaling import Segments, Thresholds
from netrely_plugins.measures.adequacy.sketch import Sketch

_ROUGH, _FINE = 3.0, 1.5
_SKETCHED_STEPS = 48
_WHOLES = {"hours": ("sink_hours", "area_hours"), "days": ("area_days",), "energy": ("sink_energy", "area_energy")}


class Sampled:
    """Runs the sampling method's scenarios through a route for each forecast of the load."""

    def __init__(self, run: Run, profile: Profile, areas: Areas, forecasts: Forecasts) -> None:
        self._run, self._profile, self._areas = run, profile, areas
        self._highest = scaled(profile, forecasts[-1][0])
        routes = [_choose_route(run.judge, scaled(profile, factor), areas) for factor, _ in forecasts]
        self._observer = _Observer(routes, [chance for _, chance in forecasts])
        self._probe = Probe(run, self._probed, lambda scenarios: self._sketch.severity(scenarios, relaxed=True))
        energy, days = self._highest.sink_energy, len(profile.day_starts)
        self._ceilings: dict[str, float | Floats] = {"energy": energy.sum(), "sink_energy": energy}
        self._ceilings |= {"area_energy": areas.sum(energy), "days": days, "area_days": days}
        self._ceilings |= dict.fromkeys(("hours", "sink_hours", "area_hours"), profile.hours)

    def figures(self) -> tuple[Mapping[str, Series], Tally]:
        """Every figure by name, and the tally that they come from."""
        tally = self._run.accumulate(
            self._observer.tally, self._half_width, self._risks, lambda scenarios: self._sketch.severity(scenarios)
        )
        totals, step = {name: values.copy() for name, values in tally.totals.items()}, self._profile.step
        factors = self._profile.factors
        loads = np.bincount(self._profile.demand_column + 1, self._highest.arrays.demand, factors.shape[1] + 1)
        demand = step * (loads[0] + (factors * loads[1:]).sum(axis=1))
        # A step's interval allows for one more sample that loses all its load.
        totals["step_lolp"][3], totals["step_energy"][3] = 1, demand
        if tally.weighting == "likelihood":
            # The draws aim at the totals, so the next may bring a part as much as any has brought the whole.
            largest = {part: totals[whole][3] for whole, parts in _WHOLES.items() for part in parts}
            largest |= {"step_lolp": totals["hours"][3] / step, "step_energy": totals["energy"][3]}
            for name, value in largest.items():
                totals[name][2:] = [[value > 0], [value]]
        tally = replace(tally, totals=totals)
        figures = {name: self._probe.means(tally, name, ceiling=ceiling) for name, ceiling in self._ceilings.items()}
        figures["step_lolp"] = tally.means("step_lolp", ceiling=1.0)
        figures["step_energy"] = tally.means("step_energy", ceiling=demand)
        return figures, tally

    def _half_width(self, tally: Tally) -> float:
        return math.nan if tally.exact else self._mean(tally, "hours").half_width

    def _risks(self, tally: Tally) -> list[Estimate]:
        return [] if tally.exact else [self._mean(tally, name) for name in _WHOLES]

    def _mean(self, tally: Tally, name: str) -> Estimate:
        return self._probe.means(tally, name, ceiling=self._ceilings[name])[0]

    @cached_property
    def _sketch(self) -> Sketch:
        return Sketch(self._run.judge, self._highest, _ROUGH)

    def _probed(self, scenarios: Scenarios) -> Mapping[str, Floats]:
        """Severe scenarios lose load in most steps. Where each of those is shed on its own, a sketch must do."""
        judge, observer = self._run.judge, self._observer
        if self._profile.scales_all_sinks_alike or self._profile.steps <= _SKETCHED_STEPS:
            rows = np.flatnonzero(observer.at_risk(judge, scenarios))
            parts = [
                observer.mean(observer.losses(judge, scenarios.take(rows[p]))) for p in observer.batches(len(rows))
            ]
            found = {name: np.zeros((len(scenarios), *values.shape[1:])) for name, values in parts[0].items()}
            for name, values in found.items():
                values[rows] = np.concatenate([part[name] for part in parts])
            return found
        return observer.mean(
            [Sketch(judge, route.profile, _FINE).losses(scenarios, self._areas) for route in observer.routes]
        )


@dataclass(frozen=True, eq=False)
class _Observer:
    """The routes of the forecasts, in rising order of load, and their probabilities. It pickles."""

    routes: Sequence[Route]
    chances: Sequence[float]

    def tally(self, judge: Judge, scenarios: Scenarios) -> Tally:
        """The tally of a block. A scenario with no loss adds only its weight, so it is never given a row by sink."""
        # The kernel judges a scenario faster than it can be merged with its equals.
        drawn = scenarios.take(self.at_risk(judge, scenarios)) if judge.transport_model else scenarios
        distinct, inverse = drawn.distinct()
        rows = np.arange(len(distinct)) if judge.transport_model else np.flatnonzero(self.at_risk(judge, distinct))
        # The variance of a biased sample needs each draw's own likelihood ratio.
        biased, tallies = scenarios.weighting == "likelihood", []
        squares = np.bincount(inverse, drawn.weights**2).astype(float) if biased else distinct.weights
        for batch in self.batches(len(rows)):
            part = distinct.take(chosen := rows[batch])
            losses = self.losses(judge, part)
            steps, found = self._by_step(losses, part.weights, squares[chosen]), self.mean(losses)
            if biased:
                draws = np.flatnonzero(np.isin(inverse, chosen))
                places = np.searchsorted(chosen, inverse[draws])
                part, found = drawn.take(draws), {name: values[places] for name, values in found.items()}
            tally = Tally.of(part, **found)
            tallies.append(replace(tally, totals={**{name: tally.totals[name] for name in found}, **steps}))
        return replace(Tally.of(scenarios), totals=sum(tallies[1:], tallies[0]).totals)

    def batches(self, count: int) -> list[Ints]:
        return batches(count, self.routes[0].width * len(self.routes))

    def at_risk(self, judge: Judge, scenarios: Scenarios) -> Bools:
        routes = self.routes[-1:] if judge.transport_model else self.routes
        return np.logical_or.reduce([route.at_risk(judge, scenarios) for route in routes])

    def losses(self, judge: Judge, scenarios: Scenarios) -> list[Losses]:
        return [route.losses(judge, scenarios) for route in self.routes]

    def mean(self, losses: Sequence[Losses]) -> dict[str, Floats]:
        """Each scenario's observations, averaged over the forecasts."""
        first, *others = (each.observations(self.routes[0].areas) for each in losses)
        mean = {name: self.chances[0] * values for name, values in first.items()}
        for chance, observations in zip(self.chances[1:], others, strict=True):
            mean = {name: mean[name] + chance * values for name, values in observations.items()}
        return mean

    def _by_step(self, losses: Sequence[Losses], weights: Floats, squares: Floats) -> dict[str, Floats]:
        """Totals as a `Tally` holds them. Averaging squares over the forecasts overstates the variance a little."""
        profile = self.routes[0].profile
        moments, nothing = np.zeros((4, profile.steps)), np.zeros(profile.steps)
        for route, chance, each in zip(self.routes, self.chances, losses, strict=True):
            assert each.pieces
            by_level = np.column_stack([each.pieces.moments(route.levels, weights, squares), np.zeros(4)])
            moments += chance * by_level[:, route.level_of_step]
        hits, hit_squares, mean, square = moments
        return {
            "step_lolp": np.array([hits, hit_squares, hits, nothing]),
            "step_energy": np.array([mean * profile.step, square * profile.step**2, hits, nothing]),
        }


def _choose_route(judge: Judge, profile: Profile, areas: Areas) -> Route:
    if not profile.scales_all_sinks_alike:
        return Boxes(judge, profile, areas)
    if judge.transport_model and not np.ptp(sink_priorities(judge.system.network)):
        return Thresholds(judge, profile, areas)
    return Segments(judge, profile, areas)
