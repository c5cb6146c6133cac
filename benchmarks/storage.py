"""Planning with storage: sizing beside PyPSA, area standards on RTS-GMLC, aimed histories, and daily cycling.

Times are CPU times on one thread, but that of `standards` is by the clock. Name the parts to run; by default all do.
Those on RTS-GMLC read their data from ../shared/cases.
"""

import logging
import resource
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import gen_adequacy
import numpy as np

import netrely
from netrely import Edge, Network, Node, System
from netrely_plugins.failures import Repairable
from netrely_plugins.measures import Chronological

T = TypeVar("T")
GMLC = Path(__file__).resolve().parents[2] / "shared" / "cases" / "gmlc"
FILES = [GMLC / f"{name}.csv" for name in ("load", "wind", "pv", "rooftop_pv", "hydro", "csp")]
SITES = (113, 118, 106, 213, 218, 207, 206, 313, 318, 307)
HISTORIES, LOST_LOAD = 8, 8.0
POWER_COST, ENERGY_COST, PLANT_COST, LINE_COST = 20.0, 8.0, 80.0, 15.0
ONE_THREAD: dict[str, Any] = {"workers": 1}


def timed(work: Callable[[], T]) -> tuple[T, float]:
    began = time.process_time()
    return work(), time.process_time() - began


def battery(name: str, bus: str, power: float = 0, energy: float = 0) -> list[Node | Edge]:
    figures = {"storage_power": power, "storage_energy": energy, "charge_efficiency": 0.85}
    return [Node(name, kind="battery", attributes=figures), Edge(name, bus, id=f"to {name}")]


def two_towns() -> tuple[System, dict[str, Any]]:
    """Two towns on a weak tie, with the load of RTS-79, sun, ten units that fail, and a site for a battery in each."""
    load = gen_adequacy.ieee_rts().load_profile
    hours, clouds = np.arange(len(load)), np.random.default_rng(0).uniform(0.2, 1, len(load) // 24).repeat(24)
    profile = {"load": load / load.max(), "sun": clouds * np.maximum(np.sin((hours % 24 - 6) * np.pi / 12), 0)}
    sources = [(Node(f"unit {n}", kind="unit", supply=100), "west" if n < 7 else "east") for n in range(10)]
    sources += [(Node("sun", supply=200).with_values(profile="sun"), "east"), (Node("engine", supply=1), "east")]
    towns = [Node(name, demand=size).with_values(profile="load") for name, size in (("west", 450), ("east", 500))]
    edges = [Edge(node.id, bus) for node, bus in sources] + [Edge("west", "east", id="tie", capacity=120)]
    network = Network(towns + [node for node, _ in sources], edges)
    network = network.with_components(battery("west store", "west") + battery("east store", "east"))
    return System(network).with_failure(Repairable(mttf=950, mttr=50), kind="unit"), profile


def by_pypsa(system: System, profile: dict[str, Any]) -> float:
    """The least total cost, with the histories end to end. An hour of free charging between them fills the stores."""
    import pypsa

    steps = len(profile["load"]) + 1
    grid, ups = pypsa.Network(), {name: np.ones((HISTORIES, steps)) for name in system.failures}
    for number in range(HISTORIES):
        replay = netrely.measure(system, Chronological(profile=profile, replay=number + 1), samples=1).history
        for spell in replay.outages:
            ups[spell.id][number, 1 + int(spell.start) : 1 + int(spell.end)] = 0
    grid.set_snapshots(range(HISTORIES * steps))
    load, sun = (np.tile(np.append(0, profile[key]), HISTORIES) for key in ("load", "sun"))
    for town in ("west", "east"):
        grid.add("Bus", [town, f"{town} store"])
        grid.add("Load", town, bus=town, p_set=load * system.network[town].demand)
        grid.add("Generator", f"{town} shed", bus=town, p_nom=1e3, marginal_cost=LOST_LOAD / HISTORIES)
        grid.add("Store", town, bus=f"{town} store", e_nom_extendable=True, capital_cost=ENERGY_COST)
        grid.add("Generator", f"{town} refill", bus=f"{town} store", p_nom=1e5, p_max_pu=1.0 * (load == 0))
        ends = {"bus0": f"{town} store", "bus1": town, "p_nom_extendable": True}
        grid.add("Link", f"{town} out", **ends, capital_cost=POWER_COST)
        grid.add("Link", f"{town} in", **ends | {"bus0": town, "bus1": f"{town} store"}, efficiency=0.85)
    for edge in (edge for edge in system.network.edges if edge.source in ups):
        grid.add("Generator", edge.source, bus=edge.target, p_nom=100, p_max_pu=ups[edge.source].ravel())
    grid.add("Generator", "sun", bus="east", p_nom=200, p_max_pu=sun)
    grid.add("Generator", "engine", bus="east", p_nom_extendable=True, p_nom_min=1, capital_cost=PLANT_COST)
    tie = {"p_min_pu": -1, "p_nom_extendable": True, "p_nom_min": 120, "capital_cost": LINE_COST}
    grid.add("Link", "tie", bus0="west", bus1="east", **tie)

    def one_rating(grid: Any, _: Any) -> None:
        sizes = grid.model["Link-p_nom"]
        for town in ("west", "east"):
            grid.model.add_constraints(sizes.loc[f"{town} out"] - sizes.loc[f"{town} in"] == 0, name=town)

    options = {"threads": 1, "output_flag": False}
    seconds = timed(lambda: grid.optimize(extra_functionality=one_rating, solver_options=options, io_api="direct"))[1]
    total = grid.objective - PLANT_COST - 120 * LINE_COST
    print(f"PyPSA: a total cost of {total:,.1f} in {seconds:.3g} s")
    return seconds


def sizing() -> None:
    from netrely_plugins.measures import Foresight

    system, profile = two_towns()
    spaces = [
        {"name": "storage", "select": {"kind": "battery"}, "power_cost": POWER_COST, "energy_cost": ENERGY_COST},
        {"name": "capacity", "select": {"id": "engine"}, "unit_cost": PLANT_COST},
        {"name": "capacity", "select": {"id": "tie"}, "unit_cost": LINE_COST},
    ]

    def design(samples: int) -> netrely.DesignPoint:
        asked = {"measure": Chronological(profile=profile, dispatch=Foresight()), "risk_cost": LOST_LOAD}
        settings = {"samples": samples, "validation_samples": samples, "relative_gap": 0.005}
        return netrely.design(system, spaces, **asked, **settings, **ONE_THREAD).points[0]

    design(1)  # loads the kernels
    point, ours = timed(lambda: design(HISTORIES))
    print(f"netrely: a total cost of {point.total_cost:,.1f} in {ours:.3g} s, for {'; '.join(point.purchases())}")
    print(f"That is {by_pypsa(system, profile) / ours:.0f} times as fast.")


def standards() -> None:
    study = netrely.Study(GMLC / "tight.toml")
    sites = [each for bus in SITES for each in battery(f"battery at bus{bus}", f"bus{bus}")]
    system = study.system.with_network(study.system.network.with_components(sites))
    spaces = [*study.spaces, {"name": "storage", "select": {"kind": "battery"}, "power_cost": 0.2, "energy_cost": 0.15}]
    asked = {"objective": "lole-days", "max_risk": dict.fromkeys("123", 0.1), "evaluator": "max-flow"}
    measure = Chronological(profile=FILES, profile_values="power", power_unit="MW")
    result = netrely.design(system, spaces, measure=measure, time_limit=600, workers=2, **asked)
    print(
        result,
        f"{result.seconds:.0f} s, and {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB",
        sep="\n",
    )


def gmlc() -> tuple[System, Chronological]:
    system = netrely.Study(GMLC / "study.toml").system
    return system, Chronological(
        profile=Chronological(profile=FILES, profile_values="power").read_profile(system.network)
    )


def aimed() -> None:
    system, measure = gmlc()

    def run(**settings: Any) -> tuple[netrely.ChronologicalResult, float]:
        return timed(lambda: netrely.measure(system, measure, evaluator="max-flow", **settings, **ONE_THREAD))

    run(sampling="rare-event", samples=2)
    runs = [run(sampling="rare-event", relative_tolerance=0.05, seed=seed) for seed in range(10)]
    mean = np.average([result.eens.value for result, _ in runs], weights=[result.samples for result, _ in runs])
    covered, ours = sum(r.eens.low <= mean <= r.eens.high for r, _ in runs), np.mean([seconds for _, seconds in runs])
    histories = np.mean([result.samples for result, _ in runs])
    print(f"Aimed: EENS to 5% in {ours:.3g} s and {histories:,.0f} histories. {covered} of 10 cover {mean:.3g}")
    plain, seconds = run(samples=20_000)
    needed = seconds * (plain.eens.half_width / plain.eens.value / 0.05) ** 2
    print(
        f"Plain: {plain.eens} in {seconds:.3g} s. 5% would take {needed:.0f} s, or {needed / ours:.0f} times as long."
    )


def cycling() -> None:
    """Thermal units at 42%, three times the sun, and three large batteries that run most nights."""
    system, measure = gmlc()
    shares = {
        node.id: 3 if node.get("technology") == "pv" else 1 if node.get("profile") else 0.42
        for node in system.network.nodes
    }
    changed = [node.with_values(supply=node.supply * shares[node.id]) for node in system.network.nodes]
    changed += [each for bus in (118, 218, 318) for each in battery(f"battery at bus{bus}", f"bus{bus}", 800, 3200)]
    system = system.with_network(system.network.with_components(changed))
    netrely.measure(*gmlc(), samples=1, evaluator="max-flow")
    result, seconds = timed(lambda: netrely.measure(system, measure, samples=16, evaluator="max-flow", **ONE_THREAD))
    print(f"Daily cycling: {seconds / 16:.3g} s a year, with an EENS of {result.eens}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (sizing, standards, aimed, cycling)[: None if GMLC.is_dir() else 1]}
    for name in sys.argv[1:] or parts:
        parts[name]()
