"""A copy of a node changes nothing but what the copy itself gives."""

import pytest

import netrely
from netrely import Design, Edge, Network, Node, System
from netrely_plugins.failures import MultiState, Probability
from netrely_plugins.objectives import EENS
from netrely_plugins.spaces import Capacity, Redundancy


def test_the_copy_of_a_sink_with_a_supply_does_not_follow_its_load():
    town = Node("town", supply=4, demand=5, attributes={"profile": "load"})
    system = System(Network([town, Node("bus")], [Edge("town", "bus")]))
    spare = Redundancy(select={"id": "town"}, cost=1)
    (point,) = netrely.design(system, spare, 1, objective=EENS(profile={"load": [2.0]})).points
    assert (point.copies, point.risk, point.validated_risk.value) == ({"town": 1}, pytest.approx(2), pytest.approx(2))


def triangle():
    """The direct line takes two thirds of the flow, so its rating lets 60 of the 90 through."""
    ratings = {"ac": 40, "ab": 100, "bc": 100}
    lines = [Edge(*ends, capacity=rating, attributes={"reactance": 0.1}) for ends, rating in ratings.items()]
    network = Network([Node("a", supply=200), Node("b"), Node("c", demand=90)], lines)
    return System(network).with_failure(Probability(failure_probability=0.1), id="a")


@pytest.mark.parametrize("method", ["search", "extensive"])
def test_power_cannot_be_steered_through_a_copied_bus(method):
    spaces = [Redundancy(select={"id": "a"}, cost=30), Capacity(select={"id": "a-c"}, unit_cost=1)]
    settings = {"objective": "shortfall", "evaluator": "dc-flow", "method": method}
    result = netrely.design(triangle(), spaces, [0, 10, 40], **settings)
    expected = pytest.approx([0.9 * 30 + 9, 0.9 * 15 + 9, 9], rel=1e-5)
    assert [point.risk for point in result.points] == expected
    assert [point.validated_risk.value for point in result.points] == expected
    assert not any("no reactance" in notice for notice in result.notices)

    copied = netrely.measure(Design(copies={"a": 1}).apply(triangle()), sampling="exact", evaluator="dc-flow")
    assert copied.shortfall.value == pytest.approx(0.99 * 30 + 0.9)


def test_scip_keeps_a_free_purchase_beside_far_smaller_risks():
    pytest.importorskip("ortools")
    nodes = [Node("n0", supply=0.012), Node("n1", demand=0.003)]
    lines = [Edge("n0", "n1", id="e0", capacity=0.005, directed=True), Edge("n0", "n1", id="e1", capacity=0.012)]
    system = System(Network(nodes, [*lines, Edge("n1", "n0", id="e2", capacity=0.012)]))
    system = system.with_failure(Probability(failure_probability=5e-8), id="e2")
    states = {"n0": (2e-9, 0.3, 1e-7), "n1": (5e-8, 0.3, 3e-7), "e0": (5e-8, 0.75, 1e-7), "e1": (5e-8, 0.75, 3e-7)}
    for name, (down, share, derated) in states.items():
        model = MultiState(shares=[1, 0, share], probabilities=[1 - down - derated, down, derated])
        system = system.with_failure(model, id=name)
    spaces = [
        Redundancy(select={"id": "e2"}, cost=7),
        Redundancy(select={"id": "n0"}, cost=2, max_copies=2),
        Capacity(select={"id": "n0"}, unit_cost=0, step=0.001, max_added=0.002),
    ]
    settings = {"objective": EENS(profile=[1.4, 0.3, 2, 1.4], step=12), "risk_cost": 3 / 9.18e-9, "sampling": "exact"}
    (point,) = netrely.design(system, spaces, solver="ortools", **settings).points
    assert point.total_cost == pytest.approx(3.825882, rel=1e-6)
