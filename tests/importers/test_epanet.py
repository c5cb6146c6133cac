"""EPANET networks: demands as EPANET itself has them, the ways that water can take, and what is refused."""

import math
from pathlib import Path

import numpy as np
import pytest

import netrely
from netrely.plugin import InputError
from netrely.testing import check_plugin
from netrely_plugins.failures import Probability
from netrely_plugins.importers import Epanet

wntr = pytest.importorskip("wntr")
LIBRARY = Path(wntr.__file__).parent / "library" / "networks"
TOWN = """[TITLE]
Münster
[JUNCTIONS]
 1  0  5
 2  0  10  day ; the school
 3  0  0
[RESERVOIRS]
 R  50
[TANKS]
 T  20  2  1  5  10  0
[PIPES]
 1  1  2  100  200  100
 2  2  3  100  200  100  CV
 3  1  3  100  200  100  0  Closed
 4  3  T  100  200  100  0  Open
[PUMPS]
 P  R  1  POWER 5
[VALVES]
 V  1  3  200  FCV  4  0
 W  2  3  200  PRV  30  0
[PATTERNS]
 day  0.5  1.5
[TIMES]
 PATTERN TIMESTEP 12:00
[OPTIONS]
 UNITS LPS
 DEMAND MULTIPLIER 2
[END]
"""


@pytest.fixture
def read(tmp_path):
    def read(text=TOWN, encoding="utf-8", **options):
        (tmp_path / "town.inp").write_text(text, encoding=encoding)
        return netrely.read_network(tmp_path / "town.inp", Epanet(**options) if options else None)

    return read


def test_demands_and_the_ways_of_water(read):
    network = read()
    assert network.counts == {"junction": 3, "reservoir": 1, "tank": 1, "pipe": 3, "pump": 1, "valve": 2}
    assert [node.demand for node in network.select(kind="junction")] == [10, 30, 0]
    assert (network.series_step, network.series[network["junction:2"].get("profile")]) == (
        12,
        pytest.approx((1 / 3, 1)),
    )
    assert network.series[network["junction:1"].get("profile")] == (1, 1)
    assert [edge.id for edge in network.edges if edge.directed] == ["pipe:2", "pump:P", "valve:W"]
    assert (network["valve:V"].capacity, network["pipe:1"].capacity, network["pipe:1"].get("length")) == (
        4,
        math.inf,
        100,
    )
    assert read(encoding="cp1252") == read(encoding="utf-16") == network


def test_results_say_that_pressures_are_not_modelled(read):
    network = read().with_values({"kind": "tank"}, supply=0)
    system = netrely.System(network).with_failure(Probability(failure_probability=0.1), id=["pump:P", "pipe:1"])
    result = netrely.measure(system, sampling="exact")
    assert result.reliability.value == pytest.approx(0.81)
    assert any("Pressures are not modelled" in notice for notice in result.notices)
    assert not any("never run dry" in notice for notice in result.notices)


def test_a_tank_can_be_a_store(read):
    tank = read(tanks="store")["tank:T"]
    litres = math.pi * 5**2 * 4 * 1000
    assert (tank.supply, tank.get("storage_energy") * 3600, tank.get("initial_charge")) == pytest.approx(
        (0, litres, 0.25)
    )


@pytest.mark.parametrize(
    ("section", "id", "present"),
    [
        ("[CONTROLS]\nLINK 3 OPEN IF NODE T BELOW 2", "pipe:3", True),
        ("[CONTROLS]\nLINK 3 CLOSED AT TIME 2", "pipe:3", False),
        (
            "[RULES]\nRULE 1\nIF TANK T LEVEL > 4\nTHEN PIPE 3 STATUS IS CLOSED\nELSE PIPE 3 STATUS IS OPEN",
            "pipe:3",
            True,
        ),
        ("[STATUS]\n3 OPEN", "pipe:3", True),
        ("[STATUS]\nP CLOSED", "pump:P", False),
        ("[STATUS]\nP 0", "pump:P", False),
        ("[STATUS]\nP CLOSED\n[CONTROLS]\nLINK P 1.2 AT TIME 2", "pump:P", True),
    ],
)
def test_a_closed_link_counts_only_if_something_opens_it(read, section, id, present):
    assert (id in read(TOWN.replace("[END]", section))) == present


@pytest.mark.parametrize("name", ["Net1", "Net2", "Net3"])
def test_demands_are_those_of_wntr_at_every_step(name):
    model = wntr.network.WaterNetworkModel(str(LIBRARY / f"{name}.inp"))
    network = netrely.read_network(LIBRARY / f"{name}.inp")
    assert netrely.read_network(model) == network
    steps = len(next(iter(network.series.values())))
    expected = wntr.metrics.expected_demand(model, timestep=network.series_step * 3600).iloc[:steps]
    for node in network.select(kind="junction"):
        flows = (node.demand - node.supply) * np.array(network.series.get(node.get("profile"), [1] * steps))
        gallons = expected[node.get("name")].to_numpy() * 60 / 0.003785411784
        assert flows == pytest.approx(gallons, rel=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 3  0  0", " 2  0  0", "line 6: duplicate id: '2' is also in line 5"),
        ("10  day", "10  dya", "line 5: there is no pattern 'dya'. Did you mean 'day'"),
        (" 1  0  5", " 1  0  5,5", "line 4: '5,5' is not a number"),
        (" 1  1  2  100", " 1  1  9  100", "line 12: there is no node '9'"),
        ("  Closed", "  Closed  now", "line 14: the line has 9 fields"),
        ("FCV", "XYZ", "line 19: WNTR cannot read"),
        ("0.5  1.5", "0.5  high", "line 22: WNTR cannot read"),
        ("[PUMPS]", "[PMUPS]", "Did you mean 'PUMPS'"),
        ("[PUMPS]", "[CONDUITS]", "SWMM"),
    ],
)
def test_bad_files_are_refused_with_their_line(read, old, new, message):
    with pytest.raises(InputError, match=rf"town\.inp, .*{message}"):
        read(TOWN.replace(old, new))


def test_it_passes_the_kit():
    check_plugin(Epanet(), sources=[LIBRARY / "Net1.inp", wntr.network.WaterNetworkModel(str(LIBRARY / "Net1.inp"))])
