"""The indices from scenarios, whether drawn, given or listed."""

import math
import time
from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from netrely.plugin import Blocks, Estimate, Floats, Judge, MonteCarlo, Run, Scenarios, Tally, batches, sink_priorities
from netrely.plugin.measures import Forecasts, Probe, Profile, Series
from netrely_plugins.measures.adequacy.boxes import Boxes
from netrely_plugins.measures.adequacy.days import SampledDays
from netrely_plugins.measures.adequacy.observer import Observer
from netrely_plugins.measures.adequacy.route import Route
from netrely_plugins.measures.adequacy.scaling import Segments, Thresholds
from netrely_plugins.measures.adequacy.simulated import Simulated
from netrely_plugins.measures.adequacy.sketch import Sketch
from netrely_plugins.measures.areas import Areas
from netrely_plugins.measures.sharing import LocalSharing

_ROUGH, _FINE = 3.0, 1.5
_SKETCHED_STEPS = 48
_PRECISION, _MOST_TIMES, _FURTHER_SEEDS = 0.05, 10, 2**62
_WHOLES = {"hours": ("sink_hours", "area_hours"), "days": ("area_days",), "energy": ("sink_energy", "area_energy")}


class Sampled:
    """Runs the sampling method's scenarios through a route for each forecast of the load."""

    def __init__(self, run: Run, profile: Profile, areas: Areas, forecasts: Forecasts) -> None:
        self._run, self._profile, self._areas = run, profile, areas
        self._highest = profile.scaled(forecasts[-1][0])
        routes = [choose_route(run.judge, profile.scaled(factor), areas) for factor, _ in forecasts]
        if run.judge.simulates_time and profile.steps > 1 and "tank" in run.system.network.counts:
            run.notices.append(f"With no times of repair, a scenario's failures last for all {profile.hours:,} h.")
        sampled_days = []
        if run.sampling.aims and isinstance(routes[0], Boxes):
            sampled_days = [SampledDays(run.judge, r.profile, areas, self._sketch, run.sampling.seed) for r in routes]
        self._observer = Observer(routes, [chance for _, chance in forecasts], sampled_days)
        self._probe = Probe(run, self._probed, lambda scenarios: self._sketch.severity(scenarios, relaxed=True))
        energy, days = self._highest.sink_energy, len(profile.day_starts)
        self._ceilings: dict[str, float | Floats] = {"energy": energy.sum(), "sink_energy": energy}
        self._ceilings |= {"area_energy": areas.sum(energy), "days": days, "area_days": days}
        self._ceilings |= dict.fromkeys(("hours", "sink_hours", "area_hours"), profile.hours)

    def figures(self) -> tuple[Mapping[str, Series], int, bool]:
        """Every figure by name, the number of samples, and whether the figures are exact."""
        run, complete = self._run, True
        if run.sampling.enumeration_seconds < math.inf:
            tally, complete = self._within_time()
        else:
            tally = run.accumulate(
                self._observer.tally, self._half_width, self._risks, self._severity, risk_name="lole_hours"
            )
            tally = self._refined(tally)
        totals, step = {name: values.copy() for name, values in tally.totals.items()}, self._profile.step
        factors = self._profile.factors
        loads = np.bincount(self._profile.demand_column + 1, self._highest.arrays.demand, factors.shape[1] + 1)
        demand = step * (loads[0] + (factors * loads[1:]).sum(axis=1))
        # A step's interval allows for one more sample that loses all its load.
        totals["step_lolp"][3], totals["step_energy"][3] = 1, demand
        if tally.weighting == "likelihood":
            # The draws are aimed at the totals, so allow for one more that gives a sink, area or step the largest total
            # seen.
            largest = {part: totals[whole][3] for whole, parts in _WHOLES.items() for part in parts}
            largest |= {"step_lolp": totals["hours"][3] / step, "step_energy": totals["energy"][3]}
            for name, value in largest.items():
                total, squares, hits, _ = totals[name]
                if name.startswith("step_"):  # the steps' totals hold no count of draws
                    hits = np.minimum(np.divide(total**2, squares, out=0 * total, where=squares > 0), tally.samples)
                totals[name][2], totals[name][3] = np.maximum(hits, value > 0), value
        tally = replace(tally, totals=totals)
        if not complete:
            ceilings, rest = self._ceilings | {"step_lolp": 1.0, "step_energy": demand}, max(1 - tally.weight, 0)
            return (
                {name: _bounds(totals[name][0], rest * most) for name, most in ceilings.items()},
                tally.samples,
                False,
            )
        figures = {name: self._probe.means(tally, name, ceiling=ceiling) for name, ceiling in self._ceilings.items()}
        figures["step_lolp"] = tally.means("step_lolp", ceiling=1.0)
        figures["step_energy"] = tally.means("step_energy", ceiling=demand)
        return figures, tally.samples, tally.exact

    def _refined(self, tally: Tally) -> Tally:
        """Add samples to those of the default sampling, if a few times as many will make EENS precise."""
        run, sampling, energy = self._run, self._run.sampling, self._mean(tally, "energy")
        is_default = sampling == MonteCarlo(seed=sampling.seed) and (run.judge.quick or run.judge.transport_model)
        width = _PRECISION * energy.value
        if not is_default or run.stopped or not width < energy.half_width <= math.sqrt(_MOST_TIMES) * width:
            return tally
        samples, seed = (_MOST_TIMES - 1) * tally.samples, sampling.seed ^ _FURTHER_SEEDS
        further = replace(
            run, sampling=MonteCarlo(samples=samples, seed=seed, relative_tolerance=_PRECISION), notices=[]
        )
        with run.until_stopped():
            return tally + further.accumulate(
                self._observer.tally, risks=lambda more: [self._mean(tally + more, "energy")], risk_name="eens"
            )
        return tally

    def _within_time(self) -> tuple[Tally, bool]:
        """Tally the states that can be listed before the deadline, and say whether that was all of them."""
        run, began = self._run, time.monotonic()
        blocks, seconds = run.sampling.blocks_for(run, self._severity), run.sampling.enumeration_seconds
        with closing(run.running_totals(partial(_tally, self._observer, run.judge, blocks), len(blocks))) as tallies:
            for done, tally in enumerate(tallies, start=1):
                if (spent := time.monotonic() - began) > seconds and done < len(blocks):
                    run.notices.append(
                        f"The result is not exact, as it does not fit in {seconds:g} s: low and high are true bounds, "
                        "and the value is their midpoint. Raise time_limit, or use rare-event sampling."
                    )
                    return tally, False
                run.progress("enumerating states", min(max(done / len(blocks), spent / seconds), 1))
        return tally, True

    def _severity(self, scenarios: Scenarios) -> Floats:
        if self._run.judge.simulates_time:
            found = self._probed(scenarios)
            return np.column_stack([found[name] for name in _WHOLES])
        return self._sketch.severity(scenarios)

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
        """Probe for rare large losses. Those span most steps, so where each step needs its own flow, use a `Sketch`."""
        judge, observer = self._run.judge, self._observer
        if not isinstance(observer.routes[0], Boxes) or self._profile.steps <= _SKETCHED_STEPS:
            rows = np.flatnonzero(observer.at_risk(judge, scenarios))
            parts = [
                observer.mean([route.losses(judge, scenarios.take(batch)) for route in observer.routes])
                for batch in list(batches(rows, observer.width)) or [rows]
            ]
            found = {name: np.zeros((len(scenarios), *values.shape[1:])) for name, values in parts[0].items()}
            for name, values in found.items():
                values[rows] = np.concatenate([part[name] for part in parts])
            return found
        return observer.mean(
            [Sketch(judge, route.profile, _FINE).losses(scenarios, self._areas) for route in observer.routes]
        )


def _tally(observer: Observer, judge: Judge, blocks: Blocks, index: int) -> Tally:
    return observer.tally(judge, blocks[index])


def _bounds(known: Floats, unknown: Floats | float) -> Series:
    low = np.atleast_1d(known)
    return Series.of(low + unknown / 2, low, low + unknown)


def choose_route(judge: Judge, profile: Profile, areas: Areas) -> Route:
    if judge.simulates_time:
        return Simulated(judge, profile, areas)
    if not profile.scales_all_sinks_alike or isinstance(judge, LocalSharing):
        return Boxes(judge, profile, areas)
    if judge.transport_model and not np.ptp(sink_priorities(judge.system.network)):
        return Thresholds(judge, profile, areas)
    return Segments(judge, profile, areas)
