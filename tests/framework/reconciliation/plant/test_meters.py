"""Meters, their units and their uncertainties, and tanks. All data here are synthetic."""

from pathlib import Path

import pyomo.environ as pyo
import pytest

import reboil

CASES = Path(__file__).parents[1] / "cases"


def values(result):
    return {name: pytest.approx(e.reconciled, abs=1e-6) for name, e in result.variables.items()}


def test_both_readings_of_a_stream_count():
    result = reboil.reconcile(CASES / "two_meters.csv")
    # Three independent estimates of the feed: two meters, and the sum of the products.
    weights = [2.408**-2, 1.214**-2, 1 / (0.902**2 + 1.496**2)]
    mean = sum(w * v for w, v in zip(weights, [120.4, 121.4, 119.9], strict=True)) / sum(weights)
    feed = result.variables["feed"]
    assert (feed.reconciled, feed.sd) == pytest.approx((mean, sum(weights) ** -0.5))
    assert result.global_test.degrees_of_freedom == 2
    assert {tag: e.measured for tag, e in result.meters.items()} == {
        "FI101A": 120.4,
        "FI101B": 121.4,
    }


def test_readings_are_headed_by_tags_and_a_suspect_goes_by_its_tag(write):
    rows = write("time,FI101A,fi101b,FI102,bottom\n6:00,140,120,45,75\n")
    (row,) = reboil.reconcile_rows(CASES / "two_meters.csv", rows)
    assert (row.suspects, row.gross_errors[0].variable) == (["FI101A"], "feed")
    assert row.without_suspects["feed"].reconciled == pytest.approx(120)


def test_results_are_in_each_row_s_own_unit():
    top = (result := reboil.reconcile(CASES / "unit_column.csv")).variables["top"]
    assert (top.unit, top.measured, result.suspects) == ("kg/s", pytest.approx(12.53), [])
    rest = result.variables["feed"].reconciled - result.variables["bottom"].reconciled
    assert top.reconciled * 3.6 == pytest.approx(rest)


def test_a_volume_needs_a_density(write):
    table = "stream,from,to,sd,measured,unit,density\nin,,A,1,100,m³/h,{}\nout,A,,0.8,82,t/h,\n"
    assert values(reboil.reconcile(write(table.format(800)))) == {"in": 101.25, "out": 81}
    with pytest.raises(reboil.InputError, match="m³/h cannot be converted to t/h without a dens"):
        reboil.reconcile(write(table.format("")))


def test_a_table_is_converted_to_the_units_of_a_model(write):
    m = pyo.ConcreteModel()
    m.T, m.duty = pyo.Var(units=pyo.units.K), pyo.Var(units=pyo.units.J / pyo.units.s)
    m.heat = pyo.Constraint(expr=m.duty == 1000 * (m.T - 273.15))
    result = reboil.reconcile(
        write("variable,sd,measured,unit\nT,1.8,122,°F\nduty,1,52,kW\n"), model=m
    )
    assert values(result) == {"T": 123.8, "duty": 51}


@pytest.mark.parametrize(
    ("heading", "cell", "sd"),
    [
        ("sd", "2%", 4),
        ("sd", "2% of reading", 1),
        ("sd", "±1 % rdg + 0.5% FS", 2.5),
        ("sd (% of reading)", "2", 1),
        ("sd (%FS)", "2", 8),
        ("sd % of span", "2", 8),
        ("sd (95%)", "1.96", 1),
        ("sd (99 % confidence)", "2.5758", 1),
        ("sd (k=2)", "2%", 2),
        ("sd (2 sigma) [kg/h]", "2000", 1),
        ("half width 95 (% of span)", "1.96", 4),
    ],
)
def test_an_uncertainty_says_what_it_is_of(write, heading, cell, sd):
    table = f"stream,from,to,flow,span,{heading},measured (t/h)\nin,,A,200,100 to 500,{cell},50\n"
    result = reboil.reconcile(write(table + "out,A,,200,,,\n"))
    assert (result.variables["in"].measured_sd, result.warnings[1:]) == (
        pytest.approx(sd, 1e-4),
        (),
    )


def test_no_qualifier_is_dropped_silently(write):
    assert reboil.reconcile(CASES / "sd_95.csv").variables["feed"].measured_sd == 24 / 1.96
    with pytest.raises(reboil.InputError, match="needs the meter's span"):
        reboil.reconcile(CASES / "sd_percent_fs.csv")
    result = reboil.reconcile(write("stream,from,to,sd (vendor),measured\na,,A,1,5\nb,A,,1,5\n"))
    assert "'vendor' in the heading of sd is not understood" in result.warnings[0]


def test_a_meter_that_is_off_at_low_load_shows_as_a_share_of_the_reading():
    files = CASES / "plant.csv", CASES / "readings_turndown.csv"
    assert "percent_of=reading" in reboil.reconcile_rows(*files)[0].warnings[0]
    assert reboil.reconcile_rows(*files, settings={"percent_of": "reading"})[0].suspects == [
        "export"
    ]


def test_a_slip_in_the_name_of_a_stream_with_two_meters_is_warned_of(tmp_path):
    path = tmp_path / "plant.csv"
    path.write_text((CASES / "two_meters.csv").read_text().replace("feed", "FEED", 1))
    assert "'FEED' and 'feed' are taken as parallel streams" in reboil.reconcile(path).warnings[0]


def test_names_of_units_that_differ_in_case_are_one_unit():
    result = reboil.reconcile(CASES / "unit_case.csv")
    assert values(result)["export"] == 75
    assert "'Drum' and 'drum' are taken as one unit" in result.warnings[0]
    # Neither the export's own meter nor any other single one gives 1 %.
    design = {"sensors": ["export"]}
    assert not reboil.evaluate("sensor-network", CASES / "unit_case_design.csv", design=design).ok


def test_reversed_flows_and_capped_spurs():
    result = reboil.reconcile(CASES / "reversed_pipe.csv")
    assert (values(result)["link"], result.warnings) == (-221 / 22, ())
    assert values(reboil.reconcile(CASES / "stub.csv")) == {
        "supply": 30.1,
        "draw": 30.1,
        "capped spur": 0,
    }


def test_flows_are_held_non_negative_on_request():
    assert "vent is negative" in reboil.reconcile(CASES / "negative_vent.csv").warnings[0]
    result = reboil.reconcile(CASES / "negative_vent.csv", settings={"non_negative": True})
    assert values(result) == {"feed": 101.5, "product": 101.5, "vent": 0}


def test_a_local_optimum_blames_no_meter():
    result = reboil.reconcile(CASES / "local_optimum.csv", model=CASES / "local_optimum.py")
    assert result.variables["u"].reconciled == pytest.approx(7.51, abs=0.005)
    assert (result.global_test.passed, result.suspects) == (True, [])


TANK = """
    stream,from,to,tank,sd,measured,opening,closing,unit
    in,,T1,,1,100,,,t/h
    out,T1,,,1,80,,,t/h
    T1,,,T1,10,,500,740,t
"""


def test_a_tank_s_stocks_are_reconciled_with_its_flows(write):
    # Over 10 h all four have an sd of 10 t, so they share the missing 40 t equally.
    result = reboil.reconcile(write(TANK), settings={"period": "10h"})
    assert values(result) == {"in": 101, "out": 79, "T1.opening": 510, "T1.closing": 730}
    with pytest.raises(reboil.InputError, match="--set period=24h"):
        reboil.reconcile(write(TANK))


def test_a_tank_s_stock_over_time_opens_the_next_row(write):
    text = "time,in,out,T1\n0:00,7,7,500\n5:00,100,80,600\n10:00,100,80,740\n"
    files = write(TANK), write(text, "rows.csv")
    first, second, _ = reboil.reconcile_rows(*files)
    assert (first.global_test.passed, values(second)["T1.closing"]) == (None, 600)
    (whole,) = reboil.reconcile_rows(*files, settings={"average": "all"})
    assert values(whole) == {"in": 101, "out": 79, "T1.opening": 510, "T1.closing": 730}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,A1,,X,1,5,", "column tag: a duplicate: 'A1' is also in row 2"),
        ("a,A2,,Y,1,5,", "column to: 'Y' differs from 'X' in row 2"),
        ("c,b,,X,1,5,", "'b' is also"),
        ("c,,,X,1,5,degC", "degC cannot be converted to t/h"),
    ],
)
def test_rows_that_contradict_each_other_are_refused(write, row, message):
    table = f"stream,tag,from,to,sd,measured,unit\na,A1,,X,1,5,t/h\nb,,X,,1,5,t/h\n{row}\n"
    with pytest.raises(reboil.InputError, match=message):
        reboil.reconcile(write(table))
