"""A case as a workbook or a folder of tables. The tables here are typed out, not written by us."""

import csv
import re
from importlib.resources import files

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reboil
from reboil import InputError

TINY = """
[Cover]
Nitration campaign

[Equipment]
Building 7
Unit|Class|Volume (m³)|Lining|Temperature (°C)|Pressure min|Max pressure|Floor|Attachments|To
R1|Reactor|6.3|glass|-20 to 200|0|6|3||R2, R3, R4
R2|reactor|6.3|Glass|-20..200|0|6|2|condenser|R1;R3;R4;C1;C2
R3|reactor|10|steel|5-140|0|2|3|Condenser|r2 C1 C2
R4|reactor|4|glass|[-20, 200]|0|6|1|condenser|R3¶C1
C1|centrifuge|0.4|steel|5 - 140|0|2|0|-|none
C2|centrifuge|0.25|steel|5/140|0|2|0||

[Recipe]
Basis (kg)|500
Task|Operation|Volume|Hours|Scaling|Temperature|Pressure|Linings|Needs|Transfer after|Series|After
||m3|h||°C|bar
charge|Charge|3|0.5|Linear|||any||no|FALSE
nitrate|react|4|9||90||glass||x|1
concentrate|distil|4|2|linear||0.2||condenser
drop slurry|Transfer||0.4|linear
isolate|centrifuge|0.9|1.5|drops

[operations]
operation|classes
charge|reactor
react|reactor
distil|reactor
centrifuge|centrifuge

[plant]
name|transfer_hours|max parallel|max series
tiny|0.5|2|2
"""


def tables(text):
    for name, body in re.findall(r"^\[(\w+)\]\n(.*?)(?:\n\n|\Z)", text, re.S | re.M):
        yield name, [line.replace("¶", "\n").split("|") for line in body.splitlines()]


def save(path, text):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in tables(text):
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([float(c) if re.fullmatch(r"-?\d+\.?\d*", c) else c or None for c in row])
    book.save(path)
    return path


def save_folder(folder, text):
    for name, rows in tables(text):
        with (folder / f"{name}.csv").open("w", encoding="utf-16", newline="") as file:
            commas = [[re.sub(r"^(\d)\.(\d+)$", r"\1,\2", cell) for cell in row] for row in rows]
            csv.writer(file, delimiter=";").writerows(commas)
    return folder


@pytest.fixture
def load(tmp_path):
    def load_edited(*edits, **settings):
        text = TINY
        for old, new in zip(edits[::2], edits[1::2], strict=True):
            assert old in text
            text = text.replace(old, new, 1)
        return reboil.load("batch-plant", save(tmp_path / "plant.xlsx", text), settings=settings)

    return load_edited


def built_in(case="tiny"):
    return reboil.load("batch-plant", case=case).plant.case


def test_a_workbook_in_an_engineer_s_own_layout_is_the_same_case(load):
    problem = load()
    assert (problem.plant.case, problem.input_warnings) == (built_in(), ())


def test_a_folder_of_tables_is_too_and_a_study_notices_when_one_changes(tmp_path):
    folder = save_folder(tmp_path, TINY)
    result = reboil.run("batch-plant", folder, out=tmp_path / "study", report=False)
    assert result.problem.plant.case == built_in()
    save_folder(folder, TINY.replace("|4|9|", "|4|8|"))
    with pytest.raises(InputError, match=r"Recipe\.csv has changed"):
        reboil.resume(tmp_path / "study")
    with pytest.raises(InputError, match="Give a workbook, or the folder"):
        reboil.load("batch-plant", folder / "Recipe.csv")


@pytest.mark.parametrize("name", ["case.xlsx", "case", "case.toml", "case.json"])
@pytest.mark.parametrize("case", ["tiny", "small", "medium", "large"])
def test_a_built_in_case_comes_back_from_its_template(tmp_path, case, name):
    problem = reboil.load("batch-plant", reboil.template("batch-plant", tmp_path / name, case=case))
    assert (problem.plant.case, problem.input_warnings) == (built_in(case), ())


def test_a_comma_cannot_cut_a_constant_short(tmp_path):
    plant = reboil.template("batch-plant", tmp_path / "case") / "plant.csv"
    plant.write_bytes(plant.read_bytes().replace(b"500.0", b"1,250"))
    with pytest.raises(InputError, match="row 3: two numbers follow basis_kg"):
        reboil.load("batch-plant", plant.parent)


def test_sheets_are_also_found_by_their_columns_and_constants_may_be_settings(load):
    edits = ("[Equipment]", "[Sheet1]", "[Recipe]", "[Sheet2]", "Basis (kg)|500", "")
    assert load(*edits, basis_kg=500).plant.case == built_in()


def test_ranges_may_stand_under_a_common_heading(load):
    case = load(
        "Pressure min|Max pressure|Floor|Attachments|To\n",
        "Pressure||Floor|Attachments|To\n|||||min|max\n",
    )
    assert case.plant.case == built_in()


def test_branches_and_awkward_names_can_be_said(load):
    tasks = load(
        *("nitrate|", "1,2-nitrate|", "0.2||condenser", "0.2||condenser|||none"),
        *("1.5|drops", '1.5|drops|||||||"1,2-nitrate", drop slurry'),
        *("||glass||x", "||glass or steel, duplex alloy||x"),
    ).plant.case.tasks
    assert [task.after for task in tasks] == [None, None, [], None, ["1,2-nitrate", "drop slurry"]]
    assert tasks[1].linings == ["glass", "steel", "duplex alloy"]


def test_an_empty_flag_means_no_beside_ticks_and_is_asked_about_beside_yes(load):
    def series(problem):
        return [task.series for task in problem.plant.case.tasks]

    assert series(load("no|FALSE", "no|", "x|1", "x|x")) == [False, True, False, True, False]
    with pytest.raises(InputError, match=r"row 4 \(charge\), column series: .* empty_flags=yes"):
        load("no|FALSE", "no|")
    assert series(load("no|FALSE", "no|", empty_flags="yes")) == [True] * 5


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("R3¶C1", "R3, C9", "'Equipment', row 6 (R4), column to: unknown unit 'C9'"),
        ("R4|reactor", "R3|reactor", "row 6 (R3), column name: a duplicate: 'R3' is also in row 5"),
        ("|10|steel", "|-10|steel", "row 5 (R3), column volume: must be positive, not -10"),
        ("|10|steel", "|10|", "row 5 (R3), column lining: this is needed"),
        ("5-140", "140-5", "row 5 (R3), column temperature: should be [lowest, highest]"),
        ("5-140", "140", "row 5 (R3), column temperature: '140' should be a range"),
        ("5-140|0|2|3", "5-140|3|2|3", "column pressure_min: 3 is above pressure_max"),
        ("5-140|0|2|3", "5-140|0|2|top", "row 5 (R3), column floor: 'top' is not a number"),
        ("|Lining|", "|Coat|", "'Equipment', row 2: the column 'lining' is missing"),
        ("|Attachments|", "|Atachments|", "unknown column 'Atachments': write 'attachments'"),
        ("|4|9|", "|4|nine|", "'Recipe', row 5 (nitrate), column hours: 'nine' is not a number"),
        ("|distil|4", "|boil|4", "row 6 (concentrate), column operation: unknown operation 'boil'"),
        ("drops", "drop", "row 8 (isolate), column scaling: should be 'constant', 'linear' or"),
        ("|0.9|", "||", "row 8 (isolate), column volume: is missing"),
        ("x|1", "x|1|concentrate", "row 5 (nitrate), column after: the tasks form a cycle"),
        ("0.2||condenser", "0.2||condenser|no", "(concentrate), column transfer_after: is false"),
        ("m3|h", "m3|kg", "column hours: kg cannot be converted to h"),
        ("m3|h", "t|h", "column volume: t cannot be converted to m³ without a density"),
        ("Basis (kg)|500", "Basis (L)|0.5", "row 1 (basis_kg), column B: L cannot be converted"),
        ("Basis (kg)|500", "Lot 4", "basis_kg is missing. Write it in a table named 'plant'"),
        (
            "tiny|0.5|2|2",
            "tiny|0.5|2|0",
            "'plant', row 2 (max_series), column D: should be greater",
        ),
        ("[operations]\noperation|", "[other]\nstep|", "there is no sheet 'operations'"),
        ("react|reactor\n", "transfer|pump\n", "row 3 (transfer), column operation: 'transfer' is"),
    ],
)
def test_a_slip_is_named_by_its_sheet_row_and_column(load, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(old, new)


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("1|condenser", "1|reflux condenser", "attachments: 'reflux condenser' is taken as one"),
        ("R4|reactor", "R4|reacter", "row 6 (R4), column class: nothing asks for 'reacter'. Is it"),
        (
            "|Floor|Attachments|To",
            "|Floor|Attachments|To|Owner",
            "these columns are not used: Owner",
        ),
    ],
)
def test_a_doubt_reaches_the_result(load, old, new, warning):
    assert warning in reboil.run(load(old, new), max_evaluations=1).validation.warnings[0]


def test_a_case_in_a_code_page_keeps_its_names(tmp_path):
    text = (files("reboil_flowsheets.batch") / "cases/tiny.toml").read_text()
    (tmp_path / "a.toml").write_bytes(text.replace("R1", "Rührkessel").encode("cp1252"))
    problem = reboil.load("batch-plant", tmp_path / "a.toml")
    assert problem.plant.names[0] == "Rührkessel"
    assert "read as cp1252, which gives 'Rührkessel'" in problem.input_warnings[0]


PIECES = re.split(r"([|\n])", TINY)
JUNK = ["", "-", "x", "0", "-1", "1e308", "1e-9", "1,234", "none", '"', "[", "#N/A", "transfer"]


@given(
    st.dictionaries(
        st.sampled_from(range(len(PIECES))),
        st.sampled_from(JUNK) | st.sampled_from(PIECES) | st.text(max_size=3),
        min_size=1,
        max_size=4,
    )
)
def test_any_change_of_cells_gives_a_plant_or_an_error_with_its_place(tmp_path_factory, changes):
    text = "".join(changes.get(i, piece) for i, piece in enumerate(PIECES))
    folder = save_folder(tmp_path_factory.mktemp("case"), text)
    try:
        assert reboil.load("batch-plant", folder).plant.blocks
    except InputError as error:
        assert str(folder) in str(error)  # noqa: PT017


def test_units_of_measure_are_converted(load):
    edits = {
        "||m3|h||°C|bar": "||L|min||°F|kPa",
        "Charge|3|0.5": "Charge|3000|30",
        "react|4|9||90": "react|4000|540||194",
        "distil|4|2|linear||0.2": "distil|4000|120|linear||20",
        "Transfer||0.4": "Transfer||24",
        "centrifuge|0.9|1.5": "centrifuge|900|90",
        "Pressure min|Max pressure": "Pressure min (bar)|Max pressure (bar)",
        "Basis (kg)|500": "Basis (t)|0.5",
        "transfer_hours|": "transfer time (min)|",
        "tiny|0.5": "tiny|30",
    }
    problem = load(*(text for pair in edits.items() for text in pair))
    assert (problem.plant.case, problem.input_warnings) == (built_in(), ())


def test_a_row_may_have_its_own_unit_and_an_error_has_its_place_as_fields(load):
    edits = ("Series|After", "Series|After|Hours unit", "4|9||90||glass||x|1")
    assert load(*edits, "4|540||90||glass||x|1||min").plant.case == built_in()
    with pytest.raises(InputError) as caught:
        load(*edits, "4|-9||90||glass||x|1")
    error = caught.value
    assert (error.file.name, error.row, error.column) == ("plant.xlsx", 5, "hours")
