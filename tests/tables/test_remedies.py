"""Doing what an error says gives the value that the file meant."""

import math
import re

import pytest

from netrely import Edge, InputError, Network, Node, failures_from_table, network_from_tables, read_table
from netrely_plugins.failures import Exponential, Probability, Repairable, Weibull

NETWORK = Network([Node("a", supply=1), Node("b", demand=1)], [Edge("a", "b")])
NODES = [{"id": "a", "supply": 5}, {"id": "b", "demand": 3}]


def remedy(read, *arguments):
    with pytest.raises(InputError) as raised:
        read(*arguments)
    return raised.value.remedy


def follow(read, row, column, conversions):
    """Change one column as the remedy says. `conversions` is what a user knows: how to get from one unit to another."""
    advice, row = remedy(read, row), dict(row)
    value = row.pop(column)
    if units := re.search(r"convert it from (.+?), unless it is already (.+?), and then", advice):
        value *= next(factor for (old, new), factor in conversions.items() if old == units[1] and new in units[2])
    if "swap true and false" in advice:
        value = not value
    return read(row | {re.search(r"(?:[Rr]ename it to|name it) '(.+?)'", advice)[1]: value})


@pytest.mark.parametrize(
    ("column", "value", "field", "truth"),
    [
        ("Capacity (kW)", 4000, "capacity", 4),
        ("capacity_kW", 4000, "capacity", 4),
        ("rating kW", 4000, "capacity", 4),
        ("ampacity", 200, "capacity", 4),
        ("capacty", 4, "capacity", 4),
        ("reverse capacity [kW]", 4000, "reverse_capacity", 4),
        ("phase_shift_deg", 90, "phase_shift", math.pi / 2),
        ("Reactance (%)", 10, "reactance", 0.1),
        ("bidirectional", True, "directed", False),
        ("undirected", False, "directed", True),
        ("one-way", True, "directed", True),
        ("must_run", True, "can_stop", False),
        ("Peak load [kW]", 4000, "demand", 4),
        ("Capacity (kW)", 4000, "supply", 4),
    ],
)
def test_renaming_a_column_of_a_network(column, value, field, truth):
    def read(row):
        if field in Node.fields:
            return network_from_tables([{"id": "a", **row}], [])["a"]
        return network_from_tables(NODES, [{"from": "a", "to": "b", **row}]).edges[0]

    known = {("kW", "one unit"): 1e-3, ("amperes", "one unit"): 0.02, ("deg", "radians"): math.pi / 180}
    found = follow(read, {column: value}, column, known | {("%", "one base"): 0.01})
    assert found.get(field) == pytest.approx(truth)


@pytest.mark.parametrize(
    ("model", "row", "probability"),
    [
        (Probability, {"probability (%)": 0.8}, 0.008),
        (Probability, {"EFORd %": 0.8}, 0.008),
        (Probability, {"prob": 0.8}, 0.8),
        (Repairable, {"mtff (years)": 1, "mttr": 40}, 40 / 8800),
        (Repairable, {"mttr (shifts)": 5, "mttf": 8760}, 40 / 8800),
        (Exponential, {"life (months)": 24}, 1 - math.exp(-0.5)),
        (Weibull, {"age_mo": 12, "shape": 2, "scale": 10}, 1 - math.exp(-0.03)),
        (Weibull, {"age_months": 12, "shape": 2, "scale": 10}, 1 - math.exp(-0.03)),
    ],
)
def test_renaming_a_column_of_a_failure_table(model, row, probability):
    def read(row):
        return failures_from_table([{"id": "a", **row}], model, NETWORK)["a"].probability(1)

    known = {("months", "horizon's unit"): 1 / 12, ("mo", "horizon's unit"): 1 / 12, ("shifts", "hours"): 8}
    assert follow(read, row, next(iter(row)), known) == pytest.approx(probability)


def test_a_two_way_street_is_not_doubled():
    rows = [{"from": "a", "to": "b", "oneway": False}, {"from": "b", "to": "a", "oneway": False}]
    assert remedy(network_from_tables, NODES, rows).startswith("Keep one row for each two-way link")


def test_a_required_column_keeps_its_unit():
    advice = remedy(lambda: read_table([{"Load (kW)": 5}], required=["load"]))
    assert advice.startswith("Convert 'Load (kW)' from kW")


def test_percent_and_a_row_of_units_go_into_the_header(save):
    def read(text, model):
        return failures_from_table(save(text), model, NETWORK)["a"].probability(None)

    header = re.search("name it '(.+)'", remedy(read, "id,FOR\na,2", Probability))[1]
    assert read(f"id,{header}\na,2", Probability) == 0.02
    header = re.search("as in '(.+)'", remedy(read, "id,mttf,mttr\n,[years],\na,1,40", Repairable))[1]
    assert read(f"id,{header},mttr\na,1,40", Repairable) == 40 / 8800


@pytest.mark.parametrize(("cell", "truths"), [("1,125", [1125, 1.125]), ("1.125%", [11.25, 0.01125])])
def test_both_ways_out_of_an_ambiguous_number(save, cell, truths):
    def read(cell):
        return read_table(save(f"id;x\na;{cell}"), known=["id", "x"]).rows[0].number("x")

    assert [read(text) for text in re.findall(r"(?:Write|or) (\S+) with", remedy(read, cell))] == truths


def test_a_decimal_comma_goes_in_quotes(save):
    def read(row):
        return read_table(save(f"id,x,y\nb,2,\n{row}"), known=["id", "x"]).rows[1].number("x")

    assert read("a," + re.search('".+"', remedy(read, "a,1,5,"))[0] + ",") == 1.5
    assert remedy(read, "a,1,5,7").startswith("If a cell holds the separator")


@pytest.mark.parametrize(("cell", "words"), [("500 kW", "convert it"), ("n/a", "such as no limit")])
def test_a_cell_that_is_no_number(cell, words):
    assert words in remedy(network_from_tables, NODES, [{"from": "a", "to": "b", "capacity": cell}])
