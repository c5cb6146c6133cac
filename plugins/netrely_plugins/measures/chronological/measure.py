"""Loss of load over a profile, step after step."""

from functools import partial
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from netrely.plugin import Count, Estimate, Measure, MonteCarlo, Run, System, limits, sink_priorities
from netrely.plugin.chronology import ChronologicalResult, LossEvent
from netrely.plugin.measures import ForecastOptions
from netrely.plugin.objectives import RiskForm
from netrely_plugins.measures.chronological.indices import indices, mean_loss
from netrely_plugins.measures.chronological.ledger import Ledger, Totals
from netrely_plugins.measures.chronological.options import HistoryOptions
from netrely_plugins.measures.chronological.planned import with_planned_states
from netrely_plugins.measures.chronological.replay import largest_event, replay
from netrely_plugins.measures.chronological.simulation import HistoryBlocks, Simulation, prepare
from netrely_plugins.measures.forms import index_form
from netrely_plugins.measures.sharing import SharingOptions

_FEW_LOSSES = 30
_SEARCHED = 1_000
"""The most histories among which to look for the worst event."""


class Chronological(Measure[ChronologicalResult], HistoryOptions, SharingOptions, ForecastOptions):
    """Adequacy in time, with repair and storage: also how often load is lost, and for how long.

    A sample is one pass through the profile. A tolerance applies to `lole_hours`, and a relative one to `eens` too.

    Args:
        replay: The number of a history to keep in the result, counted from 1, or "worst".

    >>> import netrely
    >>> system = netrely.Study("examples/microgrid/study.toml").system
    >>> result = netrely.measure(system, Chronological(profile="examples/microgrid/week.csv"), samples=200)
    >>> result.hours, result.lolf.value <= result.lole_hours.value
    (168, True)
    """

    replay: Annotated[Count, Field(le=limits.SAMPLES)] | Literal["worst"] | None = None

    objective: ClassVar[str] = "eens"

    def form(self, figure: str, system: System) -> RiskForm | None:
        years, planned = list(self.read_years(system.network).values()), self.planned_outages is not None
        return index_form(figure, system, years, self.forecasts, has_planned_outages=planned)

    def system_to_judge(self, system: System) -> System:
        return with_planned_states(self.planned_outages, system, self.unbuilt(system.network))

    def compute(self, run: Run) -> ChronologicalResult:
        run = self.with_sharing(run)
        years, planned = prepare(run, self, may_aim=True)
        profiles, network = list(years.values()), run.system.network
        simulation = Simulation.of(
            run.judge, self.storage_dispatch, profiles, planned, run.sampling.seed, self.forecasts
        )
        if run.sampling.aims and (simulation := simulation.aimed(run.sampling.seed)).aims:
            run.notices.append(
                "Rare-event sampling aimed the histories at losses, and weighed them by their likelihood."
            )
        if network.arrays.has_lower_bounds:
            run.notices.append("A loss is a shortfall, so minimum flows and supplies play no part in these histories.")
        if np.ptp(sink_priorities(network)) and not (run.judge.transport_model or run.judge.simulates_time):
            run.notices.append("Each step sheds the least load in all, even where a sink of higher priority bears it.")
        ledger, blocks, hours = Ledger(network, profiles[0]), simulation.blocks(run.sampling), profiles[0].hours
        energy = max(profile.sink_energy.sum() for profile in simulation.profiles)

        def risks(totals: Totals) -> tuple[Estimate, Estimate]:
            return mean_loss(totals.tally, "hours", hours), mean_loss(totals.tally, "energy", energy)

        task = partial(_run_block, simulation, ledger, blocks)
        if simulation.is_random:
            totals = run.fold(
                task,
                len(blocks),
                lambda totals: risks(totals)[0].half_width,
                risks,
                draws_scenarios=False,
                risk_name="lole_hours",
            )
        else:
            totals = run.fold(task, len(blocks))
        if (losing := round(totals.tally.totals["hours"][2, 0])) < _FEW_LOSSES and simulation.is_random:
            run.notices.append(f"Only {losing} of the histories had a loss. More samples will narrow the intervals.")
        number = (totals.worst[0].history if totals.worst else 1) if self.replay == "worst" else self.replay
        return ChronologicalResult(
            **indices(totals, ledger, years, simulation),
            units=self._units(f"in {hours:,} h"),
            history=replay(simulation, self.storage_dispatch, number, list(years)) if number else None,
        )

    def worst_event(self, run: Run) -> LossEvent | None:
        years, planned = prepare(run, self)
        ledger, seed = Ledger(run.system.network, next(iter(years.values()))), run.sampling.seed
        plain = Simulation.of(run.judge, self.storage_dispatch, list(years.values()), planned, seed, self.forecasts)
        samples = min(plain.usual_samples // 10 or 1, _SEARCHED, run.sampling.samples or _SEARCHED)
        for is_aimed in (False, True):
            simulation = plain.aimed(seed) if is_aimed else plain
            blocks = simulation.blocks(MonteCarlo(samples=samples))
            if (totals := run.fold(partial(_run_block, simulation, ledger, blocks), len(blocks))).worst:
                history = replay(simulation, self.storage_dispatch, totals.worst[0].history, list(years))
                if any(history.shortfall):  # a loss within round-off may not recur on the replay's route
                    return largest_event(history, totals.tally.samples, aimed=is_aimed)
        return None

    def _units(self, period: str) -> dict[str, str]:
        return {
            "lolp": "share of hours",
            "lole_hours": f"hours {period}",
            "lole_days": f"days {period}",
            "eens": f"{f'{self.power_unit}h' if self.power_unit else 'demand-unit hours'} {period}",
            "eens_share": "share of the energy demanded",
            "lolf": f"events {period}",
            "duration": "hours an event",
            "any_loss": f"probability {period}",
        }


def _run_block(simulation: Simulation, ledger: Ledger, blocks: HistoryBlocks, index: int) -> Totals:
    totals = []
    for case, histories in simulation.by_case(blocks[index]):
        drawn = simulation.draw(case, histories)
        totals.append(ledger.totals(case % simulation.years, histories, drawn, simulation.losses(case, drawn)))
    return sum(totals[1:], totals[0])
