"""Shrinking sets of events that fail a monotone system to minimal cut sets."""

from collections.abc import Callable

import numpy as np

from netrely.model.scenarios import Scenarios
from netrely.support.interrupts import check_interrupt
from netrely.support.types import Bools, Floats


def shrink_cut_sets(failed: Scenarios, fails: Callable[[Scenarios], Bools], priority: Floats) -> Scenarios:
    """Take the events out of each scenario one by one, and put back those without which the system works.

    Args:
        failed: Scenarios in which a monotone system fails.
        fails: Whether it fails in each of some scenarios. It is called once for each event of the largest.
        priority: A number for each entry of `failed.events`. The lowest is tried first, so the highest tend to stay.

    Returns:
        For each scenario, a minimal cut set among its events.

    >>> any_two = lambda scenarios: scenarios.sizes >= 2
    >>> shrink_cut_sets(Scenarios.from_lists([[3, 5, 8]]), any_two, np.array([0.2, 0.1, 0.3]))[0].tolist()
    [3, 8]
    """
    owners, sizes, needed = failed.owners, failed.sizes, np.ones(len(failed.events), dtype=bool)
    order = np.lexsort((priority, owners))
    for turn in range(sizes.max(initial=0)):
        check_interrupt()
        rows = np.flatnonzero(sizes > turn)
        entries = order[failed.start[rows] + turn]
        needed[entries] = False
        needed[entries] = ~fails(failed.with_pairs(owners[needed], failed.events[needed]).take(rows))
    return failed.with_pairs(owners[needed], failed.events[needed])
