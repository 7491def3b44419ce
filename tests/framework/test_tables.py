import contextlib

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reboil import InputError
from reboil.tables import TableFormat, read_table

CLEAN = "name,flow,max_sd,required\nKühler,1234.5,1.5%,yes\nb,2.125,0.02,\n"
EXPECTED = [("Kühler", 1234.5, (0.015, True), True), ("b", 2.125, (0.02, False), False)]


def read(path, **form):
    table = read_table(path, ("name", "flow", "max_sd", "required"), TableFormat(**form), ["name"])
    return [
        (r["name"].text, r["flow"].number(), r["max_sd"].amount(), r["required"].flag())
        for r in table.rows
    ]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace(",", "\t").encode(),
        CLEAN.replace(",", " , ").replace("yes", "TRUE").encode(),
        CLEAN.replace("1234.5", '"1,234.5"').replace("yes", "x").encode(),
        ("sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234")).encode(),
        ("Plant 4, as built\n\n" + CLEAN.replace("\nb", "\n,,,\n\nb") + "# checked\n").encode(),
        'Required,Name,Note,Flow (t/h),Max SD\n1,Kühler,"a,\nb",1 234.5,1.5 %\n'.encode()
        + b"no,b,,2.125,2e-2",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    assert read(tmp_path / "t.csv") == EXPECTED


def test_a_workbook_with_a_cover_sheet_and_percent_cells(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = "Read me"
    sheet = book.create_sheet("Streams")
    for row in (
        ["name", "flow", "max_sd", "required"],
        ["Kühler", 1234.5, 0.015, True],
        ["b", 2.125, 0.02],
    ):
        sheet.append(row)
    sheet["C2"].number_format = "0.0%"
    book.save(tmp_path / "t.xlsx")
    assert read(tmp_path / "t.xlsx") == EXPECTED
    sheet["B3"] = "=1+1"
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(
        InputError, match="sheet 'Streams', cell B3: the formula has no stored value"
    ):
        read(tmp_path / "t.xlsx")


def test_a_heading_can_say_that_its_column_is_in_percent(write):
    assert read(write("name,flow,max_sd (%)\na,1,2\n"))[0][2] == (0.02, True)


def test_an_ambiguous_number_names_its_cell_and_the_setting(write):
    table = write("name;flow;max_sd\na;1,234;1\n")
    with pytest.raises(InputError, match=r"row 2, column flow: .* 1234 or 1\.234; .*decimal=point"):
        read(table)
    assert [read(table, decimal=mark)[0][1] for mark in ("point", "comma")] == [1234, 1.234]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,4\n", "no row names the columns"),
        ("name,flow\n", "no rows below the header"),
        ("name,flow,Flow\na,1,2\n", "'flow' is there twice"),
        ("name,flow,max_sd\na,1,5,2%\n", "row 2: 4 cells under 3 headings"),
        ('name,flow,max_sd\n"a,1,2\nb,1,2\n', "row 2: a quotation mark is not closed"),
        ("name,flow,max_sd\na,1e999,2\n", "row 2, column flow: '1e999' is too large"),
    ],
)
def test_a_broken_table_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read(write(text))


@given(st.integers(0, len(CLEAN)), st.binary(max_size=6), st.sampled_from([b"", b"PK\x03\x04"]))
def test_any_damage_gives_rows_or_a_clear_error(tmp_path_factory, place, noise, start):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(start + CLEAN.encode()[:place] + noise + CLEAN.encode()[place:])
    with contextlib.suppress(InputError):
        assert len(read(path)) >= 1
