"""Sizing sun and gas for a town against a profile, where the risk is a count of hours or days."""

import itertools
import math

import numpy as np
import pytest

import netrely
from netrely import Edge, Network, Node, System
from netrely_plugins.failures import Probability
from netrely_plugins.objectives import LoleDays, LoleHours
from netrely_plugins.spaces import Capacity

HOURS = np.arange(24 * 12)
RANDOM = np.random.default_rng(0)
LOAD = 0.6 + 0.3 * np.cos((HOURS - 16) / 12 * np.pi) + 0.1 * RANDOM.random(len(HOURS))
SUN = np.maximum(np.sin((HOURS % 24 - 6) / 12 * np.pi), 0) * RANDOM.uniform(0.3, 1, len(HOURS))


def risk(sun, gas, daily):
    total = 0.0
    for up in itertools.product([0, 1], repeat=3):
        short = 60 * up[0] + (1 + sun) * SUN * up[1] + (1 + gas) * up[2] + 1e-7 < 100 * LOAD
        count = short.reshape(-1, 24).any(axis=1).sum() if daily else short.sum()
        total += count * math.prod(0.95 if each else 0.05 for each in up)
    return total


def designed(objective, **goal):
    nodes = [
        Node("town", demand=100, attributes={"profile": "load"}),
        Node("old", supply=60, kind="old"),
        Node("sun", supply=1, kind="new", attributes={"profile": "sun", "price": 0.4}),
        Node("gas", supply=1, kind="new", attributes={"price": 1}),
    ]
    system = System(Network(nodes, [Edge(node.id, "town") for node in nodes[1:]]))
    system = system.with_failure(Probability(failure_probability=0.05), kind=["old", "new"])
    space, profile = Capacity(select={"kind": "new"}, unit_cost="price"), {"load": LOAD, "sun": SUN}
    (point,) = netrely.design(system, space, objective=objective(profile=profile), relative_gap=0.01, **goal).points
    return point, risk(point.added.get("sun", 0), point.added.get("gas", 0), objective is LoleDays)


@pytest.mark.parametrize(("objective", "budget"), [(LoleHours, 25), (LoleDays, 36)])
def test_a_budget_is_split_as_well_as_on_a_fine_grid(objective, budget):
    point, true = designed(objective, budgets=budget)
    least = min(risk((budget - gas) / 0.4, gas, objective is LoleDays) for gas in np.linspace(0, budget, 400))
    assert point.risk == pytest.approx(true)
    assert point.status == "optimal"
    assert point.risk_bound <= least * (1 + 1e-9)
    assert point.risk <= 1.011 * least


def test_a_standard_is_met_as_cheaply_as_on_a_grid():
    point, true = designed(LoleHours, max_risk=60)
    grid = itertools.product(np.linspace(0, 60, 31), np.linspace(0, 40, 81))
    least = min(0.4 * sun + gas for sun, gas in grid if risk(sun, gas, False) <= 60)
    assert true <= 60
    assert point.cost_bound <= least
    assert point.cost <= 1.011 * least
