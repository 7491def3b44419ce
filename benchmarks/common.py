"""What the sections share. Each is a generator of Markdown, of `Headline`s and of one `Sheet`."""

import functools
import hashlib
import json
import math
import os
import pickle
import statistics
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import reboil

ROOT = Path(__file__).parents[1]
# The runner sets these for each section's process.
QUICK = os.environ.get("BENCHMARK_QUICK") == "1"
RUNS = os.environ.get("BENCHMARK_RUNS")
#: The CPU seconds that each reused run once took.
reused = {}


class Headline(NamedTuple):
    """A row for the table at the top of the page. Its `standing` comes from standing.py."""

    problem: str
    ours: str
    theirs: str
    standing: str = ""


class Sheet(NamedTuple):
    """A table that is too long for the page. It goes to benchmarks/results/SECTION.csv."""

    header: list
    rows: list


def scaled(full, quick):
    return quick if QUICK else full


def seeds(count):
    return range(1, scaled(count, 1) + 1)


def settings_in(text):
    """From `KEY=VALUE` pairs with spaces between, as the tables show them."""
    return dict(pair.split("=") for pair in text.split())


def kept(function):
    """Keeps each result on disk, for other sections and for `--resume`. Arguments need a repr."""
    made = set()

    @functools.wraps(function)
    def wrapper(*arguments):
        if RUNS is None:
            return function(*arguments)
        digest = hashlib.sha256(repr(arguments).encode()).hexdigest()[:24]
        path = Path(RUNS) / function.__name__ / digest
        if path.exists():
            value, seconds = pickle.loads(path.read_bytes())
            if path not in made:
                reused[path] = seconds
            return value
        started = processor_seconds()
        value = function(*arguments)
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_bytes(pickle.dumps((value, processor_seconds() - started)))
        draft.replace(path)
        made.add(path)
        return value

    return wrapper


def side_by_side(function, *arguments, cores=1):
    """The results of runs that take so many cores each, with two cores in use at most."""
    with ProcessPoolExecutor(max(min(os.cpu_count(), 2) // cores, 1)) as pool:
        return list(pool.map(function, *arguments))


def processor_seconds():
    """Of this process and its finished children."""
    return sum(os.times()[:4])


def timed(work, *arguments, **keywords):
    """The answer, and its CPU seconds."""
    started = time.process_time()
    return work(*arguments, **keywords), time.process_time() - started


class Command(NamedTuple):
    result: dict
    seconds: float
    cpu: float
    megabytes: float


@kept
def command(*arguments):
    """A whole `reboil run`, from start-up to the end of validation.

    A child's peak memory starts from its parent's, so call this before loading any model.
    """
    line = [sys.executable, "-m", "reboil", "run", *map(str, arguments), "--json"]
    started = time.perf_counter()
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    seconds, result = time.perf_counter() - started, json.loads(output)
    assert result["validation"]["agrees"], result["validation"]
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Command(result, seconds, usage.ru_utime + usage.ru_stime, megabytes)


def unvalidated(problem):
    """The same problem, without the check at the end of each run."""
    problem.validate = lambda design, evaluation: reboil.Validation("skipped", True)
    return problem


def label(optimizer, options):
    shown = {k: str(v).lower() if isinstance(v, bool) else v for k, v in options.items()}
    return ", ".join([f"`{optimizer}`", *(f"`{key}={value}`" for key, value in shown.items())])


def count(number):
    """A dash stands for a miss, which counts as endless."""
    return f"{number:,g}" if number < math.inf else "-"


def share(flags):
    flags = list(flags)
    return f"{sum(flags)} of {len(flags)}"


def score(needed):
    """Successes, and the median and most evaluations to the target."""
    reached = share(n < math.inf for n in needed)
    return [reached, count(statistics.median(needed)), count(max(needed))]
