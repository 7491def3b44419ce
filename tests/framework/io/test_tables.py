import pytest

from reboil import InputError
from reboil.io.tables import TableFormat, read_table

CLEAN = "name,flow,max_sd,required\nKühler,1234.5,1.5%,yes\nb,2.125,0.02,\n"
EXPECTED = [("Kühler", 1234.5, (0.015, True), True), ("b", 2.125, (0.02, False), False)]


def table_in(path, **form):
    return read_table(path, ("name", "flow", "max_sd", "required"), TableFormat(**form), ["name"])


def read(path, **form):
    table = table_in(path, **form)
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
        ("塔 4\n" + CLEAN).encode("utf-16-be"),
        b"\xef\xbb\xbf" + CLEAN.encode("cp1252"),
        ("Größe\n".encode() + CLEAN.encode("cp1252")),
        ("sep=;;;\n" + CLEAN.replace(",", ";").replace("1234", "1\u202f234")).encode(),
        CLEAN.replace("1234", "1\u2019234").replace("yes", "VRAI").encode(),
        CLEAN.replace("2.125", "\uff12\uff0e125").replace("yes", "1.00").encode(),
        CLEAN.replace("required\n", "required\nUnits,[t/h],t/h or %,yes/no\n").encode(),
        CLEAN.replace("flow,max_sd,required", '"Flow\nkg/h",Max. SD in kg/h,Required?').encode(),
        CLEAN.replace("name,flow,max_sd,required", "name,flow,Limits,\n,,max sd,required").encode(),
        (CLEAN + "Total,1236.625,,\n* Checked in May, by the lab\nRev. 2\n").encode(),
        (CLEAN + ",1236.625,,\n").encode(),
        CLEAN.replace("\nb", "\nname,flow,max_sd,required\nb").encode(),
        CLEAN.replace(",", " | ").replace("required\n", "required\n---|---|---|---\n").encode(),
        ("Plant 4\n" * 120 + CLEAN + ",,,\n" * 200_000).encode(),
    ],
    ids=lambda content: "",
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    assert read(tmp_path / "t.csv") == EXPECTED


@pytest.mark.parametrize(
    ("heading", "amount"),
    [
        ("max_sd (%)", (0.02, True)),
        ("Max SD percent", (0.02, True)),
        ("max_sd\n,t/h,%", (0.02, True)),
        ("max_sd (t/h or %)", (2, False)),
        ("max_sd (95 %)", (2, False)),
    ],
)
def test_a_header_can_say_that_a_column_is_in_percent(write, heading, amount):
    assert read(write(f"name,flow,{heading}\na,1,2\n"))[0][2] == amount


@pytest.mark.parametrize(
    ("name", "code_page"),
    [
        ("Ciepło", "cp1250"),
        ("Сырьё", "cp1251"),
        ("Größe in m³", "cp1252"),
        ("反応器", "cp932"),
        ("증류탑", "cp949"),
        ("精馏塔进料", "gbk"),
    ],
)
def test_a_code_page_is_guessed_and_the_guess_is_told(tmp_path, name, code_page):
    (tmp_path / "t.csv").write_bytes(f"name,flow\n{name},1\n".encode(code_page))
    table = table_in(tmp_path / "t.csv")
    assert table.rows[0]["name"].text == name
    assert f"row 2, column name: the file is not Unicode, and was read as {code_page}" in str(
        table.warnings
    )


def test_a_setting_settles_the_code_page(tmp_path):
    (tmp_path / "t.csv").write_bytes("name,flow\nSoğutucu,1\n".encode("cp1254"))
    assert "--set encoding=" in table_in(tmp_path / "t.csv").warnings[0]
    table = table_in(tmp_path / "t.csv", encoding="cp1254")
    assert (table.rows[0]["name"].text, table.warnings) == ("Soğutucu", [])


@pytest.mark.parametrize(
    ("text", "form", "flows", "warning"),
    [
        ("name\tflow\na\t1.200\n", {}, [1.2], "'1.200' is read as 1.2; if the point marks thou"),
        ("name,flow\na,1.200\nb,2.5\n", {"decimal": "comma"}, [1.2, 2.5], "the setting says comma"),
        ("name;flow;max_sd\na;1.200;0.5\n", {}, [1.2], "if the point marks thousands there"),
        ("name,flow,max_sd\na,1,200,\nb,3,\n", {}, [1, 3], "row 2 has more cells than the header"),
        ("name,max_sd,flow\n#a,,1\n#2,,2\n", {}, [2], "row 2: the # at its start is taken as a c"),
        ("name,flow\na,1\nSum,1\nSee the drawing\n", {}, [1], "row 3 (Sum), 4 (See the drawing)"),
    ],
)
def test_a_choice_that_the_file_left_open_is_told(write, text, form, flows, warning):
    table = table_in(write(text), **form)
    assert [row["flow"].number() for row in table.rows] == flows
    assert [warning in told for told in table.warnings] == [True]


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
        ("name,flow,max_sd\na,5 t/h,2\n", r"put the unit in the heading, as in 'flow \(t/h\)'"),
        ("name,flow,max_sd\na,#DIV/0!,2\n", "row 2, column flow: .* the error #DIV/0!"),
        ('"name,flow"\n"a,1"\n', "row 1: the whole row is in one cell"),
        ("name,a,b\nflow,1,2\nmax_sd,1,2\n", "the headings run down the side"),
        ("<html><table><tr><td>name", "this is a web page"),
    ],
)
def test_a_broken_table_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read(write(text))
