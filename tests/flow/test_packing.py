"""Partial logics are settled by the search for whole sinks, with the verdicts of brute force."""

import random
from dataclasses import replace

import numpy as np
import pytest

import netrely
import oracles
from netrely import Edge, Network, Node, Scenarios, System
from netrely.flow import maxflow
from netrely.plugin import Logic, MaxFlow, Solver, Transport
from netrely_plugins.blocks import block, k_of_n, parallel, series
from netrely_plugins.evaluators import FlowProgram
from netrely_plugins.failures import Probability
from netrely_plugins.logic import AllOf, AnyOf, AtLeast, DemandShare, Subset
from netrely_plugins.solvers import Highs


class NoSolver(Solver):
    def solve(self, program, **limits):
        raise AssertionError("the solver was called")


class Valued(Logic):
    """A third party's: every second sink counts three times, and its row is written as an upper bound."""

    least: float

    def accepts(self, sinks, served):
        return (served >= 1) @ np.resize([1, 3], len(sinks)) >= self.least

    def constrain(self, sinks, program, served, works):
        program.row([*served, works], [*-np.resize([1, 3], len(sinks)), self.least], upper=0)


class NotBoth(Logic):
    """A third party's that is not monotone: three sinks, but not both of the first two."""

    @property
    def monotone(self):
        return False

    def accepts(self, sinks, served):
        return ((served >= 1).sum(axis=1) >= 3) & ~(served[:, :2] >= 1).all(axis=1)

    def constrain(self, sinks, program, served, works):
        program.row([*served, works], [*np.ones(len(served)), -3], lower=0)
        program.row([*served[:2], works], [1, 1, 1], upper=2)


def tight_system(seed, sinks=8):
    """Buses with loads of awkward sizes, some on feeders, and too little supply and capacity for them all."""
    draw = random.Random(seed)

    def size(low, high):
        return draw.randint(low, high) if seed % 2 else draw.uniform(low, high)

    nodes, edges = [Node(f"b{n}", supply=size(1, 5) * sinks * (n < 3)) for n in range(5)], []
    for number in range(sinks):
        nodes.append(Node(f"s{number:02}", demand=size(1, 20)))
        for bus in draw.sample(range(5), draw.choice([1, 1, 2])):
            edges.append(Edge(f"b{bus}", nodes[-1].id, capacity=size(5, 40), directed=draw.random() < 0.5))
    for number in range(7):
        ends = draw.sample(range(5), 2)
        edges.append(Edge(f"b{ends[0]}", f"b{ends[1]}", id=f"e{number}", capacity=size(1, 3) * sinks))
    heat = Probability(failure_probability=0.1)
    system = System(Network(nodes, edges)).with_common_derating("heat", heat, 0.5, id=["b0", "e0", "b*-s00"])
    events = len(system.event_ids)
    return system, Scenarios.from_matrix(np.random.default_rng(seed).random((50, events)) < 2 / events)


def servable(system, scenarios):
    """Every set of sinks, and for each scenario whether it can be served."""
    arrays = system.network.arrays
    sets = (np.arange(2 ** len(arrays.sinks))[:, None] >> np.arange(len(arrays.sinks)) & 1).astype(float)
    demand = np.zeros((len(sets), arrays.node_count))
    demand[:, arrays.sinks.nodes] = sets * arrays.sinks.demand
    rows = scenarios.take(np.repeat(np.arange(len(scenarios)), len(sets)))
    shortfall = Transport.of(system).deliver(rows, demand=np.tile(demand, (len(scenarios), 1))).shortfall
    return sets, shortfall.reshape(len(scenarios), -1) == 0


def logics(ids):
    some = AtLeast(k=2, sinks=ids[:4])
    return [
        *(DemandShare(fraction=fraction) for fraction in (0.3, 0.5, 0.6, 0.7, 0.8)),
        *(AtLeast(k=k) for k in range(3, 8)),
        *(Valued(least=least) for least in (8, 11, 13)),
        AllOf(of=[Subset(sinks=ids[:2]), DemandShare(fraction=0.55)]),
        AllOf(of=[AtLeast(k=5), DemandShare(fraction=0.6), some]),
        AnyOf(of=[Subset(sinks=ids[:5]), Subset(sinks=ids[3:]), AllOf(of=[some, Valued(least=12)])]),
        AtLeast(k=2, of=[Subset(sinks=ids[4:]), AtLeast(k=6), DemandShare(fraction=0.7)]),
    ]


@pytest.mark.parametrize("seed", range(30))
def test_the_search_alone_gives_the_verdicts_of_brute_force(seed):
    system, scenarios = tight_system(seed)
    sinks, (sets, possible), verdicts = system.network.arrays.sinks, servable(system, scenarios), set()
    for logic in logics(system.network.arrays.sinks.ids):
        expected = (possible & logic.accepts(sinks, sets)).any(axis=1)
        found = MaxFlow().bind(replace(system, logic=logic), NoSolver()).assess(scenarios).works
        assert np.array_equal(found, expected), logic
        verdicts.update(expected.tolist())
    assert verdicts == {True, False}


@pytest.mark.parametrize("seed", range(3))
def test_rows_that_are_no_gates_are_left_to_the_solver(seed):
    system, scenarios = tight_system(seed, sinks=5)
    sets, possible = servable(system, scenarios)
    expected = (possible & NotBoth().accepts(system.network.arrays.sinks, sets)).any(axis=1)
    assert np.array_equal(MaxFlow().bind(replace(system, logic=NotBoth()), Highs()).assess(scenarios).works, expected)


@pytest.mark.parametrize("long_search", [2, 2**15])
def test_a_search_that_gives_up_decides_nothing(monkeypatch, long_search):
    monkeypatch.setattr(maxflow, "_SHORT_SEARCH", 1)
    monkeypatch.setattr(maxflow, "_LONG_SEARCH", long_search)
    system, scenarios = tight_system(4, sinks=25)
    share = 1 - np.median(Transport.of(system).shortfall(scenarios)) / system.network.demand
    system = replace(system, logic=DemandShare(fraction=float(share) - 0.01))
    expected = FlowProgram().bind(system, Highs()).assess(scenarios).works
    assert 0 < expected.sum() < len(expected)
    assert np.array_equal(MaxFlow().bind(system, Highs()).assess(scenarios).works, expected)


def test_a_sum_that_no_whole_sinks_make_is_refused_without_trying_every_set():
    sinks = [Node(f"s{number}", demand=0.2 * (3 + number % 7)) for number in range(70)]
    network = Network([Node("well", supply=42.19), *sinks], [Edge("well", sink.id) for sink in sinks])
    for needed, works in ((42.01, False), (42, True)):
        judge = MaxFlow().bind(System(network, logic=DemandShare(fraction=needed / 84)), NoSolver())
        assert judge.assess(Scenarios.from_lists([[]])).works.tolist() == [works]


def test_voting_gates_of_a_block_diagram_need_no_solver():
    a, b, c, d = (block(name, Probability(failure_probability=0.1)) for name in "abcd")
    system = series(k_of_n(2, a, b, c), parallel(series(a, d), k_of_n(2, b, c, d))).system()
    expected = sum(
        p
        for down, _, p in oracles.states(system)
        if len(set("abc") - set(down)) >= 2 and (not set("ad") & set(down) or len(set("bcd") - set(down)) >= 2)
    )
    assert netrely.measure(system, sampling="exact", solver=NoSolver()).reliability.value == pytest.approx(expected)
