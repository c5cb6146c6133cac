"""Capacity for reliability on scenarios whose cuts overlap, against the paper's program, which has no cuts."""

import itertools
import random
from pathlib import Path

import pytest

import netrely
from netrely import Edge, Network, Node, System
from netrely_plugins.failures import Probability
from netrely_plugins.methods.chance import transport
from netrely_plugins.spaces import Capacity

SOLVERS = ["highs", "ortools", "pyomo", "scipy"]
EXAMPLES = Path(__file__).parents[2] / "examples"


def mesh(seed):
    """Two plants and four towns on a ring with chords, in which most failures leave something short."""
    draw = random.Random(seed)
    nodes = [Node(f"n{n}", **{"supply": 22} if n in (0, 3) else {"demand": draw.uniform(3, 8)}) for n in range(6)]
    ring = [(n, (n + 1) % 6) for n in range(6)]
    chords = draw.sample([(a, b) for a, b in itertools.combinations(range(6), 2) if 1 < b - a < 5], 4)
    edges = [
        Edge(f"n{a}", f"n{b}", capacity=draw.uniform(2, 6), attributes={"price": draw.choice([1, 1, 2, 3])})
        for a, b in ring + chords
    ]
    return System(Network(nodes, edges)).with_failure(Probability(failure_probability=0.2), type="edge")


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_bounds_hold_and_proofs_agree_with_the_extensive_form(seed, monkeypatch):
    monkeypatch.setattr(transport, "_FEW_CHOICES", 0)  # or `search` would solve so small a study outright
    system, step = mesh(seed), 1.5 if seed % 4 == 3 else None
    space = Capacity(select={"type": "edge"}, unit_cost="price", step=step, max_added=15)
    given = {"scenarios": netrely.sample(system, samples=40, seed=seed), "validation_samples": 1}
    for goal in ({"budgets": 9}, {"target": 0.75}, {"risk_cost": 60}):
        found = [
            netrely.design(system, space, method=method, solver=solver, **goal, **given).points[0]
            for method, solver in (("extensive", "highs"), ("cuts", SOLVERS[seed % 4]), ("search", SOLVERS[seed // 2]))
        ]
        name = "risk" if "budgets" in goal else "cost" if "target" in goal else "total_cost"
        best, proven, searched = (getattr(point, name) for point in found)
        assert (proven, found[1].status) == (pytest.approx(best, rel=1e-5), "optimal")
        assert 0.75 * best <= getattr(found[2], f"{name}_bound") <= best * (1 + 1e-5)
        assert best * (1 - 1e-5) <= searched <= 1.2 * best


@pytest.mark.slow
def test_a_tight_budget_on_ieee14_has_a_close_bound_and_a_proof():
    """The optimum is that of a MILP solver on the master without stars."""
    settings = {"scenarios": EXAMPLES / "ieee14_scenarios.csv", "budgets": [50], "validation_samples": 1}
    searched, proven = (
        netrely.Study(EXAMPLES / "ieee14.toml", method=method, **settings).design().points[0]
        for method in ("search", "cuts")
    )
    assert (proven.reliability, proven.status) == (pytest.approx(0.6265), "optimal")
    assert searched.reliability <= proven.reliability <= searched.bound <= searched.reliability + 0.03
