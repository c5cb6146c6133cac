"""Figures at the ends of a float's range keep their meaning."""

import pytest

import netrely
from netrely import Edge, Network, Node, System
from netrely.results.display import cell_text
from netrely_plugins.failures import Exponential


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1 - 1e-13, "0.9999999999999"),
        (1 - 2.5e-7, "0.99999975"),
        (1 - 2**-53, "0.9999999999999999"),
        (0.99995, "0.99995"),
        (0.123456789, "0.123457"),
        (1.0, "1"),
    ],
)
def test_a_number_below_1_never_prints_as_1(value, text):
    assert cell_text(value) == text


@pytest.mark.parametrize("mean", [1e160, 1e-200])
def test_the_interval_on_a_mean_life_is_the_same_in_any_unit(mean):
    network = Network([Node("s", supply=1), Node("t", demand=1)], [Edge("s", "t")])
    systems = (System(network).with_failure(Exponential(mean=each), type="edge") for each in (1, mean))
    plain, scaled = (netrely.measure(system, "lifetime", samples=500).mttf for system in systems)
    assert {end: value / mean for end, value in scaled} == pytest.approx(dict(plain))
    assert plain.half_width > 1.9 / 500**0.5 * plain.value
