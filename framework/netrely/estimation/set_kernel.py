"""Finding the sets of events that lie wholly within each scenario."""

from netrely.support.jit import lean_kernel
from netrely.support.types import Bools, Floats, Ints


@lean_kernel
def sum_within(
    first_set: Ints, set_start: Ints, members: Ints, values: Floats, start: Ints, events: Ints, down: Bools, out: Floats
) -> None:
    """Add to `out` the values of each scenario's sets.

    Each set is filed under one member: those of event `e` are numbered from `first_set[e]`. `down` starts all false.
    """
    for row in range(len(out)):
        for entry in range(start[row], start[row + 1]):
            down[events[entry]] = True
        for entry in range(start[row], start[row + 1]):
            for number in range(first_set[events[entry]], first_set[events[entry] + 1]):
                place = set_start[number]
                while place < set_start[number + 1] and down[members[place]]:
                    place += 1
                if place == set_start[number + 1]:
                    out[row] += values[number]
        for entry in range(start[row], start[row + 1]):
            down[events[entry]] = False
