import csv
import json
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize

import reboil
from reboil.modelling import use_ipopt
from reboil_flowsheets.reconciliation import build

EXAMPLES = Path(__file__).parents[4] / "examples" / "sensors"
STREAMS = EXAMPLES / "streams.csv"
with STREAMS.open() as file:
    METERS = {row["stream"]: row for row in csv.DictReader(file) if row["measured"]}
FLOWS = np.array([float(row["flow"]) for row in METERS.values()])
SD = FLOWS * [float(row["sd"].rstrip("%")) / 100 for row in METERS.values()]
SEPARATOR = """
    stream,from,to,component,sd,measured
    feed,,cell,,2%,101
    rich,cell,,,2%,19.6
    lean,cell,,,,
    feed,,,Cu,3%,0.0515
    rich,,,Cu,2%,20.3%
    lean,,,Cu,4%,0.0121
"""


def steam_cycle():
    m = pyo.ConcreteModel()
    for name in [
        "mFDKEL",
        "mFDKELL",
        "mSPL",
        "mSPLL",
        "mV",
        "mHK",
        "mA7",
        "mA6",
        "mA5",
        "mHDNK",
        "mD",
    ]:
        m.add_component(name, pyo.Var())
    m.steam = pyo.Constraint(expr=m.mFDKEL + m.mFDKELL + 0.4 * m.mV == m.mSPL + m.mSPLL)
    m.water = pyo.Constraint(expr=m.mSPL + m.mSPLL == m.mV + m.mHK + m.mA7 + m.mA6 + m.mA5)
    m.drain = pyo.Constraint(expr=m.mA7 + m.mA6 + m.mA5 == m.mHDNK)
    return m


def in_rows(write, table, names, rows):
    lines = [
        ",".join(["time", *names]),
        *(",".join(map(str, [i, *row])) for i, row in enumerate(rows)),
    ]
    return reboil.reconcile_rows(table, write("\n".join(lines), "rows.csv"))


def test_vdi_2048(shared_data):
    model = steam_cycle()
    result = reboil.reconcile(
        shared_data("reconciliation/vdi2048-measurements.csv"),
        model=model,
        correlations=shared_data("reconciliation/vdi2048-correlations.csv"),
    )
    values = [44.696, 44.123, 44.643, 44.386, 0.524, 70.005, 10.364, 3.744, 4.391, 18.499, 2.092]
    widths = [1.611, 1.611, 0.425, 0.424, 0.105, 0.615, 0.133, 0.057, 0.057, 0.137, 0.272]
    assert [v.reconciled for v in result.variables.values()] == pytest.approx(values, abs=5.1e-4)
    assert [v.half_width_95 for v in result.variables.values()] == pytest.approx(widths, abs=5.1e-4)
    test = result.global_test
    assert (round(test.statistic, 3), test.degrees_of_freedom, test.passed) == (2.537, 3, True)
    assert (result.suspects, result.variables["mD"].kind) == ([], "nonredundant")
    assert model.component("reconciliation") is None


def test_the_pyomo_block_under_ipopt_gives_the_closed_form(write):
    pairs = write("first,second,correlation\nfeed,liquid,0.5\nliquid,product,-30%\n", "pairs.csv")
    result, model = (
        reboil.reconcile(STREAMS, correlations=pairs),
        build(STREAMS, correlations=pairs),
    )
    use_ipopt()
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt").solve(model))
    solved = {name: variable.value for name, variable in model.flow.items()}
    assert {n: v.reconciled for n, v in result.variables.items()} == pytest.approx(solved, rel=1e-7)
    assert result.global_test.statistic == pytest.approx(pyo.value(model.reconciliation.objective))


def test_monte_carlo_confirms_the_deviations_and_the_rate_of_false_alarms(write):
    noisy = FLOWS + SD * np.random.default_rng(1).standard_normal((1000, len(FLOWS)))
    results = in_rows(write, STREAMS, METERS, noisy)
    for name, predicted in results[0].variables.items():
        spread = np.std([result.variables[name].reconciled for result in results])
        assert spread == pytest.approx(predicted.sd, rel=0.08)
    assert 0.03 < np.mean([not result.global_test.passed for result in results]) < 0.07
    assert 0.01 < np.mean([bool(result.suspects) for result in results]) < 0.07


def test_monte_carlo_confirms_the_deviations_of_a_design(write):
    design = reboil.run("sensor-network", STREAMS)
    bought = np.isin(list(METERS), design.design["sensors"])
    noisy = (FLOWS + SD * np.random.default_rng(2).standard_normal((600, len(FLOWS))))[:, bought]
    results = in_rows(write, STREAMS, np.array(list(METERS))[bought], noisy)
    spreads = {
        key: np.std([r.variables[key].reconciled for r in results]) for key in design.details["sd"]
    }
    assert spreads == pytest.approx(design.details["sd"], rel=0.1)


def test_monte_carlo_confirms_the_deviations_of_nonlinear_balances(write):
    true = np.array([100, 20, 0.05, 0.2, 0.0125])
    noise = [0.02, 0.02, 0.03, 0.02, 0.04] * np.random.default_rng(3).standard_normal((200, 5))
    names = ["feed", "rich", "feed.Cu", "rich.Cu", "lean.Cu"]
    results = in_rows(write, write(SEPARATOR), names, true * (1 + noise))
    for name in ("lean", "feed.Cu"):
        spread = np.std([result.variables[name].reconciled for result in results])
        assert spread == pytest.approx(np.mean([r.variables[name].sd for r in results]), rel=0.15)


def test_nonlinear_balances_agree_with_a_direct_minimisation(write):
    read = np.array([101, 19.6, 0.0515, 0.203, 0.0121])

    def values(free):
        feed, rich, rich_cu, lean_cu = free * read[[0, 1, 3, 4]]
        return np.array(
            [feed, rich, (rich * rich_cu + (feed - rich) * lean_cu) / feed, rich_cu, lean_cu]
        )

    def squares(free):
        return np.sum(((values(free) / read - 1) / [0.02, 0.02, 0.03, 0.02, 0.04]) ** 2)

    best, result = minimize(squares, np.ones(4)), reboil.reconcile(write(SEPARATOR))
    found = [v.reconciled for v in result.variables.values() if v.measured]
    assert found == pytest.approx(values(best.x), rel=1e-6)
    assert result.global_test.statistic == pytest.approx(best.fun, rel=1e-6)
    assert result.method.startswith("Ipopt")


def test_planted_gross_errors_are_found_and_sized(write):
    rng = np.random.default_rng(4)
    planted = ["feed", "reactor feed", "vapour", "liquid"]
    rows = [
        FLOWS + SD * (0.3 * rng.standard_normal(8) + 8 * (np.array(list(METERS)) == n))
        for n in planted
    ]
    two = FLOWS + SD * [0, 0, 9, 0, 0, -7, 0, 0]
    *singles, double = in_rows(write, STREAMS, METERS, [*rows, two])
    for name, result in zip(planted, singles, strict=True):
        assert (result.suspects, result.global_test.passed) == ([name], False)
        assert result.gross_errors[0].bias == pytest.approx(
            8 * SD[list(METERS).index(name)], rel=0.15
        )
    assert double.suspects == ["reactor feed", "liquid"]


def test_errors_that_look_alike_are_all_named(write):
    (result,) = in_rows(write, STREAMS, METERS, [FLOWS + SD * [0, 0, 0, 0, 0, 0, 12, 0]])
    assert result.suspects == ["product", "heavies"]
    assert "An error in heavies would look the same" in " ".join(str(result).split())


def test_each_class_and_the_json(command, write):
    table = write("""
        stream,from,to,half_width_95,measured
        in,,A,1.96,10
        across,A,B,1.96,12
        side,,B,0.98,3
        sum,B,C,,
        =left,C,,,
        right,C,,,
    """)
    data = command.json("reconcile", table, "--out", "kept")
    found = {name: (v["reconciled"], v["sd"], v["class"]) for name, v in data["variables"].items()}
    assert found["in"] == (pytest.approx(11), pytest.approx(0.5**0.5), "redundant")
    assert found["side"] == (pytest.approx(3), pytest.approx(0.5), "nonredundant")
    assert found["sum"] == (pytest.approx(14), pytest.approx(0.75**0.5), "observable")
    assert found["right"] == (None, None, "unobservable")
    assert data["global_test"]["statistic"] == pytest.approx(2)
    kept = command.folder / "kept"
    assert json.loads((kept / "reconciliation.json").read_text()) == {"format": 1, **data}
    assert "\n'=left," in (kept / "variables.csv").read_text(encoding="utf-8")
    with pytest.raises(reboil.InputError, match="nothing is overwritten"):
        reboil.reconcile(table, out=kept)


def test_a_bound_of_the_model_is_kept_and_said(write):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["in", "out", "leak"], domain=pyo.NonNegativeReals)
    m.balance = pyo.Constraint(expr=m.x["in"] == m.x["out"] + m.x["leak"])
    result = reboil.reconcile(
        write("variable,sd,measured\nx[in],1,10\nx[out],1,12\nx[leak],,\n"), model=m
    )
    assert [v.reconciled for v in result.variables.values()] == pytest.approx([11, 11, 0], abs=1e-6)
    assert "bound" in result.warnings[0]


def test_constants_and_flows_far_apart(write):
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(), pyo.Var()
    m.loss = pyo.Constraint(expr=m.a == 2 * m.b + 4)
    result = reboil.reconcile(write("variable,sd,measured\na,2,12\nb,1,3\n"), model=m)
    assert [v.reconciled for v in result.variables.values()] == pytest.approx([11, 3.5])
    rows = """
        stream,from,to,sd,measured
        main,,A,1%,1e4
        out,A,,,
        x,,B,1%,0.0099
        y,B,A,1%,0.0101
        shut,A,,1%,0
    """
    result = reboil.reconcile(write(rows))
    weights = np.array([0.0099, 0.0101]) ** -2.0
    assert result.variables["x"].reconciled == pytest.approx(
        weights @ [0.0099, 0.0101] / weights.sum()
    )
    assert (result.variables["shut"].reconciled, result.variables["out"].sd) == (
        0,
        pytest.approx(100),
    )


def test_a_row_without_an_answer_spoils_no_other(write):
    rows = write(
        "Date;Time;feed;Reactor_Feed;recycle;note\n1.3.26;06:00;Bad;;;x\n1.3.26;07:00;100,5;145,5;45;\n"
    )
    first, second = reboil.reconcile_rows(STREAMS, rows)
    assert (first.ok, first.reason, first.time) == (False, "there are no readings", "1.3.26 06:00")
    assert second.variables["effluent"].reconciled == pytest.approx(145.5)
    assert any("'Bad' in the column feed" in warning for warning in first.warnings)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("feed,fed,0.1", r"row 2, column second: 'fed' is not in .*did you mean 'feed'"),
        ("feed,purge,1.2", "row 2, column correlation: must lie between -1 and 1"),
        ("feed,purge,0.1\npurge,feed,0.2", "row 3.*another correlation"),
        ("feed,purge,0.9\nfeed,liquid,0.9\npurge,liquid,-0.9", "not positive definite"),
    ],
)
def test_bad_correlations_are_refused(write, rows, message):
    with pytest.raises(reboil.InputError, match=message):
        reboil.reconcile(STREAMS, correlations=write("first,second,correlation\n" + rows))


def test_a_reading_needs_a_deviation(write):
    with pytest.raises(reboil.InputError, match=r"row 3 \(b\), column sd: a reading needs"):
        reboil.reconcile(write("stream,from,to,sd,measured\na,,A,1,5\nb,A,,,5\n"))


def test_an_unmetered_flow_that_vanishes_is_not_trusted(write):
    rows = "stream,from,to,component,sd,measured\na,,A,,,\nb,A,,,,\na,,,Cu,2%,0.3\nb,,,Cu,2%,0.31\n"
    assert "a, b cannot be told from zero" in reboil.reconcile(write(rows)).warnings[0]
