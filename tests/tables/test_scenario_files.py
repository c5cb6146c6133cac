from collections import Counter

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from netrely.model.components import Edge, Node
from netrely.model.network import Network
from netrely.model.scenarios import Scenarios
from netrely.model.system import System
from netrely.support.errors import InputError
from netrely.tables import read_scenarios, write_scenarios
from netrely_plugins.failures import Probability

NETWORK = Network([Node("7", supply=1), Node("=b", demand=1), Node("c, d")], [Edge("7", "=b", id="e")])
SYSTEM = System(NETWORK).with_common_cause("storm", Probability(failure_probability=0.1), id=["7", "e"])


def listed(scenarios):
    names = [{SYSTEM.event_ids[event] for event in scenarios[k]} for k in range(len(scenarios))]
    return list(zip(scenarios.weights.tolist(), names, strict=True))


def test_counts(save):
    scenarios = read_scenarios(save("Weight;Failed\n632;\n\n3,0;storm | e|7|e\n0;e\n1;c, d"), SYSTEM)
    assert scenarios.weighting == "count"
    assert listed(scenarios) == [(632, set()), (3, {"storm", "e", "7"}), (1, {"c, d"})]
    assert scenarios[1].tolist() == sorted(map(SYSTEM.event_number, ["storm", "e", "7"]))


def test_probabilities_are_normalised():
    scenarios = read_scenarios([{"weight": 1.5, "failed": ""}, {"weight": 0.5, "failed": 7.0}], SYSTEM)
    assert (scenarios.weighting, listed(scenarios)) == ("probability", [(0.75, set()), (0.25, {"7"})])
    assert read_scenarios([{"weight": "100%", "failed": "e"}], SYSTEM).weighting == "probability"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,\n-1,e", "row 3: weight is -1"),
        ("0,\n0,e", "no scenario has a weight"),
        ("", "no scenario has a weight"),
        ("1,\n,e", "row 3: weight is empty"),
        ("1,\n1,e|strom", "row 3: .* 'strom'. Did you mean 'storm'"),
        ("1,e,7", "row 2: '7' is in column 3"),
        ("1e15,e", "limit on samples"),
    ],
)
def test_bad_files_are_refused(save, rows, message):
    with pytest.raises(InputError, match=message):
        read_scenarios(save(f"weight,failed\n{rows}"), SYSTEM)


@settings(derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.tuples(st.integers(1, 9), st.sets(st.sampled_from(SYSTEM.event_ids))), min_size=1, max_size=8),
    st.sampled_from(["count", "probability"]),
)
def test_written_scenarios_read_back(tmp_path, rows, weighting):
    total = sum(weight for weight, _ in rows) if weighting == "probability" else 1
    expected = Counter()
    for weight, names in rows:
        expected[frozenset(names - {"storm"} | ({"7", "e"} if "storm" in names else set()))] += weight / total
    events = [map(SYSTEM.event_number, names) for _, names in rows]
    weights = np.array([weight / total for weight, _ in rows])
    write_scenarios(tmp_path / "out.csv", SYSTEM, Scenarios.from_lists(events, weights, weighting))
    back = read_scenarios(tmp_path / "out.csv", SYSTEM)
    assert (back.weighting, len(back)) == (weighting, len(expected))
    assert {frozenset(names): weight for weight, names in listed(back)} == dict(expected)
    assert (np.diff(back.weights) <= 0).all()


def test_what_a_file_cannot_hold_is_refused(tmp_path):
    with pytest.raises(InputError, match="separates ids"):
        write_scenarios(tmp_path / "out.csv", System(Network([Node("a|b", demand=1)])), Scenarios.from_lists([[0]]))
    with pytest.raises(InputError, match="biased"):
        write_scenarios(tmp_path / "out.csv", SYSTEM, Scenarios.from_lists([[0]], weighting="likelihood"))
    assert not list(tmp_path.iterdir())
