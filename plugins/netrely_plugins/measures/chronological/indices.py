"""From the totals of a run to its indices."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from netrely.plugin import Estimate, Tally
from netrely.plugin.chronology import AreaChronology, LossQuantile, SinkChronology, WeatherYear, ratio
from netrely.plugin.measures import Profile, Series, StepRisk
from netrely_plugins.measures.chronological.ledger import DURATION, Ledger, Totals
from netrely_plugins.measures.chronological.route import total_demand

_LEVELS = (0.5, 0.9, 0.95, 0.99)
_BEYOND_THE_WORST = 30


def mean_loss(tally: Tally, name: str, ceiling: float, column: int | None = 0) -> Estimate:
    """The mean of what a history loses, which cannot be above the `ceiling`.

    An interval allows for a sample that is worse than any so far. A year with all its demand lost would swamp that, so
    once the system has had a loss, such a sample is taken to be at most 30 times the worst.
    """
    worst = float(tally.totals[name][3].max())
    return tally.mean(name, column, ceiling=min(ceiling, _BEYOND_THE_WORST * worst or ceiling))


def indices(totals: Totals, ledger: Ledger, years: Mapping[str, Profile]) -> dict[str, Any]:
    """The keys of the result that the totals give."""
    profile, tally = next(iter(years.values())), totals.tally
    sinks, hours, days = profile.arrays.sinks, profile.hours, len(profile.day_starts)
    demanded = np.array([year.sink_energy for year in years.values()])

    def figures(column: int, members: Any) -> dict[str, Any]:
        energy = demanded[:, members].sum(axis=1)
        lole, eens = mean_loss(tally, "hours", hours, column), mean_loss(tally, "energy", energy.max(), column)
        duration = ratio(tally, DURATION, column)
        return {
            "lolp": _share(lole, hours),
            "lole_hours": lole,
            "eens": eens,
            "eens_share": _share(eens, float(energy.mean())),
            "lolf": mean_loss(tally, "events", (profile.steps + 1) // 2, column),
            "duration": duration and _within(duration, profile.step, hours),
        }

    by_sink = {
        name: SinkChronology(demand=sinks.demand[sink], **figures(1 + sink, [sink]))
        for sink, name in enumerate(sinks.ids)
    }
    by_area = {
        name: AreaChronology(
            demand=sinks.demand[members].sum(),
            lole_days=mean_loss(tally, "days", days, column),
            **figures(column, members),
        )
        for column, (name, members) in enumerate(ledger.areas.items(), start=1 + len(sinks))
    }
    most = demanded.sum(axis=1)
    by_year = [
        WeatherYear(
            name=name,
            lole_hours=mean_loss(totals.years[year], "hours", hours, None),
            eens=mean_loss(totals.years[year], "energy", most[year], None),
        )
        for year, name in enumerate(years)
    ]
    return figures(0, slice(None)) | {
        "lole_days": mean_loss(tally, "days", days),
        "any_loss": tally.proportion("hours", 0),
        "sinks": by_sink,
        "areas": by_area,
        "steps": _step_risk(totals.steps, years),
        "spread": [
            LossQuantile(
                level=level, hours=totals.hours.quantile(level, hours), energy=totals.energy.quantile(level, most.max())
            )
            for level in _LEVELS
        ],
        "worst": totals.worst,
        "weather_years": by_year if len(years) > 1 else (),
        "hours": hours,
        "energy": most.mean(),
        "samples": tally.samples,
    }


def _step_risk(tally: Tally, years: Mapping[str, Profile]) -> StepRisk:
    step, totals = next(iter(years.values())).step, tally.totals["power"]
    demand = np.max([total_demand(year) for year in years.values()], axis=0)
    # Most steps have the same few counts, and an interval is dear.
    counts, kinds = np.unique(totals[2], return_inverse=True)
    flags = Tally("count", tally.samples, tally.weight, {"loss": np.array([counts] * 3 + [np.minimum(counts, 1)])})
    lolp, power = flags.means("loss", ceiling=1.0), tally.means("power", ceiling=demand)
    return StepRisk(
        hours=step,
        lolp=Series.of(*(np.array(column)[kinds] for _, column in lolp)),
        eens=Series.of(*(np.array(column) * step for _, column in power)),
    )


def _share(estimate: Estimate, whole: float) -> Estimate:
    return Estimate(**{key: min(number / whole, 1.0) if whole else 0.0 for key, number in estimate})


def _within(estimate: Estimate, least: float, most: float) -> Estimate:
    return Estimate(**{key: min(max(number, least), most) for key, number in estimate})
