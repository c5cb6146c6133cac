"""How often 95% intervals hold the exact answer: those of rare-event sampling, and those on means."""

import statistics
import sys
from collections import defaultdict

from known_systems import crossing, fleet, fleet_unreliability, grid, lopsided, ring

import netrely
from netrely_plugins.measures import Adequacy, Reliability
from netrely_plugins.sampling import MonteCarlo, RareEvent

SEEDS = int(sys.argv[1]) if len(sys.argv) > 1 else 200
CASES = {
    "5 by 5 grid": (grid(5, 1e-2), 2_000),
    "Crossing of a 4 by 4 grid, capacities bind": (crossing(4, 2, 1e-4), 2_000),
    "The same, chances from 1e-2 to 1e-8": (crossing(4, 2, 1e-2, spread=1e6), 2_000),
    "Ring with node failures, a common cause and at-least": (ring(10, 1e-3), 2_000),
    "16 unlike units": (fleet(16, 0.6, 1e-3), 2_000),
    "26 unlike units": (fleet(26, 0.7, 1e-2), 30_000),
    "26 unlike units and two lines": (fleet(26, 0.7, 1e-2, line=3e-5), 30_000),
}


def exact_unreliability(system: netrely.System) -> float:
    if "north" in system.network:
        return fleet_unreliability(system)
    result = netrely.measure(system, sampling="exact")
    if not result.exact:
        raise RuntimeError("the exact method stopped at its limit")
    return result.unreliability.value


def probabilities() -> None:
    print("| System | Unreliability | Samples | Sampler | Coverage, % | Median half-width, % | Mean error, % |")
    print("|---|--:|--:|---|--:|--:|--:|")
    for name, (system, samples) in CASES.items():
        truth = exact_unreliability(system)
        methods = (RareEvent(samples=samples, seed=seed, convolution=False) for seed in range(SEEDS))
        results = [netrely.measure(system, Reliability(shortfall=False), sampling=method) for method in methods]
        found = [result.unreliability for result in results]
        held = statistics.mean(each.low <= truth <= each.high for each in found)
        width = statistics.median(each.half_width for each in found) / truth
        error = statistics.mean(each.value for each in found) / truth - 1
        samplers = {"splitting" if any("splitting" in line for line in each.notices) else "strata" for each in results}
        figures = f"{100 * held:.1f} | {100 * width:.2g} | {100 * error:+.2g}"
        print(f"| {name} | {truth:.3g} | {samples:,} | {', '.join(sorted(samplers))} | {figures} |", flush=True)


def indices(system: netrely.System, **settings: object) -> dict[str, list[netrely.Estimate]]:
    result = netrely.measure(system, Adequacy(profile=[1] + [0.9] * 3 + [0.5] * 44), **settings)
    return {
        "shortfall": [netrely.measure(system, **settings).shortfall],
        **{key: [getattr(result, key)] for key in ("lole_hours", "lole_days", "eens")},
        "each sink": [index for sink in result.sinks.values() for index in (sink.lole_hours, sink.eens)],
    }


def means() -> None:
    """One run on each of many systems in which a rare large loss stands beside a common small one."""
    methods = {
        "monte-carlo, 20,000 samples": MonteCarlo(samples=20_000),
        "monte-carlo, to 20%": MonteCarlo(relative_tolerance=0.2, samples=1_000_000),
        "rare-event, to 2%": RareEvent(relative_tolerance=0.02, convolution=False),
    }
    pairs = defaultdict(list)
    for seed in range(SEEDS):
        truth = indices(system := lopsided(seed), sampling="exact")
        for name, method in methods.items():
            for key, found in indices(system, sampling=method, seed=seed).items():
                pairs[name, key] += [(a, b.value) for a, b in zip(found, truth[key], strict=True) if b.value]
    print("\n| Sampling | Mean | Coverage, % | Median upper end, over the truth |\n|---|---|--:|--:|")
    for (name, key), found in pairs.items():
        held = statistics.mean(each.low <= truth <= each.high for each, truth in found)
        print(f"| {name} | {key} | {100 * held:.1f} | {statistics.median(e.high / truth for e, truth in found):.2f} |")


def main() -> None:
    probabilities()
    means()


if __name__ == "__main__":
    main()
