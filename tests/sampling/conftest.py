import pytest

from netrely import Edge, Network, Node, System
from netrely.estimation.threads import Threads
from netrely.plugin import MaxFlow, Run
from netrely_plugins.failures import Probability
from netrely_plugins.solvers import Highs


@pytest.fixture(scope="session")
def ask():
    """Asks a sampling method directly, as a measure does."""

    def answer(method, system, probabilities=None):
        run = Run(MaxFlow().bind(system, Highs()), method, Threads(1))
        return method.answer(run, system.probabilities() if probabilities is None else probabilities)

    return answer


@pytest.fixture(scope="session")
def grid():
    """Makes a square grid, to be crossed from corner to corner."""

    def make(size, chance, demand=1, **edge):
        roles = {0: {"supply": demand}, size * size - 1: {"demand": demand}}
        nodes = [Node(f"n{k}", **roles.get(k, {})) for k in range(size * size)]
        pairs = [(k, k + 1) for k in range(size * size) if (k + 1) % size]
        pairs += [(k, k + size) for k in range(size * size - size)]
        network = Network(nodes, [Edge(f"n{a}", f"n{b}", **edge) for a, b in pairs])
        return System(network).with_failure(Probability(failure_probability=chance), type="edge")

    return make


@pytest.fixture(scope="session")
def fleet():
    """Makes units of these sizes that feed one load, and gives the unreliability by convolving their outages."""

    def make(sizes, chances, demand):
        units = [Node(f"unit{number}", supply=size) for number, size in enumerate(sizes)]
        network = Network([*units, Node("load", demand=demand)], [Edge(unit.id, "load") for unit in units])
        failures = {unit.id: Probability(failure_probability=p) for unit, p in zip(units, chances, strict=True)}
        left = [1.0] + [0.0] * sum(sizes)
        for size, p in zip(sizes, chances, strict=True):
            left = [p * weight + (1 - p) * (left[k - size] if k >= size else 0) for k, weight in enumerate(left)]
        return System(network, failures=failures), sum(left[:demand])

    return make
