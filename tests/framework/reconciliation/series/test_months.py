"""Episodes and balances of synthetic series, whose faults and true totals are planted."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

import reboil
from reboil.reconciliation.results.export import read_results

HOURS, START = 240, datetime(2026, 5, 1)
PLANT = """
    stream,tag,from,to,flow,sd,unit
    feed,FI1,,drum,100,1,t/h
    top,FI2,drum,,40,0.5,t/h
    bottom,FI3,drum,still,60,0.6,t/h
    light,FI4,still,,20,0.3,t/h
    heavy,FI5,still,cooler,40,0.5,t/h
    rundown,FI6,cooler,,40,0.5,t/h
"""
FLOWS, SD = np.array([100, 40, 60, 20, 40, 40]), np.array([1, 0.5, 0.6, 0.3, 0.5, 0.5])
NAMES = ["feed", "top", "bottom", "light", "heavy", "rundown"]


def flows():
    return FLOWS * (1 + 0.1 * np.sin(np.arange(HOURS) / 9))[:, None]


def read(truth, seed=0, sd=SD):
    rng = np.random.default_rng(seed)
    return truth + sd * (rng.standard_normal(truth.shape) + rng.uniform(-0.5, 0.5, len(sd)))


@pytest.fixture
def reconcile(write):
    def run(readings, plant=PLANT, names=NAMES, **more):
        lines = [
            f"{START + timedelta(hours=hour)},{','.join(f'{v:.4f}' for v in row)}"
            for hour, row in enumerate(readings)
        ]
        text = "\n".join([",".join(["time", *names]), *lines]).replace("nan", "Bad")
        return reboil.reconcile_rows(write(plant), write(text, "rows.csv"), **more)

    return run


def assert_covers(rows, truth, names=NAMES):
    for name, total in zip(names, truth.sum(axis=0), strict=True):
        assert abs(rows.totals[name].reconciled - total) < 3 * rows.totals[name].sd < 0.03 * total


@pytest.mark.parametrize("seed", range(3))
def test_sound_meters_with_offsets_and_gaps_give_no_episode(reconcile, seed):
    readings = read(flows(), seed)
    readings[50:60, 1] = readings[100, 2] = np.nan
    rows = reconcile(readings)
    assert not rows.episodes
    assert_covers(rows, flows())
    assert rows.totals["top"].filled == pytest.approx(10 / HOURS)
    assert rows.totals["feed"].measured == pytest.approx(readings[:, 0].sum(), abs=0.01)
    by_day = [day["totals"]["top"]["reconciled"] for day in rows.days]
    assert (len(by_day), sum(by_day)) == (10, pytest.approx(rows.totals["top"].reconciled))
    assert str(rows).count("no reading") == 1


def test_each_kind_of_episode_is_found_once(reconcile, tmp_path):
    truth = flows()
    truth[100:112] = 0.0
    readings = read(truth)
    readings[20:50, 2] += 3.0
    readings[60:85, 3] = readings[60, 3]
    readings[140:, 4] += np.linspace(0, 5, HOURS - 140)
    rows = reconcile(readings, out=tmp_path / "out")
    step, frozen, shutdown, drift = rows.episodes
    assert (step.kind, step.where, step.rows) == ("step", ("bottom",), (20, 49))
    assert (step.start, step.size) == ("2026-05-01T20:00:00", pytest.approx(3, abs=0.6))
    assert (frozen.kind, frozen.where, frozen.rows) == ("frozen", ("light",), (60, 84))
    assert (shutdown.kind, shutdown.rows) == ("shutdown", (100, 111))
    assert (drift.kind, drift.where, drift.ongoing) == ("drift", ("heavy",), True)
    assert drift.size == pytest.approx(5, abs=0.6)
    assert_covers(rows, truth)
    assert "negative" not in str(rows)

    stored = read_results(tmp_path / "out/reconciliation.json")
    assert (stored.episodes, stored.totals, str(stored)) == (rows.episodes, rows.totals, str(rows))
    sheet = openpyxl.load_workbook(tmp_path / "out/report.xlsx", read_only=True)["reconciled"]
    header, *lines = sheet.values
    assert (header[3], len(lines), lines[30][0]) == ("bottom (t/h)", HOURS, "2026-05-02 06:00:00")
    assert np.mean([line[3] for line in lines[20:50]]) == pytest.approx(
        truth[20:50, 2].mean(), abs=0.4
    )
    assert "03 May" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_leak_names_its_look_alikes_and_the_meter_that_would_decide(reconcile):
    truth = flows()
    truth[120:, 5] -= 3.0
    plant = PLANT.replace("cooler,,40", "cooler,jetty,40") + "    ship,FI7,jetty,,40,0.5,t/h"
    rows = reconcile(read(truth), plant)
    (leak,) = rows.episodes
    assert (leak.rows[0], leak.next_meter, leak.next_meter_decides) == (120, "FI7", True)
    assert {(c.kind, c.where) for c in leak.causes} == {("leak", "cooler"), ("step", "rundown")}
    cooler = rows.balance["units"]["cooler"]
    assert cooler["loss"] == pytest.approx(360, abs=2.2 * cooler["loss_sd"])
    plant = rows.balance["plant"]
    assert plant["in"] == pytest.approx(plant["out"] + plant["loss"])


def test_a_meter_that_reads_zero_is_blamed_before_a_leak(reconcile):
    readings = read(flows())
    readings[100:150, 1] = 0.0
    rows = reconcile(readings)
    (episode,) = rows.episodes
    assert (episode.where[0], episode.rows, rows.balance["plant"]["loss"]) == ("top", (100, 149), 0)
    assert_covers(rows, flows())


def test_a_leaking_tank(reconcile):
    plant = "stream,from,to,tank,sd,unit\nin,,T,,1,t/h\nout,T,,,1,t/h\nT,,,T,2,t"
    truth = flows()[:, :1] * [1, 0.9]
    stock = 500 + np.cumsum(truth @ [1, -1] - 6.0 * (np.arange(HOURS) >= 150))
    readings = read(np.column_stack([truth, stock]), sd=np.array([1, 1, 2]))
    rows = reconcile(readings, plant, ["in", "out", "T"])
    (episode,) = rows.episodes
    assert "T" in episode.where
    assert abs(episode.rows[0] - 150) <= 2
    stocks = rows.balance["tanks"]["T"]
    assert stocks["opening"]["reconciled"] == pytest.approx(stock[0], abs=6)
    assert stocks["closing"]["reconciled"] == pytest.approx(stock[-1], abs=6)


def test_assays_give_recoveries(reconcile):
    plant = """
        stream,component,from,to,sd,unit
        feed,,,cell,1,t/h
        conc,,cell,,0.2,t/h
        tail,,cell,,1,t/h
        feed,Cu,,,0.03,%
        conc,Cu,,,0.2,%
        tail,Cu,,,0.01,%
    """
    names = ["feed", "conc", "tail", "feed.Cu", "conc.Cu", "tail.Cu"]
    truth = np.tile([100, 10, 90, 2, 18.2, 0.2], (24, 1))
    rows = reconcile(read(truth, sd=np.array([1, 0.2, 1, 0.03, 0.2, 0.01])), plant, names)
    copper = rows.balance["components"]["Cu"]["conc"]
    assert (copper["reconciled"], copper["unit"]) == (pytest.approx(24 * 1.82, rel=0.02), "t")
    assert copper["recovery"] == pytest.approx(0.91, abs=3 * copper["recovery_sd"])
    assert copper["recovery_sd"] < 0.01
    assert not rows.episodes


def test_a_row_with_gaps_equals_its_own_least_squares(reconcile, tmp_path):
    """A large plant's factorisation is updated for the missing meters."""
    size, rng = 24, np.random.default_rng(0)
    ends = [(i - 1, i) for i in range(size + 1)] + [(i + 2, i) for i in range(size - 2)]
    incidence = np.array([[(b == u) - (a == u) for a, b in ends] for u in range(size)])
    unit = {i: f"U{i}" for i in range(size)}
    lines = [f"S{k},{unit.get(a, '')},{unit.get(b, '')},1" for k, (a, b) in enumerate(ends)]
    basis = np.linalg.svd(incidence)[2][size:].T
    readings = read(np.tile(basis @ basis.T @ np.full(len(ends), 50), (12, 1)), sd=np.ones(47))
    readings = np.where(rng.random(readings.shape) < 0.05, np.nan, readings.round(4))
    names = [f"S{k}" for k in range(len(ends))]
    rows = reconcile(readings, "\n".join(["stream,from,to,sd", *lines]), names)
    for row, values in zip(rows, readings, strict=True):
        known = ~np.isnan(values)
        gains = basis @ np.linalg.pinv(basis[known])
        found = [(e.reconciled, e.sd) for e in row.variables.values()]
        wanted = np.column_stack([gains @ values[known], np.linalg.norm(gains, axis=1)])
        assert np.array(found) == pytest.approx(wanted)
        assert row.global_test.degrees_of_freedom == known.sum() - basis.shape[1]
        assert [e.kind == "observable" for e in row.variables.values()] == list(~known)


def test_a_refinery_s_month_has_its_four_episodes(shared_data):
    plant, readings = (shared_data(f"../cases/tables/month/{n}.csv") for n in ("plant", "faulty"))
    episodes = reboil.reconcile_rows(plant, readings).episodes
    assert [e.kind for e in episodes] == ["frozen", "drift", "shutdown", "leak"]
    assert [episodes[k].where[0] for k in (0, 1, 3)] == ["pf_liq", "vdu_feed", "stab"]
    assert [e.rows[0] for e in episodes] == [96, pytest.approx(216, abs=24), 312, 480]
    assert [episodes[k].size for k in (1, 3)] == pytest.approx([8, 3], rel=0.05)
