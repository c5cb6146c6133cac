"""A profile: factors in time, and the demands and supplies that each column scales."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from netrely.model.arrays import Arrays
from netrely.support.types import Bools, Floats, Ints

_HOURS_A_DAY = 24


@dataclass(frozen=True, eq=False)
class Profile:
    """`factors` has a row for each `step`, in hours. Each column scales only demands, or only supplies."""

    arrays: Arrays
    factors: Floats
    demand_column: Ints
    supply_column: Ints
    """For each node, its column of `factors`, or -1."""
    notices: tuple[str, ...] = ()
    step: float = 1.0
    start: datetime | None = None
    """When the first step begins, by the profile's own clock, if that has dates."""

    @property
    def steps(self) -> int:
        return len(self.factors)

    @property
    def hours(self) -> float:
        """The length in hours: an int where it is whole."""
        hours = round(self.steps * self.step, 9)
        return int(hours) if float(hours).is_integer() else hours

    @property
    def days(self) -> Ints:
        """For each step, the block of 24 hours in which it starts."""
        return np.floor(np.arange(self.steps) * self.step / _HOURS_A_DAY + 1e-9).astype(np.int64)

    @property
    def day_starts(self) -> Ints:
        """The first step of each block of 24 hours."""
        return np.flatnonzero(np.diff(self.days, prepend=-1))

    @cached_property
    def is_load(self) -> Bools:
        """Whether each column scales demands."""
        return np.isin(np.arange(self.factors.shape[1]), self.demand_column)

    @cached_property
    def column_sizes(self) -> Floats:
        """The demand or supply that each column scales."""
        columns = np.concatenate([self.demand_column, self.supply_column])
        amounts = np.concatenate([self.arrays.demand, np.minimum(self.arrays.supply, self.arrays.demand.sum())])
        return np.bincount(columns + 1, amounts, self.factors.shape[1] + 1)[1:].astype(float)

    @property
    def scales_all_sinks_alike(self) -> bool:
        lone = self.factors.shape[1] == 1 and self.factors.any()
        return bool(lone and (self.demand_column[self.arrays.sinks.nodes] == 0).all())

    @property
    def sink_energy(self) -> Floats:
        """What each sink demands over all the hours."""
        sinks = self.arrays.sinks
        return (
            sinks.demand * self.step * np.append(self.factors.sum(axis=0), self.steps)[self.demand_column[sinks.nodes]]
        )

    def on(self, arrays: Arrays) -> "Profile":
        """The same profile on a changed network. A node follows the column that the node with its id followed."""
        nodes, known = self.arrays.node_count, self.arrays.number
        old = np.array([min(known.get(name, nodes), nodes) for name in arrays.ids[: arrays.node_count]], dtype=np.int64)
        demand, supply = (np.append(columns, -1)[old] for columns in (self.demand_column, self.supply_column))
        return replace(self, arrays=arrays, demand_column=demand, supply_column=supply)

    def amounts(self, factors: Floats) -> tuple[Floats, Floats]:
        """The demand and supply of each node under each row of factors. A constant supply has just one row."""
        padded = np.column_stack([factors, np.ones(len(factors))])
        demand = self.arrays.demand * padded.take(self.demand_column, axis=1)
        if self.is_load.all():
            return demand, self.arrays.supply[None]
        scale = padded.take(self.supply_column, axis=1)
        return demand, np.where(scale > 0, self.arrays.supply, 0) * scale  # a factor of 0 stops an unlimited source
