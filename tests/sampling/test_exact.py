import contextlib
import math
import random
from fractions import Fraction

import numpy as np
import pytest

import netrely
import oracles
from netrely import Edge, InputError, Network, Node, System
from netrely_plugins.failures import Probability
from netrely_plugins.logic import AtLeast, FlowShare, Subset
from netrely_plugins.sampling import Exact


def close(value):
    return pytest.approx(value, rel=1e-10, abs=1e-300)


def path_system(seed, nodes, edges, directed, failing):
    """Only paths matter. Few nodes are terminals, so that reductions apply; common causes overlap."""
    draw = random.Random(seed)
    roles = [{"supply": 9}, {"demand": 1}, {"supply": 9, "demand": 1}]
    made = [
        Node(f"n{k}", **(roles[k] if k < 2 else draw.choice([*roles, {"demand": 1}, *[{}] * 5]))) for k in range(nodes)
    ]
    pairs = [(draw.randrange(k), k) for k in range(1, nodes)]
    pairs += [draw.sample(range(nodes), 2) for _ in range(edges - len(pairs))]
    links = [Edge(f"n{a}", f"n{b}", id=f"e{k}", directed=draw.random() < directed) for k, (a, b) in enumerate(pairs)]
    system = System(Network(made, links))
    names = [link.id for link in links] + draw.sample([node.id for node in made], 3)
    for name in draw.sample(names, min(failing, len(names))):
        system = system.with_failure(Probability(failure_probability=draw.choice([0.01, 0.2, 0.6])), id=name)
    for cause in range(seed % 3):
        system = system.with_common_cause(f"c{cause}", Probability(failure_probability=0.1), id=draw.sample(names, 3))
    return system


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("unlimited", [False, True])
def test_each_algorithm_matches_brute_force(seed, unlimited):
    system = oracles.random_system(seed, failing=6, common_cause=seed % 2, unlimited=unlimited)
    truth = oracles.unreliability(system)
    for algorithm in ["auto", "enumeration", "decomposition", *["frontier"] * unlimited]:
        result = netrely.measure(system, sampling=Exact(algorithm=algorithm), workers=1)
        assert result.exact
        assert result.unreliability.low == result.unreliability.high == close(truth)
        assert result.reliability.value == pytest.approx(1 - truth, abs=1e-13)
        assert any(algorithm.replace("auto", "enumeration") in notice for notice in result.notices)


@pytest.mark.parametrize("directed", [0, 0.3, 1])
def test_frontier_matches_enumeration_with_forced_events(ask, directed):
    for seed in range(100):
        system = path_system(seed, nodes=4 + seed % 7, edges=9 + seed % 13, directed=directed, failing=11)
        chances = system.probabilities()
        if seed % 4 == 0:
            chances[np.random.default_rng(seed).choice(len(chances), 2, replace=False)] = 0, 1
        truth, found = (ask(Exact(algorithm=name), system, chances) for name in ("enumeration", "frontier"))
        assert found.exact
        assert found.unreliability.value == close(truth.unreliability.value)
        assert found.reliability.value == close(truth.reliability.value)


@pytest.mark.parametrize("directed", [0, 0.5])
def test_frontier_and_decomposition_agree_past_enumeration(ask, directed):
    for seed in range(6):
        system = path_system(seed, nodes=11, edges=22, directed=directed, failing=25)
        one, other = (ask(Exact(algorithm=name), system) for name in ("frontier", "decomposition"))
        assert one.unreliability.value == close(other.unreliability.value)


def test_decomposition_by_flows_matches_enumeration(ask):
    for seed in range(8):
        logic = [None, FlowShare(fraction=0.6), Subset(sinks=["n1"])][seed % 3]
        system = oracles.random_system(seed, failing=17, common_cause=True, logic=logic, nodes=7, edges=18)
        truth, found = (ask(Exact(algorithm=name), system) for name in ("enumeration", "decomposition"))
        assert found.unreliability.value == close(truth.unreliability.value)
        assert found.reliability.value == close(truth.reliability.value)


@pytest.mark.parametrize("seed", range(3))
def test_decomposition_takes_a_logic_that_is_no_flow_problem(ask, seed):
    system = oracles.random_system(seed, failing=4, common_cause=True, logic=AtLeast(k=1), nodes=4, edges=5)
    truth = oracles.unreliability(system, lambda served: len(served) >= 1)
    assert ask(Exact(algorithm="decomposition"), system).unreliability.value == close(truth)


def test_subset_logic_ignores_the_other_sinks(ask):
    for seed in range(5):
        system = oracles.random_system(seed, failing=4, logic=Subset(sinks=["n1"]), unlimited=True, nodes=4, edges=6)
        truth = oracles.unreliability(system, lambda served: "n1" in served)
        assert ask(Exact(algorithm="frontier"), system).unreliability.value == close(truth)


def test_like_units_are_counted_not_listed(fleet):
    system, truth = fleet([10] * 70 + [25] * 30, [0.01 + k / 5000 for k in range(100)], demand=1100)
    result = netrely.measure(system, sampling="exact")
    assert result.exact
    assert result.unreliability.value == close(truth)


def test_like_parallel_edges_under_a_cause_are_told_apart(ask):
    edges = [Edge(*"st"[:: (-1) ** k], id=f"e{k}", capacity=1, reverse_capacity=1 + (k > 3)) for k in range(6)]
    system = System(Network([Node("s", supply=9), Node("t", demand=4)], edges))
    system = system.with_failure(Probability(failure_probability=0.2), type="edge")
    system = system.with_common_cause("duct", Probability(failure_probability=0.1), id=["e0", "e1"])
    assert ask(Exact(algorithm="decomposition"), system).unreliability.value == close(oracles.unreliability(system))


@pytest.mark.parametrize("algorithm", ["enumeration", "frontier", "decomposition"])
@pytest.mark.parametrize("chance", [1e-9, 1 - 2**-30])
def test_tiny_probabilities_keep_their_digits(algorithm, chance):
    edges = [Edge(*ends) for ends in ("sa", "sb", "ab", "at", "bt")]
    network = Network([Node("s", supply=1), Node("a"), Node("b"), Node("t", demand=1)], edges)
    system = System(network).with_failure(Probability(failure_probability=chance), type="edge")
    q = Fraction(chance)
    bridge = 2 * q**2 + 2 * q**3 - 5 * q**4 + 2 * q**5
    result = netrely.measure(system, sampling=Exact(algorithm=algorithm))
    assert result.unreliability.value == close(float(bridge))
    assert result.reliability.value == close(float(1 - bridge))


def test_a_radial_feeder_with_ample_ratings_reduces_to_a_product():
    count = 400
    nodes = [Node("n0", supply=count), *(Node(f"n{k}", demand=1) for k in range(1, count))]
    edges = [Edge(f"n{k - 1}", f"n{k}", capacity=count - k) for k in range(1, count)]
    system = System(Network(nodes, edges)).with_failure(Probability(failure_probability=0.25), type="edge")
    result = netrely.measure(system, sampling=Exact(algorithm="frontier"))
    assert result.reliability.value == close(0.75 ** (count - 1))


def test_the_frontier_is_right_whenever_it_accepts_finite_capacities(ask):
    accepted = 0
    for seed in range(300):
        system = oracles.random_system(seed, failing=8, nodes=4, edges=3 + seed % 3)
        with contextlib.suppress(InputError):
            found = ask(Exact(algorithm="frontier"), system).unreliability.value
            assert found == close(ask(Exact(algorithm="enumeration"), system).unreliability.value)
            accepted += 1
    assert 20 < accepted < 280


def test_the_ten_by_ten_grid_matches_the_value_from_repyability(grid):
    result = netrely.measure(grid(10, 0.1), sampling="exact")
    assert result.exact
    assert result.reliability.value == pytest.approx(0.975661623142, abs=1e-11)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    "limit",
    [
        {"algorithm": "frontier", "memory_limit": 0.001},
        {"algorithm": "frontier", "time_limit": 1e-9},
        {"algorithm": "decomposition", "memory_limit": 0.05},
        {"algorithm": "decomposition", "time_limit": 1e-9},
        {"algorithm": "decomposition", "tolerance": 1e-3},
    ],
)
def test_a_limit_gives_true_bounds(grid, limit, directed):
    system = grid(6, 0.05, directed=directed)
    truth = netrely.measure(system, sampling="exact")
    result = netrely.measure(system, sampling=Exact(**limit))
    assert not result.exact
    assert any("true bounds" in notice for notice in result.notices)
    for found, known in ((result.unreliability, truth.unreliability), (result.reliability, truth.reliability)):
        assert found.low < found.high
        assert found.low <= known.value <= found.high
        assert found.value == (found.low + found.high) / 2
    assert result.unreliability.half_width <= limit.get("tolerance", 1)


def test_enumeration_stops_with_true_bounds(grid):
    system = grid(4, 0.1)
    found = netrely.measure(system, sampling=Exact(algorithm="enumeration", time_limit=1e-9))
    assert not found.exact
    assert found.shortfall is None
    assert found.reliability.low < netrely.measure(system, sampling="exact").reliability.value < found.reliability.high


def test_enumeration_gives_the_shortfall_and_skips_certain_events():
    system = oracles.random_system(3, failing=5).with_failure(Probability(failure_probability=1), id="e7")
    system = system.with_failure(Probability(failure_probability=0), id="e6")
    states = [(down, p) for _, down, p in oracles.states(system) if p > 0]
    result = netrely.measure(system, sampling="exact")
    assert result.samples == len(states)
    assert result.shortfall.value == close(math.fsum(p * oracles.shortfall(system.network, down) for down, p in states))


@pytest.mark.parametrize("seed", range(3))
def test_a_system_with_lower_bounds_is_enumerated_or_refused(ask, seed):
    system = oracles.random_system(seed, failing=4, lower_bounds=True)
    assert system.network.arrays.has_lower_bounds
    assert ask(Exact(), system).unreliability.value == close(oracles.unreliability(system))
    with pytest.raises(InputError, match="monotone"):
        ask(Exact(algorithm="decomposition"), system)


def test_too_many_states_are_refused(grid):
    with pytest.raises(InputError, match="24 events"):
        netrely.sample(grid(5, 0.1), sampling="exact")
    with pytest.raises(InputError, match="24 events"):
        netrely.measure(grid(5, 0.1, directed=True, min_flow=0.01), sampling="exact")


def test_the_frontier_refuses_capacities_that_bind(grid):
    with pytest.raises(InputError, match="only paths matter"):
        netrely.measure(grid(3, 0.1, demand=2, capacity=1), sampling=Exact(algorithm="frontier"))


@pytest.mark.parametrize("algorithm", ["frontier", "decomposition"])
def test_progress_is_reported_and_can_interrupt(grid, algorithm):
    shares = []

    def progress(label, share):
        shares.append(share)
        if len(shares) == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        netrely.measure(grid(14, 0.1), sampling=Exact(algorithm=algorithm), progress=progress)
    assert 0 < shares[-1] < 1


@pytest.mark.parametrize("algorithm", ["enumeration", "frontier", "decomposition"])
@pytest.mark.parametrize("forced", [0, 1])
def test_a_system_with_no_uncertain_event_is_answered(ask, grid, algorithm, forced):
    system = grid(3, 0.1)
    answer = ask(Exact(algorithm=algorithm), system, np.ceil(system.probabilities()) * forced)
    assert answer.exact
    assert (answer.unreliability.value, answer.reliability.value) == (forced, 1 - forced)


def test_adequacy_stops_listing_states_with_true_bounds(grid):
    truth = netrely.measure(grid(3, 0.1), "adequacy", sampling="exact")
    whole, found = (netrely.measure(grid(3, 0.1), "adequacy", sampling=Exact(time_limit=t)) for t in (100, 1e-9))
    assert (whole.exact, found.exact) == (True, False)
    assert whole.eens.value == close(truth.eens.value)
    assert found.eens.low < truth.eens.value < found.eens.high
    assert found.steps.lolp[0].low < truth.lolp.value < found.steps.lolp[0].high


@pytest.mark.parametrize("algorithm", ["frontier", "decomposition"])
def test_the_time_limit_holds_while_the_network_is_prepared(grid, algorithm, monkeypatch):
    monkeypatch.setattr("netrely_plugins.sampling.bounds._GRACE", 0.0)
    result = netrely.measure(grid(6, 0.1), sampling=Exact(algorithm=algorithm, time_limit=1e-9))
    assert (result.exact, result.unreliability.low, result.unreliability.high) == (False, 0, 1)
