"""The tables and frontiers of Pulsipher and Zavala (arXiv 2106.12712), beside the printed figures.

Run it with the parts that you want: pump, three-node, three-node-topology, ieee14, ieee14-topology. By default it runs
all, which takes some minutes. Each frontier is also drawn, into the current folder.
"""

import sys
from pathlib import Path

import netrely
from netrely import plot

EXAMPLES = Path(__file__).parent.parent

# Reliability in per cent, by budget: the paper's MILP, and its LP relaxation.
PRINTED = {
    "three_node": ([43.4, 43.4, 46.9, 51.4, 51.4, 51.4], [43.4, 43.4, 43.4, 51.4, 51.4, 51.4]),
    "ieee14": (
        [0, 51.3, 62, 62.25, 69.45, 75.7, 77.3, 78, 78.3, 78.5, 78.65, 78.65, 78.7],
        [0, 51.3, 54.9, 62.25, 68.4, 74.85, 77.1, 77.9, 78.1, 78.45, 78.55, 78.65, 78.7],
    ),
}


def pump() -> None:
    path = EXAMPLES / "pump.toml"
    print("Analytic: the paper has 0.8966, and netrely", netrely.Study(path, sampling="exact").measure().reliability)
    print("Sampled: the paper has 0.8969, and netrely", netrely.Study(path, evaluator="program").measure().reliability)


def frontier(name: str, method: str, scenario_file: str | None = None) -> None:
    """One method against the relaxation, on the same scenarios."""
    study = netrely.Study(
        EXAMPLES / f"{name}.toml", method=method, scenarios=scenario_file and EXAMPLES / scenario_file
    )
    baseline = netrely.Study(
        EXAMPLES / f"{name}.toml", method="relaxation", scenarios=scenario_file and EXAMPLES / scenario_file
    )
    best, relaxed, scenarios = study.design(), baseline.design(), study.sample()
    columns = ["Budget", f"`{method}`", "`relaxation`", "Active difference"]
    columns += ["Paper's MILP", "Paper's LP"] if name in PRINTED else []
    print(f"| {' | '.join(columns)} |\n{'|--:' * len(columns)}|")
    for row, (one, other) in enumerate(zip(best.points, relaxed.points, strict=True)):
        active = netrely.compare(study.system, one, other, scenarios=scenarios).active_difference.value
        cells = [100 * one.reliability, 100 * other.reliability, 100 * active]
        cells += [printed[row] for printed in PRINTED.get(name, ())]
        print(f"| {one.budget:.0f} | {' | '.join(f'{cell:.2f}' for cell in cells)} |")
    print(f"\n`{method}` took {best.seconds:.1f} s, and `relaxation` {relaxed.seconds:.1f} s.")
    plot.frontier({method: best, "relaxation": relaxed}).savefig(f"{name}_frontier.svg")
    plot.network(study.system.network, best.points[-1]).savefig(f"{name}_design.svg")


# The paper's MILP does not finish IEEE-14 on an open solver, so `search` stands in for it there.
PARTS = {
    "pump": pump,
    "three-node": lambda: frontier("three_node", "extensive"),
    "three-node-topology": lambda: frontier("three_node_topology", "extensive"),
    "ieee14": lambda: frontier("ieee14", "search", "ieee14_scenarios.csv"),
    "ieee14-topology": lambda: frontier("ieee14_topology", "search"),
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no part {', '.join(unknown)}. Choose from {', '.join(PARTS)}.")
    for part in sys.argv[1:] or PARTS:
        print(f"\n## {part}\n", flush=True)
        PARTS[part]()
