"""The flow kernel against NetworkX."""

import math
import pickle
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netrely
from netrely import Edge, InputError, Network, Node, Scenarios, System
from netrely.plugin import Transport
from oracles import as_scenarios, random_network, random_system, shortfall, states

quick = settings(derandomize=True, deadline=None, max_examples=60)


def outages(network, seed, count=12):
    draw = random.Random(seed)
    ids = [component.id for component in network.components]
    return [[], *(draw.sample(ids, draw.randint(1, 4)) for _ in range(count))]


@quick
@given(st.integers(0, 10**6), st.integers(4, 14), st.integers(0, 12), st.floats(-6, 9))
def test_shortfall_agrees_with_networkx_at_any_scale(seed, nodes, extra, exponent):
    scale = 10**exponent
    system = System(random_network(seed, nodes, nodes - 1 + extra, scale))
    failed = outages(system.network, seed) * 2  # the second round is answered from memory
    expected = np.array([shortfall(system.network, down, scale) for down in failed])
    found = Transport.of(system).shortfall(as_scenarios(system, failed))
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    assert np.array_equal(found == 0, expected == 0)


@quick
@given(st.integers(0, 10**6))
def test_flows_are_feasible_and_cuts_prove_them_maximal(seed):
    system = System(random_network(seed, 8, 12))
    arrays, transport = system.network.arrays, Transport.of(system)
    scenarios = as_scenarios(system, outages(system.network, seed))
    flows = transport.flows(scenarios)
    nodes_up, edges_up = arrays.working(transport.down(scenarios))
    assert (flows.flow <= np.where(edges_up, arrays.capacity, 0)).all()
    assert (-flows.flow <= np.where(edges_up, arrays.reverse_capacity, 0)).all()
    assert ((flows.supplied >= 0) & (flows.supplied <= np.where(nodes_up, arrays.supply, 0))).all()
    for k in range(len(scenarios)):
        inflow = np.bincount(arrays.head, flows.flow[k], 8) - np.bincount(arrays.tail, flows.flow[k], 8)
        np.testing.assert_allclose(inflow + flows.supplied[k], arrays.demand - flows.unmet[k], atol=1e-9)
        inside = transport.deliver(scenarios).short[k]
        entering = arrays.capacity[edges_up[k] & inside[arrays.head] & ~inside[arrays.tail]].sum()
        entering += arrays.reverse_capacity[edges_up[k] & inside[arrays.tail] & ~inside[arrays.head]].sum()
        missing = arrays.demand[inside].sum() - arrays.supply[inside & nodes_up[k]].sum() - entering
        assert missing == pytest.approx(flows.unmet[k].sum())


@pytest.mark.parametrize("seed", range(10))
def test_common_causes_take_their_members_down(seed):
    system = random_system(seed, failing=4, common_cause=True)
    events, down, _ = zip(*states(system), strict=True)
    found = Transport.of(system).shortfall(as_scenarios(system, events))
    np.testing.assert_allclose(found, [shortfall(system.network, failed) for failed in down])


def test_other_demands_may_exceed_the_networks_own():
    system = System(Network([Node("a", supply=50), Node("b", demand=1)], [Edge("a", "b", capacity=30)]))
    demand = np.array([[0, 10.0], [0, 1000.0]])
    assert Transport.of(system).deliver(Scenarios.from_lists([[], []]), demand=demand).shortfall.tolist() == [0, 970]


@pytest.mark.parametrize("scale", [1e-6, 1, 1e9])
@pytest.mark.parametrize(("missing", "works"), [(0, True), (5e-10, True), (5e-9, False)])
def test_a_sink_is_judged_against_its_own_demand(scale, missing, works):
    nodes = [Node("source", supply=math.inf), Node("city", demand=1e6 * scale), Node("hut", demand=scale)]
    edges = [Edge("source", "city"), Edge("source", "hut", capacity=scale * (1 - missing))]
    assert netrely.inspect(Network(nodes, edges)).works is works


def test_load_equal_to_capacity_is_served_despite_round_off():
    nodes = [Node("source", supply=0.3), Node("a", demand=0.1), Node("b", demand=0.2)]
    result = netrely.inspect(Network(nodes, [Edge("source", "a"), Edge("source", "b")]))
    assert result.works
    assert result.max_served == result.demand


def test_many_unlimited_sources_on_one_bus_do_not_overflow():
    units = [Node(f"unit{number}", supply=math.inf) for number in range(40)]
    edges = [Edge(unit.id, "bus") for unit in units] + [Edge("bus", "load")]
    system = System(Network([*units, Node("bus"), Node("load", demand=7)], edges))
    ids = [unit.id for unit in units]
    assert Transport.of(system).shortfall(as_scenarios(system, [[], ids[1:], ids])).tolist() == [0, 0, 7]


def test_a_spread_that_defeats_the_tolerance_is_refused():
    nodes = [Node("source", supply=math.inf), Node("city", demand=1e9), Node("hut", demand=1e-6)]
    with pytest.raises(InputError, match=r"hut.*too small"):
        netrely.inspect(Network(nodes, [Edge("source", "city"), Edge("source", "hut")]))


def test_events_of_another_system_are_refused_before_the_kernel_sees_them():
    transport = pickle.loads(pickle.dumps(Transport.of(random_system(0))))
    for event in (10_000, -1):
        with pytest.raises(InputError, match="event"):
            transport.shortfall(Scenarios.from_lists([[event]]))
