"""Importance sampling of means, and relative tolerances, against exact answers."""

from dataclasses import replace

import numpy as np
import pytest

import netrely
import oracles
from evaluators import grids
from netrely import Edge, Network, Node, System
from netrely.plugin import Measure, Result, Tally
from netrely_plugins.failures import Probability
from netrely_plugins.measures import Adequacy, Reliability
from netrely_plugins.sampling import Exact, RareEvent

INDICES = ("lole_hours", "lole_days", "eens")


def rarer(system, factor):
    failures = {name: model.probability(None) * factor for name, model in system.failures.items()}
    return replace(system, failures={name: Probability(failure_probability=p) for name, p in failures.items()})


def assert_close(found, truth, share):
    assert found.half_width <= share * found.value
    assert abs(found.value - truth.value) <= 2 * found.half_width + 1e-12 * truth.value


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["rare", "states", "dc-flow", "lower bounds"])
def test_the_unreliability_and_the_shortfall_reach_the_tolerance(kind, seed):
    system = {
        "rare": lambda: rarer(oracles.random_system(seed, failing=14, nodes=5, edges=14), 1e-6),
        "states": lambda: oracles.random_states(seed),
        "dc-flow": lambda: rarer(grids.random_grid(seed), 1e-4),
        "lower bounds": lambda: rarer(oracles.random_system(seed, failing=4, lower_bounds=True), 1e-4),
    }[kind]()
    settings = {"evaluator": "dc-flow" if kind == "dc-flow" else None, "workers": 1}
    truth = netrely.measure(system, sampling="exact", **settings)
    found = netrely.measure(system, sampling=RareEvent(relative_tolerance=0.03, convolution=False), **settings)
    for key in ("unreliability", "shortfall"):
        if getattr(truth, key).value:
            assert_close(getattr(found, key), getattr(truth, key), 0.03)
        else:
            assert getattr(found, key).value == 0


def test_a_loss_that_takes_a_dozen_failures(fleet):
    system = fleet(list(range(20, 50)), [0.01] * 30, demand=640)[0]
    truth = netrely.measure(system, sampling="exact")
    found = netrely.measure(system, sampling=RareEvent(relative_tolerance=0.05, convolution=False))
    assert truth.unreliability.value < 1e-14
    assert_close(found.unreliability, truth.unreliability, 0.05)
    assert_close(found.shortfall, truth.shortfall, 0.05)


def test_many_deep_cuts():
    nodes = [Node("n0", supply=99), *(Node(f"n{k}", demand=1) for k in range(1, 16))]
    edges = [Edge(f"n{k}", f"n{(k + hop) % 16}") for k in range(16) for hop in (1, 2, 3)]
    system = System(Network(nodes, edges)).with_failure(Probability(failure_probability=3e-4), type="edge")
    truth = netrely.measure(system, sampling="exact").unreliability
    found = netrely.measure(system, Reliability(shortfall=False), sampling="rare-event", relative_tolerance=0.01)
    assert truth.value < 1e-19
    assert found.shortfall is None
    assert_close(found.unreliability, truth, 0.01)


@pytest.mark.parametrize("columns", [1, 2])
def test_adequacy_with_a_line_whose_loss_lasts_all_year(columns):
    generator, attributes = np.random.default_rng(0), {"profile": "load", "area": "east"}
    units = [Node(f"u{k}", supply=30) for k in range(5)]
    wind = Node("wind", supply=8, attributes={"profile": "wind"} if columns == 2 else {})
    nodes = [*units, wind, Node("city", demand=80, attributes={"profile": "load"})]
    edges = [*(Edge(unit.id, "city") for unit in units), Edge("city", "farm", id="spur"), Edge("wind", "farm")]
    system = System(Network([*nodes, Node("farm", demand=12, attributes=attributes)], edges))
    system = system.with_failure(Probability(failure_probability=1e-3), id=[unit.id for unit in units])
    system = system.with_failure(Probability(failure_probability=1e-8), id="spur")
    profile = {"load": generator.uniform(0.3, 1.2, 500), "wind": generator.random(500)}
    measure = Adequacy(profile=dict(list(profile.items())[:columns]))
    truth = netrely.measure(system, measure, sampling="exact")
    found = netrely.measure(system, measure, sampling="rare-event", relative_tolerance=0.03)
    for key in INDICES:
        assert_close(getattr(found, key), getattr(truth, key), 0.03)
        assert_close(getattr(found.areas["east"], key), getattr(truth.areas["east"], key), 0.1)
    assert sum(found.steps.eens.value) == pytest.approx(found.eens.value)
    for risk, known in ((found.steps.lolp, truth.steps.lolp), (found.steps.eens, truth.steps.eens)):
        assert np.mean((np.array(risk.low) <= known.value) & (np.array(known.value) <= risk.high)) >= 0.93
    other = netrely.measure(system, measure, sampling="rare-event", relative_tolerance=0.03, workers=1)
    assert (other.eens, other.steps) == (found.eens, found.steps)


def test_a_risk_of_zero_ends_the_run(grid):
    system = grid(3, 0.0).with_failure(Probability(failure_probability=0.1), id="n0-n1")
    result = netrely.measure(system, "adequacy", sampling=RareEvent(relative_tolerance=0.01, convolution=False))
    assert (result.eens.value, result.samples) == (0, 100_000)
    assert any("no loss was seen" in notice for notice in result.notices)


@pytest.mark.parametrize("sampling", ["monte-carlo", "rare-event", "exact"])
def test_a_relative_tolerance_is_a_share_of_the_unreliability(grid, sampling):
    system = grid(6, 0.02, demand=2, capacity=1)
    method = Exact(algorithm="decomposition") if sampling == "exact" else sampling
    rough, fine = (netrely.measure(system, sampling=method, relative_tolerance=x).unreliability for x in (0.02, 0.002))
    assert 0 < rough.half_width <= 0.02 * rough.value
    assert 0 < fine.half_width <= 0.002 * fine.value
    assert abs(rough.value - fine.value) <= 2 * rough.half_width


def test_a_relative_tolerance_holds_for_every_adequacy_index(fleet):
    system = fleet([10, 20, 30, 40], [0.05] * 4, demand=70)[0]
    result = netrely.measure(system, Adequacy(profile=np.linspace(0.3, 1, 48)), relative_tolerance=0.02)
    assert 0.01 < max(getattr(result, key).half_width / getattr(result, key).value for key in INDICES) <= 0.02


def test_a_measure_that_cannot_honour_a_relative_tolerance_says_so(grid):
    class Count(Measure):
        def compute(self, run):
            return Result(samples=run.accumulate(lambda judge, scenarios: Tally.of(scenarios)).samples)

    result = netrely.measure(grid(2, 0.1), Count(), relative_tolerance=0.01)
    assert result.samples == 100_000
    assert any("no relative tolerance" in notice for notice in result.notices)


@pytest.mark.parametrize(("chance", "samples"), [(0.3, 1), (1e-200, 3000)])
def test_the_interval_holds_with_one_draw_and_where_squares_underflow(grid, chance, samples):
    system = grid(2, 0.0).with_failure(Probability(failure_probability=chance), id="n3")
    found = netrely.measure(system, "adequacy", sampling="rare-event", samples=samples).eens
    assert found.low < chance < found.high
