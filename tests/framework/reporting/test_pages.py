"""Each kind of report, in a real browser."""

import csv
import zipfile
from pathlib import Path

import openpyxl
import pytest

import reboil

ROOT = Path(__file__).parents[3]
STREAMS = ROOT / "examples/sensors/streams.csv"
ORDER = ["Answer", "Validation", "Convergence", "Pictures", "Tables", "Settings"]


def test_the_column(show, tmp_path):
    settings = {f"{section}_range": (6, 7) for section in ("stripping", "reactive", "rectifying")}
    result = reboil.run("reactive-column", settings=settings, optimizer="exhaustive", out=tmp_path)
    page = show(tmp_path)
    assert page.texts("h2") == ORDER
    assert page.texts("h3") == [
        "The search",
        "Composition and temperature profiles",
        "The response in time",
        "Boil-up against the decisions",
    ]
    assert page.texts(".headline b") == [f"{result.objectives['boilup']:.6g} mol/s"]
    assert "ipopt agrees" in page.texts(".check")[0]
    assert page.run("document.querySelector('.check').getBoundingClientRect().bottom") < 400
    assert {"stripping", "reactive", "rectifying"} < {*page.labels("Boil-up against the decisions")}


def test_the_tank_and_an_unsafe_procedure(show, tmp_path):
    design = {"steps": [{"seconds": 70, "steam": 0, "propylene": 1, "air": 0}]}
    reboil.evaluate("mixing-tank", design=design, out=tmp_path)
    page = show(tmp_path)
    assert page.texts("h3") == ["The path on the flammability diagram", "The valves over time"]
    assert page.texts("header.bad .verdict") == ["infeasible"]
    assert all(caption.startswith("UNSAFE") for caption in page.texts("figcaption"))
    assert not (tmp_path / "procedure.csv").exists()


def test_the_batch_plant(show, tmp_path):
    reboil.run("batch-plant", case="tiny", out=tmp_path)
    page = show(tmp_path)
    assert page.texts(".headline b") == ["133.616 kg/h", "5", "1"]
    assert page.texts("h3")[1:] == ["Consecutive batches", "The route through the floors"]
    assert "100% bottleneck" in page.labels("Consecutive batches")
    assert page.labels("The route through the floors").count("+1") == 1


def test_a_large_plant_has_every_stream_once_and_can_be_enlarged(show, tmp_path):
    table = ROOT / "benchmarks/data/synthetic-plant-200.csv"
    reboil.run("sensor-network", table, optimizer="random", max_evaluations=3, out=tmp_path)
    page = show(tmp_path)
    streams = [label for label in page.labels("Meters and keys") if label.startswith("S")]
    assert sorted(streams) == sorted(f"S{n}" for n in range(1, 201))
    assert (
        page.run("""(boxes => boxes.filter((a, i) => boxes.slice(0, i).some(b =>
        a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom)).length)(
        [...document.querySelectorAll('[aria-label="Meters and keys"] text')]
        .map(text => text.getBoundingClientRect()))""")
        == 0
    )
    width = "document.querySelector('[aria-label=\"Meters and keys\"] svg').clientWidth"
    fitted = page.run(width)
    page.browser.find_element("tag name", "label").click()
    assert page.run(width) > 1.2 * fitted


def test_reconciliation(show, tmp_path):
    reboil.reconcile(STREAMS, out=tmp_path / "one")
    page = show(tmp_path / "one")
    assert page.texts(".headline b") == ["liquid"]
    assert page.labels("Adjustments and suspects").count("suspect") == 1
    reboil.reconcile_rows(STREAMS, STREAMS.with_name("readings.csv"), out=tmp_path / "rows")
    titles = ["Each fault over time", "The global test", "Adjustments and suspects"]
    assert show(tmp_path / "rows").texts("h3") == titles


def test_a_comparison(show, tmp_path):
    field = {"_small": "hi-pso", "random": "random"}
    limits = {"seeds": 3, "max_evaluations": 60, "reference": "best"}
    reboil.compare("integer-test", case="f4", optimizers=field, **limits, out=tmp_path)
    page = show(tmp_path)
    assert page.texts("h3") == ["Convergence bands", "Success against budget"]
    assert set(field) < set(page.labels("Convergence bands"))


NAMES = [
    "<script>alert(1)</script>",
    '"><img src=x onerror=alert(1)>',
    "</text></svg><h1>",
    "=1+1",
    "@SUM(A1)",
    r"$\frac{$ 5",
    "{{ 7 * 7 }} &amp;",
    "_蒸気 Kühler",
]


@pytest.mark.parametrize("command", ["run", "reconcile"])
def test_names_stay_text(show, tmp_path, command):
    table, out = tmp_path / "<b>plant.csv", tmp_path / "out #1"
    units = ["", *(f"<i>{n}" for n in range(1, len(NAMES))), ""]
    with table.open("w", newline="", encoding="utf-8") as file:
        rows = [
            (name, *units[i : i + 2], 10, 1 + i, "2%", "1.5%", 10) for i, name in enumerate(NAMES)
        ]
        header = ("stream", "from", "to", "flow", "cost", "sd", "max_sd", "measured")
        csv.writer(file).writerows([header, *rows])
    if command == "run":
        reboil.run("sensor-network", table, out=out)
    else:
        reboil.reconcile(table, out=out)

    page = show(out)
    assert len(page.texts("h1")) == 1
    assert page.texts("i, h1 b") == []
    assert set(NAMES) < set(page.texts("td"))
    assert {name for name in NAMES if len(name) < 28} < set(page.texts("svg text"))
    book = openpyxl.load_workbook(out / "report.xlsx")
    assert set(NAMES) < {cell.value for sheet in book for row in sheet.rows for cell in row}
    with zipfile.ZipFile(out / "report.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())
    for path in out.glob("*.csv"):
        cells = [c for row in csv.reader(path.read_text("utf-8-sig").splitlines()) for c in row]
        assert not [cell for cell in cells if cell.startswith(("=", "@"))]
