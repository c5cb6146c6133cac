"""A network's electrical data, in units that suit a solver whatever the user's are."""

import math
from collections.abc import Sequence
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
    angle_bounds: Floats
    """The least and the most flow that each edge's `min_angle` and `max_angle` allow."""
    free: Bools
    """The edges with no reactance, whose flow can be set at will."""
    joints: Bools
    """The edges with no reactance that hold their ends at the `same_angle`, as within a copied bus."""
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
        joints = (reactance == 0) & [edge.get("same_angle") is True for edge in edges]
        free = (reactance == 0) & ~spur & ~joints
        names = [network.names[edges[number].id] for number in np.flatnonzero(free)]
        notice = (
            f"With no reactance, these edges carry any flow within their capacity ({len(names):,}): {listing(names)}."
        )
        bounds = _angle_bounds(edges, reactance, shift) / unit
        notices = (notice,) if names else ()
        return cls(arrays, unit, reactance / typical, shift / typical / unit, bounds, free, joints, notices)

    @cached_property
    def has_law(self) -> Bools:
        """The edges under the voltage law."""
        return (self.reactance != 0) | self.joints

    @cached_property
    def has_shifts(self) -> bool:
        return bool(self._forced.any())

    @cached_property
    def _forced(self) -> Bools:
        """The edges that make power flow even where none is wanted."""
        return (self.shift != 0) | (self.angle_bounds[0] > 0) | (self.angle_bounds[1] < 0)

    def flow_bounds(self, minimums: bool, shares: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """The least and the most that each working edge carries at these shares, with or without the lower bounds."""
        arrays, shares = self.arrays, np.where(np.greater(shares, 0), shares, 1.0)
        most = arrays.capacity * shares
        least = (np.minimum(arrays.min_flow, most) if minimums else 0.0) - arrays.reverse_capacity * shares
        return np.maximum(least / self.unit, self.angle_bounds[0]), np.minimum(most / self.unit, self.angle_bounds[1])

    def islands(self, down: Bools) -> list[Bools]:
        """The nodes of each island that has a working phase shifter."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        arrays, works = self.arrays, self.arrays.working(down)[1]
        links = coo_array((works[works], (arrays.tail[works], arrays.head[works])), shape=(arrays.node_count,) * 2)
        label = connected_components(links, directed=False)[1]
        return [label == island for island in np.unique(label[arrays.tail[works & self._forced]])]


def _angle_bounds(edges: Sequence[Component], reactance: Floats, shift: Floats) -> Floats:
    limits = [
        [_number(edge, name, none) for edge in edges] for name, none in (("min_angle", -np.inf), ("max_angle", np.inf))
    ]
    angles, lines = np.radians(limits), reactance != 0
    for number in np.flatnonzero(angles[0] > angles[1])[:1]:
        raise InputError("its min_angle is above its max_angle", "Swap them.", f"edge {edges[number].id!r}")
    return np.where(lines, np.sort((angles - shift) / np.where(lines, reactance, 1), axis=0), [[-np.inf], [np.inf]])


def _number(edge: Component, name: str, default: float = 0.0) -> float:
    value = edge.get(name)
    if value is None:
        return default
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} is {value!r:.80}", "Give a finite number, or leave it out.", f"edge {edge.id!r}")
    return float(value)
