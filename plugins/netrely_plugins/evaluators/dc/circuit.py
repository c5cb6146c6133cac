"""A network's electrical data, in units that suit a solver whatever the user's are."""

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Self

import numpy as np

from netrely.plugin import SERVED_TOLERANCE, Arrays, Bools, Component, Floats, InputError, Network, listing

_LARGEST_DEMAND = 1024.0
NEGLIGIBLE = SERVED_TOLERANCE * _LARGEST_DEMAND
"""A power, in the circuit's unit, that is put down to rounding. It is ten times a solver's usual tolerance."""


@dataclass(frozen=True, eq=False)
class Circuit:
    """By edge: flow = (angle at tail - angle at head - `shift`) / `reactance`, where that is not zero.

    Powers count in `unit`s of the network's own. Reactances have a median size of 1, and angles are scaled to match.
    """

    arrays: Arrays
    unit: float
    reactance: Floats
    shift: Floats
    notices: tuple[str, ...]

    @classmethod
    def of(cls, network: Network) -> Self:
        arrays = network.arrays
        edges = [network[name] for name in arrays.ids[arrays.node_count :]]
        reactance, shift = (np.array([_number(edge, name) for edge in edges]) for name in ("reactance", "phase_shift"))
        if not reactance.any():
            remedy = "Give the lines a `reactance`, or use the max-flow evaluator."
            raise InputError("the dc-flow evaluator needs reactances, and no edge has one", remedy)
        for number in np.flatnonzero((reactance == 0) & (shift != 0))[:1]:
            raise InputError("it has a phase_shift but no reactance", "Give it one.", f"edge {edges[number].id!r}")
        unit, typical = arrays.demand.max() / _LARGEST_DEMAND, np.median(abs(reactance[reactance != 0]))
        # Nothing but the demand or supply at its far end decides the flow along a spur.
        degree = np.bincount(np.concatenate([arrays.tail, arrays.head]))
        spur = (degree[arrays.tail] == 1) | (degree[arrays.head] == 1)
        free = [edges[number].id for number in np.flatnonzero((reactance == 0) & ~spur)]
        notice = (
            f"With no reactance, these edges carry any flow within their capacity ({len(free):,}): {listing(free)}."
        )
        return cls(arrays, unit, reactance / typical, shift / typical / unit, (notice,) if free else ())

    @cached_property
    def has_shifts(self) -> bool:
        return bool(self.shift.any())

    def flow_bounds(self, minimums: bool) -> tuple[Floats, Floats]:
        """The least and the most that each working edge carries, with or without the lower bounds."""
        arrays = self.arrays
        least = (arrays.min_flow if minimums else 0.0) - arrays.reverse_capacity
        return least / self.unit, arrays.capacity / self.unit

    def islands(self, down: Bools) -> list[Bools]:
        """The nodes of each island that has a working phase shifter."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        arrays, works = self.arrays, self.arrays.working(down)[1]
        links = coo_array((works[works], (arrays.tail[works], arrays.head[works])), shape=(arrays.node_count,) * 2)
        label = connected_components(links, directed=False)[1]
        return [label == island for island in np.unique(label[arrays.tail[works & (self.shift != 0)]])]


def _number(edge: Component, name: str) -> float:
    value = edge.get(name)
    if value is None:
        return 0.0
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} is {value!r:.80}", "Give a finite number, or leave it out.", f"edge {edge.id!r}")
    return float(value)
