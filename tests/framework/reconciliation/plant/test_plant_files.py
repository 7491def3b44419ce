"""Streams, readings and correlations as they come from a plant's spreadsheets and historian."""

import datetime

import openpyxl
import pyomo.environ as pyo
import pytest

import reboil

PIPE = "stream,from,to,sd,measured\nin,,pump,1,100\nout,pump,,1,102\n"


def reconciled(result):
    return {name: pytest.approx(value.reconciled) for name, value in result.variables.items()}


@pytest.mark.parametrize(
    "text",
    [
        PIPE.replace("stream,from,to", "Stream name,From unit,To unit").replace(",1,", ",± 1,"),
        PIPE.replace("sd", "Half width 95%"),
        PIPE.replace("measured\n", "measured\n,,,t/h,t/h\n") + "Total,,,,202\nSource: DCS\n",
    ],
)
def test_a_stream_table_in_its_author_s_words(write, text):
    result = reboil.reconcile(write(text))
    assert reconciled(result) == {"in": 101, "out": 101}


def test_columns_in_different_units_are_converted(write):
    table = write(PIPE.replace("sd,measured", "sd (kg/h),measured (tonnes/hr)"))
    assert reboil.reconcile(table).variables["in"].measured_sd == pytest.approx(0.001)


def test_one_workbook_may_hold_all_three_tables(tmp_path):
    book = openpyxl.Workbook()
    day, hour = datetime.datetime(2026, 3, 2), datetime.time(6)
    sheets = {
        "plant": [line.split(",") for line in PIPE.split()],
        "March": [["Date", "Time", "IN", "Out"], [day, hour, 10, 12], ["Average", None, 10, 12]],
        "April": [["time", "in", "out"], ["1 April", 20, "#N/A"]],
        "pairs": [["first", "second", "correlation"], ["in", "out", 0.5]],
    }
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path := tmp_path / "all.xlsx")
    (march,) = reboil.reconcile_rows(path, path, correlations=path)
    assert (march.time, reconciled(march)) == ("2026-03-02 06:00:00", {"in": 11, "out": 11})
    assert march.variables["in"].sd == pytest.approx(((1 + 0.5) / 2) ** 0.5)
    assert any("--set readings_sheet=NAME" in warning for warning in march.warnings)
    (april,) = reboil.reconcile_rows(path, path, settings={"readings_sheet": "April"})
    assert reconciled(april) == {"in": 20, "out": 20}


def test_a_model_s_variable_is_no_total_and_an_index_is_no_unit(write):
    m = pyo.ConcreteModel()
    m.x, m.total = pyo.Var([1, 2]), pyo.Var()
    m.sum = pyo.Constraint(expr=m.x[1] + m.x[2] == m.total)
    table = write("variable,sd\nx[1],1\ntotal,1\nSum,2\nChecked in May\n")
    readings = write("time,x[2],X[1] (t/h),Total\n6:00,99,3,8\n", "rows.csv")
    (row,) = reboil.reconcile_rows(table, readings, model=m)
    assert reconciled(row) == {"x[1]": 3, "total": 8}
