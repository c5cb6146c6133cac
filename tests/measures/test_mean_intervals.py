"""Intervals on means, where a rare large loss stands beside a common small one."""

import numpy as np
import pytest

import netrely
from netrely import Edge, Estimate, Network, Node, System
from netrely_plugins.failures import Probability
from netrely_plugins.measures import Adequacy

SEEDS = 20
PROFILES = {"one column": {"load": [1] + [0.5] * 59}, "two": {"load": np.linspace(0.5, 1, 60), "sun": [1, 0.9] * 30}}


def chance(p):
    return Probability(failure_probability=p)


def town(kind, small=12):
    """Small units trip often, and cost a little. The main supply is lost once in a million, and costs everything."""
    lines = {"single": 1, "pair": 2, "cause": 2, "triple": 3}[kind]
    units = [Node(f"unit{k}", supply=1, attributes={"profile": "sun"} if k == 0 else {}) for k in range(small)]
    sinks = [Node(name, demand=d, attributes={"profile": "load"}) for name, d in (("town", 1e4), ("farm", small))]
    edges = [Edge(unit.id, "town") for unit in units] + [Edge("town", "farm")]
    edges += [Edge("main", "town", id=f"line{k}") for k in range(lines)]
    system = System(Network([Node("main", supply=1e4), *units, *sinks], edges))
    system = system.with_failure(chance(0.002), id="unit*", type="node")
    if kind == "cause":
        return system.with_common_cause("tower", chance(1e-6), id="line*")
    return system.with_failure(chance(1e-6 ** (1 / lines)), id="line*")


def assert_honest(truth, found):
    assert sum(each.low <= truth.value <= each.high for each in found) >= 0.9 * len(found)
    assert np.median([each.high for each in found]) < 6 * truth.value


@pytest.mark.parametrize("kind", ["single", "pair", "cause", "triple"])
def test_the_shortfall_allows_for_a_loss_that_the_sample_missed(kind):
    system = town(kind)
    truth = netrely.measure(system, sampling="exact").shortfall
    found = [netrely.measure(system, samples=50_000, seed=seed, workers=1).shortfall for seed in range(SEEDS)]
    assert np.median([each.value for each in found]) < 0.75 * truth.value
    assert_honest(truth, found)


@pytest.mark.parametrize(("kind", "profile"), [("pair", "one column"), ("cause", "two")])
def test_so_does_every_adequacy_index_of_every_sink(kind, profile):
    system, measure = town(kind, 9), Adequacy(profile=PROFILES[profile])
    if profile == "one column":
        system = system.with_network(system.network.with_values({"id": "unit0"}, profile=None))
    truth = netrely.measure(system, measure, sampling="exact")
    found = [netrely.measure(system, measure, samples=50_000, seed=seed, workers=1) for seed in range(SEEDS // 2)]
    for key in ("lole_hours", "lole_days", "eens"):
        assert_honest(getattr(truth, key), [getattr(each, key) for each in found])
    for name, sink in truth.sinks.items():
        assert_honest(sink.eens, [each.sinks[name].eens for each in found])


def test_a_tolerance_does_not_stop_before_the_rare_loss_is_allowed_for():
    nodes = [Node("big", supply=10), Node("small", supply=1), Node("load", demand=10.9)]
    network = Network(nodes, [Edge("big", "load"), Edge("small", "load")])
    system = System(network, failures={"big": chance(1e-3), "small": chance(0.05)})
    measure, truth = Adequacy(profile=[1] + [0.5] * 199), Estimate.exactly(0.2 + 0.999 * 0.05)
    found = [netrely.measure(system, measure, tolerance=0.1, seed=k, workers=1).lole_hours for k in range(40)]
    assert_honest(truth, found)
    assert all(each.half_width <= 0.1 for each in found)


def test_a_sample_that_has_seen_the_worst_is_not_widened():
    system = town("single", 3).with_failure(chance(0.1), id="*")
    drawn = netrely.measure(system, samples=200_000).shortfall
    given = netrely.measure(system, scenarios=netrely.sample(system, samples=200_000)).shortfall
    assert drawn.high == pytest.approx(given.high, rel=1e-9)


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        (Estimate(value=0.52, low=0, high=819.4), "0.52 (0 to 819)"),
        (Estimate(value=3.4e-7, low=1.1e-9, high=0.5), "3.4e-07 (1.1e-09 to 0.50)"),
        (Estimate(value=1 - 2e-7, low=0.9, high=1), "0.9999998 (0.900 to 1.000)"),
        (Estimate.exactly(1 - 1e-13), "0.9999999999999"),
        (Estimate.exactly(1), "1"),
    ],
)
def test_printing_rounds_no_value_away(estimate, text):
    assert str(estimate) == text


@pytest.mark.parametrize("sampling", ["exact", "rare-event"])
@pytest.mark.parametrize("risk", [1e-13, 1e-15, 1e-20])
def test_a_system_that_can_fail_never_shows_a_reliability_of_one(sampling, risk):
    network = Network([Node("a", supply=1), Node("b", demand=1)], [Edge("a", "b")])
    result = netrely.measure(System(network, failures={"a": chance(risk)}), sampling=sampling)
    assert str(result.reliability).startswith("0.999999999999")
