"""A table reads the same in any ordinary dress, and a damaged one gives rows or a clear error."""

import csv
import io
import zipfile
from decimal import Decimal

import openpyxl
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st

from reboil import InputError
from reboil.io.tables import TableFormat, read_table

COLUMNS = ("name", "unit", "flow", "max_sd", "required")
NAMES = st.sampled_from(
    ["S1", "101", "Kühler", "reactor feed", "1,2-diol", '6" line', "a;b", "Na", "T"]
)
AMOUNTS = st.builds(Decimal.scaleb, st.integers(-(10**8), 10**8).map(Decimal), st.integers(-4, 0))
RECORDS = st.lists(
    st.tuples(
        NAMES, NAMES | st.just(""), AMOUNTS, st.tuples(AMOUNTS, st.booleans()), st.booleans()
    ),
    min_size=1,
    max_size=4,
)


def read(path, **form):
    table = read_table(path, COLUMNS, TableFormat(**form), ["name", "unit"])
    rows = [
        (
            r["name"].name(),
            r["unit"].name(),
            r["flow"].number(),
            *r["max_sd"].amount(),
            r["required"].flag(),
        )
        for r in table.rows
    ]
    return rows, table.warnings


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table"


def dressed(records, pick, mark, as_text):
    """Rows of cells, with a title, other headings, another order and so on, as `pick` chooses."""
    separator = pick("", " ", "\xa0", "'", {".": ",", ",": "."}[mark])
    yes, no = pick(("yes", "no"), ("TRUE", "FALSE"), ("x", ""), ("1", "0"), ("Y", "-"))

    def number(value):
        text = f"{value:,f}".translate({ord(","): separator, ord("."): mark})
        return text if as_text else float(value)

    def share(value):
        return f"{number(value)}{pick('%', ' %')}" if as_text else (float(value / 100), "0.0%")

    case, gap = pick(str.lower, str.upper, str.title), pick("_", " ", "-")
    rows = [[case(column).replace("_", gap) for column in COLUMNS]]
    rows[0][2] += pick("", " (kg/h)", " [t/h]", "\nkmol/h")
    rows += pick([], [["", "", "kg/h", "", ""]])
    for name, unit, flow, (sd, relative), required in records:
        spread = share(sd) if relative else number(sd)
        rows.append([name, unit, number(flow), spread, yes if required else no])
        rows += pick([], [], [[""] * 5])
    rows += pick([], [["Total", "", number(Decimal(0)), "", ""]])
    order, pad = pick(1, -1), pick("", " ")
    rows = [[f"{pad}{c}{pad}" if isinstance(c, str) else c for c in row[::order]] for row in rows]
    if pick(False, True):
        rows = [[*row, "checked, 1.5" if n else "Remarks"] for n, row in enumerate(rows)]
    return [*pick([], [["Plant 4; as built"], []], [["# exported", "today"]]), *rows]


def save_workbook(path, rows):
    book = openpyxl.Workbook()
    for r, row in enumerate(rows, 1):
        for c, cell in enumerate(row, 1):
            value, style = cell if isinstance(cell, tuple) else (cell, "General")
            book.active.cell(r, c, value).number_format = style
    book.save(path)


def save_old_workbook(path, rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            value, style = cell if isinstance(cell, tuple) else (cell, "General")
            sheet.write(r, c, value, xlwt.easyxf(num_format_str=style))
    book.save(path)


@given(RECORDS, st.data())
def test_a_table_in_any_ordinary_dress_reads_the_same_or_says_what_is_open(path, records, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    mark, save = pick(".", ","), pick(None, None, None, save_workbook, save_old_workbook)
    rows = dressed(records, pick, mark, as_text=not save or pick(False, True))
    if save:
        save(path, rows)
    else:
        delimiter = pick(";", "\t", "," if mark == "." else ";")
        text = io.StringIO()
        quoting, end = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), pick("\n", "\r\n")
        csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=end).writerows(rows)
        encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        path.write_bytes(text.getvalue().encode(encoding))
    expected = [
        pytest.approx((name, unit, float(flow), float(sd / 100 if share else sd), share, required))
        for name, unit, flow, (sd, share), required in records
    ]
    assert read(path, decimal={".": "point", ",": "comma"}[mark])[0] == expected
    try:
        found, told = read(path)
    except InputError as error:
        found, told = None, [str(error)]
    assert found == expected or any("--set decimal=" in message for message in told)


CLEAN = [list(COLUMNS), ["Kühler", "A", 1234.5, (0.015, "0.0%"), True], ["b", "", "2,125", 2, ""]]
NOISE = st.binary(max_size=6) | st.sampled_from(
    [*(bytes([c]) for c in b'",;\t\n\0#%<>/-9'), b"\xff\xfe", b"sep=", b"1e999", b"99999999999"]
)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 8), NOISE), min_size=1, max_size=4)


def damaged(content, edits, keep_length=False):
    for share, cut, noise in edits:
        place = int(share * len(content))
        content = content[:place] + noise + content[place + (len(noise) if keep_length else cut) :]
    return content


def assert_rows_or_a_clear_error(path):
    try:
        assert read(path)[0]
    except InputError as error:
        assert str(error).startswith(str(path))  # noqa: PT017
        assert len(str(error)) < 1000  # noqa: PT017


@given(EDITS, st.sampled_from([b"", b"", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"]))
def test_damaged_text(path, edits, start):
    clean = "name,unit,flow,max_sd,required\nKühler,A,1234.5,1.5%,yes\nb,,2.125,0.02,\n"
    path.write_bytes(start + damaged(clean.encode(), edits))
    assert_rows_or_a_clear_error(path)


@pytest.fixture(scope="module")
def workbooks(path):
    save_old_workbook(path, CLEAN)
    old = path.read_bytes()
    save_workbook(path, CLEAN)
    with zipfile.ZipFile(path) as archive:
        return old, {name: archive.read(name) for name in archive.namelist()}


@given(EDITS, st.sampled_from(["sheet1", "sheet1", "sheet1", "styles", "Strings", "workbook"]))
def test_a_damaged_part_of_a_workbook(path, workbooks, edits, part):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in workbooks[1].items():
            archive.writestr(name, damaged(content, edits) if part in name else content)
    assert_rows_or_a_clear_error(path)


@given(EDITS)
def test_a_damaged_old_workbook(path, workbooks, edits):
    path.write_bytes(damaged(workbooks[0], edits, keep_length=True))
    assert_rows_or_a_clear_error(path)
