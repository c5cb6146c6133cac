"""The result of asking how long a system lasts."""

from netrely.results.base import Result, Row
from netrely.results.estimate import Estimate, Value


class CurvePoint(Value):
    """The probability that the system has not failed by a time."""

    time: float
    reliability: Estimate


class LifetimeResult(Result):
    """The reliability over time, the mean time to failure, and the time `b10` by which a tenth of systems fail.

    Either time may be infinite.
    """

    kind: str = "lifetime"
    mttf: Estimate
    b10: Estimate
    curve: tuple[CurvePoint, ...]
    samples: int

    def tables(self) -> dict[str, list[Row]]:
        return {"curve": [dict(point) for point in self.curve]}
