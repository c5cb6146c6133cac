"""The N-1 table."""

import pytest

import netrely
import oracles
from evaluators import grids
from netrely import Edge, InputError, Network, Node, System
from netrely_plugins.failures import Exponential
from netrely_plugins.measures import SingleOutages


@pytest.fixture(scope="module")
def ieee14():
    return System(netrely.read_network(oracles.EXAMPLES / "ieee14.m"))


@pytest.mark.parametrize("evaluator", ["max-flow", "dc-flow"])
@pytest.mark.parametrize("seed", range(6))
def test_each_event_is_tried_alone_and_the_worst_comes_first(seed, evaluator):
    system = grids.random_grid(seed, common_cause=True)
    result = netrely.measure(system, "n-1", evaluator=evaluator)
    members = {name: [name] for name in system.failures} | {"cause": system.common_causes[0].members}
    truth = {name: grids.shortfall(system.network, down, evaluator == "dc-flow") for name, down in members.items()}
    assert {outage.id: outage.shortfall for outage in result.outages} == pytest.approx(truth, abs=1e-7)
    assert [outage.shortfall for outage in result.outages] == pytest.approx(sorted(truth.values())[::-1], abs=1e-7)
    assert all(outage.works == (truth[outage.id] < 1e-7) for outage in result.outages)
    assert result.shortfall_intact == pytest.approx(grids.shortfall(system.network, [], evaluator == "dc-flow"))
    assert {outage.id: outage.probability for outage in result.outages}["cause"] == 0.07


def test_with_no_failure_models_it_tries_all_but_feeders_and_loads(ieee14):
    result = netrely.measure(ieee14, "n-1")
    assert len(result.outages) == 14 + 5 + 20
    assert (result.outages[0].id, result.outages[0].shortfall) == ("bus:3", pytest.approx(94.2))
    assert not result.secure


def test_select(ieee14):
    result = netrely.measure(ieee14, SingleOutages(select={"kind": "branch"}), evaluator="dc-flow")
    assert {outage.kind for outage in result.outages} == {"branch"}
    assert result.secure
    with pytest.raises(InputError, match="matches nothing"):
        netrely.measure(ieee14, SingleOutages(select={"kind": "brunch"}))


def test_lifetimes_need_no_horizon(ieee14, tmp_path):
    result = netrely.measure(ieee14.with_failure(Exponential(mean=50), kind="generator"), "n-1")
    assert [outage.probability for outage in result.outages] == [None] * 5
    result.save(tmp_path)
    assert netrely.load_result(tmp_path) == result


def test_a_long_chain_spans_several_blocks():
    nodes = [Node("0", supply=1000), *(Node(str(number), demand=1) for number in range(1, 600))]
    network = Network(nodes, [Edge(str(number - 1), str(number)) for number in range(1, 600)])
    result = netrely.measure(System(network), SingleOutages(select={"type": "edge"}))
    assert [outage.shortfall for outage in result.outages] == list(range(599, 0, -1))
