"""Leaks against biased meters, in one row and in many. All data here are synthetic."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest

import reboil
from reboil.reconciliation.results import tables
from reboil.reconciliation.results.export import read_results, write_folder

CASES = Path(__file__).parents[1] / "cases"
#: Only a and f touch the surroundings, so elsewhere no single meter can mimic a leak.
ENDS = ["-a", "ab", "ac", "bc", "bd", "ce", "de", "df", "ef", "f-"]
FLOWS = np.array([100.0, 60, 40, 20, 40, 60, 10, 30, 70, 100])
PLANT = "stream,from,to,sd\n" + "".join(f"s{i},{a},{b},1\n" for i, (a, b) in enumerate(ENDS))
#: The streams that bring a unit what it loses.
FEEDING = {"b": [0, 1], "c": [0, 2], "d": [0, 1, 4], "e": [0, 2, 5]}


def reconcile(write, rows):
    lines = [",".join(map(str, [i, *row])) for i, row in enumerate(rows)]
    header = "time," + ",".join(f"s{i}" for i in range(10))
    return reboil.reconcile_rows(write(PLANT), write("\n".join([header, *lines]), "rows.csv"))


def noisy(count, seed):
    return FLOWS + np.random.default_rng(seed).standard_normal((count, 10))


def test_a_leak_is_not_put_on_sound_meters():
    data = (result := reboil.reconcile(CASES / "leak.csv")).to_dict()
    assert [(leak["unit"], leak["loss"]) for leak in data["leaks"]] == [("c", pytest.approx(12))]
    assert (data["suspects"], data["explanation"]["best"]) == ([], "leak")
    corrected = list(result.without_suspects.values())
    assert [c.reconciled for c in corrected] == pytest.approx([100] * 3 + [88] * 3)
    assert [c.sd for c in corrected] == pytest.approx([3**-0.5] * 6)


def test_monte_carlo_tells_planted_leaks_from_planted_biases(write):
    leaky, biased = noisy(400, 1), noisy(400, 2)
    units, meters = np.resize(list(FEEDING), 400), np.resize(range(1, 9), 400)
    for row, (unit, meter) in enumerate(zip(units, meters, strict=True)):
        leaky[row, FEEDING[unit]] += 10
        biased[row, meter] += 10 * (-1) ** (row // 8)
    results = reconcile(write, leaky)
    found = [[leak.unit for leak in r.leaks] == [u] for r, u in zip(results, units, strict=True)]
    assert np.mean(found) > 0.9
    assert np.mean([r.leaks[0].loss for r in results if r.leaks]) == pytest.approx(10, abs=0.3)
    assert np.mean([bool(r.suspects) for r in results]) < 0.1
    results = reconcile(write, biased)
    assert (
        np.mean([r.suspects[:1] == [f"s{m}"] for r, m in zip(results, meters, strict=True)]) > 0.9
    )
    assert np.mean([bool(r.leaks) for r in results]) < 0.06
    sound = reconcile(write, noisy(1000, 3))
    assert np.mean([bool(r.leaks or r.suspects) for r in sound]) < 0.07
    series = [reconcile(write, noisy(8, seed)) for seed in range(40)]
    assert sum(bool(rows.biased or rows.leaks) for rows in series) <= 5


def test_a_leak_that_a_meter_can_mimic_is_said_to_look_the_same(write):
    (row,) = reconcile(write, [FLOWS + 10 * (np.arange(10) == 0)])
    assert (row.suspects, row.gross_errors[0].alike_leaks, row.leaks) == (["s0"], ("a",), ())
    assert row.explanation.best == "either"


def test_the_values_without_suspects_are_those_of_the_other_readings(write):
    faulty = noisy(1, 4)[0] + [0, 0, 0, 14, 0, 0, 0, -11, 0, 0]
    blamed, rest = reconcile(write, [faulty, np.where(np.isin(range(10), [3, 7]), np.nan, faulty)])
    assert sorted(blamed.suspects) == ["s3", "s7"]
    for name, e in rest.variables.items():
        corrected = blamed.without_suspects[name]
        assert (corrected.reconciled, corrected.sd) == pytest.approx((e.reconciled, e.sd))


def test_a_leak_is_found_where_streams_have_fractions(write):
    flows = (
        CASES.joinpath("leak.csv").read_text().replace("\n", ",\n").replace("d,\n", "d,component\n")
    )
    result = reboil.reconcile(write(flows + "".join(f"s{i},,,0.01,0.3,Cu\n" for i in range(1, 7))))
    assert [(leak.unit, round(leak.loss, 1)) for leak in result.leaks] == [("c", 12)]


def test_a_small_bias_shows_over_many_rows_and_a_spike_does_not(write):
    rows = noisy(200, 5)
    rows[:, 4] += 1
    rows[17, 2] += 150
    results = reconcile(write, rows)
    assert np.mean(["s4" in row.suspects for row in results]) < 0.1
    assert [(e.meter, e.bias) for e in results.biased] == [("s4", pytest.approx(1, abs=0.3))]
    rows = noisy(200, 6)
    rows[:, FEEDING["d"]] += 1
    results = reconcile(write, rows)
    assert ([leak.unit for leak in results.leaks], results.biased) == (["d"], ())


def test_a_long_series_is_stored_as_a_short_one_is(write, tmp_path, monkeypatch):
    rows = noisy(4, 7) + 9 * (np.arange(10) == 3)
    rows[1], rows[2, 6:] = np.nan, np.nan
    results, found = reconcile(write, rows), []
    for most in (100, 1):
        monkeypatch.setattr(tables, "_MOST_LINES", most)
        write_folder(results, folder := tmp_path / str(most))
        with (folder / "variables.csv").open(encoding="utf-8-sig") as file:
            found.append([[float(c) if "." in c else c for c in row] for row in csv.reader(file)])
    assert found[0] == found[1]
    stored = read_results(folder / "reconciliation.json")
    assert (stored, stored.biased) == (results, results.biased)


def test_a_folder_of_the_first_release_still_gives_its_report(tmp_path):
    folder = shutil.copytree(CASES / "released", tmp_path / "march")
    page = reboil.report(folder).read_text(encoding="utf-8")
    assert "2 of 3 rows pass the global test; 1 not tested" in page
    assert "export in 1 of 4 rows" in page
