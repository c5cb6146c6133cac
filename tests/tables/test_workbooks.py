import datetime
import sys
import zipfile

import pytest

from netrely import limits
from netrely.support.errors import InputError
from netrely.tables import failures_from_table, network_from_tables, read_table
from netrely_plugins.failures import Probability

openpyxl = pytest.importorskip("openpyxl")
NODES = [["Nodes in winter"], [], ["ID", "Supply", "Demand"], [7.0, 5], ["007", None, 3]]
EDGES = [["id", "from", "to", "capacity"], ["a", 7, "007", "4,5"]]


def workbook(folder, change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if change:
        change(book.worksheets[0])
    book.save(folder / "grid.xlsx")
    return folder / "grid.xlsx"


def rewrite(path, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in content for content in members.values())
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content.replace(old, new))


def test_one_workbook_holds_nodes_and_edges(tmp_path):
    path = workbook(tmp_path, About=[["Made in May"]], Lines=EDGES, Buses=NODES)
    network = network_from_tables(path, path)
    assert (network["7"].supply, network["007"].demand, network["a"].capacity) == (5, 3, 4.5)
    assert any("'Lines'" in notice for notice in network.notices)


def test_sheets_that_fit_equally_must_be_named(tmp_path):
    path = workbook(tmp_path, Old=[["id", "x"], ["a", 1]], New=[["id", "x"], ["a", 2]])
    with pytest.raises(InputError, match=r"grid\.xlsx#Old"):
        read_table(path, known=["id", "x"])
    assert read_table(f"{path}#new").numbers("x") == read_table(path, name="new").numbers("x") == [2]
    assert read_table(f"{path}#New").rows[0].place == "grid.xlsx, sheet New, row 2"
    with pytest.raises(InputError, match="Did you mean 'New'"):
        read_table(f"{path}#Neww")


def test_a_percent_cell_is_a_fraction(tmp_path):
    path = workbook(tmp_path, lambda sheet: setattr(sheet["A2"], "number_format", "0%"), S=[["x"], [0.05], ["6%"]])
    assert read_table(path).numbers("x").tolist() == [0.05, 0.06]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["b", "a", "=2*3"], "row 3: capacity is a formula that was never computed"),
        (["b", "a", "#REF!"], "row 3: capacity is the error #REF!"),
        ([datetime.date(2024, 1, 2), "a", 1], "row 3: from is the date"),
    ],
)
def test_cells_without_a_value_are_refused(tmp_path, row, message):
    path = workbook(tmp_path, S=[["from", "to", "capacity"], ["a", "b", 1], row])
    with pytest.raises(InputError, match=message):
        network_from_tables([], path, implicit_nodes=True)


def test_a_formula_gives_its_stored_value_unless_that_is_a_placeholder(tmp_path):
    path = workbook(tmp_path, S=[["x"], ["=2*3"]])
    with zipfile.ZipFile(path) as archive:
        empty = b"<v />" if b"<v />" in archive.read("xl/worksheets/sheet1.xml") else b"<v></v>"
    rewrite(path, empty, b"<v>6</v>")
    assert read_table(path).numbers("x") == [6]
    rewrite(path, b"<v>6</v>", b"<v>0</v>")
    with pytest.raises(InputError, match="never computed"):
        read_table(path).numbers("x")


@pytest.mark.parametrize(
    ("settings", "other", "trusted"),
    [
        (b'calcMode="manual" calcOnSave="0"', b"6", False),
        (b'calcMode="manual"', b"0", False),
        (b'calcCompleted="0"', b"6", False),
        (b'calcMode="manual"', b"6", True),
        (b'calcMode="auto"', b"0", True),
    ],
)
def test_a_zero_under_manual_calculation(tmp_path, settings, other, trusted):
    path = workbook(tmp_path, S=[["x", "y"], ["=A", "=B"]])
    with zipfile.ZipFile(path) as archive:
        empty = b"<v />" if b"<v />" in archive.read("xl/worksheets/sheet1.xml") else b"<v></v>"
    rewrite(path, b"A</f>" + empty, b"A</f><v>0</v>")
    rewrite(path, b"B</f>" + empty, b"B</f><v>" + other + b"</v>")
    rewrite(path, b'fullCalcOnLoad="1"', settings)
    table = read_table(path)
    assert any("manual" in notice for notice in table.notices) == (b"manual" in settings)
    if trusted:
        assert table.numbers("x") == [0]
    else:
        with pytest.raises(InputError, match=r"row 2: x is a formula .* Recalculate"):
            table.numbers("x")


def test_a_percent_cell_under_a_percent_header_is_divided_once(tmp_path):
    def formats(sheet):
        sheet["B2"].number_format, sheet["B3"].number_format = "0.0%", '0.0"%"'

    path = workbook(tmp_path, formats, S=[["id", "FOR (%)"], ["a", 0.008], ["b", 0.8], ["a-b", 0.8]])
    network = network_from_tables([{"id": "a"}, {"id": "b"}], [{"from": "a", "to": "b"}])
    assert [model.failure_probability for model in failures_from_table(path, Probability, network).values()] == [
        0.008
    ] * 3


def test_a_merged_capacity_is_not_unlimited(tmp_path):
    rows = [["from", "to", "capacity"], ["a", "b", 1], ["b", "c"]]
    with pytest.raises(InputError, match="row 3: capacity is part of a merged cell"):
        network_from_tables([], workbook(tmp_path, lambda s: s.merge_cells("C2:C3"), S=rows), implicit_nodes=True)


def test_a_wrong_dimension_hides_no_rows(tmp_path):
    path = workbook(tmp_path, S=[["x"], [1], [2]])
    rewrite(path, b"A1:A3", b"A1:A2")
    assert read_table(path).numbers("x").tolist() == [1, 2]


def test_damaged_and_oversize_workbooks(tmp_path, monkeypatch):
    path = workbook(tmp_path, S=NODES)
    rewrite(path, b"</sheetData>", b" " * 2**21)
    with pytest.raises(InputError, match="not a readable xlsx"):
        read_table(path)
    monkeypatch.setattr(limits, "FILE_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to more than 1 MB"):
        read_table(path)


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    path = workbook(tmp_path, S=NODES)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"netrely\[xlsx\]"):
        read_table(path)
