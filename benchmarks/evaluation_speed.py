"""The CPU time of an evaluation beside that of the release, on MINLPLib's process models."""

import io
import json
import os
import pickle
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections import Counter
from pathlib import Path

from common import ROOT, kept, scaled
from reboil.modelling.nl.reader import read_nl_model

RELEASE = "18d3219"
#: An interpreter that has the release. Without one, the release is taken from git.
RELEASE_PYTHON = os.environ.get("BENCHMARK_RELEASE_PYTHON")
FOLDER = Path(os.environ["BENCHMARK_MINLPLIB"])
PROGRAM = Path(__file__).with_name("evaluation_times.py")
SEARCHED, COMPARED = scaled(40, 4), scaled(8, 2)


def release_in(folder):
    """The command and the environment that run the release."""
    if RELEASE_PYTHON:
        return RELEASE_PYTHON, os.environ
    roots = ("framework", "plugins", "flowsheets")
    line = ["git", "-C", ROOT, "archive", RELEASE, *roots]
    with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(line))) as archive:
        archive.extractall(folder, filter="data")
    path = os.pathsep.join(str(folder / root) for root in roots)
    return sys.executable, {**os.environ, "PYTHONPATH": path}


@kept
def evaluation_pairs(name):
    """The release's record and ours, for designs spread over the release's own search."""
    with tempfile.TemporaryDirectory() as text:
        folder = Path(text)
        model, theirs, ours = (folder / part for part in ("model", "theirs.json", "ours.json"))
        model.write_bytes(pickle.dumps(read_nl_model(FOLDER / f"{name}.nl")))
        python, environment = release_in(folder)
        line = [python, PROGRAM, model, theirs, str(SEARCHED)]
        subprocess.run(line, env=environment, cwd=folder, check=True, capture_output=True)
        records = json.loads(theirs.read_text())
        records = records[:: max(len(records) // COMPARED, 1)][:COMPARED]
        theirs.write_text(json.dumps(records))
        subprocess.run([sys.executable, PROGRAM, model, ours, str(COMPARED), theirs], check=True)
        return list(zip(records, json.loads(ours.read_text()), strict=True))


def verdict(theirs, ours):
    if theirs["status"] != ours["status"] and "feasible" in (theirs["status"], ours["status"]):
        return "only now feasible" if ours["status"] == "feasible" else "no longer feasible"
    if ours["status"] != "feasible":
        return "not feasible in either"
    before, now = theirs["costs"][0], ours["costs"][0]
    if abs(now - before) <= 1e-4 * max(abs(before), abs(now)):
        return "the same objective"
    return "a better local optimum" if now < before else "a worse local optimum"


def ratio(pairs):
    theirs, ours = (
        statistics.median(r["seconds"] for r in side) for side in zip(*pairs, strict=True)
    )
    return theirs, ours, ours / theirs


def speed():
    names = sorted(path.stem for path in FOLDER.glob("*.nl"))[: scaled(None, 2)]
    runs = {name: pairs for name in names if (pairs := evaluation_pairs(name))}
    every = [pair for pairs in runs.values() for pair in pairs]
    groups = {
        "all": every,
        "feasible in both": [p for p in every if p[0]["status"] == p[1]["status"] == "feasible"],
    }
    lines = ["| designs | count | release, ms | now, ms | ratio |", "|---|---|---|---|---|"]
    for label, pairs in groups.items():
        if pairs:
            theirs, ours, share = ratio(pairs)
            lines.append(
                f"| {label} | {len(pairs)} | {1e3 * theirs:.1f} | {1e3 * ours:.1f} | {share:.2f} |"
            )
    yield "\n".join(lines)
    shares = {name: ratio(pairs)[2] for name, pairs in runs.items()}
    slower = ", ".join(f"{name} ({share:.1f})" for name, share in shares.items() if share > 1)
    outcomes = Counter(verdict(*pair) for pair in every)
    yield (
        f"Model by model, the median ratio is {statistics.median(shares.values()):.2f}, and "
        f"{sum(share <= 1 / 3 for share in shares.values())} of {len(shares)} models take a third "
        f"of the time or less. Slower than the release: {slower or 'none'}. The designs' outcomes: "
        f"{'; '.join(f'{label}, {count}' for label, count in outcomes.most_common())}."
    )
