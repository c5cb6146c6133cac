"""Exponential and Weibull lifetimes."""

from typing import Self

import numpy as np
from pydantic import model_validator

from netrely.plugin import Floats, InputError, LifetimeModel, NonNegative, Positive


class Exponential(LifetimeModel):
    """A constant failure rate, given as the `mean` life or as the `rate`."""

    mean: Positive | None = None
    rate: NonNegative | None = None

    @model_validator(mode="after")
    def _one_parameter(self) -> Self:
        if (self.mean is None) == (self.rate is None):
            raise InputError("an exponential lifetime has one parameter", "Give either `mean` or `rate`.")
        return self

    @property
    def _rate(self) -> float:
        return 1 / self.mean if self.mean else self.rate or 0.0

    def failed_by(self, times: Floats) -> Floats:
        return -np.expm1(-self._rate * times) if self._rate else np.zeros(np.shape(times))

    def lifetime(self, quantiles: Floats) -> Floats:
        return -np.log1p(-quantiles) / self._rate if self._rate else np.full(np.shape(quantiles), np.inf)

    def scaled(self, amount: float) -> "Exponential":
        return Exponential(rate=self._rate * amount)


class Weibull(LifetimeModel):
    """A Weibull lifetime, for a component that has survived to its present `age`."""

    shape: Positive
    scale: Positive
    age: NonNegative = 0.0

    def failed_by(self, times: Floats) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):
            if not self.age:
                return -np.expm1(-((times / self.scale) ** self.shape))
            # In logarithms, since the hazard to come is a small difference of large numbers when the age is great.
            ratio = self.shape * np.log1p(times / self.age)
            growth = ratio + np.log(-np.expm1(-ratio))
            return -np.expm1(-np.exp(self._log_hazard_so_far + growth))

    def lifetime(self, quantiles: Floats) -> Floats:
        with np.errstate(over="ignore", divide="ignore"):
            hazard = -np.log1p(-quantiles)
            if not self.age:
                return self.scale * hazard ** (1 / self.shape)
            return self.age * np.expm1(np.logaddexp(0, np.log(hazard) - self._log_hazard_so_far) / self.shape)

    def scaled(self, amount: float) -> LifetimeModel:
        if not amount:
            return Exponential(rate=0)
        return Weibull(shape=self.shape, scale=self.scale / amount ** (1 / self.shape), age=self.age)

    @property
    def _log_hazard_so_far(self) -> float:
        return self.shape * np.log(self.age / self.scale)
