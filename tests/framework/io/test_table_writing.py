import csv
import math

import numpy as np
import openpyxl
import pytest

from reboil.io.tables import write_csv, write_workbook, writing

TEXTS = ["=1+1", "+x", "@SUM(A1)", "007", "1E5", "<r><t>a</t></r>", "http://a.b", "Kühler 塔"]


def cells(sheet):
    return [list(row) for row in sheet.iter_rows(values_only=True)]


def test_text_in_a_workbook_stays_text(tmp_path):
    write_workbook(tmp_path / "a.xlsx", {"names": (TEXTS, [TEXTS])})
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["names"]
    assert cells(sheet) == [TEXTS, TEXTS]
    assert {cell.data_type for row in sheet for cell in row} == {"s"}
    assert (sheet["A1"].font.bold, sheet.freeze_panes) == (True, "A2")


def test_what_a_cell_cannot_hold_is_made_visible(tmp_path):
    given = ["a\0\x1b\udc80", "x" * 40_000, None, math.nan, -math.inf, 10**20, np.float32(2), True]
    write_workbook(tmp_path / "a.xlsx", {"odd": ("abcdefgh", iter([given]))})
    assert cells(openpyxl.load_workbook(tmp_path / "a.xlsx").active)[1] == [
        *(r"a\x00\x1b\udc80", "x" * 32_766 + "…", None, None),
        *("-inf", "100000000000000000000", 2, True),
    ]


def test_sheets_get_legal_names_and_overflow_into_others(tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_MOST_ROWS", 3)
    sheets = dict.fromkeys(["a/b?", "A b", "'", "History", "x" * 40, "x" * 41], (["n"], []))
    write_workbook(tmp_path / "a.xlsx", {**sheets, "long": (["n"], ([n] for n in range(4)))})
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert book.sheetnames == [
        *("a b", "A b 2", "sheet", "History 2"),
        *("x" * 31, "x" * 29 + " 2", "long", "long 2"),
    ]
    assert cells(book["long"]) + cells(book["long 2"]) == [["n"], [0], [1], ["n"], [2], [3]]


def test_a_csv_file_is_marked_as_utf8_and_holds_no_formula(tmp_path):
    write_csv(tmp_path / "a.csv", ["Kühler", "=b"], [[" -x", -1.5], [math.nan, "\udc80"]])
    text = (tmp_path / "a.csv").read_bytes().decode()
    assert list(csv.reader(text.splitlines())) == [
        ["\ufeffKühler", "'=b"],
        ["' -x", "-1.5"],
        ["", r"\udc80"],
    ]


def test_no_file_is_overwritten(write):
    path = write("mine")
    with pytest.raises(FileExistsError):
        write_workbook(path, {"a": (["b"], [])})
    assert path.read_text() == "mine"
