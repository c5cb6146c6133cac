"""Remembered repairs, pooled surplus and claims change no answer."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import oracles
from netrely import Edge, InputError, Network, Node, Scenarios, System
from netrely.flow import engine
from netrely.plugin import Transport


@pytest.fixture
def eager(monkeypatch):
    """All the preparation comes with the first scenarios."""
    monkeypatch.setattr(engine, "_FEWEST_FAILURES", 1)
    monkeypatch.setattr(engine, "_FAILURES_A_POOLING", 1)


def case(seed, count=4000):
    """A system with derated states or a common cause, its transport model at some load, and scenarios."""
    shape = {"nodes": 6 + seed, "edges": 5 + seed + seed % 4 * (3 + seed)}
    system = oracles.random_states(seed, **shape) if seed % 2 else oracles.random_system(seed, 2, True, **shape)
    transport, events = Transport.of(system), len(system.event_ids)
    chances = np.where(np.arange(events) < system.events.component_count, 2 / events, 0.2)
    scenarios = Scenarios.from_matrix(np.random.default_rng(seed).random((count, events)) < chances)
    return system, transport.changed(demand=transport.arrays.demand / 2 ** (seed % 3)), scenarios


@pytest.mark.parametrize("seed", range(24))
def test_shortfalls_and_most_violated_cuts_are_those_of_a_plain_search(seed, eager):
    _, transport, scenarios = case(seed)
    plain = transport.deliver(scenarios)
    assert np.array_equal(transport.shortfall(scenarios, tolerant=False), plain.shortfall)
    (cuts,) = transport.cuts(scenarios, merged=True)
    expected = Scenarios.from_matrix(plain.short[plain.shortfall > 0])
    assert np.array_equal(cuts.owners, np.flatnonzero(plain.shortfall))
    assert (cuts.start.tolist(), cuts.nodes.tolist()) == (expected.start.tolist(), expected.events.tolist())


@pytest.mark.parametrize("seed", [3, 6, 9, 15, 18, 21])
def test_prepared_shortfalls_agree_with_networkx(seed, eager):
    system, transport, scenarios = case(seed)
    found, shares = transport.shortfall(scenarios), system.events.shares(scenarios)
    for row in range(40):
        left = {name: share for name, share in zip(system.event_ids, shares[row], strict=False) if share < 1}
        down = [name for name, share in left.items() if share == 0]
        assert found[row] == pytest.approx(oracles.shortfall(oracles.derated(system.network, left), down))


def units(sizes, demand):
    nodes = [Node(f"unit{number}", supply=size) for number, size in enumerate(sizes)]
    return System(Network([*nodes, Node("town", demand=demand)], [Edge(node.id, "town") for node in nodes]))


def test_claims_never_hide_a_shortfall_however_small(eager):
    system = units([127 + 2.0**-40, 127, 1, 1, 1, 1, 1, 1], 6 + 2.0**-40 + 2.0**-41)
    failed = [["unit0", "unit1"], ["unit0", "unit2"], ["unit1", "unit3"], ["unit4", "unit5"]] * 500
    transport = Transport.of(system)
    found = transport.shortfall(oracles.as_scenarios(system, failed), tolerant=False)
    assert transport._engines["contracted"]._best.claims
    assert found.tolist() == [2.0**-40 + 2.0**-41, 0, 0, 0] * 500


def test_small_cuts_of_a_large_network_come_sorted(eager):
    ring = [Node(f"n{number:03}", supply=3 * (number == 0), demand=1 / 256) for number in range(700)]
    edges = [Edge(a.id, b.id, id=f"e{a.id}") for a, b in zip(ring, ring[1:] + ring[:1], strict=True)]
    system = System(Network(ring, edges))
    scenarios = oracles.as_scenarios(system, [["en100", "en115", "n117"]] * 3000)
    (cuts,) = Transport.of(system).cuts(scenarios, merged=True)
    assert cuts.nodes.tolist() == list(range(101, 118)) * 3000


def test_threads_may_share_a_model_while_it_prepares():
    _, transport, scenarios = case(19, 40_000)
    parts = [scenarios.take(rows) for rows in np.array_split(np.arange(len(scenarios)), 40)]
    with ThreadPoolExecutor(4) as pool:
        found = np.concatenate(list(pool.map(transport.shortfall, parts)))
    assert np.array_equal(found, transport.deliver(scenarios).shortfall)


@pytest.mark.parametrize("seed", range(8))
def test_a_changed_model_is_like_a_new_one(seed):
    _, transport, scenarios = case(seed, 200)
    random, arrays = np.random.default_rng(seed), transport.arrays
    for _ in range(12):
        other = transport.changed(
            capacity=random.integers(0, 9, arrays.edge_count).astype(float),
            supply=arrays.supply + random.integers(0, 2, arrays.node_count),
        )
        fresh = Transport(other.arrays, other.causes, other.shares)
        assert np.array_equal(other.shortfall(scenarios), fresh.deliver(scenarios).shortfall)


@pytest.mark.parametrize("seed", range(24))
def test_withstanding_agrees_with_judging_every_pair(seed):
    system, transport, scenarios = case(seed, 60)
    events = np.random.default_rng(seed).permutation(len(system.event_ids))
    pairs = np.array([transport.deliver(scenarios.forced(down=[event])).shortfall for event in events]).T
    for allowed in (0, np.median(pairs), pairs.max()):
        assert np.array_equal(transport.withstands(scenarios, events, allowed), pairs <= allowed)
    assert np.array_equal(transport.withstands(scenarios, events[:3]), pairs[:, :3] == 0)
    assert transport.withstands(scenarios, events[:0]).shape == (60, 0)
    with pytest.raises(InputError, match="event"):
        transport.withstands(scenarios, events + 1)
