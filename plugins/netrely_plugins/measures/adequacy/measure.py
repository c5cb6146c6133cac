"""Loss of load over a profile: in all, and for each sink, area and step."""

import numpy as np

from netrely.plugin import (
    AdequacyResult,
    Estimate,
    Measure,
    Run,
    SinkAdequacy,
    sink_priorities,
)
from netrely.plugin.measures import AreaAdequacy, ForecastOptions, Profile, StepRisk
from netrely_plugins.measures.adequacy.convolved import Figures, convolve
from netrely_plugins.measures.adequacy.forecast import Forecasts
from netrely_plugins.measures.adequacy.losses import Areas
from netrely_plugins.measures.adequacy.sampled import Sampled
from netrely_plugins.measures.stores import store_notices


class Adequacy(Measure[AdequacyResult], ForecastOptions):
    """LOLP, LOLE and EENS over a `profile`, or for one hour at peak.

    A tolerance applies to `lole_hours`, and a relative one to `lole_hours`, `lole_days` and `eens`.

    Args:
        load_uncertainty: The standard deviation of the load forecast, as a share of the load, or pairs of a factor of
            the load and its probability.

    >>> import netrely
    >>> system = netrely.Study("examples/pump.toml").system
    >>> day = Adequacy(profile=[0.6] * 12 + [1.0] * 12)
    >>> round(netrely.measure(system, day, sampling="exact").lole_hours.value, 2)
    2.48
    """

    def compute(self, run: Run) -> AdequacyResult:
        network, forecasts = run.system.network, self.forecasts
        profile, areas = self.read_profile(network), Areas.of(network)
        run.notices += [*profile.notices, *store_notices(network, "adequacy")]
        if network.arrays.has_lower_bounds:
            run.notices.append("Loss of load is a shortfall, so minimum flows and supplies play no part in it.")
        if np.ptp(sink_priorities(network)) and not run.judge.transport_model:
            run.notices.append("The least load is shed in all, even where that falls on a sink of higher priority.")
        if convolved := _by_convolution(run, profile, areas, forecasts):
            (figures, exact), samples = convolved, 0
        else:
            figures, samples, exact = Sampled(run, profile, areas, forecasts).figures()
        hours, sinks = profile.hours, profile.arrays.sinks
        period, by_sink, by_area = f"in {hours:,} h", {}, {}
        for place, name in enumerate(sinks.ids):
            by_sink[name] = SinkAdequacy(demand=sinks.demand[place], **_indices(figures, "sink_", place, hours))
        for place, (name, demand) in enumerate(zip(areas.names, areas.sum(sinks.demand), strict=True)):
            indices = _indices(figures, "area_", place, hours)
            by_area[name] = AreaAdequacy(demand=demand, lole_days=figures["area_days"][place], **indices)
        total = _indices(figures, "", 0, hours)
        return AdequacyResult(
            lolp=total["lolp"],
            lole_hours=total["lole_hours"],
            lole_days=figures["days"][0],
            eens=total["eens"],
            sinks=by_sink,
            areas=by_area,
            steps=StepRisk(hours=profile.step, lolp=figures["step_lolp"], eens=figures["step_energy"]),
            hours=hours,
            energy=profile.sink_energy.sum() * sum(factor * chance for factor, chance in forecasts),
            units={
                "lolp": "share of hours",
                "lole_hours": f"hours {period}",
                "lole_days": f"days {period}",
                "eens": f"{self.power_unit}h {period}" if self.power_unit else f"demand-unit hours {period}",
            },
            samples=samples,
            exact=exact,
        )


def _by_convolution(run: Run, profile: Profile, areas: Areas, forecasts: Forecasts) -> tuple[Figures, bool] | None:
    """The figures and whether they are exact, if convolution gives what the sampling method asks for."""
    found, met = None, False
    for found in convolve(run, profile, areas, forecasts):
        figures, exact = found
        risks = [figures[name][0] for name in ("hours", "days", "energy")]
        if met := exact or run.sampling.distance(risks[0].half_width, risks) <= 1:
            break
    if not found or not (met or run.sampling.gives_bounds):
        return None
    run.notices.append("The network never binds, so the indices come from convolving the sources.")
    if not found[1]:
        reason = "the tolerance was met first" if met else "the sources have too many distinct totals"
        remedy = "" if met else " Raise time_limit, or use rare-event sampling."
        meaning = "low and high are true bounds, and the value is their midpoint"
        run.notices.append(f"The result is not exact, as {reason}: {meaning}.{remedy}")
    return found


def _indices(figures: Figures, prefix: str, place: int, hours: float) -> dict[str, Estimate]:
    lole = figures[f"{prefix}hours"][place]
    lolp = Estimate(value=lole.value / hours, low=lole.low / hours, high=lole.high / hours)
    return {"lolp": lolp, "lole_hours": lole, "eens": figures[f"{prefix}energy"][place]}
