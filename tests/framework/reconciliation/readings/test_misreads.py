"""What an export could be misread as. All data here are synthetic."""

import re
from pathlib import Path

import pytest

import reboil
from reboil.io.tables.units import UnitError, conversion

CASES = Path(__file__).parents[1] / "cases"
SPLIT = """
    stream,tag,from,to,flow,sd,unit
    feed,FI1,,drum,100,1%,t/h
    top,FI2,drum,,40,1%,t/h
    bottom,FI3,drum,,60,1%,t/h
"""
TANK = """
    stream,tag,from,to,tank,sd,unit,capacity,strapping
    in,FI1,,T1,,1,t/h,,
    out,FI2,T1,,,1,t/h,,
    stock,LI1,,,T1,1,t,{}
"""


@pytest.fixture
def rows(write):
    def run(plant, readings, **settings):
        return reboil.reconcile_rows(write(plant), write(readings, "rows.csv"), settings=settings)

    return run


def assert_closes(rows):
    statistics = [row.global_test.statistic for row in rows if row.ok]
    assert statistics
    assert max(statistics) < 1e-9


@pytest.mark.parametrize(
    ("source", "target", "factor"),
    [("bbls/d", "m3/d", 0.158987), ("km3/h", "m3/h", 1000), ("mt/h", "kg/h", 1000)],
)
def test_a_unit_has_its_trade_s_meaning(source, target, factor):
    assert conversion(source, target).factor == pytest.approx(factor, rel=1e-5)


@pytest.mark.parametrize("unit", ["Mbbl/d", "Mlb/h", "ton/h", "Mt/h", "Mm3/d", "stone/h"])
def test_an_ambiguous_or_unlisted_unit_is_refused(unit):
    with pytest.raises(UnitError, match=r"ambiguous|may be|no known unit"):
        conversion(unit, "kg/h", (800.0, "kg/m3"))


def test_each_unit_of_the_manual_is_known():
    page = (Path(__file__).parents[4] / "docs/file-formats.md").read_text(encoding="utf-8")
    lines = re.findall(
        r"^\| .* \| (.*) \|$", page.split("| kind | units |")[1].split("\n\n")[0], re.M
    )
    units = [unit for line in lines for unit in line.split(", ")]
    assert len(units) > 100
    for unit in units:
        assert conversion(f"{unit}/kg", f"{unit}/g").factor == pytest.approx(1e-3), unit


@pytest.mark.parametrize(
    ("heading", "good", "bad", "settings"),
    [
        ("Q_STR", "Good", "Bad", {}),
        ("Merkmal", "192", "0", {}),
        ("Status", "Gut", "Störung", {}),
        ("Questionable", "FALSCH", "WAHR", {}),
        ("Merkmal", "A", "K", {"quality_column": "Merkmal", "good": "A"}),
    ],
)
def test_a_flagged_reading_is_left_out(rows, heading, good, bad, settings):
    lines = [f"FI1,2026-05-04,100,{good}", f"FI2,2026-05-04,7,{bad}", f"FI3,2026-05-04,60,{good}"]
    (row,) = rows(SPLIT, "\n".join([f"tag,time,value,{heading}", *lines]), **settings)
    assert (row.variables["top"].measured, row.variables["top"].reconciled) == (None, 40)


def test_a_column_that_is_not_used_is_named(rows):
    (row,) = rows(SPLIT, "time,FI1,FI2,FI3,Merkmal\n2026-05-04,100,40,60,K")
    assert "'Merkmal'" in row.warnings[0]


@pytest.mark.parametrize("zone", ["Europe/Berlin", None])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("day", "hours"), [("10-25", "01223"), ("03-29", "01345")])
def test_a_clock_change_in_either_order(rows, day, hours, order, zone):
    lines = [f"2026-{day} 0{hour}:00,100,80,{500 + 20 * k}" for k, hour in enumerate(hours)]
    found = rows(TANK.format(","), "\n".join(["time,FI1,FI2,LI1", *lines[::order]]), timezone=zone)
    assert_closes(found)
    assert found.totals["in"].reconciled == pytest.approx(400)
    assert ("daylight saving" in str(found).replace("\n        ", "")) == (zone is None)


def test_an_average_over_a_gap_invents_no_fault(rows):
    lines = ["00:00,100,40,60", "06:00,100,40,60", "12:00,50,20,", "18:00,50,20,"]
    text = "\n2026-05-04 ".join(["time,FI1,FI2,FI3", *lines])
    (row,) = rows(SPLIT, text, average="1d")
    assert row.global_test.passed
    assert row.variables["feed"].reconciled == pytest.approx(75, abs=0.1)


def test_running_totals_with_a_reset_and_a_roll_over(rows):
    top = [5000 + 40 * k if k < 5 else 40 * (k - 4) for k in range(10)]
    lines = [
        f"2026-05-04 0{k}:00,{(99_730 + 100 * k) % 100_000},{top[k]},{7000 + 60 * k}"
        for k in range(10)
    ]
    found = rows(SPLIT, "\n".join(["time,FI1 (t),FI2 (t),FI3 (t)", *lines]))
    assert_closes(found)
    assert [found.totals[name].measured for name in ("feed", "top")] == pytest.approx([900, 360])


@pytest.mark.parametrize(
    ("tank", "heading", "levels"),
    [("1000,", "LI1 (%)", (50, 52, 54)), (",straps.csv", "LI1 (m)", (0.9, 1.0, 1.05))],
)
def test_a_level_becomes_a_stock(rows, write, tank, heading, levels):
    write("level (m),stock (t)\n0,0\n1,200\n2,600", "straps.csv")
    lines = [f"2026-05-04 0{k}:00,100,80,{level}" for k, level in enumerate(levels)]
    text = "\n".join([f"time,FI1,FI2,{heading}", *lines])
    assert_closes(rows(TANK.format(tank), text))
    with pytest.raises(reboil.InputError, match="capacity"):
        rows(TANK.format(","), text)


def test_an_ambiguous_cost_is_settled_or_asked(write):
    table = "stream;from;to;flow;cost;sd;required\nin;;a;9;2.600;{};yes\nout;a;;9;2.900;2%;"
    assert reboil.run("sensor-network", write(table.format("1,5%"))).objectives["cost"] == 2600
    with pytest.raises(reboil.InputError, match=r"could be 2\.6 or 2600"):
        reboil.load("sensor-network", write(table.format("1.5%")))


def test_a_model_whose_expression_is_undefined_at_its_start():
    assert reboil.reconcile(CASES / "hen.csv", model=CASES / "hen.py").global_test.passed


def test_an_optimum_with_mixed_units_is_validated():
    result = reboil.run("sensor-network", CASES / "rejected_optimum.csv", time_limit=200)
    assert (result.status, result.validation.agrees) == ("optimal", True)
