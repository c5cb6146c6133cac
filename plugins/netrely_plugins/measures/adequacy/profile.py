"""A profile: hourly factors, and the demands and supplies that each column scales."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from netrely.plugin import Arrays, Bools, Floats, InputError, Ints, Network, listing, suggest
from netrely_plugins.measures.adequacy.reading import read_factors

_HOURS_A_DAY = 24
_UNSCALED = -1
_SUSPECT_FACTOR = 3.0


@dataclass(frozen=True, eq=False)
class Profile:
    """`factors` has a row for each hour. Each of its columns scales only demands, or only supplies."""

    arrays: Arrays
    factors: Floats
    demand_column: Ints
    supply_column: Ints
    """For each node, its column of `factors`, or -1."""
    notices: tuple[str, ...] = ()

    @property
    def hours(self) -> int:
        return len(self.factors)

    @property
    def day_starts(self) -> Ints:
        return np.arange(0, self.hours, _HOURS_A_DAY)

    @cached_property
    def is_load(self) -> Bools:
        """Whether each column scales demands."""
        return np.isin(np.arange(self.factors.shape[1]), self.demand_column)

    @cached_property
    def column_sizes(self) -> Floats:
        """The demand or supply that each column scales."""
        columns = np.concatenate([self.demand_column, self.supply_column])
        amounts = np.concatenate([self.arrays.demand, np.minimum(self.arrays.supply, self.arrays.demand.sum())])
        return np.bincount(columns + 1, amounts)[1:].astype(float)

    @property
    def scales_all_sinks_alike(self) -> bool:
        lone = self.factors.shape[1] == 1 and self.factors.any()
        return bool(lone and (self.demand_column[self.arrays.sinks.nodes] == 0).all())

    @property
    def sink_energy(self) -> Floats:
        """What each sink demands over all the hours."""
        sinks = self.arrays.sinks
        return sinks.demand * np.append(self.factors.sum(axis=0), self.hours)[self.demand_column[sinks.nodes]]

    def amounts(self, factors: Floats) -> tuple[Floats, Floats]:
        """The demand and supply of each node under each row of factors. A constant supply has just one row."""
        padded = np.column_stack([factors, np.ones(len(factors))])
        demand = self.arrays.demand * padded.take(self.demand_column, axis=1)
        if self.is_load.all():
            return demand, self.arrays.supply[None]
        scale = padded.take(self.supply_column, axis=1)
        return demand, np.where(scale > 0, self.arrays.supply, 0) * scale  # a factor of 0 stops an unlimited source


def read_profile(source: Any, network: Network) -> Profile:
    """Read a profile and match its columns to the nodes. With no `source`, it is one hour at peak."""
    arrays = network.arrays
    named = {
        arrays.number[node.id]: _text(name)
        for node in network.nodes
        if (name := node.get("profile")) not in (None, "") and node.role != "relay"
    }
    if source is None:
        hour = "There is no profile, so the indices are for one hour at peak."
        return Profile(arrays, np.ones((1, 1)), *_columns(arrays, dict.fromkeys(arrays.sinks.nodes, 0)), (hour,))
    place, columns, notices = read_factors(source, sorted(set(named.values())))
    _check_names(arrays, named, list(columns), place)
    sinks = arrays.sinks.nodes.tolist()
    if len(columns) == 1 and (not named or named.keys() & sinks):
        if named and (others := [arrays.ids[node] for node in sinks if node not in named]):
            notices.append(f"A lone column scales all sinks, also those that do not name it: {listing(others)}.")
        named |= dict.fromkeys(sinks, next(iter(columns)))
    if flat := [arrays.ids[node] for node in sinks if node not in named]:
        notices.append(f"These sinks name no profile, so they stay at peak ({len(flat):,}): {listing(flat)}.")
    if both := [arrays.ids[node] for node in sinks if node in named and arrays.supply[node] > 0]:
        notices.append(f"The profile scales the demand of these nodes, not their supply: {listing(both)}.")
    if (largest := max(values.max() for values in columns.values())) > _SUSPECT_FACTOR:
        notices.append(f"{place} reaches {largest:g}. Its values are taken as factors, not as amounts or percentages.")
    uses = {node: (name, bool(arrays.demand[node] > 0)) for node, name in named.items()}
    numbers = {use: number for number, use in enumerate(sorted(set(uses.values())))}
    factors = np.column_stack([columns[name] for name, _ in numbers])
    return Profile(arrays, factors, *_columns(arrays, {n: numbers[use] for n, use in uses.items()}), tuple(notices))


def _check_names(arrays: Arrays, named: dict[int, str], columns: list[str], place: str) -> None:
    for node, name in sorted(named.items()):
        if name not in columns:
            problem = f"there is no column {name!r}, which node {arrays.ids[node]!r} names as its profile"
            raise InputError(problem, suggest(name, columns), place)
    unused = [name for name in columns if name not in named.values()]
    if unused and len(columns) > 1:
        remedy = f"Remove it, or give the nodes that it scales the attribute profile = {unused[0]!r}."
        raise InputError(f"no sink or source names the column {unused[0]!r}", remedy, place)


def _columns(arrays: Arrays, by_node: dict[int, int]) -> tuple[Ints, Ints]:
    column = np.full(arrays.node_count, _UNSCALED)
    column[list(by_node)] = list(by_node.values())
    return np.where(arrays.demand > 0, column, _UNSCALED), np.where(arrays.demand > 0, _UNSCALED, column)


def _text(name: Any) -> str:
    return str(int(name) if isinstance(name, float) and name.is_integer() else name)
