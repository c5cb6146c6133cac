"""Partial logics on a tight 118-bus grid, against 5a610b4, where a solver decided what quick tests could not.

The one argument is a checkout of that commit; without it, `git archive` makes one.
"""

import sys

from release import checkout, run_in

# The share of their ratings that branches keep, and the logic. The grid has 99 sinks.
CASES = [
    (0.6, "DemandShare(fraction=0.9)"),
    (0.5, "DemandShare(fraction=0.9)"),
    (0.5, "AtLeast(k=92)"),
    (0.5, "AllOf(of=[AtLeast(k=93), DemandShare(fraction=0.9)])"),
]
PAIRED, DEFAULT = 2_000, 100_000

SCRIPT = """
import dataclasses, time, grids, netrely
from netrely_plugins.logic import AllOf, AtLeast, DemandShare
system = dataclasses.replace(grids.failing_grid("pglib_opf_case118_ieee", 0.01, 0.04, {ratings}), logic={logic})
netrely.measure(system, samples={warming}, seed=1)  # loads the kernels and the solver
for samples in {runs}:
    began = time.process_time()
    result = netrely.measure(system, samples=samples, workers=1)
    print((time.process_time() - began) / samples, result.reliability.value)
"""


def main() -> None:
    print(f"| Ratings | Logic | µs a sample at 5a610b4 | now | Times faster | µs a sample now, of {DEFAULT:,} |")
    print("|--:|---|--:|--:|--:|--:|")
    with checkout(sys.argv[1:]) as release:
        for ratings, logic in CASES:
            old = run_in(release, SCRIPT.format(ratings=ratings, logic=logic, warming=100, runs=[PAIRED]))
            new = run_in(None, SCRIPT.format(ratings=ratings, logic=logic, warming=DEFAULT, runs=[PAIRED, DEFAULT]))
            before, expected, now, found, long_run, _ = map(float, (old + new).split())
            if found != expected:
                raise SystemExit(f"{logic}: the reliability is {found}, but was {expected} on the same samples")
            figures = f"{before * 1e6:,.0f} | {now * 1e6:.3g} | {before / now:.0f} | {long_run * 1e6:.3g}"
            print(f"| {ratings:.0%} | `{logic}` | {figures} |", flush=True)


if __name__ == "__main__":
    main()
