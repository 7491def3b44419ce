"""What `out` and `reboil report` write, and what they leave alone."""

import html
import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import reboil
from reboil import InputError

ROOT = Path(__file__).parents[3]
STREAMS = ROOT / "examples/sensors/streams.csv"
SPACE = reboil.Space({"n": reboil.Integer(0, 30)})


def titles(page):
    return [html.unescape(title) for title in re.findall("<h3>(.*)</h3>", page.read_text("utf-8"))]


def words(page):
    return html.unescape(page.read_text("utf-8"))


@pytest.fixture(scope="module")
def sensors(tmp_path_factory):
    project = tmp_path_factory.mktemp("sensors")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(project)
        shutil.copy(STREAMS, "streams.csv")
        reboil.run("sensor-network", "streams.csv", out="study")
    return project


@pytest.fixture
def study(sensors, tmp_path):
    return shutil.copytree(sensors, tmp_path / "project") / "study"


def test_the_command_makes_the_same_page_from_the_stored_study_alone(study, command):
    before = (study / "report.html").read_bytes()
    for path in [*study.glob("report.*"), *study.glob("*.csv")]:
        path.unlink()
    assert command.json("report", "project/study") == {"report": "project/study/report.html"}
    assert (study / "report.html").read_bytes() == before


def test_the_tables_hold_the_result_in_csv_and_excel(tmp_path):
    def model(design):
        return {"cost": 1 / (design["n"] - 7) + 3, "size": design["n"]}

    limit = [reboil.Constraint("size", upper=20)]
    problem = reboil.FunctionProblem(model, SPACE, [reboil.Objective("cost")], limit)
    history = reboil.run(problem, optimizer="exhaustive", out=tmp_path).history()
    assert set(history["status"]) == {"feasible", "infeasible", "failed"}
    sheets = pd.read_excel(tmp_path / "report.xlsx", sheet_name=None)
    assert sheets["answer"]["value"].tolist() == [2, 6]
    for table in (pd.read_csv(tmp_path / "evaluations.csv"), sheets["evaluations"]):
        found = table.set_index("number").fillna({"reason": ""})
        pd.testing.assert_frame_equal(found, history, check_dtype=False, atol=1e-4)


def test_the_pictures_outlive_the_table_that_they_were_drawn_from(study, caplog):
    (study.parent / "streams.csv").write_text("changed")
    assert "Meters and keys" in titles(reboil.report(study, study.parent / "copy"))
    assert not caplog.messages

    kept = json.loads((study / "report.json").read_text())
    drawing = kept["kept"]["drawings"][0]
    drawing["svg"] = drawing["svg"].replace("</svg>", '<script>1</script><g onclick="1"/></svg>')
    (study / "report.json").write_text(json.dumps(kept))
    assert not re.search("<script|onclick", words(reboil.report(study)))

    (study / "report.json").unlink()
    page = reboil.report(study, study.parent / "copy")
    assert titles(page) == ["The search"]
    assert "streams.csv has changed" in words(page)
    assert "streams.csv has changed" in caplog.text


def test_no_file_of_the_user_s_is_replaced(study):
    mine = {"meters.csv": "my notes", "report.xlsx": "my sums", "report.json": "[1]"}
    for name, text in mine.items():
        (study / name).write_text(text)
    for _ in range(2):
        page = reboil.report(study)
    assert {name: (study / name).read_text() for name in mine} == mine
    assert {"meters-2.csv", "report-2.xlsx"} < set(re.findall(r'href="\./(.*?)"', words(page)))
    assert not list(study.glob("*-3.*"))


def test_a_report_runs_no_model_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text(
        "import reboil\nopen('ran', 'w').close()\n"
        "build = lambda: reboil.FunctionProblem(lambda d: d['n'], "
        "reboil.Space({'n': reboil.Integer(1, 3)}))"
    )
    reboil.run("model.py", optimizer="exhaustive", out="study", report=False)
    Path("ran").unlink()
    assert not list(Path("study").glob("report*"))
    assert "`reboil resume study` does" in words(reboil.report("study"))
    assert not Path("ran").exists()


def test_an_unfinished_study_says_so_and_a_resume_brings_its_report_up_to_date(tmp_path):
    reboil.run("batch-plant", optimizer="random", max_evaluations=9, out=tmp_path, report=False)
    (tmp_path / "result.json").unlink()
    page = reboil.report(tmp_path)
    assert "Consecutive batches" in titles(page)
    assert "has not ended" in words(page)
    assert "NOT validated" in words(page)
    reboil.resume(tmp_path, max_evaluations=12)
    assert "has not ended" not in words(page)
    assert len(pd.read_csv(tmp_path / "evaluations.csv")) == 12


def test_a_folder_of_format_1_gets_a_report(tmp_path):
    folder = shutil.copytree(ROOT / "tests/framework/storage/format-1", tmp_path / "old")
    assert titles(reboil.report(folder)) == ["The search", "value against the decisions"]


def test_other_folders_give_the_page_that_their_run_gave(tmp_path):
    search = {"optimizers": ["random", "pso"], "seeds": 2, "max_evaluations": 9}
    reboil.compare("integer-test", **search, reference="best", out=tmp_path / "compared")
    reboil.resume(tmp_path / "compared/pso/seed-1", max_evaluations=30, report=False)
    reboil.reconcile(STREAMS, out=tmp_path / "reconciled")
    reboil.evaluate("mixing-tank", design={"steps": []}, out=tmp_path / "evaluated")
    for folder in tmp_path.iterdir():
        before = {path.name: path.read_bytes() for path in folder.glob("*.[hc]*")}
        reboil.report(folder)
        assert {path.name: path.read_bytes() for path in folder.glob("*.[hc]*")} == before


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("notes.txt", "", "holds no study, comparison or reconciliation"),
        ("comparison.json", "{", r"comparison\.json: not valid JSON"),
        ("comparison.json", '{"runs": 3}', r"comparison\.json is damaged"),
        ("reconciliation.json", '{"format": 2}', "from a later reboil"),
        ("result.json", '{"objectives": {}}', r"result\.json is damaged"),
        ("study.json", "[]", r"study\.json: expected a JSON object"),
    ],
)
def test_a_folder_that_is_none_of_ours_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        reboil.report(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_report_that_cannot_be_written_costs_no_result(tmp_path, caplog):
    (tmp_path / "file").touch()
    result = reboil.evaluate("integer-test", case="f4", design={"x": [2, -1]})
    with pytest.raises(InputError, match="file: the report cannot be written"):
        reboil.report(result, tmp_path / "file")

    class Impatient(reboil.FunctionProblem):
        def report_pictures(self, result):
            raise KeyboardInterrupt

    assert reboil.run(Impatient(lambda d: d["n"], SPACE), max_evaluations=3, out=tmp_path).ok
    assert "There is no new report" in caplog.text
