"""Writing tables as CSV that is safe to open in a spreadsheet."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from netrely.support import files
from netrely.support.errors import InputError
from netrely.tables.escapes import escape
from netrely.tables.numerals import AMBIGUOUS

# A spreadsheet that splits at semicolons or tabs must not find the start of a formula inside a cell.
_NEEDS_QUOTES = re.compile(r'[",;\t\n]|^sep=', re.IGNORECASE)


def write_table(path: str | os.PathLike[str], rows: Sequence[Mapping[str, Any]]) -> None:
    """Write rows as UTF-8 CSV, with a column for each key. Text is never a formula, and numbers keep all digits."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    # The point in 1.125 is in doubt in a lone column, and beside text such as "1,2".
    doubt = len(columns) == 1 or any(isinstance(value, str) and "," in value for row in rows for value in row.values())
    cells = ([_cell(row.get(column), doubt=doubt) for column in columns] for row in rows)
    write_lines(path, [",".join(text_cell(str(column)) for column in columns), *map(",".join, cells)])


def write_lines(path: str | os.PathLike[str], lines: Iterable[str]) -> None:
    """Write the lines of a CSV file atomically."""
    if Path(path).suffix.lower() in (".xlsx", ".xlsm", ".xls"):
        raise InputError("tables are written as CSV", "Give a name that ends in .csv.", str(path))
    files.write_atomically(Path(path), ("\n".join(lines) + "\n").encode(errors="backslashreplace"))


def text_cell(text: str, *, plain: bool = False) -> str:
    """A text as it stands in the file."""
    cell = escape(text, plain=plain)
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


def _cell(value: Any, *, doubt: bool) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value!r}0" if doubt and AMBIGUOUS.match(repr(value)) else repr(value)
    return text_cell(str(value))
