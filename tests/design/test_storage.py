"""Designs with stores, against one linear program over the histories, and against every choice on a Markov chain."""

import random
from itertools import product

import numpy as np
import pytest

import netrely
from netrely import Design, DesignResult, Edge, InputError, Network, Node, System
from netrely.plugin.objectives import Figure
from netrely_plugins.failures import Repairable
from netrely_plugins.measures import Chronological, Foresight
from netrely_plugins.methods import Search
from netrely_plugins.spaces import Build, Capacity, Harden, Redundancy, Storage
from time_oracles import exact_indices, least_unserved_energy, random_case

EVENING = {"load": [0.5, 0.5, 1, 1.5, 1.5, 0.5]}
ALONE = Search(planners=("foresight",))
SAMPLED = {"method": ALONE, "samples": 400, "validation_samples": 400}


def island(power=0, energy=0, **store):
    nodes = [Node("plant", supply=4), Node("town", demand=2).with_values(profile="load", area="west")]
    nodes += [Node("mill", demand=1).with_values(area="east"), Node("engine", supply=1)]
    nodes += [Node("battery", kind="battery", attributes={"storage_power": power, "storage_energy": energy} | store)]
    edges = [Edge("plant", "town"), Edge("town", "mill", id="tie", capacity=1), Edge("battery", "town")]
    system = System(Network(nodes, [*edges, Edge("engine", "mill")]))
    return system.with_failure(Repairable(mttf=40, mttr=2), id="plant")


@pytest.mark.parametrize(("seed", "evaluator"), [(3, "max-flow"), (1, "dc-flow")])
def test_sizes_cost_what_one_linear_program_over_the_histories_does(seed, evaluator):
    system, profile = random_case(seed, 2, steps=8)
    offers = [
        (name, *each) for name in ("store0", "store1") for each in (("storage_power", 1), ("storage_energy", 0.4))
    ]
    offers += [("small", "supply", 6), ("wind", "supply", 3), ("ab", "capacity", 1)]
    spaces = [Storage(select={"id": "store*"}, power_cost=1, energy_cost=0.4)]
    spaces += [Capacity(select={"id": name}, unit_cost=cost) for name, _, cost in offers[4:]]
    settings = {"evaluator": evaluator, "samples": 4, "workers": 1}
    runs = [netrely.measure(system, Chronological(profile=profile, replay=n), **settings) for n in range(1, 5)]
    least = least_unserved_energy(system, profile, [run.history for run in runs], evaluator == "dc-flow", offers, 2)
    measure = Chronological(profile=profile, dispatch=Foresight())
    (point,) = netrely.design(system, spaces, measure=measure, risk_cost=2, validation_samples=4, **settings).points
    assert least * 0.999 < point.total_cost_bound <= least * (1 + 1e-6) <= point.total_cost * (1 + 2e-6) < least * 1.002


def test_a_store_is_built_enlarged_and_copied_as_well_as_by_any_choice():
    budget = 7
    system = island(1, 2).with_failure(Repairable(mttf=10, mttr=2), id="battery")
    spaces = [Build(select={"id": "battery"}, cost=2), Build(select={"id": "engine"}, cost=4)]
    spaces += [Storage(select={"id": "battery"}, power_cost=1, power_step=1, max_added_power=1)]
    spaces += [Redundancy(select={"id": "battery"}, cost=2)]

    def risk(design):
        return exact_indices(design.apply(system), EVENING)["eens"]

    risks = [
        risk(
            Design(
                unbuilt=("engine",)[engine:],
                raised={"battery": {"storage_power": more}},
                copies={"battery": 1} if copy else {},
            )
        )
        for engine, more, copy in product((0, 1), repeat=3)
        if 2 + 4 * engine + more + 2 * copy <= budget
    ]
    asked = {"measure": Chronological(profile=EVENING), "method": ALONE}
    (point,) = netrely.design(system, spaces, budget, **asked).points
    assert risk(point) <= 1.02 * min(risks)
    assert point.validated_risk.value == pytest.approx(risk(point), rel=0.03)
    assert (point.likely_bound or 0) <= 1.01 * min(risks)


def test_a_store_that_often_fails_is_hardened():
    system = island(3, 4).with_failure(Repairable(mttf=2, mttr=2), id="battery")
    spaces = [Harden(select={"id": "battery"}, factor=0.1, cost=1), Storage(select={"id": "battery"}, energy_cost=1)]
    (point,) = netrely.design(system, spaces, 3, measure=Chronological(profile=EVENING), **SAMPLED).points
    assert (point.hardened, point.cost) == ({"battery": 0.1}, pytest.approx(3))


def test_a_cyclic_store_is_sized_for_the_charge_that_it_can_really_start_with():
    system = System(island(cyclic=True).network.with_values({"id": "plant"}, supply=3))
    spaces = [
        Storage(select={"id": "battery"}, power_cost=1, energy_cost=1),
        Capacity(select={"id": "plant"}, unit_cost=9),
    ]
    measure = Chronological(profile={"load": [3, 1]})
    # With a more of plant, the store can move 1 + a of the 3 - a that the peak lacks.
    (point,) = netrely.design(system, spaces, measure=measure, risk_cost=50, method=ALONE).points
    assert point.total_cost == pytest.approx(9 + 2 + 2, rel=0.01)


def test_each_area_meets_its_standard_and_the_report_says_how(tmp_path):
    system = island().with_failure(Repairable(mttf=60, mttr=2), id="engine")
    spaces = [Storage(select={"kind": "battery"}, power_cost=1, energy_cost=1), Build(select={"id": "engine"}, cost=1)]
    measure, limits = Chronological(profile=EVENING, sharing="local", power_unit="MW"), {"west": 0.2, "east": 0.03}
    result = netrely.design(system, spaces, measure=measure, max_risk=limits, **SAMPLED)
    (point,) = result.points
    assert point.built == ("engine",)
    areas = netrely.measure(point.apply(system), measure, samples=400).areas
    assert 0.97 < max(areas[area].eens.value / limit for area, limit in limits.items()) <= 1 + 1e-9
    assert sum(each.cost for each in point.bought) == pytest.approx(point.cost)
    assert point.worst_event.energy <= sum(point.worst_event.history.shortfall)
    assert DesignResult.model_validate_json(result.model_dump_json()).points == result.points
    netrely.write_report(result, tmp_path / "report.html", system.network)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in ("Each area against its standard", "MWh of energy", "Cost by kind and area", "The worst event, step"):
        assert words in page


@pytest.mark.parametrize(
    ("options", "asked", "words"),
    [
        ({}, {"max_risk": {"wets": 1}}, "no sink is in the area 'wets'.*west"),
        ({}, {"measure": None, "max_risk": 0.1}, "battery.*with no profile it gives nothing"),
        ({"power_cost": -1}, {"max_risk": 1}, "power_cost"),
        ({"power_cost": None, "energy_cost": None}, {"max_risk": 1}, "has no cost"),
        ({"select": {"id": "plant"}}, {"max_risk": 1}, "'plant' is not a store"),
        ({"max_added_power": 1, "max_added_energy": 1}, {"max_risk": {"west": 0.01}}, "in west.*best that can be had"),
    ],
)
def test_bad_input(options, asked, words):
    space = {"name": "storage", "select": {"id": "battery"}, "power_cost": 1, "energy_cost": 1} | options
    with pytest.raises(InputError, match=f"(?s){words}"):
        netrely.design(island(), space, **{"measure": Chronological(profile=EVENING)} | asked)


def two_areas(seed):
    """A week of four steps a day, in which the plant or the tie may fail. One area has a site for a battery."""
    draw = random.Random(seed)
    nodes = [Node("plant", supply=5), Node("engine", supply=2)]
    nodes += [Node(name, demand=2).with_values(profile=name, area=name) for name in ("west", "east")]
    nodes += [Node("store", kind="battery", attributes={"storage_power": 0, "storage_energy": 0})]
    nodes[-1] = nodes[-1].with_values(charge_efficiency=0.9, discharge_efficiency=draw.choice([1, 0.8]))
    edges = [Edge("plant", "west"), Edge("engine", "east"), Edge("west", "east", id="tie", capacity=1.5)]
    system = System(Network(nodes, [*edges, Edge("store", draw.choice(["west", "east"]))]))
    system = system.with_failure(Repairable(mttf=200, mttr=12), id=["plant", "engine", "tie"])
    shape = [0.5, 1, 1.5, 0.6] * 7
    return system, {name: [each * draw.uniform(0.7, 1.25) for each in shape] for name in ("west", "east")}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_a_standard_in_days_or_hours_has_a_bound_that_no_size_beats(seed):
    (system, profile), index = two_areas(seed), "lole_hours" if seed % 4 == 3 else "lole_days"
    measure = Chronological(profile=profile, step=6, sharing="local" if seed == 6 else "pooled")
    settings = {"samples": 12, "seed": seed, "workers": 1}

    def figures(power, energy):
        sized = Design(raised={"store": {"storage_power": power, "storage_energy": energy}}).apply(system)
        result = netrely.measure(sized, measure, **settings)
        return [getattr(place, index).value for place in (result, result.areas["west"], result.areas["east"])]

    table = {
        (power + 0.2 * energy): figures(power, energy)
        for power, energy in product(np.arange(1, 10) / 4.01, np.arange(1, 10) * 2)
    }
    whole, west, east = figures(1.5, 11)
    space = Storage(select={"id": "store"}, power_cost=1, energy_cost=0.2)
    asked = {"measure": measure, "objective": index.replace("_", "-"), "method": ALONE, "validation_samples": 12}

    (point,) = netrely.design(system, space, max_risk=whole, **asked, **settings).points
    least = min(cost for cost, own in table.items() if own[0] <= whole)
    near = 0.5 if index == "lole_days" else 0.2  # each hour starts with full stores
    assert near * least <= point.cost_bound <= min(least, point.cost)

    (point,) = netrely.design(system, space, max_risk={"west": west, "east": east}, **asked, **settings).points
    least = min(cost for cost, own in table.items() if own[1] <= west and own[2] <= east)
    assert (point.cost_bound or 0) <= least

    (point,) = netrely.design(system, space, 3, **asked, **settings).points
    least = min(own[0] for cost, own in table.items() if cost <= 3)
    assert near * least <= point.risk_bound <= min(least, point.risk) * (1 + 1e-9)


def test_the_standards_of_all_areas_come_from_one_run_of_the_histories(monkeypatch, tmp_path):
    (profile := tmp_path / "load.csv").write_text("\n".join(["load", *map(str, EVENING["load"])]), encoding="utf-8")
    runs, compute = [], Chronological.compute
    monkeypatch.setattr(Chronological, "compute", lambda self, run: runs.append(run) or compute(self, run))

    def count(limits):
        runs.clear()
        asked = {"objective": "lole-days", "max_risk": limits, "samples": 20, "validation_samples": 20}
        netrely.design(
            island(), Build(select={"id": "engine"}, cost=1), measure=Chronological(profile=[profile]), **asked
        )
        return len(runs)

    assert count({"west": 99, "east": 99}) == count({"west": 99})


def three_peaks(*peaks):
    """A town whose plant of 4 is short for an hour on each of three days, with sites for a battery and for sun."""
    nodes = [Node("plant", supply=4), Node("town", demand=2).with_values(profile="load")]
    nodes += [Node("battery", kind="battery", attributes={"storage_power": 0, "storage_energy": 0})]
    nodes += [Node("pv", supply=1).with_values(profile="sun")]
    load = [peaks[hour // 24] if hour % 24 == 10 else 0.5 for hour in range(72)]
    measure = Chronological(profile={"load": load, "sun": [0.0009] * 72}, profile_values="factors")
    return System(Network(nodes, [Edge(name, "town") for name in ("plant", "battery", "pv")])), measure


BATTERY = Storage(select={"id": "battery"}, power_cost=1, energy_cost=1)


def test_a_bound_on_days_counts_a_source_that_gives_little_for_its_size():
    system, measure = three_peaks(2.5, 2.6, 9)
    spaces = [BATTERY, Capacity(select={"id": "pv"}, unit_cost=1e-4, max_added=1e5)]
    (point,) = netrely.design(system, spaces, measure=measure, objective="lole-days", max_risk=1).points
    assert point.cost_bound == pytest.approx(1e-4 * (1.2 / 0.0009 - 1), rel=1e-3)


def test_a_requirement_on_another_profile_is_not_bounded_by_the_studys():
    (system, measure), milder = three_peaks(2.5, 2.6, 9), three_peaks(2.1, 2.1, 9)[1]
    required = [{"objective": Figure(measure=milder, figure="lole_days"), "at_most": 1}]
    (point,) = netrely.design(system, BATTERY, measure=measure, max_risk=99, requirements=required, method=ALONE).points
    assert (point.cost_bound or 0) <= 2 * 0.2


def test_outages_of_seconds_are_bounded_and_reported():
    system = island().with_failure(Repairable(mttf=20, mttr=0.0005), id="plant")
    asked = {"measure": Chronological(profile={"load": [1.0] * 24}), "objective": "lole-days", "seed": 1}
    (point,) = netrely.design(system, BATTERY, 2.5, method=ALONE, samples=20, validation_samples=20, **asked).points
    assert not point.risk_bound  # a power of 2 covers the plant's loss, and a few seconds need hardly any energy
