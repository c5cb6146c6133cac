"""Lifetimes from any continuous distribution in SciPy."""

import math
from numbers import Real
from typing import Any, Self

import numpy as np
from pydantic import ConfigDict, model_validator

from netrely.plugin import Floats, InputError, LifetimeModel, suggest


class SciPy(LifetimeModel):
    """A lifetime from a continuous `distribution` of `scipy.stats`, with its parameters by name.

    A negative lifetime counts as failed from the start.

    Args:
        distribution: Its name in `scipy.stats`.

    >>> SciPy(distribution="lognorm", s=0.5, scale=10).probability(10)
    0.5
    """

    model_config = ConfigDict(extra="allow")

    distribution: str

    @model_validator(mode="after")
    def _known_distribution(self) -> Self:
        from scipy import stats

        names = [name for name, value in vars(stats).items() if isinstance(value, stats.rv_continuous)]
        if self.distribution not in names:
            problem = f"scipy.stats has no continuous distribution {self.distribution!r}"
            raise InputError(problem, suggest(self.distribution, names))
        shapes = (self._family.shapes or "").replace(",", " ").split()
        for key, value in self._parameters.items():
            if key not in (*shapes, "loc", "scale"):
                raise InputError(f"unknown key {key!r}", suggest(key, (*shapes, "loc", "scale")))
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"{key} is {value!r}", "Give a finite number.")
        for key in shapes:
            if key not in self._parameters:
                raise InputError(f"{key!r} is missing", f"Add it: {self.distribution} needs {', '.join(shapes)}.")
        if np.isnan(self._family.support(**self._parameters)).any():
            raise InputError(f"{self._parameters} is out of range", f"See scipy.stats.{self.distribution}.")
        return self

    def failed_by(self, times: Floats) -> Floats:
        return self._family.cdf(times, **self._parameters)

    def lifetime(self, quantiles: Floats) -> Floats:
        return np.maximum(self._family.ppf(quantiles, **self._parameters), 0)

    @property
    def _family(self) -> Any:
        from scipy import stats

        return getattr(stats, self.distribution)

    @property
    def _parameters(self) -> dict[str, Any]:
        return self.model_extra or {}
