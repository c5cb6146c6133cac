"""The shedding rule under both evaluators, against one LP for each of its steps."""

import numpy as np
import pytest

from evaluators import grids
from netrely import Edge, InputError, Network, Node, System
from netrely_plugins.evaluators import DcFlow, MaxFlow
from netrely_plugins.solvers import Highs
from oracles import as_scenarios


def shed(system, outages, evaluator=None):
    arrays, judge = system.network.arrays, (evaluator or MaxFlow()).bind(system, Highs())
    return judge.shed(as_scenarios(system, outages), arrays.demand, arrays.supply)


def star(supply, **sinks):
    nodes = [Node(name, demand=demand, attributes={"priority": rank}) for name, (demand, rank, _) in sinks.items()]
    edges = [Edge("plant", name, capacity=capacity) for name, (*_, capacity) in sinks.items()]
    return System(Network([Node("plant", supply=supply), *nodes], edges))


def test_fractions_are_as_even_as_the_network_allows():
    assert shed(star(70, a=(40, 0, 10), b=(20, 0, 99), c=(60, 0, 99)), [[]])[0] == pytest.approx([30, 5, 15])


def test_a_higher_priority_is_served_first():
    assert shed(star(70, a=(40, 2, 30), b=(20, None, 99), c=(60, -1, 99)), [[]])[0] == pytest.approx([10, 0, 40])


def test_load_equal_to_capacity_is_not_shed():
    assert not shed(star(0.3, a=(0.1, 1, 1), b=(0.2, 0, 1)), [[]]).any()


def test_a_priority_must_be_a_number():
    with pytest.raises(InputError, match="node 'a': priority is 'high'"):
        shed(star(1, a=(2, "high", 1)), [[]])


@pytest.mark.parametrize("evaluator", [MaxFlow(), DcFlow()], ids=["max-flow", "dc-flow"])
@pytest.mark.parametrize("seed", range(12))
def test_shedding_agrees_with_a_sequence_of_lps(seed, evaluator):
    system = grids.random_grid(seed, shifts=seed % 3 == 0, priorities=seed % 2, nodes=7, edges=11)
    heavy = [node.with_values(demand=2.5 * node.demand) for node in system.network.nodes]
    system = system.with_network(system.network.with_components(heavy))
    outages = grids.random_outages(system, seed, 3)
    truth = [list(grids.shed(system.network, down, isinstance(evaluator, DcFlow)).values()) for down in outages]
    lost = shed(system, outages, evaluator)
    assert lost == pytest.approx(np.array(truth), abs=1e-5)
    assert ((lost > 0) == (np.array(truth) > 1e-5)).all()
    shortfall = evaluator.bind(system, Highs()).assess(as_scenarios(system, outages)).shortfall
    assert lost.sum(axis=1) == pytest.approx(shortfall, rel=1e-9)
