"""Reading a table from a file, a data frame or a list of mappings."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from netrely.support.errors import InputError
from netrely.support.files import split_sheet
from netrely.tables.delimited import read_delimited
from netrely.tables.escapes import BLANKS
from netrely.tables.grid import Wanted, check_size, first_gap
from netrely.tables.table import Table
from netrely.tables.workbooks import read_workbook


class DataFrame(Protocol):
    """A pandas data frame, which is recognised without importing pandas."""

    def isna(self) -> Any: ...

    def reset_index(self) -> Any: ...


TableSource = str | os.PathLike[str] | DataFrame | Sequence[Mapping[str, Any]]
"""The path of a CSV, TSV or xlsx file (`grid.xlsx#Lines` names a sheet), a data frame, or rows as mappings."""


def read_table(
    source: TableSource, *, known: Iterable[str] = (), required: Iterable[str] = (), name: str = ""
) -> Table:
    """Read a table, however it was saved.

    `known` and `required` columns help to find the header, and match whatever their case, spaces and hyphens.
    `name` says what the table holds: it names a table in memory in messages, and picks a workbook's sheet.

    >>> read_table([{"Peak Load": "1 250,5"}], known=["peak_load"]).rows[0].number("peak_load")
    1250.5
    """
    wanted = Wanted.of(known, required)
    if isinstance(source, str | os.PathLike):
        return _read_file(Path(source), wanted, name)
    if hasattr(source, "isna") and hasattr(source, "columns"):
        return _read_frame(source, wanted, name or "table")
    if isinstance(source, Sequence) and not isinstance(source, bytes):
        return _read_mappings(source, wanted, name or "table")
    remedy = "Give the path of a CSV or xlsx file, a data frame, or a list of mappings."
    raise InputError(f"a {type(source).__name__} is not a table", remedy, name)


def _read_file(path: Path, wanted: Wanted, name: str) -> Table:
    path, sheet = split_sheet(path)
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return read_workbook(path, sheet, wanted, name)
    if path.suffix.lower() in (".xls", ".xlsb", ".ods", ".numbers"):
        raise InputError(f"{path.suffix} files cannot be read", "Save the sheet as xlsx or CSV.", path.name)
    return read_delimited(path, wanted)


def _read_frame(frame: Any, wanted: Wanted, name: str) -> Table:
    check_size(len(frame), len(frame.columns), name)
    # An index that is named, as by set_index("id"), is a column like any other.
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    if levels := [level for level in levels if wanted.found_in([level])]:
        frame = frame.reset_index(levels)
    names = wanted.names(frame.columns, name)
    wanted.check(names, name)
    empty = frame.isna().to_numpy(dtype=bool)
    columns = {}
    for position, column in enumerate(names):
        pairs = zip(frame.iloc[:, position].tolist(), empty[:, position].tolist(), strict=True)
        columns[column] = [None if gone else _native(v.strip(BLANKS) if isinstance(v, str) else v) for v, gone in pairs]
    return _without_empty_rows(name, columns, len(frame), None)


def _read_mappings(rows: Sequence[Any], wanted: Wanted, name: str) -> Table:
    check_size(len(rows), 1, name)
    layouts: dict[tuple[Any, ...], tuple[list[str], frozenset[str]]] = {}
    columns: dict[str, list[Any]] = {}
    keys = []
    for index, row in enumerate(rows):
        if not isinstance(row, Mapping):
            remedy = "Give each row as a mapping from column names to values."
            raise InputError(f"the row is {row!r:.60}", remedy, f"{name}, row {index + 1}")
        if (layout := tuple(row)) not in layouts:
            place = f"{name}, row {index + 1}"
            names = wanted.names(layout, place)
            if names:
                wanted.check(names, place)
            check_size(len(rows), len(columns.keys() | names), name)
            columns.update({column: [None] * len(rows) for column in names if column not in columns})
            layouts[layout] = names, frozenset(names)
        names, named = layouts[layout]
        keys.append(named)
        for column, value in zip(names, row.values(), strict=True):
            columns[column][index] = _native(value)
    return _without_empty_rows(name, columns or {column: [] for column in wanted.required}, len(rows), keys)


def _native(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, str) and not value else value


def _without_empty_rows(
    name: str, columns: dict[str, list[Any]], count: int, keys: list[frozenset[str]] | None
) -> Table:
    columns.pop("", None)
    rows = enumerate(zip(*columns.values(), strict=True))
    kept = [index for index, row in rows if row[0] is not None or any(cell is not None for cell in row)]
    if len(kept) < count:
        columns = {column: [cells[index] for index in kept] for column, cells in columns.items()}
        keys = keys and [keys[index] for index in kept]
    numbers = [index + 1 for index in kept]
    # In memory, an empty last row is a missing value rather than the end of a file.
    return Table(name, columns, numbers, gap=first_gap([*numbers, count + 1], 0), keys=keys)
