"""A notice goes, or shrinks, once what it speaks of is overwritten or removed."""

import copy
import pickle

import networkx as nx
import pytest

import netrely
from netrely import Edge, Network, Node
from netrely.plugin.importers import Notice
from oracles import EXAMPLES


@pytest.fixture(scope="module")
def grid():
    return netrely.read_network(EXAMPLES / "ieee14.m")


def about_ratings(subject):
    return [notice for notice in subject.notices if "RATE_A" in notice]


def test_the_first_example_is_not_told_that_no_branch_has_a_rating(grid):
    assert "NO BRANCH A RATING" in about_ratings(grid)[0]
    assert not about_ratings(netrely.inspect(grid.with_values({"kind": "branch"}, capacity=25)))


@pytest.mark.parametrize(
    "change",
    [
        lambda grid, ids: grid.with_values({"id": ids}, capacity=25),
        lambda grid, ids: netrely.with_table(grid, [{"id": id, "capacity": 25} for id in ids]),
        lambda grid, ids: grid.with_components(grid[id].with_values(capacity=25) for id in ids),
        lambda grid, ids: grid.without(ids),
    ],
    ids=["with_values", "with_table", "with_components", "without"],
)
def test_every_way_to_change_a_network_shrinks_the_notice(grid, change):
    ids = [edge.id for edge in grid.select(kind="branch")]
    most = change(grid, ids[2:])
    assert about_ratings(most) == ["With a RATE_A of 0 or Inf, these branches are unlimited (2): branch:1, branch:2."]
    assert not about_ratings(change(most, ids[:2]))


def test_other_values_leave_the_notice_alone(grid):
    assert grid.with_values({"kind": "branch"}, cost=3).notices == grid.notices


def test_a_study_sets_values(tmp_path):
    (tmp_path / "study.toml").write_text(
        f"[network]\nfile = '{EXAMPLES / 'ieee14.m'}'\n[[network.set]]\nselect = {{ kind = 'branch' }}\ncapacity = 99"
    )
    assert not about_ratings(netrely.Study(tmp_path / "study.toml").inspect())


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda network: pickle.loads(pickle.dumps(network))])
def test_a_third_partys_notices_follow_copies(copied):
    notices = ["Plain.", Notice("Guessed", ["a", "b"], values=["demand"]), Notice("Left out", ["c"])]
    network = copied(Network([Node("a", demand=1), Node("b", demand=1)], notices=notices))
    assert network.notices == ("Plain.", "Guessed (2): a, b.", "Left out (1): c.")
    changed = network.with_components([Node("c"), Node("a", demand=2)])
    assert changed.notices == ("Plain.", "Guessed (1): b.")


def test_notices_about_a_graph_go_too():
    graph = nx.Graph([("a", "b", {"length": 1})])
    graph.add_nodes_from([("a", {"demand": -1}), "alone"])
    network = netrely.read_network(graph)
    assert len(network.notices) == 3
    network = network.with_values({"type": "edge"}, capacity=1).with_values({"id": "a"}, supply=5)
    assert network.with_components([Edge("a", "alone")]).notices == ()
