"""The `location` of a lifetime, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from netrely import InputError
from netrely_plugins.failures import Exponential, Weibull

TIMES = np.array([0, 0.5, 3, 4, 4.5, 9, 30])


@pytest.mark.parametrize(
    ("model", "law", "age"),
    [
        (Exponential(mean=10, location=4), stats.expon(4, 10), 0),
        (Exponential(rate=0.1, location=4), stats.expon(4, 10), 0),
        *((Weibull(shape=2.5, scale=10, location=4, age=a), stats.weibull_min(2.5, 4, 10), a) for a in (0, 1, 4, 7)),
    ],
)
def test_nothing_fails_before_the_location(model, law, age):
    survival = law.sf(age + TIMES) / law.sf(age)
    assert model.failed_by(TIMES) == pytest.approx(1 - survival)
    assert model.scaled(3).failed_by(TIMES) == pytest.approx(1 - survival**3)
    quantiles = np.array([0.001, 0.3, 0.999])
    assert model.lifetime(quantiles) == pytest.approx(law.isf((1 - quantiles) * law.sf(age)) - age)


def test_the_reprs_that_identify_a_saved_sweep_stay():
    assert repr(Exponential(mean=5)) == "Exponential(mean=5.0, rate=None)"
    assert repr(Weibull(shape=2, scale=3)) == "Weibull(shape=2.0, scale=3.0, age=0.0)"
    assert "location=1.0" in repr(Exponential(mean=5, location=1))


@pytest.mark.filterwarnings("error")
def test_extreme_values():
    assert Exponential(mean=1e-320, location=1).failed_by(np.array([0.5, 2])).tolist() == [0, 1]
    for amount in (1e-300, 1e300):
        with pytest.raises(InputError, match="out of range"):
            Weibull(shape=0.01, scale=1).scaled(amount)
