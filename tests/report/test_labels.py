"""Printed results, pictures and pages give the study's units and the components' names."""

import re

import pytest

import netrely
from netrely import Edge, Network, Node, plot
from netrely_plugins.failures import Repairable
from netrely_plugins.measures import Chronological
from oracles import EXAMPLES

STUDY = """
[network]
nodes = [
  { id = "g", name = "Dam", supply = 10 },
  { id = "b", name = "Farms" },
  { id = "d", kind = "load", bus = "b", demand = 6 },
]
edges = [{ id = "e", from = "g", to = "b", capacity = CAPACITY }, { from = "b", to = "d" }]

[[failure]]
select = { id = "e" }
model = "probability"
failure_probability = 0.1

[sampling]
method = "exact"

[measure]
name = "adequacy"
power_unit = "MW"

[design]
objective = "shortfall"
budgets = [0, 4]
cost_unit = "kEUR"

[[design.option]]
space = "capacity"
select = { id = "e" }
unit_cost = 2
"""


@pytest.fixture
def study(tmp_path):
    def opened(capacity=6, **overrides):
        (tmp_path / "study.toml").write_text(STUDY.replace("CAPACITY", str(capacity)))
        return netrely.Study(tmp_path / "study.toml", **overrides)

    return opened


def words(result):
    return " ".join(str(result).split())


def test_a_component_goes_by_its_name_or_its_place():
    named = [Node(id).with_values(name=name) for id, name in (("a", "Dam"), ("b", "City"), ("c", "3"))]
    units = [Node(id, kind="generator").with_values(bus=bus) for id, bus in (("g1", "a"), ("g2", "a"), ("g3", "c"))]
    names = Network([*named, *units], [Edge("a", "b"), Edge("a", "c")]).names
    assert names.each(["a", "a-b", "g1", "g2"]) == [
        "Dam",
        "Dam to City",
        "generator at Dam (g1)",
        "generator at Dam (g2)",
    ]
    assert names.each(["g3", "a-c", "no such id"]) == ["g3", "a-c", "no such id"]


def test_printed_adequacy_has_units_and_names_even_when_loaded(study, tmp_path):
    study().measure().save(tmp_path / "out")
    result = netrely.load_result(tmp_path / "out")
    assert "eens 0.6 MWh" in words(result)
    assert "d load at Farms 6" in words(result)
    assert "<th>demand (MW)</th>" in result._repr_html_()
    assert result.to_rows()[0]["id"] == "d"


def test_the_power_unit_serves_a_measure_that_has_no_such_option(study):
    assert "shortfall 0.6 MW" in words(study(measure="reliability").measure())
    assert "e Dam to Farms edge no 6" in words(study(measure="n-1").measure())
    assert "demand 6 MW" in words(study().inspect())


def test_importance_and_notices_name_components(study):
    result = study(measure="importance").measure()
    assert "single points Dam to Farms" in words(result)
    assert [label.get_text() for label in plot.importance(result).axes[0].get_yticklabels()] == ["Dam to Farms"]
    assert any("can enter over Dam to Farms" in notice for notice in study(capacity=4).inspect().notices)


def test_a_design_has_the_cost_unit_in_print_in_its_picture_and_on_its_page(study, tmp_path):
    result = study(capacity=4).design()
    assert "(kEUR)" in words(result)
    assert "Dam to Farms +2 MW" in words(result)
    assert result.points[1].purchases() == ["e +2"]
    assert plot.frontier(result).axes[0].get_xlabel() == "Budget (kEUR)"
    netrely.write_report(result, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "With a budget of 4 kEUR" in page
    assert "cost units" not in page


def test_the_time_unit_reaches_lifetimes_and_the_horizon(tmp_path):
    path = EXAMPLES / "pump_wear.toml"
    life = netrely.Study(path, measure="lifetime", sampling="monte-carlo", samples=200).measure()
    assert re.search(r"mttf [\d.]+ \(.*?\) years b10", words(life))
    assert plot.lifetime(life).axes[0].get_xlabel() == "Time (years)"
    netrely.write_report(netrely.Study(path).measure(), tmp_path / "page.html")
    assert "After 5 years, the system works" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_the_page_of_a_target_credits_the_design_and_gives_no_bound_on_its_risk(study, tmp_path):
    result = study(capacity=4, max_risk=0.6).design().with_standard(reliability=0.9)
    netrely.write_report(result, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "at least 0.9 is met by this design." in page
    assert "Lower bound on the cost" in page
    assert "Proven bound" not in page


def test_a_cost_unit_is_text(study):
    opened = study()
    with pytest.raises(netrely.InputError, match="cost_unit"):
        netrely.design(opened.system, opened.spaces, 1, cost_unit=1000)


def test_a_history_has_units_and_names(study):
    system = study().system.with_failure(Repairable(mttf=3, mttr=3), id="e")
    system = system.with_network(system.network.with_values({"id": "b"}, storage_energy=5, storage_power=1))
    result = netrely.measure(system, Chronological(profile=[1] * 24, power_unit="MW", replay="worst"), samples=20)
    power, stored, outages = plot.history(result).axes
    assert (power.get_ylabel(), stored.get_ylabel()) == ("Power (MW)", "Energy stored\n(MWh)")
    assert [label.get_text() for label in outages.get_yticklabels()] == ["Dam to Farms"]
