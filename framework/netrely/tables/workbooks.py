"""xlsx workbooks: choose the sheet, and take its cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from itertools import count
from pathlib import Path
from typing import Any

from netrely import limits
from netrely.support import files
from netrely.support.errors import InputError, listing, suggest
from netrely.tables.escapes import BLANKS, plain_spaces
from netrely.tables.grid import Wanted, check_size, find_header, head_of, table_of
from netrely.tables.lookalikes import key
from netrely.tables.table import Fault, Percentage, Table

_RECALCULATE = "Recalculate all of the workbook (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice), and save it"
_NOT_COMPUTED = Fault("is a formula that was never computed", f"{_RECALCULATE}.")
_MANUAL_ZERO = Fault(
    "is a formula that gives 0, and may never have been computed, since calculation is set to manual",
    f"{_RECALCULATE} with calculation set to automatic.",
)
_MERGED = Fault("is part of a merged cell", "Unmerge it, and give each row its own value.")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_MERGE = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3}[0-9]{1,7}:[A-Z]{1,3}[0-9]{1,7})"')
_STALE = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)|calcCompleted=["'](?:0|false)""")
_MANUAL = re.compile(rb"""calcMode=["']manual""")
_NOT_ON_SAVE = re.compile(rb"""calcOnSave=["'](?:0|false)""")
_LITERALS = re.compile(r'"[^"]*"|[\\_*].')


def read_workbook(path: Path, sheet: str | None, wanted: Wanted, purpose: str) -> Table:
    """The table on the named sheet, or on the one sheet that fits. A sheet named `purpose` fits best."""
    data = files.read_bytes(path)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and extensions, which are not read.
            if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
                problem = f"the workbook unpacks to more than {limits.FILE_BYTES / 2**20:,.0f} MB, which is the limit"
                raise InputError(problem, "Save the sheet as CSV.", path.name)
            with closing(_open(data, path.name, data_only=True)) as book:
                chosen = _choose(book.worksheets, sheet, wanted, purpose, path.name)
                several = len(book.worksheets) > 1
                name = f"{path.name}, sheet {chosen.title}" if several else path.name
                grid, notices = _grid(chosen, data, archive, name)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets a damaged file raise whatever its parsers do.
        problem = f"this is not a readable xlsx workbook ({type(error).__name__})"
        raise InputError(problem, "Save it again as xlsx without a password, or as CSV.", path.name) from None
    notices += [f"{path.name}: read the sheet {chosen.title!r} of several."] if several and sheet is None else []
    return table_of(grid, wanted, name, inputs={path.name: files.digest(path)}, decimal_mark=None, notices=notices)


def _open(data: bytes, name: str, *, data_only: bool) -> Any:
    try:
        import openpyxl
    except ImportError:
        remedy = "Install the xlsx extra with `pip install 'netrely[xlsx]'`, or save the sheet as CSV."
        raise InputError("reading a workbook needs openpyxl", remedy, name) from None
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs declare too few rows.
    return book


def _choose(sheets: list[Any], title: str | None, wanted: Wanted, purpose: str, name: str) -> Any:
    if title is not None:
        for sheet in sheets:
            if sheet.title.strip().lower() == title.strip().lower():
                return sheet
        raise InputError(f"there is no sheet {title!r}", suggest(title, [sheet.title for sheet in sheets]), name)
    heads = {sheet: head_of(_rows(sheet, name)) for sheet in sheets if sheet.sheet_state == "visible"}
    found = {sheet: wanted.found_in(head[find_header(head, wanted)]) for sheet, head in heads.items() if head}
    fitting = [sheet for sheet in found if found[sheet] >= set(wanted.required)] or list(found) or sheets[:1]
    titled = [sheet for sheet in fitting if key(sheet.title) == key(purpose)]
    telling = [sheet for sheet in fitting if found.get(sheet, set()) - {"id", "kind", "location"}]
    choices = titled or telling or fitting
    if len(choices) > 1:
        problem = f"several sheets could hold the table: {listing(repr(sheet.title) for sheet in choices)}"
        raise InputError(problem, f"Name one, as in '{name}#{choices[0].title}'.", name)
    return choices[0]


def _rows(sheet: Any, name: str) -> Iterator[list[Any]]:
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        values = [_value(cell) for cell in row]
        cells += len(values)
        while values and values[-1] == "":
            values.pop()
        check_size(number, max(len(values), min(cells // number, limits.TABLE_COLUMNS)), name)
        yield values


def _value(cell: Any) -> Any:
    if cell.data_type == "e":
        return Fault(f"is the error {cell.value}", "Mend the formula.")
    if isinstance(cell.value, str):
        return plain_spaces(cell.value).strip(BLANKS)
    if type(cell.value) in (int, float) and cell.has_style and _is_in_percent(cell.number_format):
        return Percentage(cell.value)
    return "" if cell.value is None else cell.value


def _is_in_percent(number_format: str) -> bool:
    return "%" in number_format and "%" in _LITERALS.sub("", number_format)


def _grid(sheet: Any, data: bytes, archive: zipfile.ZipFile, name: str) -> tuple[list[list[Any]], list[str]]:
    """The cells of a sheet, with a fault wherever an empty cell or a zero is not what it seems, and notices."""
    from openpyxl.utils import range_boundaries

    grid = list(_rows(sheet, name))

    def mark(row: int, column: int, fault: Fault) -> None:
        check_size(len(grid), column, name)
        cells = grid[row - 1]
        cells += [""] * (column - len(cells))
        cells[column - 1] = fault

    # openpyxl's streaming mode does not report merged cells, nor whether a sheet has formulas.
    markup = archive.read(sheet._worksheet_path)
    notices = []
    if _FORMULA.search(markup):
        settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
        for number, column, fault in _not_computed(sheet, data, settings, name):
            mark(number, column, fault)
        if _MANUAL.search(settings):
            notices.append(f"{name}: calculation is set to manual, so the results of formulas may be out of date.")
    budget = sum(map(len, grid))
    for merged in _MERGE.findall(markup):
        column, top, _, bottom = range_boundaries(merged.decode())
        rows = range(top + 1, min(bottom, len(grid)) + 1)
        if (budget := budget - len(rows)) < -limits.TABLE_ROWS:
            raise InputError("the sheet has too many merged cells", "Unmerge them.", name)
        for number in rows:
            if grid[number - 1] and grid[top - 1][column - 1 : column] not in ([], [""]):
                mark(number, column, _MERGED)
    return grid, notices


def _not_computed(sheet: Any, data: bytes, settings: bytes, name: str) -> Iterator[tuple[int, int, Fault]]:
    """The row and column of each formula without a result, or with a 0 that only stands in for one."""
    zeros, computed = [], False
    with closing(_open(data, name, data_only=False)) as formulas:
        for number, written, stored in zip(count(1), formulas[sheet.title].iter_rows(), sheet.iter_rows()):
            for column, formula, cell in zip(count(1), written, stored):
                if formula.data_type != "f":
                    continue
                if cell.value is None and cell.data_type != "str":
                    yield number, column, _NOT_COMPUTED
                elif cell.value == 0:
                    zeros.append((number, column))
                else:
                    computed = True
    # Libraries that write formulas store 0 as each result. They ask the spreadsheet to compute on opening, unless
    # calculation is manual. A spreadsheet in that mode still computes before it saves, unless told not to.
    if _MANUAL.search(settings) and (not computed or _NOT_ON_SAVE.search(settings)):
        yield from ((*place, _MANUAL_ZERO) for place in zeros)
    elif _STALE.search(settings):
        yield from ((*place, _NOT_COMPUTED) for place in zeros)
