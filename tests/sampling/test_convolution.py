"""Convolution against listing every state, and against published indices."""

import random

import numpy as np
import pytest
from scipy.stats import binom

import netrely
import oracles
from netrely import Edge, InputError, Network, Node, System
from netrely.plugin.measures import CapacityTable, CopperPlate
from netrely_plugins.failures import MultiState, Probability
from netrely_plugins.logic import FlowShare
from netrely_plugins.measures import Adequacy
from netrely_plugins.sampling import Exact

LISTED = Exact(algorithm="enumeration")


def chance(p):
    return Probability(failure_probability=p)


def figures(result):
    parts = [result, *result.sinks.values(), *result.areas.values()]
    indices = [getattr(p, key).value for p in parts for key in ("lole_hours", "lole_days", "eens") if hasattr(p, key)]
    return [*indices, *result.steps.lolp.value, *result.steps.eens.value]


def plate(seed):
    """Units with states, feeders, causes and columns, and sinks with priorities and areas, around one bus."""
    draw, generator = random.Random(seed), np.random.default_rng(seed)
    columns = ["wind", "wind", "sun", None, None, None]
    units = [
        Node(f"u{k}", supply=draw.choice([3, 5, 8.25, np.pi, np.inf]), attributes={"profile": column})
        for k, column in enumerate(columns)
    ]
    sinks = [
        Node(f"t{k}", demand=4 + k, attributes={"profile": name, "priority": draw.randrange(2), "area": k % 2})
        for k, name in enumerate(["load", "works", None if seed % 2 else "load"])
    ]
    edges = [Edge(u.id, "bus", id=f"f{k}", capacity=4 if k > 3 else np.inf) for k, u in enumerate(units)]
    edges += [Edge("bus", sink.id, capacity=sink.demand * 2, directed=True) for sink in sinks]
    system = System(Network([Node("bus"), *units, *sinks], edges)).with_failure(chance(0.2), id=["u*", "f5"])
    states = MultiState(shares=[1, 0.5, 0], probabilities=[0.7, 0.2, 0.1])
    system = system.with_failure(states, id=draw.choice(["u0", "u3", "f4"]))
    system = system.with_common_cause("fuel", chance(0.1), id=draw.sample(["u1", "u3", "u4", "f5"], 2))
    system = system.with_common_derating("heat", chance(0.3), 0.75, id=draw.sample(["u2", "u3", "u4", "f4"], 3))
    return system, {name: np.maximum(generator.random(30) * 1.5 - 0.3, 0) for name in ("wind", "sun", "load", "works")}


@pytest.mark.parametrize("seed", range(6))
def test_every_index_agrees_with_listing_the_states(seed):
    system, columns = plate(seed)
    measure = Adequacy(profile=columns, load_uncertainty=[(0.9, 0.5), (1.2, 0.5)] if seed % 3 == 0 else 0)
    convolved, listed = (netrely.measure(system, measure, sampling=method) for method in ("exact", LISTED))
    assert (convolved.samples, convolved.exact) == (0, True)
    assert listed.samples > 0
    assert figures(convolved) == pytest.approx(figures(listed), rel=1e-8, abs=1e-12)


def test_it_is_right_whenever_it_accepts_a_network():
    accepted = 0
    for seed in range(250):
        system = oracles.random_system(seed, failing=seed % 3, nodes=4, edges=3 + seed % 5)
        system = system.with_failure(chance(0.2), role="source")
        if CopperPlate.of(system):
            accepted += 1
            found, truth = (netrely.measure(system, "adequacy", sampling=method) for method in ("exact", LISTED))
            assert figures(found) == pytest.approx(figures(truth), rel=1e-9, abs=1e-12)
    assert 20 < accepted < 200


@pytest.mark.parametrize("logic", [{}, {"logic": FlowShare(fraction=0.9)}])
def test_the_reliability_and_shortfall_of_many_units(fleet, logic):
    system = fleet([10] * 500, [0.05] * 500, demand=4500)[0]
    result = netrely.measure(System(system.network, failures=system.failures, **logic), sampling="exact")
    down = np.arange(501)
    assert result.exact
    assert result.unreliability.value == pytest.approx(binom.sf(95 if logic else 50, 500, 0.05), rel=1e-9, abs=0)
    assert result.shortfall.value == pytest.approx(binom.pmf(down, 500, 0.05) @ np.maximum(10 * down - 500, 0))


def test_a_cause_for_each_station_and_one_for_all(fleet):
    system = fleet([10] * 60, [0.0] * 60, demand=500)[0].with_common_derating("cold", chance(0.1), 0.9, role="source")
    for k in range(20):
        system = system.with_common_cause(f"s{k}", chance(0.02), id=[f"unit{3 * k + j}" for j in range(3)])
    truth = 0.9 * binom.sf(3, 20, 0.02) + 0.1 * binom.sf(1, 20, 0.02)
    assert netrely.measure(system, sampling=Exact(algorithm="convolution")).unreliability.value == pytest.approx(truth)


def test_a_table_that_is_rounded_gives_true_bounds():
    units = [([size, size / 3, 0], [0.9, 0.04, 0.06]) for size in np.random.default_rng(0).uniform(10, 50, 10)]
    loads = np.linspace(100, 320, 9)
    exact, low, high = (CapacityTable(*o).with_units(units) for o in ((), (2000, True), (2000, False)))
    assert (exact.exact, low.exact, high.exact) == (True, False, False)
    for risk in (CapacityTable.loss_probability, CapacityTable.expected_shortfall):
        assert (risk(low, loads) <= risk(exact, loads) * (1 + 1e-12)).all()
        assert (risk(exact, loads) <= risk(high, loads) * (1 + 1e-12)).all()
        assert risk(high, loads) == pytest.approx(risk(low, loads), rel=0.3)


def test_too_many_combinations_of_columns_give_true_bounds():
    # The same farms, each on a column of its own or all on one.
    def measured(names, **options):
        farms = [Node(f"w{k}", supply=10, attributes={"profile": name}) for k, name in enumerate(names)]
        nodes = [*farms, Node("town", demand=100, attributes={"profile": "load"})]
        system = System(Network(nodes, [Edge(f.id, "town") for f in farms])).with_failure(chance(0.02), role="source")
        columns = dict.fromkeys(names, np.linspace(0.3, 1, 2000)) | {"load": np.ones(2000)}
        return netrely.measure(system, Adequacy(profile=columns), sampling=Exact(**options))

    truth, found = measured(["wind"] * 24), measured([f"c{k}" for k in range(24)], relative_tolerance=0.1)
    assert (truth.exact, found.exact) == (True, False)
    assert any("true bounds" in notice for notice in found.notices)
    for key in ("lole_hours", "lole_days", "eens"):
        assert getattr(found, key).low < getattr(truth, key).value < getattr(found, key).high


def test_a_plate_is_asked_for_other_sets_of_units(fleet):
    system = fleet([50, 30, 30], [0.1, 0.2, 0.0], demand=60)[0]
    copper, chances = CopperPlate.of(system), system.probabilities()
    assert copper.risk().lolp[0, 0] == pytest.approx(0.02)
    chances[system.event_number("unit2")] = 1
    assert copper.risk(probabilities=chances).shortfall[0, 0] == pytest.approx(0.18 * 10 + 0.08 * 30 + 0.02 * 60)
    chances[system.event_number("load")] = 0.5
    with pytest.raises(ValueError, match="may bind"):
        copper.risk(probabilities=chances)


def test_a_network_that_binds_is_refused_by_name(grid):
    for measure in ("reliability", "adequacy"):
        with pytest.raises(InputError, match="never binds"):
            netrely.measure(grid(3, 0.1), measure, sampling=Exact(algorithm="convolution"))


@oracles.needs_shared
@pytest.mark.parametrize(
    ("case", "indices"),
    [("rts79_generation", (9.39417549, 1.36886291, 1176.29846)), ("gmlc_one_bus", (0.23647015, 0.10000497, 36.852986))],
)
def test_known_indices(case, indices):
    result = netrely.Study(oracles.SHARED / "cases" / f"{case}.toml", sampling="exact").measure()
    assert (result.lole_hours.value, result.lole_days.value, result.eens.value) == pytest.approx(indices, rel=1e-6)
