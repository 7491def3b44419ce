"""Workbooks from three writers: openpyxl, XlsxWriter and, for .xls, xlwt."""

import datetime
import zipfile

import openpyxl
import pytest
import xlsxwriter
import xlwt

from reboil import InputError
from reboil.io.tables import TableFormat, read_table

HEADER = ["name", "unit", "flow", "sd", "required"]
EXPECTED = [("Kühler", "A", 1234.5, (0.015, True), True), ("101", "A", 2.125, (0.02, False), False)]


def table_in(path, **form):
    return read_table(path, HEADER, TableFormat(**form), ["name", "unit"])


def read(path, **form):
    return [
        (
            r["name"].name(),
            r["unit"].name(),
            r["flow"].number(),
            r["sd"].amount(),
            r["required"].flag(),
        )
        for r in table_in(path, **form).rows
    ]


@pytest.fixture
def book(tmp_path):
    """A cover, then the table under a title. `book.saved()` gives its path."""
    book = openpyxl.Workbook()
    book.active["A1"] = "Read me"
    sheet = book.create_sheet("Streams")
    for row in (["Plant 4"], HEADER, ["Kühler", "A", 1234.5, 0.015, True], [101, "A", 2.125, 0.02]):
        sheet.append(row)
    sheet.merge_cells("A1:E1")
    sheet["D3"].number_format = "0.0%"
    book.saved = lambda: book.save(tmp_path / "t.xlsx") or tmp_path / "t.xlsx"
    return book


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))
    return path


def test_a_workbook_with_a_cover_a_title_and_percent_cells(book):
    assert (read(book.saved()), table_in(book.saved()).warnings) == (EXPECTED, [])


def test_numbers_may_be_text_and_a_percent_sign_may_be_mere_decoration(book):
    sheet = book["Streams"]
    sheet["C3"], sheet["D3"], sheet["D3"].number_format = "1.234,5", 1.5, '0.0"%"'
    assert read(book.saved()) == EXPECTED


def test_a_cell_that_is_merged_downwards_stands_in_each_row(book):
    book["Streams"].merge_cells("B3:B4")
    assert read(book.saved()) == EXPECTED


def test_an_old_workbook_reads_alike(tmp_path):
    book = xlwt.Workbook()
    book.add_sheet("Notes").write(0, 0, "Read me")
    sheet = book.add_sheet("Streams")
    for column, heading in enumerate(HEADER):
        sheet.write(1, column, heading)
    sheet.write_merge(2, 3, 1, 1, "A")
    sheet.write(2, 3, 0.015, xlwt.easyxf(num_format_str="0.0%"))
    cells = {
        (2, 0): "Kühler",
        (2, 2): 1234.5,
        (2, 4): True,
        (3, 0): 101,
        (3, 2): 2.125,
        (3, 3): 0.02,
    }
    for place, value in cells.items():
        sheet.write(*place, value)
    book.save(tmp_path / "t.xls")
    assert read(tmp_path / "t.xls") == EXPECTED


def test_a_formula_counts_by_its_stored_value_and_only_in_a_column_that_is_used(book):
    book["Streams"]["G3"] = "=1+1"
    assert read(book.saved()) == EXPECTED
    book["Streams"]["C4"] = "=17/8"
    with pytest.raises(InputError, match="sheet 'Streams', cell C4: the formula has no stored"):
        read(book.saved())
    assert read(rewritten(book.saved(), b"17/8</f><v />", b"17/8</f><v>2.125</v>")) == EXPECTED


def test_a_zero_that_stands_in_for_a_formula_s_value_is_not_believed(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        sheet.write_row(1, 0, ["a", "A", "=2*3", 1])
    with pytest.raises(InputError, match="cell C2: the formula has no stored value"):
        read(tmp_path / "t.xlsx")


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ("B3", "#REF!", "row 3, column unit: the spreadsheet has left the error #REF!"),
        ("C3", datetime.date(2026, 5, 1), "row 3, column flow: .* taken it for a date"),
        ("C3", "1,234", "row 3, column flow: '1,234' could be 1234 or 1.234; .* decimal=point"),
    ],
)
def test_a_cell_that_the_spreadsheet_has_spoilt_is_named(book, cell, value, message):
    book["Streams"][cell] = value
    with pytest.raises(InputError, match=f"sheet 'Streams', {message}"):
        read(book.saved())


def test_a_name_that_has_become_a_date_gets_a_warning(book):
    book["Streams"]["A4"] = datetime.date(2026, 2, 1)
    assert "row 4, column name: the name is a date" in table_in(book.saved()).warnings[0]


def test_of_two_likely_sheets_the_choice_is_told_and_can_be_made(book):
    other = book.copy_worksheet(book["Streams"])
    other.title, other["C3"] = "Rev B", 7
    assert read(book.saved()) == EXPECTED
    assert "'Rev B' could hold the table too. Say which with --set sheet=" in str(
        table_in(book.saved()).warnings[0]
    )
    assert read(book.saved(), sheet="rev b")[0][2] == 7
    with pytest.raises(InputError, match="unknown sheet 'Rev C'"):
        read(book.saved(), sheet="Rev C")


def test_a_hidden_sheet_is_read_only_on_request(book):
    book["Streams"].sheet_state = "hidden"
    with pytest.raises(InputError, match=r"sheet 'Streams' is hidden; .* --set sheet="):
        read(book.saved())
    assert read(book.saved(), sheet="Streams") == EXPECTED


def test_formatting_and_a_stray_cell_in_the_far_corner_do_no_harm(book):
    book["Streams"]["XFD1048576"] = "x"
    borders = b"".join(b'<row r="%d"><c r="A%d" s="1"/></row>' % (n, n) for n in range(5, 50_000))
    last = b'<row r="1048576"'
    assert read(rewritten(book.saved(), last, borders + last)) == EXPECTED


@pytest.mark.parametrize(
    ("member", "message"),
    [("content.xml", "an OpenDocument file; save"), ("streams.csv", "a ZIP archive and no work")],
)
def test_another_kind_of_archive_is_refused_with_a_remedy(tmp_path, member, message):
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w") as archive:
        archive.writestr(member, "x")
    with pytest.raises(InputError, match=message):
        read(tmp_path / "t.xlsx")
