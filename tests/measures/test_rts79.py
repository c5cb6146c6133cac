"""The published indices of the IEEE Reliability Test System of 1979, whose data the gen-adequacy package holds."""

import pytest

import netrely
from netrely import Edge, Network, Node, System
from netrely_plugins.failures import Probability
from netrely_plugins.measures import Adequacy

PUBLISHED = {"lole_hours": 9.39418, "lole_days": 1.36886, "eens": 1176.3}


def measured(**sampling):
    rts, units, failures = pytest.importorskip("gen_adequacy").ieee_rts(), [], {}
    for group in rts.gen_list:
        for number in range(group.unit_count):
            units.append(unit := Node(f"{group.unit_capacity} MW, {number}", supply=group.unit_capacity))
            failures[unit.id] = Probability(failure_probability=1 - group.unit_availability)
    network = Network([*units, Node("load", demand=2850)], [Edge(unit.id, "load") for unit in units])
    year = Adequacy(profile=list(rts.load_profile), profile_values="power")
    return netrely.measure(System(network, failures=failures), year, **sampling)


def test_convolution_gives_the_published_digits():
    result = measured(sampling="exact")
    assert (result.hours, result.exact) == (8736, True)
    assert {name: getattr(result, name).value for name in PUBLISHED} == pytest.approx(PUBLISHED, rel=3e-6)


def test_sampled_intervals_hold_the_published_indices():
    result = measured(samples=200_000)
    for name, value in PUBLISHED.items():
        estimate = getattr(result, name)
        assert 0.85 * value < estimate.low < value < estimate.high < 1.15 * value
