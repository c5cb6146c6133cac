"""Failure models that need no horizon."""

import math

from netrely.plugin import Fraction, IndependentModel, NonNegative, Positive


class Probability(IndependentModel):
    """A fixed probability of being down."""

    failure_probability: Fraction

    def probability(self, horizon: float | None) -> float:
        return self.failure_probability

    def scaled(self, amount: float) -> "Probability":
        if self.failure_probability == 1:
            return Probability(failure_probability=float(amount > 0))
        return Probability(failure_probability=-math.expm1(amount * math.log1p(-self.failure_probability)))


class Repairable(IndependentModel):
    """The long-run unavailability, from the mean times to failure and to repair."""

    mttf: Positive
    mttr: NonNegative

    def probability(self, horizon: float | None) -> float:
        return self.mttr / (self.mttf + self.mttr)

    def scaled(self, amount: float) -> IndependentModel:
        # A longer line fails more often, and each repair takes as long.
        return Repairable(mttf=self.mttf / amount, mttr=self.mttr) if amount else Probability(failure_probability=0)
