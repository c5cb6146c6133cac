"""Reading a profile's columns of factors, from a file or from memory."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from netrely.support.errors import InputError, listing
from netrely.support.types import Floats
from netrely.tables.reading import read_table
from netrely.tables.table import Table

_CLOCKS = ("hour", "time", "timestamp", "datetime", "snapshot")
_CALENDAR = ("date", "day", "week", "month", "year", "period")
_NUMBER = re.compile(r"[-+]?[0-9]*[.,]?[0-9]+(e[-+]?[0-9]+)? ?%?", re.IGNORECASE)
_HOUR_STEPS = (1, -23, timedelta(hours=1))
"""A count of hours may start again each day."""


@dataclass(frozen=True)
class Columns:
    """A profile's figures by column, the table that each came from, and the hours that a row lasts."""

    columns: dict[str, Floats]
    places: dict[str, str]
    notices: tuple[str, ...]
    step: float
    start: datetime | None


def read_columns(sources: Sequence[Any], names: Sequence[str], step: float | None, name: str = "profile") -> Columns:
    """Read tables, and join them by row. `names` are the columns that nodes name."""
    columns: dict[str, Floats] = {}
    places: dict[str, str] = {}
    notices = []
    for source in sources:
        place, found, said = _read(source, names, name)
        for column, values in found.items():
            if column in columns:
                raise InputError(f"the column {column!r} is in {places[column]} too", "Keep one of them.", place)
            columns[column], places[column] = values, place
            if len(values) != len(columns[first := next(iter(columns))]):
                problem = f"there are {len(values):,} rows, but {places[first]} has {len(columns[first]):,}"
                raise InputError(problem, "The files are joined by row, so give each the same times.", place)
        notices += said
    return Columns(columns, places, tuple(notices), step or 1.0, None)


def _read(source: Any, names: Sequence[str], name: str) -> tuple[str, dict[str, Floats], list[str]]:
    table = read_table(_as_table(source, names), known=[*_CLOCKS, *_CALENDAR, *names], name=name)
    labels = [name for name in table.columns if name in _CLOCKS + _CALENDAR and name not in names]
    if not len(table) or len(labels) == len(table.columns):
        raise InputError("the profile has no factors", "Give a header, and then a row for each hour.", table.name)
    columns = {name: _factors(table, name) for name in table.columns if name not in labels}
    if isinstance(source, Path) and (heads := [n for n in columns if _NUMBER.fullmatch(n) and n not in names]):
        problem = f"the header is the number {heads[0]}, so the first hour would be lost"
        raise InputError(problem, "Add a header row, such as `load`.", table.name)
    for name in labels:
        if name in _CLOCKS:
            _check_hourly(table, table.cells[name])
    if hasattr(source, "isna") and source.index.dtype.kind == "M":
        _check_hourly(table, list(source.index))
    passed_over = [f"{table.name}: each row is taken as the next hour, whatever {listing(labels)} says."]
    return table.name, columns, [*table.notices, *(passed_over if labels else ())]


def _as_table(source: Any, names: Sequence[str]) -> Any:
    """A series or a mapping of series as rows. A series with no name takes the only one that the nodes give."""
    if isinstance(source, Path) or hasattr(source, "columns"):
        return source
    if not isinstance(source, Mapping):
        if isinstance(source, Sequence) and len(source) and isinstance(source[0], Mapping):
            return source
        source = {names[0] if len(names) == 1 else "load": source}
    series = {name: np.asarray(values, dtype=object) for name, values in source.items()}
    if any(values.ndim != 1 for values in series.values()):
        remedy = "Give a file, a data frame, a sequence of factors, or a mapping from column names to such sequences."
        raise InputError("this is not a series of factors", remedy, "profile")
    if len({len(values) for values in series.values()}) > 1:
        lengths = listing(f"{name} has {len(values):,}" for name, values in series.items())
        raise InputError(f"the columns differ in length: {lengths}", "Give each a factor for every hour.", "profile")
    return [dict(zip(series, row, strict=True)) for row in zip(*series.values(), strict=True)]


def _factors(table: Table, column: str) -> Floats:
    values = table.numbers(column)
    for row in np.flatnonzero(values < 0)[:1]:
        raise InputError(f"{column} is {values[row]:g}", "Give a factor of 0 or more.", table.rows[row].place)
    return values + 0.0


def _check_hourly(table: Table, stamps: Sequence[Any]) -> None:
    """Refuse a missing or repeated hour, where the stamps are all whole numbers or all ISO dates and times."""
    try:
        times = [_time(stamp) for stamp in stamps]
        steps = [later - earlier for earlier, later in pairwise(times)]
    except (TypeError, ValueError):
        return
    for row, step in enumerate(steps, start=1):
        if step not in _HOUR_STEPS:
            problem = f"{stamps[row]} is not one hour after {stamps[row - 1]}"
            remedy = "Give a row for each hour, or remove the times if the rows are right as they are."
            raise InputError(problem, remedy, table.rows[row].place)


def _time(stamp: Any) -> Any:
    if isinstance(stamp, str):
        return int(stamp) if stamp.isdigit() else datetime.fromisoformat(stamp)
    # A spreadsheet's times are a few microseconds off.
    return (stamp + timedelta(seconds=30)).replace(second=0, microsecond=0) if isinstance(stamp, datetime) else stamp
