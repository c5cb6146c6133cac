"""Reading a profile, and matching its columns to a network's nodes."""

from typing import Any

import numpy as np

from netrely.model.arrays import Arrays
from netrely.model.network import Network
from netrely.model.profile import Profile
from netrely.support.errors import InputError, listing, suggest
from netrely.support.types import Ints
from netrely.tables.profile_columns import read_factors

_UNSCALED = -1
_SUSPECT_FACTOR = 3.0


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
