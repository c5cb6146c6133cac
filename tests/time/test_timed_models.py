"""Models with up and down times, against closed forms."""

import math

import numpy as np
import pytest

from netrely import InputError, PluginError, Study
from netrely.plugin.chronology import Process, mean_stay
from netrely.testing import check_plugin
from netrely_plugins.failures import Exponential, Markov, Probability, Repairable, SciPy, Weibull

WEAR = Weibull(shape=2.5, scale=400)
SLOW_REPAIR = SciPy(distribution="lognorm", s=1.2, scale=10)
CHAIN = Markov(shares=[1, 0.5, 1, 0], rates=[[0, 0.1, 0.3, 0.02], [1, 0, 0, 0.2], [0.4, 0.3, 0, 0], [0.5, 0.1, 0, 0]])
MODELS = [
    Repairable(mttf=90, mttr=10),
    Repairable(mttf=90, mttr=0),
    Repairable(failures_per_year=3, mttr=40),
    Repairable(failures_per_year=0, mttr=40),
    Repairable(up=WEAR, down=SLOW_REPAIR),
    Repairable(mttf=100, down=SLOW_REPAIR),
    CHAIN,
]


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        (WEAR, 400 * math.gamma(1.4)),
        (Weibull(shape=0.3, scale=2), 2 * math.gamma(1 + 1 / 0.3)),
        (SLOW_REPAIR, 10 * math.exp(0.72)),
        (Exponential(mean=7, location=2), 9),
        (SciPy(distribution="uniform", loc=4, scale=2), 5),
        (Exponential(rate=0), math.inf),
    ],
)
def test_the_mean_of_a_law(law, mean):
    assert mean_stay(law) == pytest.approx(mean, rel=1e-9)


def test_unavailability():
    assert Repairable(failures_per_year=0.24, mttr=16).probability(None) == pytest.approx(3.84 / 8763.84, rel=1e-14)
    up, down = 400 * math.gamma(1.4), 10 * math.exp(0.72)
    assert Repairable(up=WEAR, down=SLOW_REPAIR).probability(None) == pytest.approx(down / (up + down), rel=1e-9)
    assert Repairable(failures_per_year=2, mttr=5).scaled(3) == Repairable(failures_per_year=6, mttr=5)
    assert repr(Repairable(mttf=9, mttr=1)) == "Repairable(mttf=9.0, mttr=1.0)"


@pytest.mark.parametrize("factor", [0, 0.1, 1])
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_hardening_scales_each_impaired_state_and_keeps_repairs(model, factor):
    before, after = model.process(), model.hardened(factor).process()
    for share in (0, 0.5):
        old, new = (process.probabilities[process.shares == share].sum() for process in (before, after))
        assert new == pytest.approx(factor * old, rel=1e-12)
    if factor:
        assert np.array_equal(after.means[after.shares < 1], before.means[before.shares < 1])


@pytest.mark.parametrize("model", [*MODELS, MODELS[4].hardened(0.5)], ids=repr)
def test_the_kit(model):
    assert check_plugin(model)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mttf": 9}, "'mttr' is missing"),
        ({"mttr": 9}, "'mttf' is missing"),
        ({"mttf": 9, "failures_per_year": 1, "mttr": 1}, "Keep one"),
        ({"mttf": 9, "mttr": 1, "down": WEAR}, "Keep one"),
        ({"up": Probability(failure_probability=0.1), "mttr": 1}, "up: Probability gives no times"),
        ({"mttf": 9, "down": Exponential(rate=0)}, "never ends"),
        ({"mttf": 9, "down": SciPy(distribution="pareto", b=1)}, "too heavy"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(InputError, match=words):
        Repairable(**options)


def test_a_process_checks_its_long_run():
    with pytest.raises(PluginError, match="not the long run"):
        Process([1, 0], (9, 1), [[0, 1], [1, 0]], [0.5, 0.5])


def test_laws_in_a_study(tmp_path):
    (tmp_path / "study.toml").write_text(
        '[network]\nnodes = [{ id = "a", supply = 1, demand = 1 }]\n'
        '[[failure]]\nselect = {}\nmodel = "repairable"\nup = { name = "weibull", shape = 1, scale = 30 }\nmttr = 10\n'
    )
    assert Study(tmp_path / "study.toml").system.probabilities()[0] == pytest.approx(0.25)
