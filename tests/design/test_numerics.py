"""Data at the edge of a solver's tolerances: the answer is right, or refused, and never falsely optimal."""

import math

import numpy as np
import pytest

import netrely
from netrely import Edge, InputError, Network, Node, Scenarios, System
from netrely_plugins.failures import Probability, Weibull
from netrely_plugins.logic import DemandShare
from netrely_plugins.spaces import Build, Capacity

EXACT = {"sampling": "exact", "validation_samples": 10}
BUILD = Build(select={"kind": "spare"}, cost="cost")


def parallel(costs, probability=0.1, demand=1.0, capacity=None, neighbour=0.0):
    """A sink on parallel edges with these costs, beside another sink that is always served."""
    nodes = [Node("source", supply=math.inf), Node("sink", demand=demand), Node("neighbour", demand=neighbour)]
    shape = {"kind": "spare", "capacity": demand if capacity is None else capacity}
    edges = [Edge("source", "sink", id=f"e{n}", attributes={"cost": cost}, **shape) for n, cost in enumerate(costs)]
    system = System(Network(nodes, [*edges, Edge("source", "neighbour")]))
    return system.with_failure(Probability(failure_probability=probability), kind="spare")


@pytest.mark.parametrize("demand", [0.003, 0.0007, 1e-5])
def test_a_small_sink_beside_a_large_one(demand):
    (point,) = netrely.design(parallel([1, 1], demand=demand, neighbour=1000), BUILD, 1, **EXACT).points
    assert (point.reliability, point.status) == (pytest.approx(0.9), "optimal")
    grown = parallel([1, 1], demand=demand, capacity=demand / 2, neighbour=1000)
    (point,) = netrely.design(grown, Capacity(unit_cost=1), demand, method="cuts", **EXACT).points
    assert point.reliability == pytest.approx(0.99)


def test_a_gap_is_not_closed_just_because_the_system_is_very_reliable():
    spare = Build(select={"id": "e2"}, cost=1)
    (point,) = netrely.design(parallel([1] * 3, 2e-5), spare, 1, method="extensive", time_limit=1e-9, **EXACT).points
    assert (point.built, point.status) == ((), "time-limit")
    assert point.bound > point.reliability


@pytest.mark.parametrize("method", ["search", "cuts", "extensive"])
@pytest.mark.parametrize("probability", [2e-5, 1e-7, 1e-10])
def test_a_spare_is_bought_however_small_the_risk(method, probability):
    spares = [Build(select={"id": "e2"}, cost=1), Capacity(select={"id": "e0"}, unit_cost=1)]
    (point,) = netrely.design(parallel([1] * 3, probability), spares, 1, method=method, **EXACT).points
    assert (point.built, point.status) == (("e2",), "optimal")
    assert point.risk == point.risk_bound == pytest.approx(probability**3, rel=1e-9, abs=0)


@pytest.mark.parametrize("method", ["cuts", "extensive"])
def test_costs_of_very_different_sizes(method):
    system = parallel([3, 1, 1e8, 1e8, 1e8, 1e8])
    assert netrely.design(system, BUILD, target=0.85, method=method, **EXACT).points[0].cost == 1
    points = netrely.design(parallel([1, 2, 1e9, 1e9, 1e9]), BUILD, [0, 1, 3], method=method, **EXACT).points
    assert [point.reliability for point in points] == pytest.approx([0, 0.9, 0.99])
    (point,) = netrely.design(parallel([1e9, 1e9 + 1]), BUILD, 2e9, method=method, **EXACT).points
    assert point.cost <= point.budget


def test_capacity_that_is_short_by_just_over_the_tolerance_is_bought():
    (point,) = netrely.design(parallel([1, 1], capacity=1 - 1.5e-9), Capacity(unit_cost=1), 1, **EXACT).points
    assert point.reliability == pytest.approx(0.99)


@pytest.mark.parametrize("evaluator", ["max-flow", "program"])
def test_both_evaluators_forgive_the_same(evaluator):
    sinks = [Node(name, demand=1) for name in "abc"]
    network = Network([Node("well", supply=2 - 1e-9), *sinks], [Edge("well", sink.id) for sink in sinks])
    system = System(network, logic=DemandShare(fraction=0.6666666667))
    system = system.with_failure(Probability(failure_probability=0.1), type="edge")
    assert netrely.measure(system, sampling="exact", evaluator=evaluator).reliability.value == pytest.approx(0.972)


def test_a_steep_weibull_of_almost_no_age():
    assert Weibull(shape=30, scale=100, age=1e-9).probability(50) == pytest.approx(0.5**30)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: netrely.design(parallel([1], demand=1e11, capacity=0), Capacity(unit_cost=1, step=1), 1), "too fine"),
        (lambda: netrely.design(parallel([1, 1e13]), BUILD, 1), "too far apart"),
        (lambda: netrely.inspect(Network([Node("a", supply=1, min_supply=1e-12, demand=1)])), "too small"),
        (lambda: netrely.measure(parallel([1]), scenarios=Scenarios.from_lists([[]], np.array([0.7]))), "not whole"),
        (lambda: netrely.measure(parallel([1]), scenarios=Scenarios.from_lists([])), "weights"),
    ],
)
def test_what_cannot_be_resolved_is_refused(action, message):
    with pytest.raises(InputError, match=message):
        action()
