"""How often the 95% interval of rare-event sampling holds the exact answer, over 200 seeds."""

import statistics

from known_systems import crossing, fleet, fleet_unreliability, grid, ring

import netrely

SEEDS = 200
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


def main() -> None:
    print("| System | Unreliability | Samples | Sampler | Coverage, % | Median half-width, % | Mean error, % |")
    print("|---|--:|--:|---|--:|--:|--:|")
    for name, (system, samples) in CASES.items():
        truth = exact_unreliability(system)
        results = [netrely.measure(system, sampling="rare-event", samples=samples, seed=seed) for seed in range(SEEDS)]
        found = [result.unreliability for result in results]
        held = statistics.mean(each.low <= truth <= each.high for each in found)
        width = statistics.median(each.half_width for each in found) / truth
        error = statistics.mean(each.value for each in found) / truth - 1
        samplers = {"splitting" if any("splitting" in line for line in each.notices) else "strata" for each in results}
        figures = f"{100 * held:.1f} | {100 * width:.2g} | {100 * error:+.2g}"
        print(f"| {name} | {truth:.3g} | {samples:,} | {', '.join(sorted(samplers))} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
