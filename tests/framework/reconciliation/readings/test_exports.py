"""Readings as historians and pandas export them. All data here are synthetic."""

import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import reboil

CASES = Path(__file__).parents[1] / "cases"
PLANT = CASES / "plant.csv"
READ = {"feed": 120.4, "top": 45.1, "bottom": 74.8, "export": 75.3}
ROW = "120.4,45.1,74.8,75.3"
SD = 0.02 * np.array([120, 45, 75, 75])


def by_least_squares(read):
    """The flows are a sum of two patterns: through the top, and through the bottom."""
    patterns = np.array([[1, 1, 0, 0], [1, 0, 1, 1]]).T
    used = [name in read for name in READ]
    shares = np.linalg.lstsq((patterns / SD[:, None])[used], list(read.values()) / SD[used])[0]
    return dict(zip(READ, patterns @ shares, strict=True))


def without(name):
    return {key: value for key, value in READ.items() if key != name}


def assert_reconciles(row, read=READ):
    assert row.global_test.passed
    assert not row.suspects
    assert not row.leaks
    found = {name: e.measured for name, e in row.variables.items() if e.measured is not None}
    assert found == pytest.approx(read, rel=2e-4)
    found = {name: e.reconciled for name, e in row.variables.items()}
    assert found == pytest.approx(by_least_squares(read), rel=2e-4)


EXPORTS = {
    "units_row": [READ],
    "units_heading": [READ],
    "long_format": [READ],
    "blank_time_heading": [READ],
    "start_end_time": [READ],
    "datalink_header": [READ],
    "pi_no_good_data": [READ, without("top")],
    "sentinel": [without("top")] * 2,
    "quality": [without("top")],
    "time_per_tag": [READ, without("top"), None],
    "std_dev_row": [READ, None, None],
    "shutdown": [without("top"), None, without("bottom")],
}


def as_in_germany(text):
    text = re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\3_\2_\1", text.replace(",", ";"))
    return text.replace(".", ",").replace("_", ".").replace("\n", "\r\n").encode("cp1252")


def as_in_america(text):
    text = re.sub(r"(\d{4})-0(\d)-0(\d) 0(\d):00", r"\2/\3/\1 \4:00:00 AM", text)
    return text.replace(",", "\t").encode("utf-16")


@pytest.mark.parametrize("saved", [str.encode, as_in_germany, as_in_america])
@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_reads_alike_however_it_is_saved(tmp_path, name, saved):
    (path := tmp_path / "rows.csv").write_bytes(saved((CASES / f"readings_{name}.csv").read_text()))
    for row, read in zip(reboil.reconcile_rows(PLANT, path), EXPORTS[name], strict=True):
        if read:
            assert_reconciles(row, read)
        if read and read != READ and name != "time_per_tag":
            assert any("is taken as no reading" in warning for warning in row.warnings)


@pytest.mark.parametrize(
    ("text", "read"),
    [
        (f"Zeitpunkt der Messung,feed,top,bottom,export\n1. Mai 2026 06:00,{ROW}", READ),
        (f"Shift,feed,top,bottom,export\nMonday night,{ROW}", READ),
        (f"Unnamed: 0,when,feed,top,bottom,export\n0,2026-04-01T06:00:00Z,{ROW}", READ),
        (f"t,feed.PV,top.PV,\\\\srv\\bottom,EXPORT - Value\n1775023200,{ROW}", READ),
        (f"tag,feed,top,bottom,export\nunit,t/h,t/h,t/h,t/h\ntime,,,,\n2026-04-01,{ROW}", READ),
        (f"Tag,feed,top,bottom,export\nSpan,200,99,99,99\nUnits,t/h,t/h,t/h,t/h\n6:00,{ROW}", READ),
        ("UoM,t/d,kg/h,t/h,lb/h\nTime,feed,top,bottom,export\n6:00,2889.6,45100,74.8,166008", READ),
        (
            "Time,feed [t h-1],top kg/h,bottom (TPH),export (oz/s)\n6:00,120.4,45100,74.8,737.8",
            READ,
        ),
        (f",feed,top,bottom,export\n6:00,{ROW}\ncount,1,1,1,1\nstd,0,0,0,0\n25%,{ROW}", READ),
        (f"time,feed,top,bottom,export\n6:00,{ROW}\nPercent good,99,99,99,99\nEnd of 1 day", READ),
        ("time,feed,top,bottom,export\n6:00,120.4,-1.#IND,74.8,75.3", without("top")),
        ("time,feed,top,bottom,export\n6:00,120.4,inf,74.8,75.3", without("top")),
        ("time,feed,top,bottom,export\n6:00,120.4,-999.25,74.8,75.3", without("top")),
        (
            "time,feed,Q,top,Q,bottom,Q,export,Q\n6:00,120.4,192,9,24,74.8,216,75.3,192",
            without("top"),
        ),
        (
            "time,feed,top,bottom,export,feed_status,top_status\n6:00,120.4,9,74.8,75.3,OK,Uncertain",
            without("top"),
        ),
        (
            "feed,,top,,bottom,,export,\nTime,Value,Time,Value,Time,Value,Time,Value\n"
            "6:00,120.4,6:00,45.1,6:00,74.8,06:00:00,75.3",
            READ,
        ),
        (
            "DateTime,TagName,Value,Units,Questionable\n6:00,FEED,120.4,t/h,False\n"
            "6:00,top,9,t/h,True\n6:00,bottom,74800,kg/h,False\n6:00,export,75.3,t/h,False\n"
            "6:00,TI-4,80,degC,False\n6:00,export,75.3,t/h,False",
            without("top"),
        ),
        (
            "tag,time,value,status\nfeed,6:00,120.4,No Error\ntop,6:00,9,Not Connected\n"
            "bottom,6:00,74.8,Good (annotated)\nexport,6:00,75.3,no_fault",
            without("top"),
        ),
        (
            "tag,time,value\nfeed,2026-04-01T06:00+02:00,120.4\ntop,2026-04-01T04:00Z,Comm Fail\n"
            "bottom,2026-04-01T04:00Z,74.8\nexport,2026-04-01T04:00Z,75.3",
            without("top"),
        ),
    ],
)
def test_other_exports_of_the_same_kinds(write, text, read):
    (row,) = reboil.reconcile_rows(PLANT, write(text))
    assert_reconciles(row, read)


def test_what_pandas_writes(tmp_path):
    frame = pd.DataFrame([READ] * 2, pd.date_range("2026-04-01", periods=2, freq="h", tz="UTC"))
    long = frame.reset_index().melt("index")
    for i, table in enumerate([frame, frame.reset_index(), long]):
        table.to_csv(path := tmp_path / f"{i}.csv")
        for row, hour in zip(reboil.reconcile_rows(PLANT, path), "01", strict=True):
            assert_reconciles(row)
            assert row.time == f"2026-04-01 0{hour}:00:00+00:00"


def test_the_long_form_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        ("Value", "Time", "Tag"),
        *((v, pd.Timestamp(2026, 4, 1), n) for n, v in READ.items()),
    ]:
        book.active.append(row)
    book.save(path := tmp_path / "long.xlsx")
    assert_reconciles(*reboil.reconcile_rows(PLANT, path))


def test_a_sentinel_that_the_meter_could_read_is_a_reading(write):
    plant = write("stream,from,to,flow,sd\nin,,A,10000,50\nout,A,,10000,50\n")
    rows = write("time,in,out\n1,9999,10010\n2,-9999,-1\n", "rows.csv")
    first, second = reboil.reconcile_rows(plant, rows, settings={"missing": "-1"})
    assert (first.variables["in"].measured, second.status) == (9999, "skipped")


def test_a_row_with_nothing_to_test_does_not_pass_and_an_empty_one_is_no_failure(command):
    (row,) = command.json("reconcile", PLANT, "--readings", CASES / "readings_untestable.csv")[
        "rows"
    ]
    assert row["global_test"]["passed"] is None
    assert "not tested" in str(reboil.reconcile_rows(PLANT, CASES / "readings_untestable.csv")[0])
    rows = command.json("reconcile", PLANT, "--readings", CASES / "readings_shutdown.csv")["rows"]
    assert [row["status"] for row in rows] == ["reconciled", "skipped", "reconciled"]
    own = reboil.reconcile_rows(PLANT, CASES / "readings_shutdown.csv")
    assert rows == json.loads(json.dumps([row.to_dict() for row in own]))


def test_readings_are_averaged_over_periods(write):
    lines = [
        f"feed,{day} 06:00:0{s},{v}" for day, s, v in [("01/04/26", 0, 119), ("01/04/26", 5, 121)]
    ]
    rows = write(
        "\n".join(["tag,time,value", *lines, "top,01/04/26 7:10,45", "top,02/04/26 1:00,40"])
    )
    with pytest.raises(reboil.InputError, match="--set day_first=true"):
        reboil.reconcile_rows(PLANT, rows, settings={"average": "1d"})
    first, second = reboil.reconcile_rows(
        PLANT, rows, settings={"average": "1d", "day_first": True}
    )
    assert (first.time, first.variables["export"].reconciled) == ("01/04/26 06:00:00", 75)
    assert (second.variables["feed"].measured, second.variables["top"].measured) == (None, 40)


@pytest.mark.parametrize(
    ("text", "message", "row", "column"),
    [
        (
            "time,feed (t/h),top (m3/h)\n6:00,1,1",
            "m3/h cannot be converted to t/h without a",
            1,
            "top",
        ),
        ("time,feed (t/h),top (foo/bar)\n6:00,1,1", "'foo/bar' is no known unit", 1, "top"),
        ("time,feed,top\n6:00,1,1\n7:00,1,4x.1", "'4x.1' is not a number", 3, "top"),
        ("time,feed,top\n6:00,1,5%", "a flow cannot be a percentage", 2, "top"),
        ("time,feed,Feed\n6:00,1,1", "there twice", 1, "feed"),
        ("feed,top\n1.5,1", "the column 'time' is missing", 1, "time"),
    ],
)
def test_a_slip_is_refused_with_its_place(write, text, message, row, column):
    with pytest.raises(reboil.InputError, match=message) as caught:
        reboil.reconcile_rows(PLANT, path := write(text))
    assert (caught.value.file, caught.value.row, caught.value.column) == (Path(path), row, column)
