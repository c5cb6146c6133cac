"""Reading a profile, and matching its columns to a network's nodes."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from netrely.model.arrays import Arrays
from netrely.model.network import Network
from netrely.model.profile import Profile
from netrely.support.errors import InputError, listing, suggest
from netrely.support.types import Floats, Ints
from netrely.tables.profile_columns import Columns, read_columns

_UNSCALED = -1
_SUSPECT_FACTOR = 3.0
_SUSPECT_RATIO = 10.0


def read_profile(
    sources: Sequence[Any], network: Network, *, power: bool = False, step: float | None = None
) -> Profile:
    """Read the tables of a profile, and match their columns to the nodes.

    With no `sources`, the profile is the network's own series, or else one hour at peak.
    """
    arrays = network.arrays
    named = {
        arrays.number[node.id]: _text(name)
        for node in network.nodes
        if (name := node.get("profile")) not in (None, "") and node.role != "relay"
    }
    sinks = arrays.sinks.nodes.tolist()
    names = sorted(set(named.values()))
    if sources:
        table = read_columns(sources, names, step)
    elif used := {name: values for name, values in network.series.items() if name in names}:
        table, power = _own_series(used, network.series_step, step), False
    else:
        length = "one hour" if step in (None, 1) else f"{step:g} hours"
        peak = f"There is no profile, so the indices are for {length} at peak."
        return Profile(arrays, np.ones((1, 1)), *_columns(arrays, dict.fromkeys(sinks, 0)), (peak,), step or 1.0)
    columns, notices = table.columns, list(table.notices)
    _check_names(arrays, named, table)
    if sources and len(columns) == 1 and (not named or named.keys() & sinks):
        if named and (others := [arrays.ids[node] for node in sinks if node not in named]):
            notices.append(f"A lone column scales all sinks, also those that do not name it: {listing(others)}.")
        named |= dict.fromkeys(sinks, next(iter(columns)))
    if flat := [arrays.ids[node] for node in sinks if node not in named]:
        notices.append(f"These sinks name no profile, so they stay at peak ({len(flat):,}): {listing(flat)}.")
    if both := [arrays.ids[node] for node in sinks if node in named and arrays.supply[node] > 0]:
        notices.append(f"The profile scales the demand of these nodes, not their supply: {listing(both)}.")
    if sources:
        notices += _power_notices(arrays, named, table) if power else _factor_notices(table)
    uses = _uses(arrays, named, power)
    numbers = {use: number for number, use in enumerate(sorted(set(uses.values())))}
    factors = np.column_stack([_factors(columns[use.column], use, power) for use in numbers])
    by_node = _columns(arrays, {node: numbers[use] for node, use in uses.items()})
    return Profile(arrays, factors, *by_node, tuple(notices), table.step, table.start)


class _Use(NamedTuple):
    """What a column scales. `size` is the figure that stands for a factor of 1."""

    column: str
    is_load: bool
    size: float


def _own_series(series: Mapping[str, Sequence[float]], own_step: float, step: float | None) -> Columns:
    table = read_columns([series], list(series), step or own_step, name="the network's series")
    rows = len(next(iter(table.columns.values())))
    used = f"No profile is named, so the network's own series are used: {rows:,} steps of {table.step:g} h."
    return replace(table, notices=(used, *table.notices))


def _uses(arrays: Arrays, named: dict[int, str], power: bool) -> dict[int, _Use]:
    if not power:
        return {node: _Use(name, bool(arrays.demand[node] > 0), 1.0) for node, name in named.items()}
    shared: dict[str, float] = defaultdict(float)
    for node, name in sorted(named.items()):
        shared[name] += arrays.demand[node]
        if not arrays.demand[node] and np.isinf(arrays.supply[node]):
            problem = f"source {arrays.ids[node]!r} has an unlimited supply, so it cannot follow figures of power"
            raise InputError(problem, f"Give it a `supply` of at least the largest figure in the column {name!r}.")
    return {
        node: _Use(name, True, shared[name]) if arrays.demand[node] > 0 else _Use(name, False, arrays.supply[node])
        for node, name in named.items()
    }


def _factors(figures: Floats, use: _Use, power: bool) -> Floats:
    return np.minimum(figures / use.size, 1.0) if power and not use.is_load else figures / use.size


def _factor_notices(table: Columns) -> list[str]:
    name = max(table.columns, key=lambda name: table.columns[name].max())
    if (largest := table.columns[name].max()) <= _SUSPECT_FACTOR:
        return []
    return [
        f"{table.places[name]} reaches {largest:g}. Its values are taken as factors, not as amounts or percentages."
        ' For amounts, set profile_values = "power".'
    ]


def _power_notices(arrays: Arrays, named: dict[int, str], table: Columns) -> list[str]:
    """Say where figures and nodes are so far apart that the units may differ, and where a source is held back."""
    peaks = {name: values.max() for name, values in table.columns.items()}
    uses = _uses(arrays, named, True)
    notices = []
    ratios = {use.column: peaks[use.column] / use.size for use in uses.values()}
    if odd := sorted(
        name for name, ratio in ratios.items() if ratio and not 1 / _SUSPECT_RATIO < ratio < _SUSPECT_RATIO
    ):
        notices.append(
            f"These columns peak far from the size of the nodes that name them ({len(odd):,}): {listing(odd)}."
            " They are taken as power in the network's unit, not as factors."
        )
    sources = {node: use for node, use in uses.items() if not use.is_load}
    if held := [arrays.ids[node] for node, use in sources.items() if peaks[use.column] > use.size * (1 + 1e-9)]:
        notices.append(
            f"These sources are held to their supply, which their columns pass ({len(held):,}): {listing(held)}."
        )
    counts = Counter(use.column for use in sources.values())
    if repeated := [name for name, count in counts.items() if count > 1]:
        notices.append(f"Several sources name these columns, and each gets the whole figure: {listing(repeated)}.")
    return notices


def _check_names(arrays: Arrays, named: dict[int, str], table: Columns) -> None:
    for node, name in sorted(named.items()):
        if name not in table.columns:
            problem = f"there is no column {name!r}, which node {arrays.ids[node]!r} names as its profile"
            raise InputError(problem, suggest(name, table.columns), listing(dict.fromkeys(table.places.values())))
    names = set(named.values())
    unused = [name for name in table.columns if name not in names]
    if unused and len(table.columns) > 1:
        remedy = f"Remove it, or give the nodes that it scales the attribute profile = {unused[0]!r}."
        raise InputError(f"no sink or source names the column {unused[0]!r}", remedy, table.places[unused[0]])


def _columns(arrays: Arrays, by_node: dict[int, int]) -> tuple[Ints, Ints]:
    column = np.full(arrays.node_count, _UNSCALED)
    column[list(by_node)] = list(by_node.values())
    return np.where(arrays.demand > 0, column, _UNSCALED), np.where(arrays.demand > 0, _UNSCALED, column)


def _text(name: Any) -> str:
    return str(int(name) if isinstance(name, float) and name.is_integer() else name)
