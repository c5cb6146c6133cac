"""Loss of load over a profile, in all and for each sink."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from netrely.plugin import (
    AdequacyResult,
    Estimate,
    Judge,
    Measure,
    Run,
    Scenarios,
    SinkAdequacy,
    Tally,
    sink_priorities,
)
from netrely.plugin.measures import Profile, ProfileOptions
from netrely_plugins.measures.adequacy.boxes import Boxes
from netrely_plugins.measures.adequacy.route import Route, batches
from netrely_plugins.measures.adequacy.scaling import Segments, Thresholds


class Adequacy(Measure[AdequacyResult], ProfileOptions):
    """LOLP, LOLE and EENS over an hourly `profile`, or for one hour at peak. A tolerance applies to `lole_hours`."""

    def compute(self, run: Run) -> AdequacyResult:
        profile = self.read_profile(run.system.network)
        run.notices += profile.notices
        if run.system.network.arrays.has_lower_bounds:
            run.notices.append("Loss of load is a shortfall, so minimum flows and supplies play no part in it.")
        is_ranked = bool(np.ptp(sink_priorities(run.system.network)))
        if is_ranked and not run.judge.transport_model:
            run.notices.append("The least load is shed in all, even where that falls on a sink of higher priority.")
        route = _choose_route(run.judge, profile, is_ranked)
        tally = run.accumulate(partial(_observe, route), partial(_half_width, profile.hours))
        return self._result(tally, profile)

    def _result(self, tally: Tally, profile: Profile) -> AdequacyResult:
        hours, sinks, energy = profile.hours, profile.arrays.sinks, profile.sink_energy
        by_sink = {}
        for column, name in enumerate(sinks.ids):
            lole = tally.mean("sink_hours", column, ceiling=hours)
            eens = tally.mean("sink_energy", column, ceiling=energy[column])
            by_sink[name] = SinkAdequacy(
                demand=sinks.demand[column], lolp=_share(lole, hours), lole_hours=lole, eens=eens
            )
        lole, period = tally.mean("hours", ceiling=hours), f"in {hours:,} h"
        return AdequacyResult(
            lolp=_share(lole, hours),
            lole_hours=lole,
            lole_days=tally.mean("days", ceiling=len(profile.day_starts)),
            eens=tally.mean("energy", ceiling=energy.sum()),
            sinks=by_sink,
            hours=hours,
            energy=energy.sum(),
            units={
                "lolp": "share of hours",
                "lole_hours": f"hours {period}",
                "lole_days": f"days {period}",
                "eens": f"{self.power_unit}h {period}" if self.power_unit else f"demand-unit hours {period}",
            },
            samples=tally.samples,
            exact=tally.exact,
        )


def _choose_route(judge: Judge, profile: Profile, is_ranked: bool) -> Route:
    if not profile.scales_all_sinks_alike:
        return Boxes(judge, profile)
    return Thresholds(judge, profile) if judge.transport_model and not is_ranked else Segments(judge, profile)


def _observe(route: Route, judge: Judge, scenarios: Scenarios) -> Tally:
    """The tally of a block. A scenario with no loss adds only its weight, so it is never given a row by sink."""
    at_risk, tallies = route.at_risk(judge, scenarios), []
    for rows in batches(len(at_risk), route.width):
        part = at_risk.take(rows)
        losses = route.losses(judge, part)
        tallies.append(Tally.of(part, **vars(losses), energy=losses.sink_energy.sum(axis=1)))
    return replace(Tally.of(scenarios), totals=sum(tallies[1:], tallies[0]).totals)


def _half_width(hours: float, tally: Tally) -> float:
    return math.nan if tally.exact else tally.mean("hours", ceiling=hours).half_width


def _share(lole: Estimate, hours: float) -> Estimate:
    return Estimate(value=lole.value / hours, low=lole.low / hours, high=lole.high / hours)
