"""The result of the `availability` measure."""

from typing import Any

from netrely.results.base import Result
from netrely.results.estimate import Estimate


class AvailabilityResult(Result):
    """The long run of a repairable system, in the unit of time of its failure models.

    `availability` is the share of time that it works, and `frequency` the number of its failures in a unit of time.
    `production_availability` is the mean share of demand delivered; it is None if the evaluator gives no shortfall.
    A mean time is None if no spell of its kind was seen. `exact` speaks of all the figures.
    """

    kind: str = "availability"
    units: dict[str, str]
    availability: Estimate
    unavailability: Estimate
    frequency: Estimate
    mean_up_time: Estimate | None
    mean_down_time: Estimate | None
    production_availability: Estimate | None
    samples: int
    exact: bool

    def summary(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in (*self.units, "samples", "exact")}
