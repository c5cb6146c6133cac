"""Exact answers beside RePyability's, their memory, and rare-event sampling where capacities bind."""

import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from known_systems import crossing, grid

import netrely
from netrely_plugins.sampling import Exact


def best_of(runs: int, work: Callable[[], Any]) -> tuple[float, Any]:
    """The least CPU time, and the result."""
    seconds = []
    for _ in range(runs):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return min(seconds), result


def repyability_grid(system: netrely.System, size: int) -> float:
    from repyability import Network

    links = {edge.id: (edge.source, edge.target, 0.1) for edge in system.network.edges}
    return float(Network(links, "0.0", f"{size - 1}.{size - 1}").sf())


def main() -> None:
    netrely.measure(grid(5), sampling="exact")  # loads the kernels
    seconds, result = best_of(1, partial(netrely.measure, grid(12), sampling="exact"))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print("| Grid | Reliability | Exact | Seconds | Peak memory of the process, MB |\n|---|--:|---|--:|--:|")
    print(f"| 12 by 12 | {result.reliability} | {result.exact} | {seconds:.1f} | {peak:.0f} |\n")

    print("| Grid | Reliability | Difference | netrely, s | RePyability, s | Speed ratio |\n|---|--:|--:|--:|--:|--:|")
    for size in (8, 10):
        ours, result = best_of(3, partial(netrely.measure, system := grid(size), sampling="exact"))
        theirs, peer = best_of(3, partial(repyability_grid, system, size))
        figures = f"{abs(result.reliability.value - peer):.0e} | {ours:.3f} | {theirs:.3f} | {theirs / ours:.1f}"
        print(f"| {size} by {size} | {result.reliability} | {figures} |")

    print("\n| Grid of unit capacities | Decomposition | Rare-event | Half-width, % | Off the midpoint, % | Seconds |")
    print("|---|--:|--:|--:|--:|--:|")
    for size, demand, chance in ((5, 3, 1e-4), (6, 3, 1e-3), (6, 3, 1e-6)):
        system = crossing(size, demand, chance)
        seconds, result = best_of(1, partial(netrely.measure, system, sampling="rare-event", workers=1))
        found = result.unreliability
        bounds = netrely.measure(system, sampling=Exact(time_limit=10, tolerance=found.value / 1e5)).unreliability
        figures = f"{100 * found.half_width / found.value:.2g} | {100 * (found.value / bounds.value - 1):+.2g}"
        name = f"{size} by {size}, demand {demand}, chance {chance:g}"
        print(f"| {name} | {bounds} | {found} | {figures} | {seconds:.2f} |")


if __name__ == "__main__":
    main()
