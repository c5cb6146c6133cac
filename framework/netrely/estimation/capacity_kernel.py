"""The step of which a convolution is made: mixing two sorted distributions."""

from netrely.support.jit import lean_kernel
from netrely.support.types import Floats

_UNDERFLOW = 1e-300


@lean_kernel
def mix(one: Floats, other: Floats, shifts: Floats, weights: Floats, tie: float, out: Floats) -> int:
    """Merge two tables, each shifted and weighted, and return the length. A row is a value and its probability.

    Values within `tie` of each other are one.
    """
    first = second = size = 0
    while first < len(one) or second < len(other):
        if second == len(other) or (first < len(one) and one[first, 0] + shifts[0] <= other[second, 0] + shifts[1]):
            value, chance = one[first, 0] + shifts[0], one[first, 1] * weights[0]
            first += 1
        else:
            value, chance = other[second, 0] + shifts[1], other[second, 1] * weights[1]
            second += 1
        if size and value - out[size - 1, 0] <= tie:
            out[size - 1, 1] += chance
        elif chance > _UNDERFLOW:
            out[size, 0], out[size, 1] = value, chance
            size += 1
    return size
