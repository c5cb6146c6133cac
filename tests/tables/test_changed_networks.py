"""What a network keeps, and what it lets go, when tables make or change it."""

import unicodedata

from netrely import Edge, Network, Node, System
from netrely.tables import network_from_tables, read_scenarios
from netrely.tables.networks import with_table
from netrely_plugins.failures import MultiState


def test_a_table_of_values_keeps_the_series():
    network = Network([Node("town", demand=1)], series={"load": [1, 0.5]}, series_step=3)
    changed = with_table(network, [{"id": "town", "demand": 4}])
    assert (changed.demand, changed.series, changed.series_step) == (4, network.series, 3)


def test_notices_go_with_what_they_speak_of():
    nodes = [{"id": "well", "supply": 5}, {"id": "farm", "demand": 1}]
    edges = [{"from": "well", "to": end, "capacity": size} for end, size in [("x", None), ("y", None), ("z", 2)]]
    network = network_from_tables(nodes, edges, implicit_nodes=True)
    assert len(network.notices) == 3
    network = with_table(network, [{"id": "well-x", "capacity": 1}])
    assert network.notices[0] == "With no capacity, these edges are unlimited (1): well-y."
    assert network.with_components([Edge("well", "farm", capacity=1)]).without(["x", "y", "z"]).notices == ()


def test_a_scenario_file_may_spell_an_accent_the_other_way():
    other = unicodedata.normalize("NFD", name := "Malmö")
    model = MultiState(shares=[1, 0.5, 0], probabilities=[0.8, 0.1, 0.1])
    system = System(Network([Node(name, supply=2, demand=1)])).with_failure(model, id=name)
    read = read_scenarios([{"weight": 1, "failed": other + end} for end in ("", "@0.5", "@50%")], system)
    assert [system.event_ids[event] for event in read.events] == [name, f"{name}@0.5", f"{name}@0.5"]
