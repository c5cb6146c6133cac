"""Sets of whole sinks that fit within a solver's tolerance, and not in truth."""

import pytest

import netrely
from netrely import Edge, Network, Node, Scenarios, System
from netrely_plugins.logic import DemandShare


@pytest.mark.parametrize("evaluator", ["max-flow", "program"])
@pytest.mark.parametrize(("supply", "reliability"), [(100 - 1e-5, 0), (100, 1)])
def test_thousands_of_sets_with_one_total_are_judged_together(supply, reliability, evaluator):
    shops = [Node(f"shop{number}", demand=[8, 10, 12][number % 3]) for number in range(21)]
    network = Network([Node("plant", supply=supply), *shops], [Edge("plant", shop.id) for shop in shops])
    system = System(network, logic=DemandShare(fraction=99 / 210))
    result = netrely.measure(system, scenarios=Scenarios.from_lists([[]]), evaluator=evaluator)
    assert result.reliability.value == reliability
