"""Reconciling many rows of synthetic plants: the cost, the episodes and the totals."""

import os
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

import reboil
from common import scaled
from page import table
from synthetic_months import HOURS, OFFSETS, PLANTS, Month, random_plant

STREAMS, UNITS = 200, 100


def _plant(folder):
    """A chain of units with bypasses. Every stream has a meter of 2 % of its nominal flow."""
    rng = np.random.default_rng(0)
    ends = [(i - 1, i) for i in range(UNITS + 1)]
    flows = np.full(len(ends), 50.0)
    while len(ends) < STREAMS:
        start = int(rng.integers(UNITS - 8))
        end, flow = start + int(rng.integers(2, 8)), rng.uniform(10, 40)
        # A recycle adds to each stream of the chain that it spans.
        flows[start + 1 : end + 1] += flow
        ends, flows = [*ends, (end, start)], np.append(flows, flow)
    names = {i: f"U{i}" for i in range(UNITS)}
    lines = [
        f"S{i},{names.get(a, '')},{names.get(b, '')},{flow:.6f},2%"
        for i, ((a, b), flow) in enumerate(zip(ends, flows, strict=True))
    ]
    (folder / "plant.csv").write_text("\n".join(["stream,from,to,flow,sd", *lines]))
    return flows


def _readings(path, flows, rows, bias=0.0, gaps=0.0):
    rng, start = np.random.default_rng(1), datetime(2026, 1, 1)
    with path.open("w") as file:
        file.write(",".join(["time", *(f"S{i}" for i in range(STREAMS))]) + "\n")
        for row in range(rows):
            errors = rng.standard_normal(STREAMS) + bias * (np.arange(STREAMS) == 50)
            cells = [f"{value:.3f}" for value in (flows * (1 + 0.02 * errors)).tolist()]
            for i in np.flatnonzero(rng.random(STREAMS) < gaps):
                cells[i] = "Bad"
            file.write(",".join([str(start + timedelta(hours=row)), *cells]) + "\n")
    return path


def _cost(*arguments):
    """The CPU seconds and the peak megabytes of a whole command."""
    line = [sys.executable, "-m", "reboil", "reconcile", *map(str, arguments)]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, line
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return f"{usage.ru_utime + usage.ru_stime:.1f}", f"{megabytes:.0f}"


def rows():
    count = scaled(8760, 100)
    with tempfile.TemporaryDirectory() as scratch:
        flows = _plant(folder := Path(scratch))
        sound = _readings(folder / "sound.csv", flows, count)
        biased = _readings(folder / "biased.csv", flows, count, bias=10)
        gaps = _readings(folder / "gaps.csv", flows, count, gaps=0.005)
        runs = {
            ("sound meters", "text"): [sound],
            ("sound meters", "`--out`"): [sound, "--out", folder / "out"],
            ("one meter biased in every row", "`--out`"): [biased, "--out", folder / "biased"],
            ("0.5 % of the readings missing", "`--out`"): [gaps, "--out", folder / "gaps"],
        }
        yield table(
            [f"{STREAMS} streams by {count:,} rows", "output", "CPU seconds", "peak MB"],
            [
                [*case, *_cost(folder / "plant.csv", "--readings", *own)]
                for case, own in runs.items()
            ],
        )


def _trials(name, kind, count, folder):
    """Each month with its result. Ipopt takes each row of assays, so those last ten days."""
    for seed in range(count):
        rng = np.random.default_rng([seed, *f"{name} {kind}".encode()])
        hours = HOURS // 3 if name == "assays" else HOURS
        month = Month(PLANTS.get(name) or random_plant(rng), rng, kind, hours)
        yield month, reboil.reconcile_rows(*month.write(folder, OFFSETS[seed % len(OFFSETS)]))


def _is_found(fault, result):
    starts = (datetime.fromisoformat(e.start) for e in result.episodes if fault.where in e.where)
    return any(abs(start - fault.start) <= timedelta(hours=6) for start in starts)


def _covered(month, result):
    totals = ((result.totals[stream], truth) for stream, truth in month.totals.items())
    return [abs(t.reconciled - truth) <= 1.96 * t.sd for t, truth in totals if t.sd is not None]


def _share(outcomes):
    return f"{sum(outcomes)} of {len(outcomes)}"


def months():
    lines, everything = [], [[] for _ in range(5)]
    with tempfile.TemporaryDirectory() as scratch:
        for name in [*PLANTS, "random"]:
            count = scaled(4 if name == "assays" else 40, int(name != "assays"))
            alarms, clear, faint, extra, covered = columns = [[] for _ in range(5)]
            for kind in (None, "step", "leak"):
                for month, result in _trials(name, kind, count, Path(scratch)):
                    covered += _covered(month, result)
                    if fault := month.fault:
                        (clear if fault.effect >= 1 else faint).append(_is_found(fault, result))
                        extra.append(len(result.episodes) > 1)
                    else:
                        alarms.append(bool(result.episodes))
            lines += [(name, columns)] * bool(count)
            everything = [a + b for a, b in zip(everything, columns, strict=True)]
    header = ["plant", "sound months with an episode", "clear faults found", "faint faults found"]
    yield table(
        [*header, "faulty months with a further episode", "totals covered"],
        [
            [name, *map(_share, own[:4]), f"{100 * np.mean(own[4]):.1f} %"]
            for name, own in [*lines, ("all", everything)]
        ],
    )
